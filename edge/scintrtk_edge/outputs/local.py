"""A solution in geodetic terms, as most output formats want it."""

import math
from typing import NamedTuple

from scintrtk_edge.core.gnss.frames import enu_axes, to_geodetic
from scintrtk_edge.core.positioning.solution import Solution


class Local(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    height_m: float  # above the ellipsoid
    covariance_m2: list[list[float]]  # east, north, up


def local(solution: Solution) -> Local:
    latitude, longitude, height_m = to_geodetic(solution.position_m)
    axes = enu_axes(latitude, longitude)
    covariance_m2 = axes.dot(solution.covariance_m2).dot(axes.T).tolist()
    return Local(math.degrees(latitude), math.degrees(longitude), height_m, covariance_m2)


def signed_root(value: float) -> float:
    return math.copysign(math.sqrt(abs(value)), value)
