"""How much the errors of two receivers differ, by how far apart they are in space and in time."""

import math

from ..arrays import Array, any_true, column, np, take
from ..gnss.ionosphere import slant_factor
from ..weighting.model import Noise
from .differences import SingleDifferences

ZENITH_TIME_S = 7200.0
ZENITH_BOTH_M2 = 0.08**2
_CALM_TEC_GRADIENT = 1.5e-6  # metres of vertical L1 delay per metre
_CALM_TEC_TIME_S = 1800.0
_DRIFT_M_S = 50.0  # of irregularities past the line of sight; on the slow side, which overstates their size
_ORBIT_ERROR_PER_M = 1.0 / 2e7
_SATELLITE_CLOCK_M2_S = 0.002**2
_TEC_TREND_M_S = 0.0007


def zenith_m2(differences: SingleDifferences) -> float:
    """Variance of the difference in wet zenith delay."""
    by_distance_m2 = 0.04**2 * (1 - math.exp(-((differences.reach_m / 150e3) ** 1.2)))
    return by_distance_m2 + (3e-5 * differences.height_difference_m) ** 2


def ionosphere(differences: SingleDifferences, noise: Noise) -> tuple[Array, Array]:
    """Stationary variance and inverse correlation time of each satellite's delay: a slow gradient, and
    irregularities that pass one receiver after the other.
    """
    slant = slant_factor(take(differences.rover.sin_elevation, differences.pairing.first_rows))
    spread_m2 = slant * slant * ((_CALM_TEC_GRADIENT * differences.reach_m) ** 2 * noise.tec_spread_scale) + 1e-10
    if noise.tec_walk_m2_s is None:
        return spread_m2, np.full(len(slant), 1 / _CALM_TEC_TIME_S)
    passage_s = min(max(differences.reach_m / _DRIFT_M_S, 5.0), _CALM_TEC_TIME_S)
    walk_m2_s = spread_m2 * (2 / _CALM_TEC_TIME_S) + noise.tec_walk_m2_s
    spread_m2 = spread_m2 + noise.tec_walk_m2_s * (passage_s / 2)
    return spread_m2, walk_m2_s / (spread_m2 * 2.0)


def slant_sigma_m(differences: SingleDifferences) -> Array:
    """Lasting errors that a satellite's bands share: its orbit, and troposphere that one zenith delay misses."""
    orbit_m = (differences.pairing.is_glonass + 1.0) * (_ORBIT_ERROR_PER_M * differences.reach_m)
    return np.sqrt(orbit_m * orbit_m + differences.wet_mapping**2 * (0.01 * zenith_m2(differences)))


def same_satellite(differences: SingleDifferences, sigma_m: Array) -> Array:
    """The covariance of errors that are fully correlated among the signals of each satellite."""
    spread = differences.pairing.membership * column(sigma_m)
    return np.dot(spread, spread.T)


def staleness_m2(differences: SingleDifferences, noise: Noise) -> Array | None:
    """The covariance of what satellite clocks and ionosphere have done since the base measured."""
    age_s, pairing = abs(differences.ages_s), differences.pairing
    if not any_true(age_s > 0.2):
        return None
    clock_m = (pairing.is_glonass + 1.0) * np.sqrt(age_s * (_SATELLITE_CLOCK_M2_S * noise.staleness_scale))
    tec_m2 = (slant_factor(differences.rover.sin_elevation) * (age_s * _TEC_TREND_M_S)) ** 2 * noise.staleness_scale
    if noise.tec_walk_m2_s is not None:
        tec_m2 = tec_m2 + take(noise.tec_walk_m2_s, pairing.sat_of_row) * age_s
    return same_satellite(differences, clock_m) + same_satellite(differences, np.sqrt(tec_m2) * pairing.dispersion)
