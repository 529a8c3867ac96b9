"""Position errors, and what counts as a right fix."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.errors import InputError

CHI2_3D_95 = 7.815


class Tolerance(NamedTuple):
    """The limits of a right fix: one that is further than this from the truth is wrong."""

    horizontal_m: float = 0.05
    vertical_m: float = 0.10

    def admits(self, error_m: Array) -> Array:
        """Whether each row of east, north and up errors is within the limits; False where they are NaN."""
        return (np.hypot(error_m[:, 0], error_m[:, 1]) <= self.horizontal_m) & (abs(error_m[:, 2]) <= self.vertical_m)

    def __str__(self) -> str:
        return f"{100 * self.horizontal_m:g} cm horizontally and {100 * self.vertical_m:g} cm vertically"


def checked_tolerance(values_m: Sequence[float], name: str) -> Tolerance:
    """A Tolerance from two distances. Raises InputError with `name`, the option or key that gave them."""
    if len(values_m) != 2 or not all(0 < value_m < 1e6 for value_m in values_m):
        raise InputError(f"{name}: needs two distances above zero, horizontal and vertical, in metres")
    return Tolerance(*values_m)


def local_axes(position_m: Array) -> Array:
    """East, north and up as the rows of a matrix, for each ECEF position near the ellipsoid."""
    up = position_m * (1.0, 1.0, 1.0067395)  # the ellipsoid's normal: a^2 / b^2 on z
    up /= np.linalg.norm(up, axis=1, keepdims=True)
    longitude = np.arctan2(up[:, 1], up[:, 0])
    east = np.stack([-np.sin(longitude), np.cos(longitude), np.zeros(len(up))], axis=1)
    return np.stack([east, np.cross(up, east), up], axis=1)


def local_errors_m(position_m: Array, true_m: Array) -> Array:
    """Each ECEF position's error in east, north and up."""
    return np.einsum("nij,nj->ni", local_axes(position_m), position_m - true_m)


def squared_distances(error_m: Array, covariance_m2: Array) -> Array:
    """Each error's squared Mahalanobis distance.

    It is NaN where no covariance is stated, and infinite where the stated one has no volume.
    """
    result = np.full(len(error_m), np.nan)
    stated = np.isfinite(covariance_m2).all(axis=(1, 2)) & covariance_m2.any(axis=(1, 2)) & np.isfinite(error_m[:, 0])
    variances_m2, directions = np.linalg.eigh(covariance_m2[stated])
    along_m = np.einsum("nij,ni->nj", directions, error_m[stated])
    squares = (along_m**2 / np.maximum(variances_m2, 1e-30)).sum(axis=1)
    result[stated] = np.where(variances_m2[:, 0] > 0, squares, np.inf)
    return result


def rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2))) if len(values) else np.nan


def percentile(values: Array, percent: float) -> float:
    """A percentile of the values that are not NaN, and NaN if there are none."""
    known = values[~np.isnan(values)]
    return float(np.percentile(np.minimum(known, 1e300), percent)) if len(known) else np.nan
