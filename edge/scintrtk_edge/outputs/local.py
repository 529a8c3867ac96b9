"""A solution in geodetic terms, as most output formats want it."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.gnss.frames import enu_axes, to_geodetic
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.solution import Solution


class Local(NamedTuple):
    latitude_deg: float
    longitude_deg: float
    height_m: float  # above the ellipsoid
    covariance_m2: list[list[float]]  # east, north, up


def local(solution: Solution) -> Local:
    return _local(tuple(solution.position_m.tolist()), tuple(solution.covariance_m2.ravel().tolist()))


@lru_cache(maxsize=1)  # a station writes each solution in several formats
def _local(position_m: Vector, covariance_m2: tuple[float, ...]) -> Local:
    latitude, longitude, height_m = to_geodetic(position_m)
    axes = enu_axes(latitude, longitude)
    turned_m2 = axes.dot(np.array(covariance_m2).reshape(3, 3)).dot(axes.T).tolist()
    return Local(math.degrees(latitude), math.degrees(longitude), height_m, turned_m2)


def signed_root(value: float) -> float:
    return math.copysign(math.sqrt(abs(value)), value)
