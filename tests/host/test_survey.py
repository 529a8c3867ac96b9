"""What `scintrtk plot` makes of its inputs, before anything is drawn."""

import math
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.ismr import ismr_lines
from scintrtk_host.commands.plot import plot
from scintrtk_host.monitoring.biscef import BiscefWriter
from scintrtk_host.monitoring.series import Series
from scintrtk_host.readers import index_rows
from scintrtk_host.readers.pos import read_pos
from scintrtk_host.readers.span import Span
from scintrtk_host.survey import gather
from scintrtk_host.survey.inputs import sort_inputs
from scintrtk_host.survey.site import site_under
from scintrtk_host.survey.spectra import MEASURED, OF_TEC, STATED, minute_spectra, phase_spectrum, tec_spectrum
from support.needs import data, shared
from support.nights import SITE_DEG, index_file, night, record
from support.solutions import START_S, solution, station_days, written


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def surveyed(*paths, **selection):
    return gather.survey(sort_inputs(list(map(Path, paths))), gather.Selection(**selection), None, print)


def peaks(survey):
    return {grids.quantity.column: round(float(np.nanmax(grids.by_satellite)), 2) for grids in survey.grids}


@pytest.mark.parametrize("form", ["csv", "ismr", "biscef"])
def test_each_index_format_gives_the_same_event_and_spectrum(form):
    if form == "biscef":
        with open("given", "w+b") as file:
            writer = BiscefWriter(file, "test")
            writer.write(night())
            writer.close()
    else:
        index_file(Path("given"), night()) if form == "csv" else Path("given").write_text(ismr_lines(night()))
    survey = surveyed("given")
    (event,) = survey.events
    assert (event.start_s - START_S, event.end_s - START_S, event.record["satellites"]) == (600, 1200, ["G07"])
    assert event.spectrum[:4] == (STATED, "G07", pytest.approx(0.02), pytest.approx(2.7))
    assert peaks(survey).items() >= {"s4": 0.8, "sigma_phi_rad": 0.6}.items()
    assert survey.site is None if form == "ismr" else survey.site == pytest.approx(SITE_DEG, abs=0.02)


def test_roti_is_worked_out_from_the_steps_of_tec_in_ismr():
    """G01's rate alternates between 2 and -2 TECU/min; G02's TEC rises steadily."""
    steps = {"G01:1C": (0.5, 0.5, -0.5, -0.5), "G02:1C": (0.3,) * 4}
    minutes = [record(n, name, tec_steps_tecu=steps[name]) for n in (1, 2, 3, 4, 5, 6, 20) for name in steps]
    Path("given").write_text(ismr_lines(minutes))
    (rows,) = index_rows.read_index_rows(Path("given"), print)
    known = rows[np.isfinite(rows["roti_tecu_min"])]
    assert (known["time_s"] - START_S).tolist() == [240, 240, 300, 300, 360, 360]
    assert known["roti_tecu_min"] == pytest.approx([2, 0] * 3, abs=1e-6)
    assert known["rot_tecu_min"] == pytest.approx([0, 1.2] * 3)


def test_a_disturbance_lands_in_its_satellite_direction_and_local_time():
    survey = surveyed(index_file(Path("two.csv"), night() + night(1440)))
    s4 = survey.grids[0]
    assert survey.sats == ["E11", "G07"] and np.nanmax(s4.by_satellite, axis=0) == pytest.approx([0.05, 0.8])
    assert np.argwhere(s4.tracks > 0.5).tolist() == [[180, 100]] and s4.sky.percent()[6, 5] == pytest.approx(100 / 3)
    # 12:10 to 12:20 GPS time is 08:44 to 08:54 by the sun at 51.6 degrees west, 20.7 to 20.9 hours after noon.
    assert np.argwhere(s4.nights.disturbed).tolist() == [[0, 82], [0, 83], [1, 82], [1, 83]]
    assert np.nanmax(survey.grids[3].by_satellite) == 20  # two minutes share a slot, and TEC is their mean


def test_only_the_ionosphere_above_the_mask_is_shown():
    wild = {"s4": 1.4, "sigma_phi_rad": 5.0, "roti_tecu_min": 800.0}
    others = [
        record(5, "G01:1C", elevation_deg=math.nan, **wild),
        record(5, "G02:1C", elevation_deg=29.0, **wild),
        record(5, "G03:1C", flags=["interference"], **wild),
        record(5, "G07:2L", **wild),
        record(5, "G07:1W", cn0_dbhz=25.0, **wild),
    ]
    path = index_file(Path("a.csv"), night() + others)
    assert peaks(surveyed(path)) == {"s4": 0.8, "sigma_phi_rad": 0.6, "roti_tecu_min": 2, "vtec_tecu": 20}
    assert surveyed(path, mask_deg=10).sats == ["E11", "G02", "G03", "G07"]


def test_a_spreadsheets_copy_and_a_damaged_one_read_like_the_original(monkeypatch):
    monkeypatch.setattr(index_rows, "_BLOCK_ROWS", 16)
    text = index_file(Path("clean.csv"), night()).read_text()
    Path("saved.csv").write_text("Night\n" + text.replace(",", ";").replace(".", ","), "utf-16", newline="\r\n")
    lines = text.splitlines(keepends=True)
    Path("torn.csv").write_text("".join([*lines[:40], lines[40][:50] + "\n", *lines[40:]]))
    said = []
    clean, saved, torn = (
        np.concatenate(list(index_rows.read_index_rows(Path(f"{name}.csv"), said.append)))
        for name in ("clean", "saved", "torn")
    )
    assert len(clean) == 60 and clean.tobytes() == saved.tobytes() == torn.tobytes()
    assert len(said) == 1 and said[0].startswith("torn.csv: skipped 1 damaged line(s); line 41")


@given(st.floats(-80, 80), st.floats(-180, 180), st.floats(0, 360), st.floats(45, 90))
def test_the_station_is_found_under_its_pierce_points(latitude, longitude, azimuth, elevation):
    site = site_under(index_rows.rows_of([record(1, "G01:1C", azimuth, elevation, (latitude, longitude))]))
    assert abs(site.latitude_deg - latitude) < 0.02 and abs((site.longitude_deg - longitude + 180) % 360 - 180) < 0.1
    assert np.ptp(site.pierce_points_deg(np.array([90.0, 270.0]), np.full(2, 30.0))[1]) < 60


def test_a_station_shows_the_chosen_day_and_the_event_that_is_not_yet_on_record():
    folder = station_days(Path("north"), "North", days=3)
    (folder / "2024-03-23" / "events.jsonl").unlink()
    assert [event.start_s - START_S for event in surveyed(folder).events] == [0, 86400, 172800]
    (folder / "2024-03-21" / "positions.pos").write_text("not read, so no warning")
    day = surveyed(folder, span=Span(START_S + 86400, START_S + 86460))
    assert (day.slots.number, day.positions.scores["solutions"], len(day.events), day.warnings) == (1, 61, 1, [])


def test_a_folder_of_index_files_is_joined_and_cut_by_the_time_of_day():
    Path("files").mkdir()
    for name, text in {"a.ismr": ismr_lines(night()), "b.ismr": ismr_lines(night(30)), "notes.txt": "Roof"}.items():
        Path("files", name).write_text(text)
    assert len(surveyed("files").events) == len(surveyed("files/*.ismr").events) == 2
    assert surveyed("files", span=Span(12.5 * 3600, 12.75 * 3600)).span_s == (START_S + 1800, START_S + 2700)


def test_an_index_file_of_another_station_is_warned_of():
    here, again = index_file(Path("a.csv"), night()), index_file(Path("b.csv"), night(60))
    assert surveyed(here, again).warnings == []
    elsewhere = index_file(Path("c.csv"), night(60, site_deg=(SITE_DEG[0] + 9, SITE_DEG[1])))
    (warning,) = surveyed(here, elsewhere).warnings
    assert warning.startswith("c.csv: is from 99")


def test_a_long_solution_file_is_sampled_evenly(monkeypatch):
    path = written(Path("rover.pos"), [solution(n) for n in range(2000)])
    seconds = [round(each.time_s - START_S) for each in read_pos(path, 10)]
    assert seconds[0] == 0 and seconds[-1] > 1985 and 200 < len(set(seconds)) < 240 and max(np.diff(seconds)) <= 11
    monkeypatch.setattr(gather, "_MOST_POSITION_BYTES", path.stat().st_size / 9.5)
    survey = surveyed(path)
    assert (survey.position_stride, survey.positions.scores["solutions"]) == (10, len(seconds))


def test_a_known_power_law_is_recovered_from_the_series_and_from_the_rate_of_tec():
    def power_law(count, interval_s, t, p):
        frequency_hz = np.maximum(np.fft.rfftfreq(count, interval_s), 0.08 / interval_s if interval_s == 1 else 1e-4)
        white = np.fft.rfft(np.random.default_rng(3).standard_normal(count))
        return np.fft.irfft(white * np.sqrt(t * frequency_hz**-p / interval_s))

    phase_rad = power_law(300, 1.0, 0.01, 2.5).reshape(5, 60, 1)
    minutes = [
        Series(START_S + 60 * (n + 1), START_S + 60 * n + np.arange(60.0), ["G07:1C"], each * 0, each * 0 + 1, each)
        for n, each in enumerate(phase_rad)
    ]
    rows = index_rows.rows_of(record(n + 1, "G07:1C", sigma_phi_rad=0.5) for n in range(5))
    spectra = np.concatenate([minute_spectra(each) for each in minutes])
    found = phase_spectrum(rows, spectra)
    assert found.kind == MEASURED and found.p == pytest.approx(2.5, abs=2 * found.p_sigma) and found.p_sigma < 0.6
    assert found.t * 0.2**-found.p == pytest.approx(0.01 * 0.2**-2.5, rel=0.3)
    rates = np.diff(power_law(400, 60.0, 1e-6, 3.0))
    found = tec_spectrum(index_rows.rows_of(record(n, "G07:1C", rot_tecu_min=r) for n, r in enumerate(rates)))
    assert found.kind == OF_TEC and found.p == pytest.approx(3.0, abs=0.4)
    assert found.t * 2e-3**-found.p == pytest.approx(1e-6 * 2e-3**-3, rel=0.4)


def test_tromso_is_placed_and_has_phase_scintillation_without_fading():
    survey = surveyed(data("indices/NORTRO220230215.nc"))
    assert survey.site == pytest.approx((69.54, 18.94), abs=0.05)
    s4, sigma_phi = (grids.nights.disturbed.sum() / grids.nights.seen.sum() for grids in survey.grids[:2])
    assert s4 < 0.001 < 0.05 < sigma_phi
    assert 2 < np.median([event.spectrum.p for event in survey.events]) < 3


def test_the_releases_station_folder_is_read_whole():
    survey = surveyed(shared("released/f6a9503/station"))
    assert list(peaks(survey)) == ["s4", "sigma_phi_rad", "roti_tecu_min"] and not survey.warnings
    assert survey.events[0].spectrum and survey.positions.scores["solutions"] == 999


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["blind.csv"], "no elevation is known.*--nav"),
        (["jammed.csv"], "gives no S4, sigma-phi, ROTI or TEC"),
        (["a.csv", "--elevation-mask", "75"], "above the mask of 75 degrees"),
        (["a.csv", "--start", "2025-01-01"], "within --start 2025-01-01"),
        (["a.csv", "--start", "21/03/2024"], "is not a time"),
        (["a.csv", "late.csv"], "at most 400 days"),
        (["a.csv", "--site", "120", "10"], "latitude and then the longitude"),
        (["a.csv", "-o", "a.png"], "use --figures"),
        (["a.csv", "--figures", "a.csv"], "cannot be the folder"),
        (["roof", "field"], "a page shows one station"),
    ],
)
def test_what_cannot_be_drawn_is_refused_with_the_cause(arguments, message):
    index_file(Path("a.csv"), night(minutes=2))
    index_file(Path("late.csv"), night(1440 * 500, 2))
    index_file(Path("blind.csv"), [record(1, "G01:1C", elevation_deg=math.nan)])
    index_file(Path("jammed.csv"), [record(1, "G01:1C", flags=["interference"])])
    for name in {"roof", "field"} & set(arguments):
        station_days(Path(name), "station", days=1)
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(plot, arguments, catch_exceptions=False)
    assert not list(Path().glob("*.html*"))
