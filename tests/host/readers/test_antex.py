import pytest

from scintrtk_edge.errors import InputError
from scintrtk_host.readers.antex import Antex
from support.needs import data
from support.rinex import antex

TEXT = antex(
    ("CHOKE           NONE", {"G01": (1, 2, 90, -6), "I09": (0, 0, 0, 0), "G02": (3, 4, 120, 3)}),
    ("CHOKE           NONE12345", {"G01": (0, 0, 50, 0)}),
    ("CHOKE           DOME", {"G01": (0, 0, 80, 0)}),
    ("CHOKE2          NONE", {"G01": (0, 0, 10, 0)}),
)


def look_up(tmp_path, name, text=TEXT):
    (tmp_path / "a.atx").write_text(text)
    warnings = []
    antennas = Antex(tmp_path / "a.atx", warnings.append)
    assert antennas(name) is antennas(name)
    return antennas(name), warnings


def test_the_mean_of_a_type_in_east_north_up_metres(tmp_path):
    antenna, warnings = look_up(tmp_path, "CHOKE")
    first, second = antenna.calibrations
    assert (first.offset_m, first.variations_m) == ((0.002, 0.001, 0.09), [0, -0.002, -0.004, -0.006])
    assert (second.frequency_hz, warnings) == (1227.6e6, [])


@pytest.mark.parametrize(
    ("name", "up_m", "warns"),
    [("CHOKE           DOME", 0.08, 0), ("choke dome", 0.08, 0), ("CHOKE           SCIS", 0.09, 1)],
)
def test_radomes(tmp_path, name, up_m, warns):
    antenna, warnings = look_up(tmp_path, name)
    assert (antenna.calibrations[0].offset_m[2], len(warnings)) == (up_m, warns)


def test_an_unknown_antenna_warns_once(tmp_path):
    antenna, (warning,) = look_up(tmp_path, "CHO")
    assert antenna is None
    assert "no antenna 'CHO'" in warning


@pytest.mark.parametrize(
    ("text", "cause"), [(TEXT[:700], "is damaged"), ("hello\n", "not an ANTEX file")], ids=["cut", "other"]
)
def test_bad_files(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        look_up(tmp_path, "CHOKE", text)


def test_the_igs_file():
    antenna = Antex(data("antex/igs08_1719.atx.gz"), pytest.fail)("TRM59800.00     NONE")
    assert antenna.calibrations[0].offset_m == pytest.approx((0.00102, 0.00045, 0.08981))
    assert [len(c.variations_m) for c in antenna.calibrations] == [19] * 4
