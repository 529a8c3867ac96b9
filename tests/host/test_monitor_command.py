"""`scintrtk monitor` on real and simulated logs."""

import csv
import dataclasses
import io
import json
import subprocess

import h5py
import numpy as np
import pytest

from scintrtk_edge.core.gnss.time import DAY_S, WEEK_S
from scintrtk_edge.errors import InputError
from scintrtk_host.job import Job
from scintrtk_host.monitoring.run import MonitorRun
from scintrtk_host.readers.sky_file import read_sky_map
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis
from support.needs import command, data


def monitor(*arguments):
    return subprocess.run([command("scintrtk"), "monitor", *arguments], capture_output=True, timeout=300)


def real(log, *nav, **options):
    warnings = []
    run = MonitorRun(Job(data(log), nav=[data(name) for name in nav]), warnings.append, **options)
    return run, warnings


def high(minutes):
    return [record for minute in minutes for record in minute if record.elevation_deg > 30]


@pytest.fixture(scope="module")
def storm(tmp_path_factory):
    scenario = dataclasses.replace(load_scenario("auroral"), duration_s=180, rate_hz=5, systems="GE")
    return Synthesis(scenario, 1).write(tmp_path_factory.mktemp("storm"))[0]


def test_all_formats_hold_the_same_storm(storm, tmp_path):
    result = monitor(storm, "--events", tmp_path / "events.jsonl")
    assert result.returncode == 0, result.stderr
    rows = [row for row in csv.DictReader(io.StringIO(result.stdout.decode())) if row["signal"] == "1C"]
    worst = max(rows, key=lambda row: float(row["sigma_phi_rad"] or 0))
    [event] = map(json.loads, (tmp_path / "events.jsonl").read_text().splitlines())
    assert event["start"] < worst["time"] <= event["end"] == "2023-02-15T21:03:00"
    assert f"Event: {event['start']} to {event['end']}" in result.stderr.decode()

    ismr = np.loadtxt(io.BytesIO(monitor(storm, "--format", "ismr").stdout), delimiter=",")
    assert ismr.shape == (len(rows), 62)
    assert np.nanmax(ismr[:, 13]) == float(worst["sigma_phi_rad"])

    assert monitor(storm, "--format", "biscef", "-o", tmp_path / "day.nc").returncode == 0
    with h5py.File(tmp_path / "day.nc") as file:
        assert file["Phi60s1"][:] == pytest.approx(ismr[:, 13], abs=6e-4, nan_ok=True)
        assert file["UNIXTime"][0] == 1676494860 - 18
        assert file.attrs["ReceiverLatitude"] == pytest.approx(69.66, abs=0.01)


def test_simulated_storm_gives_the_indices_of_its_clean_signal(tmp_path):
    scenario = dataclasses.replace(load_scenario("equatorial"), duration_s=180, systems="GE")
    synthesis = Synthesis(scenario, seed=2)
    run = MonitorRun(Job(synthesis.write(tmp_path)[0]), print)
    records = {(record.time_s, record.signal): record for minute in list(run)[1:] for record in minute}
    pairs = [(c, records[c.time_s, c.signal]) for c in synthesis.clean_indices() if (c.time_s, c.signal) in records]
    s4_errors = [abs(ours.s4 - clean.s4) for clean, ours in pairs if 0.2 < clean.s4 < 1]
    locked = [(clean, ours) for clean, ours in pairs if clean.sigma_phi_rad > 0.1 and not ours.lock_losses]
    assert min(len(s4_errors), len(locked)) > 5
    assert np.mean(np.array(s4_errors) < 0.05) >= 0.9  # an empty one counts as a miss
    assert np.percentile([abs(ours.sigma_phi_rad / clean.sigma_phi_rad - 1) for clean, ours in locked], 90) < 0.1
    assert np.percentile([abs(ours.p - clean.p) for clean, ours in locked], 80) < 0.3
    lost = [ours.sigma_phi_rad / clean.sigma_phi_rad - 1 for clean, ours in pairs if ours.lock_losses]
    assert abs(np.nanmedian(lost)) < 0.1
    assert np.percentile([abs(np.log2(ours.t_rad2_hz / clean.t_rad2_hz)) for clean, ours in locked], 80) < 1
    assert len(run.events) == 1


def test_a_file_without_observations_gets_one_line_and_the_old_output_stays(tmp_path):
    log, output = tmp_path / "notes.txt", tmp_path / "indices.csv"
    log.write_text("nothing here\n")
    output.write_text("kept")
    result = monitor(log, "-o", output)
    [line] = result.stderr.decode().splitlines()
    assert (result.returncode != 0, "notes.txt" in line, output.read_text()) == (True, True, "kept")


@pytest.mark.parametrize(
    "files",
    [
        ("galway-static/rover.ubx",),
        ("galway-static/base.ubx",),
        ("umea/base.ubx",),
        ("mosaic/rover.obs", "mosaic/base.nav"),
        ("ubx/16dBatt_no_interference_coldstart.ubx",),
    ],
    ids=lambda files: files[0],
)
def test_quiet_static_logs_raise_no_event(files):
    run, _ = real(*files)
    records = high(run)
    assert not run.events
    assert not any("moving" in record.flags for record in records)
    assert np.nanmedian([record.s4 for record in records]) < 0.06
    assert np.nanmedian([record.sigma_phi_rad for record in records]) < 0.08


@pytest.mark.parametrize(
    "files",
    [("umea/rover.ubx", "umea/base.ubx"), ("galway-walk/rover.ubx",), ("ubx/gnss_1730.ubx",)],
    ids=lambda files: files[0],
)
def test_a_carried_antenna_is_noticed(files):
    run, warnings = real(*files)
    records = high(run)
    moving = [record for record in records if "moving" in record.flags]
    assert len(moving) > 0.65 * len(records)
    assert np.isnan([record.sigma_phi_rad for record in moving]).all()
    assert any("moving" in warning for warning in warnings)
    assert not run.events


def test_fades_that_a_real_receiver_sees_on_all_satellites_are_interference():
    run, _ = real("ubx/sanchenso-test.ubx")
    strongest = [r for r in high(run) if r.signal[0] == "G" and r.cn0_dbhz > 38 and r.samples > 150]
    assert len(strongest) > 2
    assert all("interference" in record.flags for record in strongest)


def test_roti_at_belem_is_high_after_sunset_and_low_by_day():
    run, _ = real("belem/BELE00BRA_R_20240100000_01D_30S_MO.crx.gz", "belem/brdc0100.24n.gz", hindsight=False)
    by_hour = {}
    for minute in run:
        hour = int((minute[0].time_s - 1) % DAY_S // 3600)
        if hour > 10:
            break
        assert not any(record.roti_tecu_min > 20 for record in minute)
        by_hour.setdefault(hour, []).extend(r.roti_tecu_min for r in high([minute]) if r.signal[4:] == "1C")
    assert [np.nanmedian(by_hour[hour]) for hour in (0, 1)] == pytest.approx([1.28, 0.90], rel=0.05)
    assert [np.nanmedian(by_hour[hour]) for hour in (9, 10)] == pytest.approx([0.035, 0.035], abs=0.006)


def test_roti_at_prudente_is_high_where_the_stations_own_s4_is():
    ismr = np.genfromtxt(data("prudente/PRU1305tot.11_.ismr"), delimiter=",")
    own_s4 = {(row[0] * WEEK_S + row[1], f"G{row[2]:02.0f}:1C"): row[7] for row in ismr}
    run, _ = real("prudente/PRU1305_union_15secondi.11o", "prudente/ppte3051.11n")
    s4, roti = np.array([(own_s4.get((r.time_s, r.signal), np.nan), r.roti_tecu_min) for r in high(run)]).T
    assert np.nanpercentile(roti[s4 > 0.3], 10) > 2 * np.nanpercentile(roti[s4 < 0.1], 90)
    assert [event.severity for event in run.events] == ["moderate", "strong"]  # a slip must not raise the first


def test_the_ending_chooses_the_format_and_a_sky_map_is_kept_for_its_own_place(storm, tmp_path):
    sky_map, output = tmp_path / "map.json", tmp_path / "part.ismr"
    result = monitor(storm, "--sky-map", sky_map, "--end", "21:00:59", "-o", output)
    assert "TEC of E G: left empty" in result.stderr.decode()
    assert set(np.loadtxt(output, delimiter=",")[:, 1] % DAY_S) == {21 * 3600 + 60}
    content = json.loads(sky_map.read_text())
    content["sky_map"] |= {"position_m": [6378137.0, 0, 0], "cells": [[6001, [300, 310], []]]}
    sky_map.write_text(text := json.dumps(content))
    assert "map's place" in monitor(storm, "--sky-map", sky_map, "--end", "21:00:59").stderr.decode()
    assert sky_map.read_text() == text
    with pytest.raises(InputError, match=r"part\.ismr: is not a sky map"):
        read_sky_map(output)
