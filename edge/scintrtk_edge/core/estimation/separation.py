"""How much the errors of two receivers differ, by how far apart they are in space and in time."""

import math

from ..arrays import Array, any_true, column, np, take
from ..differencing.differences import SingleDifferences
from ..gnss.ionosphere import slant_factor
from ..weighting.model import Noise

ZENITH_TIME_S = 7200.0
ZENITH_BOTH_M2 = 0.08**2
TEC_BOTH_M2 = 6.0**2  # of vertical L1 delay: 37 TECU
_HARMLESS_REACH_M = 2.5e3
_CALM_TEC_GRADIENT = 3e-6  # metres of vertical L1 delay per metre
_CALM_TEC_TIME_S = 1800.0
_DRIFT_M_S = 60.0  # of irregularities past the line of sight; on the slow side, which overstates their size
_ORBIT_ERROR_PER_M = 0.6 / 2e7  # across the line of sight, over the range
_TURBULENCE_M2 = 0.002**2
_EDDY_M, EDDY_TIME_S = 1500.0, 400.0
_ORBIT_TIME_S = 3600.0
_SATELLITE_CLOCK_M2_S = 0.002**2
_TEC_TREND_M_S = 0.0007


def zenith_m2(differences: SingleDifferences, noise: Noise) -> float:
    """Variance of the difference in wet zenith delay."""
    by_distance_m2 = 0.04**2 * (1 - math.exp(-((differences.reach_m / 150e3) ** 1.2)))
    return by_distance_m2 + _turbulence_m2(differences, noise) + (3e-5 * differences.height_difference_m) ** 2


def ionosphere(differences: SingleDifferences, noise: Noise) -> tuple[list[Array], Array, Array]:
    """Each satellite's delay: a calm gradient, a steady slope, and irregularities that pass the receivers in turn.

    Returns their shares of the variance, the variance of the sum, and the sum's inverse correlation time.
    """
    slant = slant_factor(take(differences.rover.sin_elevation, differences.pairing.first_rows))
    reach_m = differences.reach_m
    # The gradient is that of an active day: with two bands, 4 cm that are not expected favour a cycle more on both.
    # One band has no such trap, and over a few kilometres could not fix under so much doubt.
    one_band = len(differences.pairing.keys) < 1.2 * len(slant)
    vertical_m = _CALM_TEC_GRADIENT * reach_m * (reach_m / (reach_m + _HARMLESS_REACH_M) if one_band else 1.0)
    calm_m2 = slant * slant * (vertical_m**2 * noise.tec_spread_scale) + 1e-10
    if noise.tec_walk_m2_s is None:
        return [], calm_m2, np.full(len(slant), 1 / _CALM_TEC_TIME_S)
    passage_s = min(max(noise.passage_scale * reach_m / _DRIFT_M_S, 5.0), _CALM_TEC_TIME_S)
    steady_m2 = calm_m2 + noise.tec_slope_m2
    spread_m2 = steady_m2 + noise.tec_walk_m2_s * (passage_s / 2)
    parts = [calm_m2 / spread_m2, noise.tec_slope_m2 / spread_m2, 1.0 - steady_m2 / spread_m2]
    return parts, spread_m2, (steady_m2 * (2 / _CALM_TEC_TIME_S) + noise.tec_walk_m2_s) / (spread_m2 * 2.0)


def slant_errors(differences: SingleDifferences, noise: Noise) -> tuple[Array, Array, Array]:
    """What all of a satellite's bands share: troposphere that one zenith delay misses, and the orbit's error.

    Returns the first's random-walk rate, the variance of the sum, and the sum's inverse correlation time.
    """
    first_rows = differences.pairing.first_rows
    air_m2 = take(differences.wet_mapping, first_rows) ** 2 * _turbulence_m2(differences, noise)
    orbit_m2 = (
        (take(differences.pairing.is_glonass, first_rows) + 1.0) * (_ORBIT_ERROR_PER_M * differences.reach_m)
    ) ** 2
    walk_m2_s, spread_m2 = air_m2 * (2 / EDDY_TIME_S), air_m2 + orbit_m2
    return walk_m2_s, spread_m2, (walk_m2_s + orbit_m2 * (2 / _ORBIT_TIME_S)) / (spread_m2 * 2.0)


def _turbulence_m2(differences: SingleDifferences, noise: Noise) -> float:
    """In the zenith. It grows by Kolmogorov's 5/3 law up to the depth of the wet layer."""
    growth = (differences.reach_m / _EDDY_M) ** (5 / 3)
    return _TURBULENCE_M2 * noise.turbulence_scale * growth / (1 + growth)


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
