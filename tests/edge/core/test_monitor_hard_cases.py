"""Stormy skies, dropped epochs, slow fading, strange units and restarts."""

import json
import math

import numpy as np
import pytest

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.scintillation.cadence import Cadence
from scintrtk_edge.core.scintillation.monitor import Monitor
from support.monitoring import Sky, with_rows

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def disturbed_on_l1(satellites, calm):
    """The records of the last two minutes: of the calm signals, and of the others with their true sigma-phi."""
    sky = Sky(1.0)
    names = sky.high[:satellites]
    truth = {name: sky.refract(name[:3], 0.004, 2.7, seed) for seed, name in enumerate(names[calm:])}
    minutes, events = sky.run(with_rows(epoch, sorted(map(sky.column, names))) for epoch in sky.epochs())
    assert [event.kind for event in events] == ["scintillation"]
    return (
        [minutes[n][name] for n in (1, 2) for name in names[:calm]],
        [(minutes[n][name], truth[name][sky.in_minute(n)].std()) for n in (1, 2) for name in truth],
    )


@pytest.mark.parametrize(("satellites", "calm"), [(14, 2), (6, 2), (6, 5)])
def test_a_disturbed_sky_does_not_leak_into_two_calm_satellites(satellites, calm):
    quiet, disturbed = disturbed_on_l1(satellites, calm)
    assert max(record.sigma_phi_rad for record in quiet) < 0.04
    for record, sigma_phi_rad in disturbed:
        assert record.sigma_phi_rad == pytest.approx(sigma_phi_rad, rel=0.1)
        assert "clock" not in record.flags


@pytest.mark.parametrize(("satellites", "calm"), [(6, 0), (14, 1)])
def test_a_clock_that_cannot_be_separated_is_flagged(satellites, calm):
    quiet, disturbed = disturbed_on_l1(satellites, calm)
    wrong = quiet + [record for record, true in disturbed if abs(record.sigma_phi_rad / true - 1) > 0.15]
    assert len(wrong) >= 2
    assert all("clock" in record.flags for record in wrong)


def test_one_satellites_trend_does_not_leak_into_the_others():
    sky = Sky(1.0)
    sky.phase_m += np.outer(5.0 * sky.elapsed_s, [name[:3] == sky.high[0][:3] for name in sky.signals])
    sky.refract(sky.high[1][:3], 0.004, 2.7)
    calm = [r for r in sky.run()[0][2].values() if r.sat not in (sky.high[0][:3], sky.high[1][:3])]
    assert np.max([record.sigma_phi_rad for record in calm]) < 0.06


@pytest.mark.parametrize("interval_s", [0.1, 0.143, 1.0])
@pytest.mark.parametrize("dropped", [0.3, 0.45])
def test_dropped_epochs_do_not_change_the_rate(interval_s, dropped):
    cadence = Cadence()
    steps_s = np.random.default_rng(0).geometric(1 - dropped, 20_000) * interval_s
    assert not any([cadence.add(step_s) for step_s in steps_s.tolist()][15:])
    assert cadence.interval_s == interval_s


@pytest.mark.parametrize("rate_hz", [10.0, 1 / 0.14])
def test_sigma_phi_survives_30_per_cent_of_dropped_epochs(rate_hz):
    sky = Sky(rate_hz)
    truth = {name: sky.refract(name[:3], 0.01, 2.6, seed) for seed, name in enumerate(sky.high[:8])}
    for start_s in range(62, 118, 8):
        sky.lose_lock(sky.high[0], start_s, start_s + 1.5)
    sky.fade(sky.high[0], 0.6)
    rng = np.random.default_rng(1)
    minutes, _ = sky.run(epoch for epoch in sky.epochs() if rng.random() > 0.3)
    assert all(record.sigma_phi_rad > 0 for minute in minutes[:3] for record in minute.values())
    for name, phase_rad in truth.items():
        for n in (1, 2):
            assert minutes[n][name].sigma_phi_rad == pytest.approx(phase_rad[sky.in_minute(n)].std(), rel=0.1)


@pytest.mark.parametrize("rate_hz", [1.0, 10.0])
def test_weak_slow_fading_that_fills_the_minute_raises_an_event(rate_hz):
    sky, name = Sky(rate_hz), Sky(rate_hz).high[0]
    waves = sum(np.sin(math.tau * sky.elapsed_s / period_s + period_s) for period_s in (11, 14.3, 19))
    sky.cn0_dbhz[:, sky.column(name)] += waves
    minutes, [event] = sky.run()
    assert event.satellites == [name[:3]]
    intensity = 10 ** (waves[sky.in_minute(1)] / 10)
    assert minutes[1][name].s4 == pytest.approx(intensity.std() / intensity.mean(), abs=0.05)
    assert not {"brief", "multipath", "undersampled"} & set(minutes[1][name].flags)


def test_fading_faster_than_1_hz_is_flagged():
    sky = Sky(1.0)
    sky.fade(sky.high[0], 0.5)
    assert [name for name, record in sky.run()[0][1].items() if "undersampled" in record.flags] == [sky.high[0]]


def with_moving_tec(sky, name):
    own = np.array([other[:3] == name[:3] for other in sky.signals])
    sky.phase_m -= np.outer(2 * np.sin(sky.elapsed_s / 17), own * 40.3e16 / sky.frequency_hz**2)


@pytest.mark.parametrize(("scale", "offset"), [(0.9, -21.0), (20.0, -500.0)])
def test_signal_strengths_in_another_unit_hide_no_storm(scale, offset):
    sky = Sky(1 / 30, 900)
    with_moving_tec(sky, sky.high[0])
    sky.cn0_dbhz = sky.cn0_dbhz * scale + offset
    minutes, [event] = sky.run()
    assert (event.kind, event.satellites) == ("scintillation", [sky.high[0][:3]])
    assert "cn0_unit" in minutes[5][sky.high[0]].flags
    assert math.isnan(minutes[5][sky.high[0]].cn0_dbhz)


def test_many_unflagged_slips_at_30_s_are_counted_and_leave_roti_right():
    sky = Sky(1 / 30, 900)
    name = sky.high[0]
    with_moving_tec(sky, name)
    for epoch, cycles in ((11, 40), (13, -7), (15, 300), (18, 12)):
        sky.phase_m[epoch:, sky.column(name)] += cycles * LIGHT_M_S / sky.frequency_hz[sky.column(name)]
    minutes, _ = sky.run()
    assert sum(minute[name].slips for minute in minutes) == 4
    rates_tecu_min = np.diff(2 * np.sin(sky.elapsed_s / 17))[[n - 1 for n in (12, 14, 16, 17, 19, 20)]] * 2
    assert minutes[9][name].roti_tecu_min == pytest.approx(rates_tecu_min.std(), rel=0.03)


@pytest.mark.parametrize("goes_on", [True, False])
def test_an_event_under_way_survives_a_kill(goes_on):
    sky = Sky(1 / 30, 1800)
    with_moving_tec(sky, sky.high[0])
    views, killed, restarted = list(sky.views()), Monitor(record=True), Monitor(record=True)
    for view in views[:21]:
        killed.update(view.epoch, view)
    restarted.resume(json.loads(json.dumps(killed.kept(), allow_nan=False)))
    for view in views[21:] if goes_on else views[-4:]:
        restarted.update(view.epoch, view)
    restarted.finish()
    [event], before = restarted.take_events(), killed.current_event
    assert (event.start_s, event.satellites, event.severity) == (before.start_s, before.satellites, before.severity)
    assert (event.end_s > before.end_s) == goes_on
    assert event.peak_roti_tecu_min >= before.peak_roti_tecu_min > 1
