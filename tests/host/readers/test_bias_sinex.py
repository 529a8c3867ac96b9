"""Bias-SINEX files."""

import gzip

import pytest

from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_edge.errors import InputError
from scintrtk_host.readers.bias_sinex import BiasFile

NOON_S = from_calendar(2024, 1, 10, 12)
TEXT = """\
%=BIA 1.00 TST 24:012:49556   TST 2024:010:00000 2024:012:00000 R 00000008
+BIAS/SOLUTION
*BIAS SVN_ PRN STATION__ OBS1 OBS2 BIAS_START____ BIAS_END______ UNIT __ESTIMATED_VALUE____ _STD_DEV___
 DSB  G050 G05           C1C  C2W  2024:010:00000 2024:011:00000 ns                  3.0000      0.0300
 DSB  G050 G05           C1C  C2W  2024:011:00000 2024:012:00000 ns                  3.5000      0.0300
 DSB  G050 G05           C2L  C2W  2024:010:00000 2024:012:00000 ns                 -0.5000      0.0400
 OSB  E101 E11           C1C       2024:010:00000 0000:000:00000 ns   -1.20000000000000E+01 1.00000E-01
 OSB  E101 E11           C7Q       2024:010:00000 0000:000:00000 ns   -2.00000000000000E+01
 OSB  E101 E11           L1C       2024:010:00000 2024:011:00000 cyc                 0.3000      0.0100
 DSB  G    G   ABCD00XYZ C1C  C2W  2024:010:00000 2024:011:00000 ns                 -7.0000      0.2000
-BIAS/SOLUTION
%=ENDBIA
"""


def saved(tmp_path, content):
    (tmp_path / "day.bia").write_bytes(content)
    return BiasFile(tmp_path / "day.bia")


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        gzip.compress(TEXT.encode()),
        TEXT.replace("\n", " \r\n").encode("utf-16"),
        TEXT.replace("  ", "\t").encode("utf-8-sig"),
    ],
)
def test_biases_are_chained_and_chosen_by_time_and_station(tmp_path, content):
    biases = saved(tmp_path, content)
    assert biases.satellite_s("G05:1C", "G05:2L", NOON_S) == pytest.approx((3.5e-9, 0.05e-9), abs=1e-15)
    assert biases.satellite_s("G05:1C", "G05:2W", NOON_S + 86400)[0] == pytest.approx(3.5e-9, abs=1e-15)
    assert biases.satellite_s("E11:1C", "E11:7Q", NOON_S) == pytest.approx((8e-9, 0.1e-9), abs=1e-15)
    assert biases.satellite_s("G05:1C", "G05:5Q", NOON_S) is None
    assert biases.receiver_s("G05:1C", "G05:2W", NOON_S) is None
    biases.station = "abcd"
    assert biases.receiver_s("G05:1C", "G05:2W", NOON_S)[0] == pytest.approx(-7e-9, abs=1e-15)
    assert not biases.problems()


def test_a_cut_file_and_one_of_another_month_are_named(tmp_path):
    biases = saved(tmp_path, TEXT[: TEXT.index("ns                 -0.5")].encode())
    assert biases.satellite_s("G05:1C", "G05:2W", NOON_S + 40 * 86400)[0] == pytest.approx(3.5e-9, abs=1e-15)
    damage, stale = biases.problems()
    assert "1 damaged" in damage
    assert "no biases for 2024-02-19" in stale


@pytest.mark.parametrize(("text", "cause"), [("<html>", "not a Bias-SINEX"), (TEXT[:190], "no code biases")])
def test_other_files_are_refused_by_name(tmp_path, text, cause):
    with pytest.raises(InputError, match=f"day.bia: .*{cause}"):
        saved(tmp_path, text.encode())
