"""ISMR and BiScEF, written and read."""

import gzip
import math

import h5py
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.core.scintillation.records import IndexRecord
from scintrtk_edge.errors import InputError
from scintrtk_edge.files.source import Source
from scintrtk_edge.outputs.indices import INDEX_CSV_HEADER, index_csv_rows, index_record
from scintrtk_edge.outputs.ismr import ismr_lines
from scintrtk_host.readers.index_tables import read_table
from scintrtk_host.readers.indices import load_indices, signal_indices
from scintrtk_host.writers.biscef import BiscefWriter
from support.needs import data, shared

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
END_S = 2300 * WEEK_S + 3600.0
L1_OVER_L2 = 1575.42 / 1227.6


def record(signal, s4=0.4, time_s=END_S, flags=()):
    made = IndexRecord(time_s, signal)
    made.azimuth_deg, made.elevation_deg, made.cn0_dbhz, made.lock_s, made.rate_hz = 120.0, 45.0, 44.0, 900.0, 10.0
    made.s4, made.s4_total, made.s4_noise = s4, math.hypot(s4, 0.1), 0.1
    made.sigma_phi_rad, made.t_rad2_hz, made.p, made.flags = 0.3, 0.002, 2.6, list(flags)
    return made


def look_up(indices, time_s, *signals):
    quality = indices.quality(Epoch(time_s, signals, *np.zeros((7, len(signals)))))
    return np.array([quality.s4, quality.sigma_phi_rad, quality.t_rad2_hz, quality.p]).T


def write(path, records):
    if path.suffix == ".ismr":
        path.write_text(ismr_lines(records))
        return path
    with path.open("w+b") as file:
        writer = BiscefWriter(file, "TEST")
        writer.write(records)
        writer.close()
    return path


def test_csv_leaves_a_missing_value_empty():
    row = index_csv_rows([record("G05:1C", flags=["one_band", "slip"])])
    cells = dict(zip(INDEX_CSV_HEADER.strip().split(","), row.strip().split(","), strict=True))
    assert [cells[name] for name in ("time", "sat", "signal", "s4", "t", "roti_tecu_min", "flags")] == [
        "2024-02-04T01:00:00", "G05", "1C", "0.400", "0.002", "", "one_band slip",
    ]  # fmt: skip
    assert list(index_record(record("G05:1C"))) == list(cells)
    assert index_record(record("G05:1C"))["roti_tecu_min"] is None


def test_ismr_puts_each_value_in_septentrios_column():
    records = [record("E11:1C"), record("E11:5Q", 0.5), record("E11:7Q", 0.6), record("R03:1C", flags=["moving"])]
    glonass, galileo = ([math.nan, *map(float, line.split(","))] for line in ismr_lines(records).splitlines())
    assert len(galileo) == 1 + 62
    assert galileo[1:10] == [2300, 3600, 81, 0, 120, 45, 44, 0.412, 0.1]
    assert [galileo[n] for n in (14, 25, 31, 33, 39, 42, 45, 47, 59, 60, 62)] == [
        0.3, 900, 2.6, 0.51, 0.3, 900, 2.6, 0.608, 2.6, 0.002, 0.002,
    ]  # fmt: skip
    assert glonass[3] == 40
    assert math.isnan(glonass[8])


@pytest.mark.parametrize("name", ["day.ismr", "day.nc"])
def test_written_indices_are_read_back_and_scaled_to_missing_bands(tmp_path, name):
    later = [record("C45:2I", 0.9, END_S + 60 * n) for n in range(2100)]
    indices = load_indices(write(tmp_path / name, [record("G05:1C"), *later]))
    found = look_up(indices, END_S - 30, "G05:1C", "G05:2L", "G06:1C", "C45:7I")
    assert found[0] == pytest.approx([0.4, 0.3, 0.002, 2.6], rel=2e-3)
    assert found[1] == pytest.approx(found[0] * L1_OVER_L2 ** np.array([1.5, 1, 2, 0]))
    assert np.isnan(found[2]).all()
    assert found[3, 0] == 1.0
    held = [math.isfinite(look_up(indices, END_S + late_s, "G05:1C")[0, 0]) for late_s in (-61, -60.01, 59, 60)]
    assert held == [False, True, True, False]
    assert look_up(indices, later[-1].time_s - 1, "C45:2I")[0, 0] == pytest.approx(0.9, abs=0.001)
    assert not indices.problems()


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("\ufeffWN,TOW,SVID\n\n" + text.replace("\n", ", \n")).encode(),
        lambda text: text.replace(",", ";").replace(".", ",").replace("nan", "").encode(),
        lambda text: gzip.compress(text.replace(",", "\t").encode()),
    ],
)
def test_ismr_as_people_save_it_reads_the_same(tmp_path, save):
    (tmp_path / "saved").write_bytes(save(ismr_lines([record("G05:1C")])))
    indices = load_indices(tmp_path / "saved")
    assert look_up(indices, END_S - 1, "G05:1C")[0] == pytest.approx([0.4, 0.3, 0.002, 2.6], rel=2e-3)


def test_a_cut_line_and_a_file_of_another_day_are_named(tmp_path):
    path = tmp_path / "cut.ismr"
    path.write_text(ismr_lines([record("G05:1C"), record("G06:1C")])[:-200])
    indices = load_indices(path)
    assert np.isnan(look_up(indices, END_S - 86400, "G05:1C")).all()
    damage, unused = indices.problems()
    assert "line 2" in damage
    assert "2024-02-04T00:59 to 2024-02-04T01:00" in unused


def test_other_files_are_refused_by_name(tmp_path):
    (tmp_path / "text").write_text(INDEX_CSV_HEADER + index_csv_rows([record("G05:1C")]))
    (tmp_path / "cut").write_bytes(write(tmp_path / "day.nc", [record("G05:1C")]).read_bytes()[:5000])
    with h5py.File(tmp_path / "other", "w") as file:
        file["temperature"] = [1.0]
    with h5py.File(tmp_path / "huge", "w") as file:
        file.create_dataset("SVID", (10**11,), "f8", chunks=(1000,))
    for name, cause in (("text", "neither"), ("cut", "damaged"), ("other", "not BiScEF"), ("huge", "limit")):
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            load_indices(tmp_path / name)


@given(st.dictionaries(st.integers(0, 61), st.sampled_from(["", "inf", "-1", "1e308", "x", "0", "1,2", '"', "2.5"])))
def test_no_ismr_line_gives_a_crash_or_an_impossible_index(tmp_path_factory, edits):
    cells = ismr_lines([record("G05:1C")]).strip().split(",")
    path = tmp_path_factory.getbasetemp() / "edited.ismr"
    path.write_text(ismr_lines([record("G06:1C")]) + ",".join(edits.get(n, cell) for n, cell in enumerate(cells)))
    found = look_up(load_indices(path), END_S - 1, "G05:1C", "G05:5Q")
    assert not (np.isinf(found) | (found < 0)).any()


def test_real_ismr_of_62_and_45_columns():
    found = look_up(load_indices(data("indices/KNMI283M.17_.ismr")), 1970 * WEEK_S + 216030, "G01:1C", "G01:5Q")
    assert found[0] == pytest.approx([math.sqrt(0.053**2 - 0.018**2), 4.803, 0.052841, 2.1])
    assert found[1, 1:3] == pytest.approx([3.586, 0.029577])
    found = look_up(load_indices(data("prudente/PRU1305C.11_.ismr")), 1660 * WEEK_S + 180299, "G29:1C", "G02:2W")
    assert found[0, 1:] == pytest.approx([0.031, 0.031**2 / 2 * 0.1, 2.0])
    assert found[1, 1] == pytest.approx(0.036 * L1_OVER_L2)


def test_real_biscef_has_mid_minute_stamps_negative_slopes_and_corrected_s4():
    path = data("indices/NORTRO220230215.nc")
    with h5py.File(path) as file:
        row = np.argmax(np.nan_to_num(file["S4s1"][:]) * (file["SVID"][:] < 33) * (file["Phi60s1"][:] > 0))
        week, second, svid, *expected = (
            float(file[name][row]) for name in ("GPSWeek", "TOW", "SVID", "S4s1", "Phi60s1", "Ts1", "ps1")
        )
    found = look_up(load_indices(path), week * WEEK_S + second - 29, f"G{svid:02.0f}:1C")
    assert expected[3] < 0
    assert found[0] == pytest.approx(np.abs(expected))


@pytest.mark.parametrize(
    ("flag", "empty"),
    [
        ("interference", {"S4s1", "Phi60s1", "Phi01s1", "Ts1", "ps1", "ROTI30s"}),
        ("clock", {"Phi60s1", "Phi01s1", "Ts1", "ps1"}),
        ("brief", {"S4s1"}),
        ("local_roti", {"ROTI30s"}),
        ("slip", set()),
    ],
)
def test_a_value_that_a_flag_spoils_is_empty_where_there_are_no_flags(tmp_path, flag, empty):
    made = record("G05:1C", flags=[flag])
    made.roti_tecu_min, made.sigma_phi_parts_rad = 1.0, (0.1,) * 4
    names = ("S4s1", "Phi60s1", "Phi01s1", "Ts1", "ps1", "ROTI30s")
    for path, absent in ((tmp_path / "day.nc", set()), (tmp_path / "day.ismr", {"ROTI30s"})):
        table = read_table(Source(write(path, [made])), names)
        assert {name for name in names if np.isnan(table[name][0])} == empty | absent


@pytest.mark.parametrize("name", ["day.ismr", "day.nc"])
def test_tec_fields_are_calibrated_or_empty(tmp_path, name):
    calibrated, raw = record("G05:1C"), record("G06:1C")
    calibrated.tec_tecu = raw.tec_tecu = (50.0, 51.0, 52.0, 53.0)
    calibrated.tec_bias_tecu = 20.0
    table = read_table(Source(write(tmp_path / name, [calibrated, raw])), ("TEC45", "TECtow"))
    np.testing.assert_array_equal([table["TEC45"], table["TECtow"]], [[30, np.nan], [33, np.nan]])


@pytest.mark.parametrize("kind", ["ours", "corrected alone", "our first release"])
def test_biscef_s4_is_corrected_once(tmp_path, kind):
    path = write(tmp_path / "day.nc", [record("G05:1C", s4=0.15)])
    with h5py.File(path, "r+") as file:
        assert [file[name][0] for name in ("S4s1", "S4uncors1", "S4cors1")] == pytest.approx([0.15, 0.1803, 0.1], 1e-3)
        if kind == "our first release":
            file["S4s1"][0], file["S4s1"].attrs["Description"] = file["S4uncors1"][0], "Total S4, signal 1"
        if kind != "ours":
            del file["S4uncors1"]
    assert look_up(load_indices(path), END_S - 1, "G05:1C")[0, 0] == pytest.approx(0.15)


def test_the_first_releases_biscef_and_ismr_still_agree():
    biscef, ismr = (read_table(Source(shared(f"released/f6a9503/indices.{end}"))) for end in ("nc", "ismr"))
    assert np.nanmax(signal_indices(ismr, 1)[:, 0]) > 0.2
    assert signal_indices(biscef, 1)[:, 0] == pytest.approx(signal_indices(ismr, 1)[:, 0], abs=0.01, nan_ok=True)


def test_rows_under_an_earlier_releases_header_have_its_columns():
    header = INDEX_CSV_HEADER[: INDEX_CSV_HEADER.index(",stec_tecu")] + "\r\n"
    assert index_csv_rows([record("G05:1C", flags=["slip"])], header).endswith(",slip\n")
    assert index_csv_rows([record("G05:1C")], header).count(",") == header.count(",")
