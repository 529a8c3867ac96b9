"""What a station learns over days: its receiver's bias, and its multipath."""

import copy
import json
import math

import numpy as np
import pytest

from scintrtk_edge.core.scintillation.levelling import Level
from scintrtk_edge.core.scintillation.monitor import Monitor
from scintrtk_edge.core.scintillation.pierce import pierce_distance_m, slant_over_vertical
from scintrtk_edge.core.scintillation.receiver_bias import ReceiverBiases, Sight
from support.micropython import run_micropython
from support.monitoring import Sky

BIASES_TECU = {"G": -31.0, "E": 12.0}


def looks(count):
    """A sloping ionosphere that goes from night to day, seen with 2 TECU of noise."""
    rng = np.random.default_rng(0)
    for number in range(count):
        sights = []
        for key in "GE" * 8:
            elevation, azimuth = rng.uniform(0.35, 1.5), rng.uniform(0, math.tau)
            north, east = pierce_distance_m(elevation) / 5e5 * np.array([math.cos(azimuth), math.sin(azimuth)])
            slant = slant_over_vertical(elevation)
            tecu = slant * (8 + number / 3) * (1 + 0.1 * north - 0.05 * east) + BIASES_TECU[key] + rng.normal(0, 2)
            sights.append([key, float(tecu), 4.0, slant, float(north), float(east)])
        yield 300.0 * number, sights


def test_the_receivers_bias_is_found_and_kept():
    biases, restarted, sigmas_tecu = ReceiverBiases(), ReceiverBiases(), []
    for time_s, sights in looks(100):
        biases.add(time_s, [Sight(*sight) for sight in sights])
        sigmas_tecu.append(biases.estimates["G"][1])
    assert sigmas_tecu[0] > 10 > 3 > sigmas_tecu[-1]
    restarted.resume(json.loads(json.dumps(biases.kept())))
    assert {key: bias for key, (bias, _) in restarted.estimates.items()} == pytest.approx(BIASES_TECU, abs=1.5)
    restarted.add(30 * 86400.0, [Sight(*sight) for sight in sights])
    assert restarted.estimates["G"][1] > 10  # a month later it has to be found again


def test_micropython_finds_the_same_bias(tmp_path):
    script, data, biases = tmp_path / "bias.py", list(looks(5)), ReceiverBiases()
    script.write_text(
        "from scintrtk_edge.core.scintillation.receiver_bias import ReceiverBiases, Sight\nbiases = ReceiverBiases()\n"
        f"for time_s, sights in {data!r}:\n    biases.add(time_s, [Sight(*sight) for sight in sights])\n"
        "print(*biases.estimates['G'])"
    )
    for time_s, sights in data:
        biases.add(time_s, [Sight(*sight) for sight in sights])
    assert list(map(float, run_micropython(script).split())) == pytest.approx(biases.estimates["G"], rel=1e-4)


def test_a_levels_uncertainty_covers_slow_multipath():
    rng, inside = np.random.default_rng(0), []
    for _ in range(300):
        level = Level()
        for error_tecu in np.repeat(rng.normal(0, 4, 8), 5):
            level.add_minute(1e8 + error_tecu, 0.5)
        inside.append(abs(level.offset_tecu - 1e8) < level.sigma_tecu)
    assert 0.55 < np.mean(inside) < 0.8


def days(skies, monitor):
    """The same passes on each day. Gives the last day's second minute, by signal, and each day's events."""
    events = []
    for day, sky in enumerate(skies):
        for view in sky.views():
            view.epoch = epoch = copy.copy(view.epoch)
            epoch.time_s += day * 86400.0
            monitor.update(epoch, view)
        monitor.finish()
        events.append(len(monitor.take_events()))
        records = monitor.take_records()
    return {record.signal: record for record in records if record.time_s == records[0].time_s + 60}, events


def reflecting(period_s):
    sky = Sky(1.0)
    ripple = abs(1 + 0.3 * np.exp(1j * math.tau * sky.elapsed_s / period_s))
    sky.cn0_dbhz[:, sky.column(sky.high[0])] += 20 * np.log10(ripple)
    return sky


def test_a_fast_reflection_that_returns_each_day_stops_raising_events_but_a_storm_there_does_not():
    monitor, restarted, name = Monitor(record=True), Monitor(record=True), Sky(1.0).high[0]
    minute, events = days([reflecting(7)] * 4, monitor)
    assert (events[0], events[-1], "multipath" in minute[name].flags) == (1, 0, True)

    restarted.resume(json.loads(json.dumps(monitor.kept())))
    stormy = reflecting(7)
    stormy.fade(name, 1.2)
    assert days([reflecting(7), stormy], restarted)[1] == [0, 1]


def test_slow_fading_counts_where_the_map_knows_of_no_reflection():
    name = Sky(1.0).high[0]
    assert "multipath" in days([reflecting(55)], Monitor(record=True))[0][name].flags
    minute, events = days([Sky(1.0)] * 3 + [reflecting(55)], Monitor(record=True))
    assert (minute[name].s4 > 0.3, events) == (True, [0, 0, 0, 1])


def test_a_storm_is_not_learnt():
    stormy = Sky(1.0)
    for seed, name in enumerate(stormy.high[:3]):
        stormy.fade(name, 0.5, seed)
    assert days([stormy] * 4, Monitor(record=True))[1] == [1, 1, 1, 1]


def test_the_map_is_offered_to_the_weights_at_its_own_place_only():
    sky, learner, monitor = Sky(1 / 30, 900), Monitor(record=True), Monitor()
    column = sky.column(sky.high[-1])
    sky.phase_m[:, column] += np.random.default_rng(0).normal(0, 0.01, len(sky.elapsed_s))
    days([sky] * 3, learner)
    view = list(sky.views())[20]
    monitor.update(view.epoch, view)
    assert monitor.quality().multipath_m is None
    monitor.weighting_map = learner.sky_map
    multipath_m = monitor.quality().multipath_m
    assert 0.003 < multipath_m[column] < 0.015
    assert np.nanmedian(multipath_m) < 0.002
    view.place.position_m = view.place.position_m + 200.0
    assert np.isnan(monitor.quality().multipath_m).all()
