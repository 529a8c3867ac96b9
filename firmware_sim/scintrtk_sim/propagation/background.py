"""The undisturbed ionosphere and troposphere: one field of each for all stations, so differences grow with distance."""

import math

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.frames import enu_axes_at, to_geodetic
from scintrtk_edge.core.gnss.signals import L1_HZ
from scintrtk_edge.core.gnss.troposphere import Troposphere
from scintrtk_sim.propagation.shell import crossing
from scintrtk_sim.randomness import TravellingWaves, stream
from scintrtk_sim.scenario import Atmosphere
from scintrtk_sim.sky.geometry import Sight

L1_M_PER_TECU = 40.3e16 / L1_HZ**2
_IONOSPHERE_HEIGHT_M = 350e3
_VAPOUR_HEIGHT_M = 1500.0
_DISTURBANCE_SPEED_M_S = 100.0
_WIND_M_S = 8.0


class Background:
    """Gives the slant delays of the quiet atmosphere at any antenna and time."""

    def __init__(self, atmosphere: Atmosphere, centre_m: Array, start_s: float, seed: int) -> None:
        self._atmosphere, self._centre_m = atmosphere, centre_m
        self._east_north = enu_axes_at(centre_m)[:2].T
        self._standard = Troposphere(to_geodetic(centre_m)[0], start_s)
        self._electrons = _ionosphere_waves(atmosphere.ionosphere_gradient_mm_km * 1e-6, stream(seed, "ionosphere"))
        self._vapour = _vapour_waves(atmosphere.wet_difference_mm_at_10_km * 1e-3, stream(seed, "troposphere"))

    def ionosphere_m(self, elapsed_s: Array, antenna_m: Array, sight: Sight) -> Array:
        """Slant group delay on L1, epochs x satellites."""
        pierce = crossing(sight, antenna_m, _IONOSPHERE_HEIGHT_M)
        ripple_m = self._electrons.at((pierce.position_m - self._centre_m) @ self._east_north, elapsed_s)
        return pierce.slant * (self._atmosphere.vertical_tecu * L1_M_PER_TECU + ripple_m)

    def troposphere_m(self, elapsed_s: Array, antenna_m: Array, sight: Sight) -> Array:
        """Slant delay, epochs x satellites."""
        sine = np.maximum(sight.sin_elevation, 0.02)
        delays = self._standard.delay(sine.ravel(), to_geodetic(antenna_m[0])[2])
        standard_m, wet_mapping = (values.reshape(sine.shape) for values in delays)
        pierce = crossing(sight, antenna_m, _VAPOUR_HEIGHT_M)
        ripple_m = self._vapour.at((pierce.position_m - self._centre_m) @ self._east_north, elapsed_s)
        return standard_m + wet_mapping * (self._atmosphere.extra_wet_zenith_m + ripple_m)


def _ionosphere_waves(gradient: float, rng: np.random.Generator) -> TravellingWaves:
    """Waves from travelling disturbances to regional trends.

    They have equal shares of the RMS gradient along any one direction.
    """
    wavelengths_m = np.geomspace(100e3, 3000e3, 10)
    amplitudes_m = gradient * wavelengths_m / math.tau * math.sqrt(4 / len(wavelengths_m))
    return TravellingWaves(rng, wavelengths_m, amplitudes_m, _DISTURBANCE_SPEED_M_S)


def _vapour_waves(difference_at_10_km_m: float, rng: np.random.Generator) -> TravellingWaves:
    """Kolmogorov turbulence: steep within the wet layer's thickness, and as for a flat layer beyond it."""
    wavelengths_m = np.geomspace(1e3, 500e3, 14)
    amplitudes = wavelengths_m ** (1 / 3) / np.sqrt(1 + math.tau * _VAPOUR_HEIGHT_M / wavelengths_m)
    projected_m = 10e3 * np.cos(np.linspace(0, math.pi, 90, endpoint=False))[:, None]
    mean_square = np.mean((1 - np.cos(math.tau * projected_m / wavelengths_m)) @ amplitudes**2)
    return TravellingWaves(rng, wavelengths_m, amplitudes * difference_at_10_km_m / math.sqrt(mean_square), _WIND_M_S)
