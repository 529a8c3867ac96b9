"""How much the atmosphere and the orbits' errors differ between two receivers, by distance and by time."""

import math

from ..arrays import Array, column, dot, joined, np, take
from ..differencing.differences import SingleDifferences
from . import constants as c
from .model import Processes

_NOTHING_M2 = 1e-10  # keeps a covariance positive at zero length


def zenith_m2(differences: SingleDifferences) -> float:
    """The variance of the difference in wet zenith delay."""
    by_distance_m2 = c.ZENITH_M**2 * (1 - math.exp(-((differences.baseline_m / c.ZENITH_REACH_M) ** 1.2)))
    return by_distance_m2 + _turbulence_m2(differences) + (c.ZENITH_PER_HEIGHT * differences.baseline.rise_m) ** 2


def tilt_m2(differences: SingleDifferences) -> float:
    """The variance of the shift that the troposphere's gradients give the position, along each axis."""
    return min(zenith_m2(differences) * c.TILT_SHARE, c.STEEPEST_TILT_M**2)


def ionosphere_m2(differences: SingleDifferences, gradient: float = c.TEC_GRADIENT) -> Array:
    """For each satellite, the variance of the L1 delay under a smooth gradient."""
    slant = take(differences.slant_factor, differences.pairing.first_rows)
    return slant * slant * (gradient * differences.baseline_m) ** 2 + _NOTHING_M2


def calm_ionosphere_m2(differences: SingleDifferences, gradient: float) -> Array:
    """The same where nothing is learnt. Over a few kilometres one band could not fix under so much doubt."""
    one_band, length_m = differences.pairing.is_one_band, differences.baseline_m
    return ionosphere_m2(differences, gradient * (length_m / (length_m + c.IRREGULARITY_M / 2) if one_band else 1.0))


def range_errors_m2(differences: SingleDifferences) -> tuple[Array, Array]:
    """For each satellite, the variances of the troposphere that one zenith delay misses, and of the orbit's error."""
    pairing = differences.pairing
    air_m2 = take(differences.wet_mapping, pairing.first_rows) ** 2 * _turbulence_m2(differences) + _NOTHING_M2
    return air_m2, pairing.orbit_factor * (c.ORBIT_ERROR_PER_M * differences.baseline_m) ** 2


def calm_processes(differences: SingleDifferences) -> Processes:
    """For a model that describes no time-correlated errors: an active day's smooth ionosphere, and no multipath."""
    tec_m2, (air_m2, orbit_m2) = calm_ionosphere_m2(differences, 5 * c.TEC_GRADIENT), range_errors_m2(differences)
    multipath_m2 = np.full(len(differences.pairing.keys), _NOTHING_M2)
    range_m2_s = air_m2 * (2 / c.EDDY_TIME_S) + orbit_m2 * (2 / c.LONGEST_TEC_TIME_S)
    return Processes(
        joined(tec_m2, air_m2 + orbit_m2, multipath_m2),
        joined(tec_m2 * (2 / c.LONGEST_TEC_TIME_S), range_m2_s, multipath_m2 * (2 / c.EDDY_TIME_S)),
        joined(tec_m2 * 0.0, air_m2 / (air_m2 + orbit_m2)),
        tilt_m2(differences),
    )


def base_age_m2(differences: SingleDifferences, tec_walk_m2_s: Array | None = None) -> Array | None:
    """The covariance of what satellite clocks and ionosphere have done since the base measured; None if it is fresh."""
    if abs(differences.age_s) <= 0.2 and not differences.baseline.is_mixed:
        return None
    age_s, pairing = abs(differences.ages_s), differences.pairing
    clock_m = (pairing.is_glonass + 1.0) * np.sqrt(age_s * c.SATELLITE_CLOCK_M2_S)
    tec_m2 = (differences.slant_factor * (age_s * c.TEC_TREND_M_S)) ** 2
    if tec_walk_m2_s is not None:
        tec_m2 = tec_m2 + age_s * take(tec_walk_m2_s, pairing.sat_of_row)
    clock, tec = (pairing.membership * column(m) for m in (clock_m, np.sqrt(tec_m2) * pairing.dispersion))
    return dot(clock, clock.T) + dot(tec, tec.T)


def _turbulence_m2(differences: SingleDifferences) -> float:
    """In the zenith. It grows by Kolmogorov's 5/3 law up to the depth of the wet layer."""
    growth = (differences.baseline_m / c.EDDY_M) ** (5 / 3)
    return c.TURBULENCE_M**2 * growth / (1 + growth)
