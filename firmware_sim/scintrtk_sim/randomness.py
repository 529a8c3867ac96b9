"""Seeded random streams, and smooth random functions that can be evaluated anywhere."""

import math
import zlib

import numpy as np

from scintrtk_edge.core.arrays import Array


def stream(seed: int, *purpose: object) -> np.random.Generator:
    """An independent generator for each purpose, so that dropping a band or a base leaves the storm as it was."""
    return np.random.default_rng([seed, zlib.crc32(" ".join(map(str, purpose)).encode())])


class TravellingWaves:
    """A random field over the plane and time: one wave for each wavelength, each in a direction of its own."""

    def __init__(self, rng: np.random.Generator, wavelengths_m: Array, amplitudes: Array, speed_m_s: float) -> None:
        heading, self._phase = rng.uniform(0, math.tau, (2, len(wavelengths_m)))
        wavenumber = math.tau / wavelengths_m
        self._wave_vectors = wavenumber * np.array([np.sin(heading), np.cos(heading)])
        self._rate_rad_s = wavenumber * speed_m_s
        self._amplitudes = amplitudes

    def at(self, east_north_m: Array, elapsed_s: Array) -> Array:
        """The field's values, epochs x satellites. `east_north_m` is epochs x satellites x 2."""
        phase = east_north_m @ self._wave_vectors + (self._phase - elapsed_s[:, None, None] * self._rate_rad_s)
        return np.sin(phase) @ self._amplitudes
