"""A storm as a drifting power-law phase screen, and the diffraction pattern that it casts on the ground.

Each satellite looks through a one-dimensional screen of its own, frozen and carried past by the drift. Position along
the screen is given as the time at which the scenario's centre sees it, so a station downstream sees the same later.
"""

import math

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.signals import L1_HZ
from scintrtk_sim.propagation.shell import crossing
from scintrtk_sim.randomness import TravellingWaves, stream
from scintrtk_sim.scenario import STEP_S, Scenario, Storm
from scintrtk_sim.sky.geometry import Sky

MARGIN_S = 120.0  # of screen before and after the run; the outer quarter tapers off, as the transform is periodic
_RISE_S = 30.0
_SLOWEST_SCAN_M_S = 30.0
_PATCHINESS_DB = 3.0


class Screen:
    """One satellite's screen. `t_rad2_hz` is its two-sided spectral strength on L1 before diffraction."""

    def __init__(
        self,
        storm: Storm,
        t_rad2_hz: float,
        scan_m_s: float,
        distance_m: float,
        span_s: tuple[float, float],
        rng: np.random.Generator,
    ) -> None:
        self.scan_m_s, self._distance_m = scan_m_s, distance_m
        self._first_s = math.floor(span_s[0] - MARGIN_S)
        count = 4096 * math.ceil((span_s[1] + MARGIN_S - self._first_s) / STEP_S / 4096)
        frequency_hz = np.fft.rfftfreq(count, STEP_S)
        outer_hz = abs(scan_m_s) / (storm.outer_scale_km * 1e3)
        density = t_rad2_hz * (outer_hz**2 + frequency_hz**2) ** (-storm.p / 2)
        phase_rad = np.fft.irfft(np.fft.rfft(rng.standard_normal(count)) * np.sqrt(density / STEP_S))
        envelope = _envelope(self._first_s + STEP_S * np.arange(count), storm.onset_s, outer_hz / 2, rng)
        self._delay_m = (phase_rad * envelope * LIGHT_M_S / L1_HZ / math.tau).astype(np.float32)
        self._fields: dict[float, Array] = {}

    def delay_m(self, screen_s: Array) -> Array:
        """The refractive group delay on L1."""
        return self._sampled(self._delay_m, screen_s)

    def field(self, screen_s: Array, frequency_hz: float) -> Array:
        """The complex signal on the ground, of unit mean power; its angle grows with the phase range."""
        if frequency_hz not in self._fields:
            self._fields[frequency_hz] = self._propagated(frequency_hz)
        return self._sampled(self._fields[frequency_hz], screen_s)

    def _propagated(self, frequency_hz: float) -> Array:
        """Fresnel diffraction of a plane wave, by the angular spectrum."""
        wavenumber = math.tau * frequency_hz / LIGHT_M_S
        advance_rad = wavenumber * (L1_HZ / frequency_hz) ** 2 * self._delay_m.astype(float)
        across = math.tau * np.fft.fftfreq(len(advance_rad), STEP_S * abs(self.scan_m_s))
        propagator = np.exp(-0.5j * across**2 * self._distance_m / wavenumber)
        return np.fft.ifft(np.fft.fft(np.exp(-1j * advance_rad)) * propagator).astype(np.complex64)

    def _sampled(self, values: Array, screen_s: Array) -> Array:
        place = (screen_s - self._first_s) / STEP_S
        before = place.astype(np.intp)
        lower = values[before]
        return lower + (place - before).astype(np.float32) * (values[before + 1] - lower)


def _envelope(screen_s: Array, onset_s: float, patch_hz: float, rng: np.random.Generator) -> Array:
    """Stronger and weaker patches, behind a front that arrives at the onset."""
    rates, phases = math.tau * patch_hz * rng.uniform(0.3, 1, (4, 1)), rng.uniform(0, math.tau, (4, 1))
    coarse_s = screen_s[::16]
    level_db = _PATCHINESS_DB * np.sin(rates * coarse_s + phases).sum(0) / math.sqrt(2)
    inside_s = np.minimum(screen_s - (onset_s or screen_s[0]), screen_s[-1] - screen_s)
    rise = np.sin(math.pi / 2 * np.clip(inside_s / _RISE_S, 0, 1)) ** 2
    return rise * np.interp(screen_s, coarse_s, 10 ** (level_db / 20))


class Screens:
    """The screens of all satellites that come into view, by satellite name."""

    def __init__(self, scenario: Scenario, sky: Sky, centre_m: Array, extremes_m: Array, seed: int) -> None:
        """`extremes_m` are ECEF points whose hull holds every antenna throughout the run."""
        storm = scenario.storm
        assert storm
        azimuth, east_north = math.radians(storm.drift_azimuth_deg), enu_axes_at(centre_m)[:2].T
        self._centre_m, self._downstream = centre_m, east_north @ [math.sin(azimuth), math.cos(azimuth)]
        middle_s = scenario.duration_s / 2 + np.array([0.0, 1.0])
        antenna_m = np.tile(centre_m, (2, 1))
        sight = sky.sight(middle_s, antenna_m)
        pierce = crossing(sight, antenna_m, storm.height_km * 1e3)
        scan_m_s = storm.drift_m_s - (pierce.position_m[1] - pierce.position_m[0]) @ self._downstream
        scan_m_s = np.copysign(np.maximum(abs(scan_m_s), _SLOWEST_SCAN_M_S), scan_m_s)
        in_view = sight.sin_elevation[0] > math.sin(math.radians(scenario.elevation_mask_deg))
        level = _levels(
            (pierce.position_m[0] - centre_m) @ east_north, in_view, storm.coverage, stream(seed, "patches")
        )
        strength = storm.t_rad2_hz * level * pierce.slant[0] * (abs(scan_m_s) / storm.drift_m_s) ** (storm.p - 1)
        lags_s = self.downstream_m(extremes_m)[:, None] / scan_m_s
        self._storm, self._seed = storm, seed
        self._plans = {
            satellite.sat: (
                strength[n],
                scan_m_s[n],
                pierce.distance_m[0, n],
                (-lag_s.max(), scenario.duration_s - lag_s.min()),
            )
            for n, (satellite, lag_s) in enumerate(zip(sky.satellites, lags_s.T, strict=True))
        }
        self._screens: dict[str, Screen] = {}

    def __getitem__(self, sat: str) -> Screen:
        if sat not in self._screens:
            self._screens[sat] = Screen(self._storm, *self._plans[sat], stream(self._seed, "screen", sat))
        return self._screens[sat]

    def downstream_m(self, antenna_m: Array) -> Array:
        """An antenna's distance from the centre along the drift.

        Divided by a screen's `scan_m_s`, this is how much later than the centre the antenna sees that screen.
        """
        return (antenna_m - self._centre_m) @ self._downstream


def _levels(east_north_m: Array, in_view: Array, coverage: float, rng: np.random.Generator) -> Array:
    """Relative strength by satellite. Those in the disturbed parts of the sky get 0 to -10 dB, the rest -20 to -30."""
    wavelengths_m = np.geomspace(300e3, 2000e3, 8)
    activity = TravellingWaves(rng, wavelengths_m, np.ones(8), 0.0).at(east_north_m[None], np.zeros(1))[0]
    rank = (activity[in_view] > activity[:, None]).sum(1) / max(in_view.sum(), 1)
    hit_db = -10 * rank / max(coverage, 1e-9)
    spared_db = -20 - 10 * (rank - coverage) / max(1 - coverage, 1e-9)
    return 10 ** (np.where(rank < coverage, hit_db, spared_db) / 10)
