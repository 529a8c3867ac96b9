import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import HEADER, Site
from scintrtk_edge.errors import InputError
from scintrtk_host.readers.log import read_log
from scintrtk_host.readers.rinex_epochs import parse_fields
from scintrtk_host.readers.rinex_obs import ObservationReader
from support.needs import data
from support.rinex import (
    MARKER_M,
    START_S,
    epoch_2,
    epoch_3,
    event,
    field,
    header,
    line,
    observations,
    types_2,
    types_3,
)

L1_M = LIGHT_M_S / 1575.42e6


def read(text, channels=None):
    reader = ObservationReader({} if channels is None else channels)
    return list(reader.read(text.splitlines())), reader.problems()


def epochs(text, channels=None):
    return [item for item in read(text, channels)[0] if isinstance(item, Epoch)]


def arcs(phases, seconds=None):
    """When the arc of G05 began at each epoch, in seconds from the start. G07 is always there."""
    rows = [{"G05": [2e7, phase], "G07": [2e7, 1e8]} for phase in phases]
    text = header() + "".join(map(epoch_3, seconds or range(len(phases)), rows))
    return [None if math.isnan(e.arc_start_s[0]) else e.arc_start_s[0] - START_S for e in epochs(text)]


def test_values_come_in_si_units_with_nan_for_blanks_and_zeros():
    (epoch,) = epochs(header() + epoch_3(1.5, {"G07": [None, 1e8, 0.0], "G05": [2e7, -1e8, -0.25, 44.5, 2.1e7]}))
    assert epoch.time_s == START_S + 1.5
    assert epoch.signals == ("G05:1C", "G05:2W", "G07:1C")
    np.testing.assert_allclose(epoch.code_m, [2e7, 2.1e7, np.nan], rtol=1e-15)
    np.testing.assert_allclose(epoch.phase_m, [-1e8 * L1_M, np.nan, 1e8 * L1_M], rtol=1e-15)
    np.testing.assert_allclose(epoch.doppler_hz, [-0.25, np.nan, np.nan])
    assert (epoch.cn0_dbhz[0], epoch.cn0_step_db) == (44.5, 0.5)


@given(st.lists(st.tuples(st.integers(-(10**12) + 1, 10**13 - 1), st.integers(0, 7)), min_size=1, max_size=20))
def test_any_number_that_fits_its_columns_is_read_exactly(pairs):
    text = "".join(field((value / 1000, flag)) for value, flag in pairs)
    values, flags, damaged = parse_fields(text.encode(), 1)
    assert (list(zip(values, flags, strict=True)), damaged) == (pairs, 0)


def test_fortran_exponents_and_missing_leading_zeros():
    (epoch,) = epochs(header() + epoch_3(0, {"G05": ["2.01234567D+07", 1e8, "         -.250"]}))
    assert (epoch.code_m[0], epoch.doppler_hz[0]) == pytest.approx((20123456.7, -0.25), abs=1e-6)


@pytest.mark.parametrize("bad", ["   20000000.000", " 20000000.000", "  2000x000.000", "  20,000,000.0"])
def test_a_shifted_or_garbled_row_is_dropped_not_misread(bad):
    items, problems = read(header() + epoch_3(0, {"G05": [bad, 1e8], "G07": [2e7, 1e8]}))
    assert items[1].signals == ("G07:1C",)
    assert problems == ["unreadable satellite records skipped: 1"]


def test_loss_of_lock_starts_an_arc_but_anti_spoofing_does_not():
    assert arcs([1e8, (1e8, 4), (1e8, 1), 1e8, (1e8, 5)]) == [0, 0, 2, 2, 4]


def test_a_lasting_half_cycle_flag_is_one_arc():
    phases = [1e8, (1e8, 2), (1e8, 2), (1e8, 2), 1e8]
    assert arcs(phases) == [0, 1, 1, 1, 4]
    text = header() + "".join(epoch_3(k, {"G05": [2e7, phase]}) for k, phase in enumerate(phases))
    assert [e.half_cycle_open[0] for e in epochs(text)] == [0, 1, 1, 1, 0]


def test_an_unflagged_absence_ends_the_arc_unless_it_is_brief():
    assert arcs([1e8, None, 1e8]) == [0, None, 0]
    assert arcs([1e8, None, 1e8], [0, 30, 60]) == [0, None, 60]


def test_a_long_gap_in_the_file_ends_arcs_but_a_slow_rate_does_not():
    assert arcs([1e8] * 4, [0, 300, 600, 900]) == [0, 0, 0, 0]
    assert arcs([1e8] * 4, [0, 1, 200, 201]) == [0, 0, 200, 200]


def test_a_power_failure_ends_all_arcs():
    text = header() + epoch_3(0, {"G05": [2e7, 1e8]}) + epoch_3(1, {"G05": [2e7, 1e8]}, flag=1)
    assert epochs(text)[1].arc_start_s[0] == START_S + 1


def test_glonass_channel_comes_from_the_header_else_from_outside_else_the_phase_is_missing():
    channels = {"R01": 5, "R02": -4}
    rows = {sat: [2e7, 1e8] for sat in ("R01", "R02", "R03")}
    (epoch,) = epochs(header(extra=line("  1 R01  1", "GLONASS SLOT / FRQ #")) + epoch_3(0, rows), channels)
    np.testing.assert_array_equal(epoch.frequency_hz, [1602.5625e6, 1599.75e6, np.nan])
    assert np.isfinite(epoch.phase_m).tolist() == [True, True, False]
    assert channels["R01"] == 1


@pytest.mark.parametrize(("system", "behind_s"), [("GPS", 0), ("GAL", 0), ("BDT", 14), ("GLO", 18)])
def test_time_systems(system, behind_s):
    text = header(extra=line(f"{'':48}{system}", "TIME OF FIRST OBS")) + epoch_3(0, {"G05": [2e7]})
    assert epochs(text)[0].time_s == START_S + behind_s


@pytest.mark.parametrize(("version", "code", "name"), [(3.02, "1I", "2I"), (3.02, "1X", "2X"), (4.01, "1X", "1X")])
def test_beidou_band_1_means_b1i_only_in_old_files(version, code, name):
    assert epochs(header({"C": f"C{code}"}, version) + epoch_3(0, {"C11": [2e7]}))[0].signals == (f"C11:{name}",)


def test_scale_factors_apply_to_the_types_they_name():
    text = header(extra=line("G   10   2 L1C S1C", "SYS / SCALE FACTOR")) + epoch_3(0, {"G05": [2e7, 1e9, 1.0, 440.0]})
    (epoch,) = epochs(text)
    assert (epoch.code_m[0], epoch.phase_m[0], epoch.cn0_dbhz[0]) == pytest.approx((2e7, 1e8 * L1_M, 44))


def test_other_systems_and_continued_type_lists():
    types = {"S": "C1C", "E": " ".join(kind + band for band in ("1C", "5Q", "7Q", "8Q") for kind in "CLDS")}
    (epoch,) = epochs(header(types) + epoch_3(0, {"S20": [3e7], "E11": [None] * 12 + [2e7, 1e8, 1.0, 50.0]}))
    assert (epoch.signals, epoch.cn0_dbhz[0]) == (("E11:8Q",), 50)


def test_version_2_with_continuation_lines_and_blank_system_letters():
    rows = {f" {k:2d}": [2e7 + k, 1e8, None, None, None, 40.0 + k] for k in range(1, 15)}
    (epoch,) = epochs(header("C1 L1 P1 P2 L2 S1", 2.11) + epoch_2(0, rows))
    assert epoch.signals == tuple(f"G{k:02d}:1C" for k in range(1, 15))
    assert epoch.cn0_dbhz.tolist() == list(range(41, 55))


def test_version_2_survives_the_trimming_of_its_last_blank_line():
    text = header("C1 L1 P1 P2 L2 S1", 2.11) + epoch_2(0, {"G05": [2e7, 1e8, None, None, None, None]})
    assert [e.signals for e in epochs(text.rstrip())] == [("G05:1C",)]


def test_version_2_does_not_flip_between_the_codes_of_a_band():
    p2 = [None, 2e7, None, 2e7]
    text = header("P2 C2 L2", 2.11) + "".join(epoch_2(k, {"G05": [code, 2.1e7, 8e7]}) for k, code in enumerate(p2))
    found = epochs(text)
    assert [e.signals for e in found] == [("G05:2X",), ("G05:2W",), ("G05:2W",), ("G05:2W",)]
    assert math.isnan(found[2].code_m[0])
    assert found[3].arc_start_s[0] == START_S + 1


def test_a_squaring_receivers_l2_is_open_by_half_a_cycle():
    text = header("C1 L1 L2", 2.11, line("     1     2", "WAVELENGTH FACT L1/2")) + epoch_2(0, {"G05": [2e7, 1e8, 8e7]})
    assert epochs(text)[0].half_cycle_open.tolist() == [0, 1]


def test_site_from_the_header():
    extra = line(f"{'123':20}TRM59800.00     SCIS", "ANT # / TYPE") + line("1.5 0.1 0.2", "ANTENNA: DELTA H/E/N")
    (site,), _ = read(header(extra=extra))
    assert vars(site) == vars(Site(MARKER_M, (0.1, 0.2, 1.5), "HOME", "TRM59800.00     SCIS", HEADER))
    assert read(header(marker_m=(0, 0, 0)))[0][0].marker_m is None


@pytest.mark.parametrize("version", [2.11, 3.04])
def test_events_change_the_site_and_the_columns_in_mid_file(version):
    epoch, first, swapped = (
        (epoch_2, "C1 L1", types_2("L1 C1")) if version < 3 else (epoch_3, {"G": "C1C L1C"}, types_3("G", "L1C C1C"))
    )
    moved = line("PILLAR", "MARKER NAME") + line("2.0 0 0", "ANTENNA: DELTA H/E/N")
    items, problems = read(
        header(first, version)
        + epoch(0, {"G05": [2e7, 1e8]})
        + event(line("> just a remark", "COMMENT"), 4, version)
        + epoch(0, {"G05": [None, 3.0]}, flag=6)
        + epoch(1, {"G05": [2e7, 1e8]})
        + event(moved + swapped, 3, version)
        + epoch(2, {"G05": [1e8, 2e7]})
    )
    assert [type(item) for item in items] == [Site, Epoch, Epoch, Site, Epoch]
    assert items[2].arc_start_s[0] == START_S
    assert (items[3].name, items[3].marker_m, items[3].antenna_offset_m) == ("PILLAR", None, (0, 0, 2))
    assert (items[4].code_m[0], problems) == (2e7, [])


@given(st.integers(1, 300))
def test_a_file_cut_anywhere_gives_only_right_values_and_a_joined_file_is_still_read(lost):
    whole = {e.time_s: e for e in epochs(observations(10))}
    found = epochs(observations(5)[:-lost] + observations(5, start=5))
    assert [e.time_s - START_S for e in found[-5:]] == [5, 6, 7, 8, 9]
    assert len(found) >= 8
    for epoch in found:
        known = dict(zip(whole[epoch.time_s].signals, whole[epoch.time_s].phase_m, strict=True))
        assert all(math.isnan(m) or m == known[name] for name, m in zip(epoch.signals, epoch.phase_m, strict=True))


def test_a_lost_epoch_line_does_not_mix_two_epochs():
    items, problems = read(observations(4).replace("> 2024 06 24 08 00  2.0000000  0  2\n", ""))
    assert [item.time_s - START_S for item in items[1:]] == [0, 1, 3]
    assert problems == ["cut or damaged epochs skipped: 1"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (header(version=5.0), "version 5 is not supported"),
        (header().replace("END OF HEADER", "COMMENT"), "no END OF HEADER"),
        (header({"S": "C1C"}), "no code or phase"),
        (header({"G": "C1C " * 201}), "limit of 200"),
        (" " + header(), "columns are shifted"),
        (header({"G": "C1C C1W C2W C2L C5Q C5I"}) + epoch_3(0, {f"G{k:02d}": [2e7] * 6 for k in range(1, 99)}), "512"),
    ],
    ids=lambda value: value[:20],
)
def test_unusable_files_are_named_with_the_cause(tmp_path, text, cause):
    (tmp_path / "bad.obs").write_text(text)
    with pytest.raises(InputError, match=f"bad.obs: .*{cause}"):
        list(read_log(tmp_path / "bad.obs"))


@pytest.mark.parametrize(
    "name", ["mosaic/rover.obs", "galway-static/glw1277m.18o", "prudente/PRU1305_union_15secondi.11o"]
)
def test_first_band_agrees_with_rtklib(name):
    rtklib = pytest.importorskip("pyrtklib5")
    theirs = rtklib.obs_t()
    assert rtklib.readrnx(str(data(name)), 1, "", theirs, rtklib.nav_t(), rtklib.sta_t()) > 0
    ours = {e.time_s: e for e in read_log(data(name)) if isinstance(e, Epoch)}
    compared = 0
    for record in (theirs.data[k] for k in range(0, theirs.n, 7)):
        if record.sat <= 32 and record.L[0] and record.P[0]:
            epoch = ours[record.time.time - 315964800 + record.time.sec]
            row = epoch.signals.index(f"G{record.sat:02d}:1C")
            assert epoch.phase_m[row] == pytest.approx(record.L[0] * L1_M, abs=1e-6)
            assert record.code[0] != rtklib.CODE_L1C or epoch.code_m[row] == pytest.approx(record.P[0], abs=1e-6)
            compared += 1
    assert compared > 300


def test_unwanted_systems_are_skipped_unless_an_epoch_has_no_others():
    lines = header({"G": "C1C L1C", "E": "C1C L1C"})
    lines += epoch_3(0, {"G05": [2e7, 1e8], "E11": [2e7, 1e8]}) + epoch_3(1, {"E11": [2e7, 1e8]})
    items = ObservationReader({}, "G").read(lines.splitlines())
    assert [item.signals for item in items if isinstance(item, Epoch)] == [("G05:1C",), ("E11:1C",)]
