"""Recorded solutions with their errors and outcomes."""

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.constants import EARTH_RADIUS_M
from scintrtk_edge.core.solution import FIXED, FLOAT

from .errors import Tolerance, local_axes, squared_distances
from .reference import NONE, Reference

GOOD_FIX, WRONG_FIX, FLOATING, CODE_ONLY = OUTCOMES = range(4)


class Judged:
    """Solutions compared with a reference: one row for each, in east, north and up.

    offset_m: from the reference; NaN where that is unknown.
    error_m: the same, but all NaN if the reference is only the middle of a moving rover's track.
    outcome: a fix is good unless it is known to be wrong.
    """

    def __init__(self, rows: Array, reference: Reference, tolerance: Tolerance) -> None:
        self.rows, self.time_s = rows, rows["time_s"]
        axes = local_axes(rows["position_m"])
        self.offset_m = np.einsum("nij,nj->ni", axes, rows["position_m"] - reference.at(self.time_s))
        self.error_m = self.offset_m
        if reference.kind == NONE:
            self.error_m = self.offset_m * np.nan
            self.offset_m[:, 2] -= (self.offset_m[:, :2] ** 2).sum(axis=1) / (2 * EARTH_RADIUS_M)  # its curvature
        self.covariance_m2 = axes @ rows["covariance_m2"] @ axes.transpose(0, 2, 1)
        self.distance_m = np.linalg.norm(self.error_m, axis=1)
        self.squared_distance = squared_distances(self.error_m, self.covariance_m2)
        self.is_checked, self.is_fixed = np.isfinite(self.distance_m), rows["quality"] == FIXED
        self.is_wrong = self.is_fixed & self.is_checked & ~tolerance.admits(self.error_m)
        kinds = [self.is_wrong, self.is_fixed, rows["quality"] == FLOAT]
        self.outcome = np.select(kinds, [WRONG_FIX, GOOD_FIX, FLOATING], CODE_ONLY)
