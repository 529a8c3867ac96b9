"""The indices of disturbances whose size is known."""

import math

import numpy as np
import pytest
from scipy import signal as dsp

from scintrtk_edge.core.gnss.frames import enu_axes, to_ecef
from scintrtk_edge.core.scintillation.filters import FilterBank, detrending_sections
from scintrtk_edge.core.scintillation.monitor import Monitor
from scintrtk_edge.core.scintillation.pierce import pierce_point_rad
from support.monitoring import Sky, with_rows

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


@pytest.mark.parametrize("rate_hz", [1, 4, 25])
def test_detrending_is_scipys_butterworth(rate_hz):
    phase = np.random.default_rng(0).standard_normal(500).cumsum()
    bank = FilterBank([detrending_sections(1 / rate_hz, "summed")])
    ours = [bank.step(np.array([step]))[0, 0] for step in np.diff(phase, prepend=0.0)]
    assert ours == pytest.approx(dsp.sosfilt(dsp.butter(6, 0.1, "highpass", fs=rate_hz, output="sos"), phase), abs=1e-8)


@pytest.mark.parametrize("rate_hz", [1.0, 10.0])
def test_s4_is_that_of_the_true_intensity(rate_hz):
    sky = Sky(rate_hz)
    truth = {
        name: sky.fade(name, s4, seed)
        for seed, (name, s4) in enumerate(zip(sky.high[:3], (0.2, 0.5, 0.9), strict=True))
    }
    minutes, events = sky.run()
    for name, intensity in truth.items():
        part = intensity[sky.in_minute(1)]
        assert minutes[1][name].s4 == pytest.approx(part.std() / part.mean(), abs=0.05)
    assert max(record.s4 for name, record in minutes[1].items() if name not in truth) < 0.1
    [event] = events
    assert (event.end_s - event.start_s, event.severity) == (180, "strong")
    assert event.satellites == sorted(name[:3] for name in sky.high[1:3])


def test_sigma_phi_and_spectrum_are_right_with_the_whole_sky_disturbed():
    sky = Sky()
    slopes = dict(zip(sky.high, np.linspace(2.2, 3.2, len(sky.high)), strict=True))
    truth = {name: sky.refract(name[:3], 0.004, p, seed) for seed, (name, p) in enumerate(slopes.items())}
    minutes, _ = sky.run()
    for name, phase_rad in truth.items():
        assert minutes[2][name].sigma_phi_rad == pytest.approx(phase_rad[sky.in_minute(2)].std(), rel=0.1)
        assert 0.002 < (minutes[1][name].t_rad2_hz + minutes[2][name].t_rad2_hz) / 2 < 0.008
    assert np.median([abs(minutes[2][name].p - p) for name, p in slopes.items()]) < 0.3
    record = minutes[2][sky.high[0]]
    assert record.sigma_phi_parts_rad[0] < record.sigma_phi_parts_rad[2] <= record.sigma_phi_rad
    assert record.pll_sigma_mm > 3.2


def broken_by_fades():
    sky = Sky()
    name = sky.high[0]
    sky.fade(name, 0.7)
    phase_rad = sky.refract(name[:3], 0.03, 2.5)
    for start_s in range(62, 118, 4):
        sky.lose_lock(name, start_s, start_s + 1.5)
    return sky, name, phase_rad[sky.in_minute(1)].std()


def test_losses_of_lock_do_not_make_the_phase_indices_read_low():
    sky, name, sigma_phi_rad = broken_by_fades()
    record = sky.run()[0][1][name]
    assert (record.lock_losses, "slip" in record.flags) == (14, True)
    assert record.sigma_phi_rad == pytest.approx(sigma_phi_rad, rel=0.05)
    assert record.p == pytest.approx(2.5, abs=0.3)
    assert 0.015 < record.t_rad2_hz < 0.06


@pytest.mark.parametrize("fault", ["no Doppler", "noisy Doppler", "no signal"])
def test_fades_that_nothing_bridges_leave_the_phase_indices_empty(fault):
    sky, name, _ = broken_by_fades()
    if fault == "no signal":
        sky.cn0_dbhz[np.isnan(sky.phase_m)] = 18.0
    else:
        sky.doppler_hz += np.random.default_rng(0).normal(0, 3, sky.doppler_hz.shape)
        sky.doppler_hz *= np.nan if fault == "no Doppler" else 1.0
    _, broken, whole = (minute[name] for minute in sky.run()[0])
    assert "deep_fades" in broken.flags
    assert np.isnan([broken.sigma_phi_rad, *broken.sigma_phi_parts_rad, broken.t_rad2_hz, broken.p]).all()
    assert np.isfinite([broken.s4, broken.pll_sigma_mm, whole.sigma_phi_rad, whole.p]).all()


@pytest.mark.parametrize("rate_hz", [1 / 30, 1 / 15, 1.0])
def test_roti_is_the_same_at_every_rate(rate_hz):
    sky = Sky(rate_hz, 420)
    name = sky.high[0]

    def tec_tecu(elapsed_s):
        return 2 * np.sin(elapsed_s / 17)

    own = np.array([other[:3] == name[:3] for other in sky.signals])
    sky.phase_m -= np.outer(tec_tecu(sky.elapsed_s), own * 40.3e16 / sky.frequency_hz**2)
    minutes, _ = sky.run()
    rates_tecu_min = np.diff(tec_tecu(np.arange(60, 361, 30))) * 2
    assert minutes[5][name].roti_tecu_min == pytest.approx(rates_tecu_min.std(), rel=0.03)
    assert minutes[5][name].rot_tecu_min == pytest.approx(rates_tecu_min[-2:].mean(), abs=0.1)
    assert minutes[5][sky.high[1]].roti_tecu_min < 0.1
    assert "short_arc" in minutes[0][name].flags


def qualities(sky, record=False):
    monitor = Monitor(record)
    for view in sky.views():
        monitor.update(view.epoch, view)
        quality = monitor.quality()
        yield np.array([quality.s4, quality.sigma_phi_rad, quality.t_rad2_hz, quality.p])


def test_link_quality_reacts_within_seconds_and_is_the_same_when_recording():
    sky = Sky()
    name = sky.high[0]
    sky.fade(name, 0.7, start_s=100)
    sky.refract(name[:3], 0.01, 2.5, start_s=100)
    series = np.array(list(qualities(sky)))
    s4, sigma_phi_rad, t_rad2_hz, p = series[:, :, sky.column(name)].T
    assert s4[990] < 0.1 < 0.25 < s4[1030]
    assert sigma_phi_rad[990] < 0.05 < 0.2 < sigma_phi_rad[1030]
    assert t_rad2_hz[1060] > 5e-4
    assert np.median(t_rad2_hz[1200:]) == pytest.approx(0.01, rel=0.4)
    assert np.median(p[1200:]) == pytest.approx(2.5, abs=0.4)
    np.testing.assert_array_equal(series, list(qualities(sky, record=True)))


def test_link_quality_has_an_s4_at_30_s_but_the_record_has_none():
    sky = Sky(1 / 30, 900)
    sky.fade(sky.high[0], 0.6)
    s4 = np.median(list(qualities(sky))[10:], axis=0)[0]
    assert s4[sky.column(sky.high[0])] == pytest.approx(0.6, abs=0.2)
    assert s4[sky.column(sky.high[1])] < 0.15
    record = sky.run()[0][8][sky.high[0]]
    assert np.isnan([record.s4, record.sigma_phi_rad, record.p, record.pll_sigma_mm]).all()
    assert record.flags == ["low_rate"]


def test_each_missing_index_has_its_flag():
    sky = Sky(1.0)
    name = sky.high[0]
    record = sky.run()[0][2][name]
    assert (record.flags[0], math.isnan(record.p), math.isnan(record.sigma_phi_rad)) == ("low_rate", True, False)

    record = sky.run(with_view=False)[0][2][name]
    assert "no_ephemeris" in record.flags
    assert np.isnan([record.sigma_phi_rad, record.elevation_deg]).all()
    assert np.isfinite([record.s4, record.roti_tecu_min]).all()

    three = [sky.column(other) for other in sky.high[:3]]
    record = sky.run(with_rows(epoch, three) for epoch in sky.epochs())[0][2][name]
    assert {"one_band", "few_satellites"} <= set(record.flags)
    assert np.isnan([record.sigma_phi_rad, record.roti_tecu_min]).all()

    record = sky.run(list(sky.epochs())[25:])[0][0][name]
    assert "settling" in record.flags
    assert math.isnan(record.sigma_phi_rad)

    sky.cn0_dbhz[:] = sky.phase_m[:] = np.nan
    assert {"no_cn0", "no_phase"} <= set(sky.run()[0][1][name].flags)


@pytest.mark.parametrize(("latitude_deg", "azimuth_deg"), [(-22, 100), (70, 200), (88, 10)])
def test_pierce_point_lies_on_the_line_of_sight(latitude_deg, azimuth_deg):
    latitude, longitude, azimuth, elevation = np.radians([latitude_deg, 179, azimuth_deg, 20])
    local = [math.sin(azimuth) * math.cos(elevation), math.cos(azimuth) * math.cos(elevation), math.sin(elevation)]
    pierce_m = to_ecef(*pierce_point_rad(latitude, longitude, azimuth, elevation), 350e3)
    line_m = np.subtract(pierce_m, to_ecef(latitude, longitude, 0))
    assert enu_axes(latitude, longitude) @ line_m / np.linalg.norm(line_m) == pytest.approx(local, abs=0.005)
