"""Pierce points: where a line of sight crosses a thin layer."""

from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_sim.sky.geometry import Sight

_MEAN_EARTH_RADIUS_M = 6371e3


class Crossing(NamedTuple):
    """Pierce points, epochs x satellites."""

    position_m: Array  # ECEF
    distance_m: Array
    slant: Array  # path through the layer over its thickness


def crossing(sight: Sight, antenna_m: Array, height_m: float) -> Crossing:
    """Where each line of sight pierces a spherical shell at `height_m`."""
    sine = np.maximum(sight.sin_elevation, 0.0)
    layer_m = _MEAN_EARTH_RADIUS_M + height_m
    half_chord_m = np.sqrt(layer_m**2 - _MEAN_EARTH_RADIUS_M**2 * (1 - sine**2))
    distance_m = half_chord_m - _MEAN_EARTH_RADIUS_M * sine
    return Crossing(antenna_m[:, None] + distance_m[..., None] * sight.direction, distance_m, layer_m / half_chord_m)
