"""What release 0.1.0 stored opens whole, with the values that it holds."""

import csv
import dataclasses
import json
import tomllib
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import scintrtk_host as rtk
from scintrtk_edge.core.differencing.siting import antenna_position_m, base_site
from scintrtk_edge.core.gnss.frames import to_geodetic
from scintrtk_edge.core.gnss.site import RTCM, Site
from scintrtk_edge.core.gnss.time import WEEK_S, iso
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.outputs.ismr import SVIDS
from scintrtk_edge.station.settings import StorageSettings, read_settings
from scintrtk_host.readers.index_rows import read_index_rows
from scintrtk_host.readers.indices import load_indices
from scintrtk_host.readers.solutions import read_events, read_solutions
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis
from support.commands import run_line
from support.station import Rig, calm

pytestmark = pytest.mark.filterwarnings("error::scintrtk_host.InputWarning")

TRUE_ROVER_M = (3688829.5730, -4620916.9939, -2384837.8414)  # the scenario's latitude, longitude and height
FIRST_DAY, SECOND_DAY = Path("station/2024-03-21"), Path("station/2024-03-22")
FIRST_LOGS = f"{FIRST_DAY}/rover-23.ubx --base {FIRST_DAY}/base1-23.raw"


def loaded(path):
    return json.loads(Path(path).read_text())


def table(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def index_rows(*paths):
    return np.concatenate([block for path in paths for block in read_index_rows(Path(path), pytest.fail)])


def reported(paths):
    run_line(f"scintrtk report {paths} -o now.html")
    assert loaded("now.json")["warnings"] == []
    return loaded("now.json")["results"]


def assert_extends(new, old):
    """`new` has every key of `old` at every depth, with a value of the same type."""
    if isinstance(old, dict):
        for key, value in old.items():
            assert_extends(new[key], value)
    elif isinstance(old, list):
        for pair in zip(new, old, strict=False):
            assert_extends(*pair)
    elif None not in (new, old):
        assert type(new) is type(old)


def test_the_stations_settings_keep_their_meaning():
    settings = read_settings(Path("station.toml"))
    assert (settings.name, settings.bases, settings.own_base) == ("Roof", ["ntrip://127.0.0.1:2101/BASE"], None)
    assert (settings.receiver.port, settings.receiver.rate_hz, settings.receiver.configure) == ("auto", 5, True)
    assert settings.storage == StorageSettings(Path("station"), raw=True, keep_days=30)
    served = {key: value for key, value in vars(settings.serve).items() if value}
    assert served == {"host": "127.0.0.1", "status_port": 8080, "nmea_port": 10110}
    assert vars(settings.engine) == vars(EngineSettings("kinematic", "scint", None, 10.0, "GECJR"))


def test_a_base_position_in_the_settings_is_still_that_of_the_antenna():
    """Whatever height the base states in RTCM 1006."""
    engine = read_settings(Path("station.toml"), {"--base-ecef": ("base.ecef", list(TRUE_ROVER_M))}).engine
    stated = Site(tuple(np.add(TRUE_ROVER_M, 2)), origin=RTCM, rtcm_height_m=1.5)
    assert antenna_position_m(base_site(stated, engine)) == pytest.approx(TRUE_ROVER_M, rel=0, abs=1e-6)


@pytest.mark.parametrize("name", ["station/2024-03-21/positions.pos", "results/Roof/2024-03-22/sine.pos"])
def test_every_stored_position_is_read_as_written(name):
    rows = [line.split() for line in Path(name).read_text().splitlines() if line[0] != "%"]
    for solution, (day, time, *numbers) in zip(read_solutions(Path(name), pytest.fail), rows, strict=True):
        latitude, longitude, height_m = to_geodetic(solution.position_m)
        place = solution.position_m if "results" in name else (*np.degrees([latitude, longitude]), height_m)
        assert iso(solution.time_s) == f"{day.replace('/', '-')}T{time}"
        read = [*place, solution.quality, solution.satellites]
        assert read == pytest.approx([*map(float, numbers[:5])], rel=0, abs=1e-5)


def test_the_stations_folder_is_reported_whole():
    [roof], event = reported("station"), loaded(SECOND_DAY / "events.jsonl")
    assert (roof["name"], roof["solutions"], roof["fixes"], roof["peak_s4"]) == ("Roof", 999, 981, 0.892)
    assert roof["median_ecef_m"] == pytest.approx(TRUE_ROVER_M, rel=0, abs=0.02)
    del event["format_version"]
    assert roof["events"] == [event | {"kind": "scintillation"}]


def test_the_stations_raw_logs_solve_to_the_truth():
    assert sum(1 for _ in rtk.read("station")) == 999
    positions = rtk.solve("station", interval_s=2)
    fixes = positions[positions["quality"] == "fixed"]
    errors_m = np.stack([fixes[axis] for axis in ("x_m", "y_m", "z_m")], axis=1) - TRUE_ROVER_M
    assert (len(positions), str(positions["time"][-1])[:19]) == (99, "2024-03-22T00:01:18")
    assert len(fixes) > 90 and np.linalg.norm(errors_m, axis=1).max() < 0.1


def test_the_stations_indices_are_read_as_written():
    written = {(row["time"], row["sat"]): row for row in table(FIRST_DAY / "indices.csv") if row["signal"][0] == "1"}
    read = {(iso(row["time_s"])[:19], row["sat"].decode()): row for row in index_rows(FIRST_DAY / "indices.csv")}
    assert len(written) > 40
    for key, row in written.items():
        for name in ("elevation_deg", "cn0_dbhz", "s4", "sigma_phi_rad", "roti_tecu_min"):
            if np.isfinite(read[key][name]) or not row["flags"]:  # a flag may withhold a value
                assert read[key][name] == pytest.approx(float(row[name] or "nan"), nan_ok=True), (key, name)


@pytest.mark.parametrize("name", ["indices.ismr", "indices.nc"])
def test_an_index_file_is_read_as_written_and_weights_a_signal(name):
    """Both hold one simulated auroral run. The columns are those of ISMR, counted from 0."""
    written = np.loadtxt("indices.ismr", delimiter=",")
    rows = {(row["time_s"], SVIDS[row["sat"].decode()]): row for row in index_rows(name)}
    read = np.array([rows.pop((week * WEEK_S + second, svid)) for week, second, svid in written[:, :3]])
    assert not rows and len(read) == 168
    for field, column, step in (("elevation_deg", 5, 0.5), ("cn0_dbhz", 6, 1e-3), ("sigma_phi_rad", 13, 1e-3)):
        assert read[field] == pytest.approx(written[:, column], abs=step, nan_ok=True), field
    corrected_s4_squared = np.maximum(written[:, 7] ** 2 - written[:, 8] ** 2, 0)
    assert read["s4"] ** 2 == pytest.approx(corrected_s4_squared, abs=1e-3, nan_ok=True)

    epoch = next(rtk.read(FIRST_DAY / "rover-23.ubx"))
    epoch.time_s, epoch.signals = read["time_s"][0] - 30, ("G03:1C",)
    assert load_indices(name).quality(epoch).sigma_phi_rad == pytest.approx([0.036], abs=5e-4)


def test_the_scenario_keeps_its_values_and_gives_the_same_sky():
    scenario = load_scenario("scenario.toml")
    for key, value in tomllib.loads(Path("scenario.toml").read_text()).items():
        held = getattr(scenario, key)
        for table_held, written in zip(*((held, value) if key == "bases" else ([held], [value])), strict=True):
            if isinstance(written, dict):
                assert json.loads(json.dumps({name: getattr(table_held, name) for name in written})) == written
            else:
                assert table_held == written
    run = Synthesis(dataclasses.replace(scenario, duration_s=2), 0)
    now, then = list(run.rover_epochs())[1], next(rtk.read(FIRST_DAY / "rover-23.ubx"))
    assert run.rover_position_m(now.time_s) == pytest.approx(TRUE_ROVER_M, rel=0, abs=1e-4)
    assert now.time_s == pytest.approx(then.time_s, rel=0, abs=1e-3)
    codes_m = [dict(zip(epoch.signals, epoch.code_m, strict=True)) for epoch in (now, then)]
    assert codes_m[0] == pytest.approx(codes_m[1], rel=0, abs=5)


def test_the_campaigns_positions_score_as_its_results_say():
    summary = table("results/summary.csv")
    for row in summary:
        stem = f"results/{row['station']}/{row['day']}/{row['model']}"
        [now], then = reported(f"{stem}.pos"), loaded(f"{stem}.json")
        assert (now["solutions"], now["fixes"]) == (then["solutions"], then["fixes"])
        assert now["median_ecef_m"] == pytest.approx([float(row[f"{axis}_m"]) for axis in "xyz"], rel=0, abs=2e-4)
        assert now["ratio"] == pytest.approx(then["ratio"], abs=0.05)
    assert len(summary) == 4


def test_the_campaign_runs_again_over_its_results():
    for log in Path("station").glob("*/rover-*.ubx"):
        log.write_bytes(log.read_bytes()[:60_000])
    results = sorted(Path("results").rglob("*.json"))
    records, summary = [*map(loaded, results)], table("results/summary.csv")
    run_line("scintrtk batch campaign.toml --processes 1")
    for path, then in zip(results, records, strict=True):
        assert_extends(now := loaded(path), then)
        assert now["software"] != then["software"] and now["format_version"] == then["format_version"]
        assert now["median_ecef_m"] == pytest.approx(TRUE_ROVER_M, rel=0, abs=3)
    for now, then in zip(table("results/summary.csv"), summary, strict=True):
        assert list(now)[: len(then)] == list(then) and list(now.values())[:4] == list(then.values())[:4]


def test_a_comparison_still_has_all_that_the_stored_one_has():
    run_line(f"scintrtk compare {FIRST_LOGS} --weights scint,sine --interval 1 -o now.html")
    now, then = loaded("now.json"), loaded("compare.json")
    assert_extends(now, then)
    assert [now[key] for key in ("format", "format_version", "tolerance_m", "end")] == [
        then[key] for key in ("format", "format_version", "tolerance_m", "end")
    ]
    assert then["inputs"].items() <= now["inputs"].items()
    assert [result["name"] for result in now["results"]] == ["scint", "sine"]
    assert now["results"][0]["median_ecef_m"] == pytest.approx(then["results"][0]["median_ecef_m"], rel=0, abs=0.02)


def test_a_station_upgraded_in_mid_day_leaves_that_day_readable():
    before = {path: path.read_bytes() for path in SECOND_DAY.iterdir()}
    old_rows, old_epochs = len(table(SECOND_DAY / "indices.csv")), sum(1 for _ in rtk.read(SECOND_DAY))
    settings = read_settings(Path("station.toml"))
    run = calm(duration_s=30, start=datetime(2024, 3, 22, 0, 30, 45), latitude_deg=-22.1, longitude_deg=-51.4)
    with Rig(name=settings.name, storage=settings.storage) as rig:
        rig.play(run)

    assert all(path.read_bytes().startswith(data) for path, data in before.items())
    grown = {path.name for path, data in before.items() if path.read_bytes() != data}
    assert grown == {"positions.pos", "indices.csv", "rover-00.ubx", "base1-00.raw"}
    rows = list(csv.reader((SECOND_DAY / "indices.csv").read_text().splitlines()))
    assert len(rows) > old_rows + 1 and len({*map(len, rows)}) == 1
    assert iso(index_rows(SECOND_DAY / "indices.csv")["time_s"][-1]) > "2024-03-22T00:31"
    assert len(list(read_events(SECOND_DAY / "events.jsonl", pytest.fail))) == 1
    assert sum(1 for _ in rtk.read(SECOND_DAY)) == old_epochs + rig.service.feeds[0].epochs
    [roof] = reported("station")
    assert (roof["name"], roof["solutions"]) == ("Roof", 999 + len(rig.solutions)) and len(rig.solutions) > 20
