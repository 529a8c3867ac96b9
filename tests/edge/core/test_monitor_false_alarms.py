"""What is not the ionosphere must not be reported as scintillation."""

import copy
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.scintillation.monitor import Monitor
from support.monitoring import Sky, with_rows

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
RATES = pytest.mark.parametrize("rate_hz", [1.0, 10.0])


def assert_calm(minutes, events):
    records = [record for minute in minutes for record in minute.values()]
    assert np.max([record.s4 for record in records]) < 0.12
    assert np.max([record.sigma_phi_rad for record in records]) < 0.08
    assert np.nanmax([record.roti_tecu_min for record in records]) < 0.15
    assert not events


@RATES
def test_off_second_tags_and_a_21_ms_clock_reset_leave_sigma_phi_quiet(rate_hz):
    sky = Sky(rate_hz)
    epochs = list(sky.epochs())
    for epoch, elapsed_s in zip(epochs, sky.elapsed_s, strict=True):
        error_s = 0.011 if elapsed_s < 95 else -0.010
        epoch.time_s += error_s
        epoch.code_m, epoch.phase_m = epoch.code_m + error_s * LIGHT_M_S, epoch.phase_m + error_s * LIGHT_M_S
    minutes, events = sky.run(epochs)
    assert_calm(minutes, events)
    assert {(r.samples, r.skipped_epochs) for minute in minutes for r in minute.values()} == {(60 * rate_hz, 0)}


@RATES
def test_skipped_epochs_are_counted_and_are_not_scintillation(rate_hz):
    sky = Sky(rate_hz)
    kept = np.random.default_rng(3).random(len(sky.elapsed_s)) > 0.05
    kept[[0, -1]] = True
    minutes, events = sky.run(epoch for epoch, keep in zip(sky.epochs(), kept, strict=True) if keep)
    assert_calm(minutes, events)
    assert sum(minute[sky.high[0]].skipped_epochs for minute in minutes) == np.count_nonzero(~kept)
    assert any("gaps" in minute[sky.high[0]].flags for minute in minutes)


@RATES
def test_slips_are_counted_and_are_not_scintillation(rate_hz):
    sky = Sky(rate_hz, 180)
    later = sky.elapsed_s >= 95
    half, whole, flagged = (sky.column(name) for name in sky.high[:3])
    for column, cycles in ((half, 0.5), (whole, -1), (flagged, 12345)):
        sky.phase_m[later, column] += cycles * LIGHT_M_S / sky.frequency_hz[column]
    sky.arc_start_s[later, flagged] += 400
    minutes, events = sky.run()
    assert_calm(minutes, events)
    assert [(minutes[1][name].slips, minutes[1][name].lock_losses) for name in sky.high[:4]] == [
        (1, 0), (1, 0), (0, 1), (0, 0),
    ]  # fmt: skip
    assert minutes[1][sky.high[0]].roti_1s_tecu_min < 2 * minutes[2][sky.high[0]].roti_1s_tecu_min


def test_a_noisy_doppler_does_not_turn_a_loss_of_lock_into_scintillation():
    sky = Sky()
    sky.doppler_hz += np.random.default_rng(0).normal(0, 0.5, sky.doppler_hz.shape)
    for start_s in (70, 95, 130):
        sky.lose_lock(sky.high[0], start_s, start_s + 1)
    assert_calm(*sky.run())


def test_an_unflagged_slip_does_not_raise_roti_at_30_s():
    sky = Sky(1 / 30, 900)
    sky.phase_m[12:, sky.column(sky.high[0])] += 0.19
    minutes, events = sky.run()
    assert max(minute[sky.high[0]].roti_tecu_min for minute in minutes[3:]) < 0.1
    assert not events


@pytest.mark.parametrize("bands", ["1", "127"])
@pytest.mark.parametrize("pattern", ["step", "pulses"])
def test_jamming_that_lowers_all_satellites_together_is_not_scintillation(pattern, bands):
    sky = Sky()
    jammed = (sky.elapsed_s > 80) & (sky.elapsed_s % 3 < (1.2 if pattern == "pulses" else 3))
    sky.cn0_dbhz -= np.outer(jammed * 9.0, [name[4] in bands for name in sky.signals])
    minutes, events = sky.run()
    assert [(event.kind, event.end_s - event.start_s) for event in events] == [("jamming", 120)]
    for name, record in minutes[1].items():
        assert ("interference" in record.flags) == math.isnan(record.s4) == (name[4] in bands)
        assert math.isnan(record.sigma_phi_rad) == (name[4] in bands)
    monitor, highest_s4 = Monitor(), 0.0
    for epoch in sky.epochs():
        monitor.update(epoch, None)
        highest_s4 = np.nanmax(monitor.quality().s4, initial=highest_s4)
    assert highest_s4 < 0.25


@RATES
def test_slow_multipath_and_a_passer_by_raise_no_event(rate_hz):
    sky = Sky(rate_hz)
    reflected, shadowed = sky.high[:2]
    sky.cn0_dbhz[:, sky.column(reflected)] += 20 * np.log10(abs(1 + 0.3 * np.exp(1j * math.tau * sky.elapsed_s / 55)))
    sky.cn0_dbhz[:, sky.column(shadowed)] -= 12 * (abs(sky.elapsed_s % 30 - 14) < 3)
    minutes, events = sky.run()
    assert not events
    assert "multipath" in minutes[1][reflected].flags
    assert math.isnan(minutes[1][reflected].s4)
    assert minutes[1][reflected].s4_total > 0.2
    assert "brief" in minutes[1][shadowed].flags


@RATES
@pytest.mark.parametrize("motion", ["walk", "creep", "sway"])
def test_a_moving_antenna_has_no_sigma_phi(rate_hz, motion):
    sky = Sky(rate_hz)
    since_s = np.maximum(sky.elapsed_s - 70, 0)
    travel_m = {"walk": 1.4 * since_s, "creep": 0.15 * since_s, "sway": 0.02 * np.sin(2.3 * since_s)}[motion]
    sky.phase_m -= np.outer(travel_m, sky.direction @ [-0.19, 0.98, 0.0])
    minutes, events = sky.run()
    assert not events
    for minute, moving in zip(minutes, (False, True, True), strict=True):
        assert {("moving" in r.flags, math.isnan(r.sigma_phi_rad)) for r in minute.values()} == {(moving, moving)}


def test_a_signal_that_comes_and_goes_keeps_its_own_indices():
    sky = Sky()
    name = sky.high[0]
    intensity = sky.fade(name, 0.5)[sky.in_minute(1)]
    phase_rad = sky.refract(name[:3], 0.004, 2.5)[sky.in_minute(1)]
    rng = np.random.default_rng(0)
    rows = [[row for row in range(len(sky.signals)) if n >= 20 * row and (n + row + 1) % 97] for n in range(1800)]
    minutes, _ = sky.run(with_rows(e, rng.permutation(r)) for e, r in zip(sky.epochs(), rows, strict=True))
    assert minutes[1][name].s4 == pytest.approx(intensity.std() / intensity.mean(), abs=0.06)
    assert minutes[1][name].sigma_phi_rad == pytest.approx(phase_rad.std(), rel=0.25)
    assert np.nanmax([r.sigma_phi_rad for r in minutes[2].values() if r.sat != name[:3]]) < 0.08


def test_a_change_of_rate_is_followed():
    sky = Sky()
    minutes, events = sky.run(epoch for n, epoch in enumerate(sky.epochs()) if n % 10 == 0 or n > 600)
    assert [minute[sky.high[0]].rate_hz for minute in minutes] == [1, 10, 10]
    assert_calm(minutes, events)


def test_memory_stays_flat_while_satellites_come_and_go():
    template = next(Sky(1.0).epochs())
    monitor, sizes = Monitor(record=True), []
    for number in range(600):
        epoch = copy.copy(template)
        epoch.time_s += 30 * number
        epoch.signals = tuple(f"{name[0]}{(int(name[1:3]) + number // 6) % 99:02d}{name[3:]}" for name in epoch.signals)
        monitor.update(epoch, None)
        monitor.take_records()
        sizes.append(len(pickle.dumps(monitor)) if number in (119, 599) else 0)
    assert sizes[599] < 1.1 * sizes[119]


_ODD_VALUES = st.sampled_from([np.nan, 0.0, -5.0, 255.0, 1e9])
_FAULTS = st.tuples(
    st.sampled_from([0.0, 0.0, 0.0, -0.1, -3.0, -1e4, 0.021, 2.0, 70.0, 1e5]),
    st.integers(0, 30),
    st.sampled_from(["cn0_dbhz", "phase_m", "code_m", "arc_start_s"]),
    _ODD_VALUES,
    st.booleans(),
)


@given(st.lists(_FAULTS, min_size=1, max_size=25))
def test_no_stream_of_epochs_breaks_the_monitor(faults):
    sky, monitor, shift_s, epochs = Sky(10.0, 5), Monitor(record=True), 0.0, []
    for original, (jump_s, count, field, value, _) in zip(sky.epochs(), faults, strict=False):
        epoch = with_rows(original, range(min(count, len(sky.signals))))
        shift_s += jump_s
        epoch.time_s += shift_s
        getattr(epoch, field)[::2] = value
        epochs.append(epoch)
    views = sky.views(epoch for epoch in epochs if epoch.signals)
    for epoch, fault in zip(epochs, faults, strict=True):
        view = next(views) if epoch.signals else None
        monitor.update(epoch, view if fault[4] else None)
        assert len(monitor.quality().s4) == len(monitor.quality().p) == len(epoch.signals)
    monitor.finish()
    for record in monitor.take_records():
        assert record.samples > 0
        assert record.flags
