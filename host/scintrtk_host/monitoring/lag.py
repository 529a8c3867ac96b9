"""How much later one receiver sees a pattern than another, from the cross-correlation of their series."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array

LEAST_CORRELATION = 0.7
_LEAST_SPAN_S = 45.0
_LEAST_SIGMAS = 4.5  # of Fisher's z, so that a few hundred lags give no peak by chance
_LEAST_LEAD = 0.15  # over any other peak; high-passed phase rings, and has a side peak every few seconds
_INTERPOLATION_SAMPLES = 0.1  # what a parabola through three samples can be off by


class Lag(NamedTuple):
    """A cross-correlation's peak. `lag_s` and `sigma_s` are NaN unless it is high, significant and alone."""

    correlation: float = math.nan
    lag_s: float = math.nan
    sigma_s: float = math.nan


def find_lag(later: Array, earlier: Array, interval_s: float) -> Lag:
    """Finds by cross-correlation how much `later` lags behind `earlier`.

    Both are evenly sampled with NaN for gaps, and `earlier` reaches equally far past both ends of `later`.
    """
    correlation, counts = _correlation(later, earlier)
    correlation[counts * interval_s < _LEAST_SPAN_S] = np.nan
    if np.isnan(correlation).all():
        return Lag()
    best = int(np.nanargmax(correlation))
    before, top, after = np.pad(correlation, 1, constant_values=np.nan)[best : best + 3]
    curvature = 2 * top - before - after
    if not curvature > 0 or top < LEAST_CORRELATION:
        return Lag(top)
    is_peak = (correlation[1:-1] > correlation[:-2]) & (correlation[1:-1] >= correlation[2:])
    rivals = np.sort(correlation[1:-1][is_peak])[:-1]
    top = min(top, 0.999)
    freedom = _independent_samples(later, earlier[best : best + len(later)])
    if math.atanh(top) * math.sqrt(freedom) < _LEAST_SIGMAS or (rivals > top - _LEAST_LEAD).any():
        return Lag(top)
    samples = (len(correlation) - 1) / 2 - best - (after - before) / (2 * curvature)
    # The variance of a time delay: the unshared part of the series over the shared part's squared bandwidth.
    variance = (1 - top**2) / (top * curvature * freedom) + _INTERPOLATION_SAMPLES**2
    return Lag(top, samples * interval_s, math.sqrt(variance) * interval_s)


def _correlation(short: Array, long: Array) -> tuple[Array, Array]:
    """Pearson's coefficient for each place of `short` along `long`, over the shared samples; and their count."""
    has_short, has_long = np.isfinite(short) * 1.0, np.isfinite(long) * 1.0
    short, long = np.nan_to_num(short), np.nan_to_num(long)
    counts = np.correlate(has_long, has_short)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean_short, mean_long = np.correlate(has_long, short) / counts, np.correlate(long, has_short) / counts
        covariance = np.correlate(long, short) / counts - mean_short * mean_long
        variances = (np.correlate(has_long, short**2) / counts - mean_short**2) * (
            np.correlate(long**2, has_short) / counts - mean_long**2
        )
        return covariance / np.sqrt(np.where(variances > 1e-20, variances, np.nan)), counts


def _independent_samples(first: Array, second: Array) -> float:
    """The effective number of samples: Bartlett's, and fewer where a burst holds most of the variance."""
    shared = np.isfinite(first + second)
    pair = [each[shared] - each[shared].mean() for each in (first, second)]
    count = len(pair[0])
    own = [np.correlate(each, each, "full") / (each @ each) for each in pair]
    near = slice(count - 1 - count // 4, count + count // 4)
    kurtosis = max(count * (each**4).sum() / (each @ each) ** 2 for each in pair)
    return count / max(own[0][near] @ own[1][near], 1.0) / max(kurtosis / 3, 1.0)
