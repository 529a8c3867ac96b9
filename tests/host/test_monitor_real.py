"""The monitor's right values on real logs."""

import datetime
from collections import defaultdict

import numpy as np
import pytest

from scintrtk_edge.core.gnss.time import DAY_S, iso
from scintrtk_edge.outputs.ismr import satellite_rows
from scintrtk_host.job import Job, MergedItems
from scintrtk_host.monitoring.run import MonitorRun
from support.needs import data, shared

# Median GPS vertical TEC above 30 degrees in each hour, by pygnss-tec 0.4.2 with the CAS biases.
BELEM_TECU = [19.6, 18.0, 16.6, 12.1, 8.9, 7.7, 7.1, 6.2, 7.9, 15.0, 27.7, 39.6, 46.4, 52.2, 56.9, 60.0, 61.1, 59.2]
BELEM_TECU += [60.7, 62.6, 62.6, 56.1, 37.9, 26.9]


def test_aurora_jamming_and_false_orbits_at_the_jammertest_are_told_apart():
    warnings = []
    run = MonitorRun(Job(data("ubx/jammertest-2024-09-12.ubx")), warnings.append)
    records = [record for minute in run for record in minute]
    by_minute = {(iso(record.time_s)[11:16], record.signal): record.sigma_phi_rad for record in records}
    e26, e08, g04 = ([by_minute[f"10:2{n}", f"{sat}:1C"] for n in (1, 2, 3, 4)] for sat in ("E26", "E08", "G04"))
    assert e26 == pytest.approx([0.481, 0.468, 0.618, 0.422], rel=0.1)  # from the geometry-free phase
    assert np.max(e08 + g04) < 0.08
    spans = [(event.kind, iso(event.start_s)[11:16]) for event in run.events]
    assert spans == [("scintillation", "10:20"), ("jamming", "10:25"), ("false_orbit", "10:30")]
    assert run.events[0].satellites == ["C06", "C09", "C35", "E26", "G31", "R16", "R24"]
    assert "E03" in run.events[2].satellites
    jammed = [record for record in records if "interference" in record.flags]
    assert len(jammed) > 300
    assert not any(row.get(name, 0) > 0 for row in satellite_rows(jammed) for name in ("Phi60s1", "S4s1", "ROTI1Hz"))
    assert not any("need 1 Hz" in warning for warning in warnings)


@pytest.mark.parametrize(
    ("biases", "calibration", "limit_tecu"),
    [("belem/CAS0OPSRAP_20240100000_01D_01D_DCB.BIA.gz", "file", 2), (None, "broadcast+estimate", 4)],
)
def test_tec_and_roti_at_belem(biases, calibration, limit_tecu, monkeypatch):
    # GPS alone is a quarter of the work, and the harder case for the receiver's bias.
    monkeypatch.setattr("scintrtk_host.monitoring.run.MergedItems", lambda *given, all_systems: MergedItems(*given))
    log, nav = data("belem/BELE00BRA_R_20240100000_01D_30S_MO.crx.gz"), data("belem/brdc0100.24n.gz")
    run = MonitorRun(Job(log, nav=[nav]), print, biases=biases and data(biases))
    by_hour, highest_roti, calibrations = defaultdict(list), 0.0, set()
    for record in (record for minute in run for record in minute):
        highest_roti = max(highest_roti, record.roti_tecu_min)
        if record.signal[4:] == "1C" and record.elevation_deg > 30 and record.vtec_sigma_tecu > 0:
            by_hour[int((record.time_s - 1) % DAY_S // 3600)].append(record.vtec_tecu)
            calibrations.add(record.tec_calibration)
    errors_tecu = [np.median(by_hour[hour]) - tecu for hour, tecu in enumerate(BELEM_TECU)]
    assert np.sqrt(np.mean(np.square(errors_tecu))) < limit_tecu
    assert calibrations == {calibration}
    assert 5 < highest_roti < 20


def test_slips_that_crowd_one_window_give_no_roti():
    records = [r for minute in MonitorRun(Job(shared("awkward/indices/belem-slips.rnx")), print) for r in minute]
    assert sum(record.slips for record in records if record.signal == "R16:1C") >= 3
    assert np.nanmax([record.roti_tecu_min for record in records]) < 5
    assert np.isnan([record.stec_tecu for record in records]).all()  # far too short to calibrate


def test_a_quiet_day_under_trees_raises_at_most_two_events():
    run = MonitorRun(Job(data("slope/rover-june.rtcm3"), date=datetime.date(2026, 6, 7)), print, hindsight=False)
    assert sum("local_roti" in record.flags for minute in run for record in minute) > 1000
    assert len(run.events) <= 2
