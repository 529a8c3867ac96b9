"""The phase screen against scattering theory, and the tracking loop against loop theory."""

import math

import numpy as np
import pytest
from scipy import integrate

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.signals import L1_HZ
from scintrtk_sim.propagation import screen
from scintrtk_sim.scenario import STEP_S, Base, Storm
from scintrtk_sim.tracking.carrier_loop import CarrierLoops
from scintrtk_sim.tracking.channels import Channels
from scintrtk_sim.world import World
from support.simulated import scenario, series, simulated

L2_HZ = 1227.6e6
TIMES_S = np.arange(0, 1800, 0.02)


@pytest.fixture
def even_screen(monkeypatch):
    monkeypatch.setattr(screen, "_PATCHINESS_DB", 0.0)
    return lambda t, p=2.7: screen.Screen(Storm(p=p), t, 100.0, 400e3, (0, 1800), np.random.default_rng(1))


def s4(field):
    return np.std(abs(field) ** 2) / np.mean(abs(field) ** 2)


@pytest.mark.parametrize("frequency_hz", [L1_HZ, L2_HZ])
def test_weak_scatter_has_the_s4_of_the_fresnel_filter(even_screen, frequency_hz):
    f = np.geomspace(1e-3, 50, 200_000)
    fresnel = np.sin(math.pi * LIGHT_M_S / frequency_hz * 400e3 * (f / 100) ** 2) ** 2
    expected = math.sqrt(8 * 1e-4 * (L1_HZ / frequency_hz) ** 2 * integrate.trapezoid(fresnel * f**-2.7, f))
    assert s4(even_screen(1e-4).field(TIMES_S, frequency_hz)) == pytest.approx(expected, rel=0.08)


def test_strong_scatter_saturates_keeps_its_power_and_fades_each_band_apart(even_screen):
    strong = even_screen(0.1)
    first, second = (strong.field(TIMES_S, frequency_hz) for frequency_hz in (L1_HZ, L2_HZ))
    assert 0.9 < s4(first) < 1.2 and np.mean(abs(first) ** 2) == pytest.approx(1, abs=0.05)
    assert np.corrcoef(abs(first), abs(second))[0, 1] < 0.4


def test_the_phase_advances_by_what_the_code_is_delayed(even_screen):
    weak = even_screen(1e-4)
    phase_m = np.unwrap(np.angle(weak.field(TIMES_S, L2_HZ))) * LIGHT_M_S / L2_HZ / math.tau
    assert np.polyfit(weak.delay_m(TIMES_S), phase_m, 1)[0] == pytest.approx(-((L1_HZ / L2_HZ) ** 2), rel=0.02)


def test_the_clean_indices_return_the_spectrum_that_was_put_in(monkeypatch):
    # A fast, low screen leaves diffraction above the fitted band.
    monkeypatch.setattr(screen, "_PATCHINESS_DB", 0.0)
    monkeypatch.setattr(screen, "_levels", lambda east_north_m, *_: np.ones(len(east_north_m)))
    storm = {"t_rad2_hz": 0.004, "p": 2.8, "drift_m_s": 3000, "height_km": 90, "outer_scale_km": 200, "onset_s": 0}
    records = simulated("auroral", duration_s=300, systems="GE", bands=("L1",), storm=storm).clean_indices(
        band_hz=(0.1, 2)
    )
    high = [record for record in records if record.elevation_deg > 30]
    slant = np.array([1 / math.sin(math.radians(record.elevation_deg)) for record in high])
    assert np.median([record.p for record in high]) == pytest.approx(2.8, abs=0.1)
    assert np.median([record.t_rad2_hz for record in high] / slant) == pytest.approx(0.004, rel=0.2)
    variance = 2 * 0.004 * 0.1**-1.8 / 1.8
    assert np.mean([record.sigma_phi_rad**2 for record in high] / slant) == pytest.approx(variance, rel=0.15)


def test_a_base_upstream_sees_the_same_fades_earlier():
    run = simulated(
        "auroral",
        rate_hz=10,
        base_rate_hz=10,
        systems="G",
        bases=(Base(-3000, 0),),
        storm={"drift_azimuth_deg": 90, "onset_s": 0, "t_rad2_hz": 0.05},
    )
    high = [record for record in run.clean_indices() if record.elevation_deg > 30]  # their pierce points move slowly
    name = max(high, key=lambda record: record.s4).signal
    rover, base = (np.nan_to_num(series(epochs, "cn0_dbhz", name), nan=15) for epochs in (run.rover, run.base))
    likeness = [np.corrcoef(rover[lag : lag + 500], base[:500])[0, 1] for lag in range(100)]
    assert np.argmax(likeness) / 10 == pytest.approx(3.0, abs=0.4) and max(likeness) > 0.7 > likeness[0]


def test_a_storm_is_the_same_with_one_band_as_with_two():
    one, two = (simulated("equatorial", systems="G", bands=bands).clean_indices() for bands in (("L1",), ("L1", "L2")))
    assert one and one == [record for record in two if record.signal.endswith("1C")]


def test_nothing_scintillates_before_the_onset():
    records = simulated("auroral", duration_s=180, systems="G", storm={"onset_s": 70}).clean_indices()
    first, last = (max(r.sigma_phi_rad for r in records if r.time_s == records[n].time_s) for n in (0, -1))
    assert first < 0.01 and last > 0.3


def test_a_moving_rover_and_far_bases_stay_on_the_screen():
    far = scenario(
        "equatorial",
        duration_s=200,
        systems="G",
        bands=("L1",),
        bases=(Base(2e4, 0),),
        rover={"speed_m_s": 50, "turn_radius_m": 5000},
    )
    world, times_s = World(far, 0), np.arange(0.0, 200)
    for station in (world.rover, *world.bases):
        first = world.screens["G01"]
        screen_s = times_s - world.screens.downstream_m(station.antenna_m(times_s)) / first.scan_m_s
        assert screen_s.min() > first._first_s + screen.MARGIN_S - 1 and np.isfinite(first.delay_m(screen_s)).all()


@pytest.mark.parametrize(("name", "s4_range"), [("equatorial", (0.8, 1.3)), ("auroral", (0.1, 0.6))])
def test_shipped_storms_are_patchy_with_t_and_p_like_those_seen_at_tromso(name, s4_range):
    records = simulated(name, duration_s=180, bands=("L1",)).clean_indices()
    records = [record for record in records if record.time_s > records[0].time_s]
    hit = [record for record in records if record.sigma_phi_rad > 0.3]
    assert 0.15 < len(hit) / len(records) < 0.6 and min(record.sigma_phi_rad for record in records) < 0.05
    assert s4_range[0] < max(record.s4 for record in records) < s4_range[1]
    assert 0.001 < np.median([record.t_rad2_hz for record in hit]) < 2.4
    assert 2.0 < np.median([record.p for record in hit]) < 3.3


def test_reported_cn0_carries_the_s4_and_only_faded_signals_lose_lock():
    run = simulated("equatorial", storm={"onset_s": 0}, rover={"multipath": 0})
    losses = {"calm": 0, "faded": 0}
    for record in (record for record in run.clean_indices() if record.elevation_deg > 20):
        power = 10 ** (np.nan_to_num(series(run.rover, "cn0_dbhz", record.signal)) / 10)
        if 0.2 < record.s4 < 0.9:
            assert power.std() / power.mean() == pytest.approx(record.s4, abs=0.06)
        losses["calm" if record.s4 < 0.4 else "faded"] += np.isnan(series(run.rover, "phase_m", record.signal)).any()
    assert losses["calm"] == 0 and losses["faded"] >= 3


def tracked(signal, costas):
    """`signal` is steps x loops, tracked in epochs of ten steps."""
    rows, step_s = np.arange(signal.shape[1]), STEP_S * np.arange(1, len(signal) + 1).reshape(-1, 10)
    loops = CarrierLoops(np.full(len(rows), costas), np.random.default_rng(0))
    result = loops.track(rows, signal.reshape(*step_s.shape, -1).astype(np.complex64), step_s)
    channels = Channels(np.full(len(rows), 6.0 * costas), np.full(len(rows), 293.0), 0.1, np.random.default_rng(0))
    return result, channels.arcs(rows, step_s[:, -1], result)


@pytest.mark.parametrize("cn0_dbhz", [35, 45])
def test_phase_noise_is_that_of_a_ten_hertz_loop(cn0_dbhz):
    cn0_hz = 10 ** (cn0_dbhz / 10)
    result, _ = tracked(np.full((2000, 20), math.sqrt(cn0_hz * STEP_S)), costas=True)
    assert math.tau * result.phase_cycles.std() == pytest.approx(math.sqrt(10 / cn0_hz), rel=0.12)
    assert result.cn0_hz.mean() == pytest.approx(cn0_hz, rel=0.02)


def test_an_outage_opens_the_half_cycle_until_a_preamble_sets_it_right():
    signal = np.full((800, 40), 15.0)
    signal[100:200] = 0
    result, arcs = tracked(signal, costas=True)
    cycles = result.phase_cycles + arcs.offset_cycles
    off_whole = abs(cycles - np.rint(cycles))
    assert np.isnan(cycles[11:23]).all() and (arcs.start_s[50] > 2).all()
    assert arcs.half_cycle_open[50].all() and 5 < (off_whole[50] > 0.4).sum() < 35
    assert not arcs.half_cycle_open[70].any() and (off_whole[70] < 0.05).all()


@pytest.mark.parametrize(("costas", "followed_cycles"), [(True, -0.1), (False, 0.4)])
def test_a_sudden_turn_of_phase_slips_a_costas_loop_unflagged_but_not_a_pilot(costas, followed_cycles):
    signal = np.full((300, 1), 15.0 + 0j)
    signal[100:] *= np.exp(1j * math.tau * 0.4)
    result, arcs = tracked(signal, costas)
    assert result.phase_cycles[-1, 0] == pytest.approx(followed_cycles, abs=0.02)
    if costas:
        assert arcs.start_s[-1, 0] == arcs.start_s[0, 0] and not arcs.half_cycle_open.any()
