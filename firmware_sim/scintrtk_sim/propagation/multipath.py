"""Multipath: reflections from a few objects near the antenna.

They beat with the direct ray as the satellite or the antenna moves.
"""

import math

import numpy as np

from scintrtk_edge.core.arrays import Array

_REFLECTORS = 6
_CORRELATOR_REACH_M = 15.0  # a longer excess path biases a narrow correlator no further


class Multipath:
    """One antenna's reflectors.

    `strength` is the reflections' joint amplitude against the direct ray's, at about 25 degrees of elevation.
    """

    def __init__(self, strength: float, axes: Array, rng: np.random.Generator) -> None:
        azimuth, dip = rng.uniform(0, math.tau, _REFLECTORS), rng.uniform(0, 0.5, _REFLECTORS)
        local = np.stack([np.sin(azimuth) * np.cos(dip), np.cos(azimuth) * np.cos(dip), -np.sin(dip)], 1)
        self._toward = local @ axes
        self._distance_m = np.geomspace(2, 25, _REFLECTORS) * rng.uniform(0.8, 1.2, _REFLECTORS)
        self._amplitude = strength / math.sqrt(_REFLECTORS)

    def at(self, direction: Array, sin_elevation: Array, moved_m: Array, wavelength_m: Array) -> tuple[Array, Array]:
        """The complex gain on the carrier and the code error in metres, each epochs x signals."""
        excess_m = self._distance_m * (1 - direction @ self._toward.T)
        by_motion_m = direction @ moved_m[:, :, None] - (moved_m @ self._toward.T)[:, None]
        amplitude = self._amplitude * (0.3 + 2 * np.exp(-2.5 * np.maximum(sin_elevation, 0.0)))
        reflections = amplitude[..., None] * np.exp(1j * math.tau * (excess_m + by_motion_m) / wavelength_m[:, None])
        gain = 1 + reflections.sum(-1)
        return gain, ((reflections * np.minimum(excess_m, _CORRELATOR_REACH_M)).sum(-1) / gain).real
