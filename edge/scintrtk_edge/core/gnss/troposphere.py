"""Saastamoinen's zenith delays in a standard atmosphere, mapped by Niell (1996)."""

import math

from ..arrays import NAN, Array, column_sums, floats
from .time import DAY_S

# Niell's a, b, c at latitudes of 15, 30, 45, 60 and 75 degrees.
_DRY_MEAN = (
    (1.2769934e-3, 2.9153695e-3, 62.610505e-3),
    (1.2683230e-3, 2.9152299e-3, 62.837393e-3),
    (1.2465397e-3, 2.9288445e-3, 63.721774e-3),
    (1.2196049e-3, 2.9022565e-3, 63.824265e-3),
    (1.2045996e-3, 2.9024912e-3, 64.258455e-3),
)
_DRY_SEASONAL = (
    (0.0, 0.0, 0.0),
    (1.2709626e-5, 2.1414979e-5, 9.0128400e-5),
    (2.6523662e-5, 3.0160779e-5, 4.3497037e-5),
    (3.4000452e-5, 7.2562722e-5, 84.795348e-5),
    (4.1202191e-5, 11.723375e-5, 170.37206e-5),
)
_WET = (
    (5.8021897e-4, 1.4275268e-3, 4.3472961e-2),
    (5.6794847e-4, 1.5138625e-3, 4.6729510e-2),
    (5.8118019e-4, 1.4572752e-3, 4.3908931e-2),
    (5.9727542e-4, 1.5007428e-3, 4.4626982e-2),
    (6.1641693e-4, 1.7599082e-3, 5.4736038e-2),
)
_PER_KM_OF_HEIGHT = [2.53e-5, 5.49e-3, 1.14e-3]
_WET_ZENITH_AT_SEA_M = 0.12
_WET_SCALE_HEIGHT_M = 2300.0


def _at_latitude(table: tuple[tuple[float, float, float], ...], latitude_rad: float) -> list[float]:
    step = min(max(abs(math.degrees(latitude_rad)) / 15 - 1, 0.0), 3.999999)
    return [low + (high - low) * (step % 1) for low, high in zip(table[int(step)], table[int(step) + 1])]


class Troposphere:
    """The delay model for one region and season; height is given with each call, since metres of it matter."""

    def __init__(self, latitude_rad: float, time_s: float) -> None:
        years_since_winter = (time_s / DAY_S - 22) / 365.25 + (0.5 if latitude_rad < 0 else 0.0)
        season = math.cos(2 * math.pi * years_since_winter)
        mean, seasonal = _at_latitude(_DRY_MEAN, latitude_rad), _at_latitude(_DRY_SEASONAL, latitude_rad)
        dry = [m - s * season for m, s in zip(mean, seasonal)]
        # Three continued fractions, worked out together as the rows of one matrix: dry, by height, and wet.
        terms = (dry, _PER_KM_OF_HEIGHT, _at_latitude(_WET, latitude_rad))
        self._a, self._b, self._c = [floats([[row[k]] for row in terms]) for k in range(3)]
        self._at_zenith = floats([[1 + a / (1 + b / (1 + c))] for a, b, c in terms])
        self._height_m = NAN
        self._gravity = 1 - 0.00266 * math.cos(2 * latitude_rad)

    def delay(self, sin_elevation: Array, height_m: float) -> tuple[Array, Array]:
        """For a vector of elevations, the slant delay in metres and the wet mapping function."""
        if height_m != self._height_m:
            self._set_height(height_m)
        mappings = self._at_zenith / (sin_elevation + self._a / (sin_elevation + self._b / (sin_elevation + self._c)))
        return column_sums(self._shares_m * mappings) + self._by_height_m / sin_elevation, mappings[2]

    def _set_height(self, height_m: float) -> None:
        self._height_m, height_m = height_m, min(max(height_m, -1e3), 4e4)
        pressure_hpa = 1013.25 * (1 - 2.25577e-5 * height_m) ** 5.25588
        dry_zenith_m = 0.0022768 * pressure_hpa / (self._gravity - 2.8e-7 * height_m)
        wet_zenith_m = _WET_ZENITH_AT_SEA_M * math.exp(-height_m / _WET_SCALE_HEIGHT_M)
        self._by_height_m = dry_zenith_m * height_m / 1e3
        self._shares_m = floats([[dry_zenith_m], [-self._by_height_m], [wet_zenith_m]])
