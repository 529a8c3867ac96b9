"""A solution in geodetic terms, as most output formats want it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.gnss.frames import enu_axes, to_geodetic
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.solution import Solution

_BOUND_SIGMAS = 3.5  # a normal error would need 3.03 in the plane and 2.58 in height; real ones have heavier tails


class Local(NamedTuple):
    """A geodetic position with its covariance in east, north and up."""

    latitude_deg: float
    longitude_deg: float
    height_m: float  # above the ellipsoid
    covariance_m2: list[list[float]]  # east, north, up

    def ellipse(self) -> tuple[float, float, float]:
        """The horizontal error's major and minor sigma in metres, and the major one's azimuth in degrees."""
        (east, cross, _), (_, north, _), _ = self.covariance_m2
        mean, spread = (north + east) / 2, math.hypot((north - east) / 2, cross)
        azimuth_deg = round(math.degrees(math.atan2(2 * cross, north - east) / 2), 1) % 180
        return math.sqrt(abs(mean + spread)), math.sqrt(abs(mean - spread)), azimuth_deg

    def bounds_m(self) -> tuple[float, float]:
        """The horizontal and the vertical error that should each be passed once in a hundred epochs at most."""
        return _BOUND_SIGMAS * self.ellipse()[0], _BOUND_SIGMAS * math.sqrt(abs(self.covariance_m2[2][2]))


def local(solution: Solution) -> Local:
    """A solution's geodetic position and local covariance."""
    return _local(tuple(solution.position_m.tolist()), tuple(solution.covariance_m2.ravel().tolist()))


@lru_cache(maxsize=1)  # a station writes each solution in several formats
def _local(position_m: Vector, covariance_m2: tuple[float, ...]) -> Local:
    latitude, longitude, height_m = to_geodetic(position_m)
    axes = enu_axes(latitude, longitude)
    turned_m2 = axes.dot(np.array(covariance_m2).reshape(3, 3)).dot(axes.T).tolist()
    return Local(math.degrees(latitude), math.degrees(longitude), height_m, turned_m2)


def velocity_m_s(solution: Solution) -> list[float]:
    """The velocity east, north and up; NaN if it is not known."""
    if solution.velocity_m_s is None:
        return [math.nan] * 3
    place = local(solution)
    axes = enu_axes(math.radians(place.latitude_deg), math.radians(place.longitude_deg))
    return axes.dot(solution.velocity_m_s).tolist()


def signed_root(value: float) -> float:
    """The square root with the value's sign, as .pos files state a covariance."""
    return math.copysign(math.sqrt(abs(value)), value)
