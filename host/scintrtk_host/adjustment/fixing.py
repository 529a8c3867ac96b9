"""Partial ambiguity resolution: fixes those integer combinations of an adjustment that pass the papers' tests."""

import math

from scintrtk_edge.core.ambiguities.lattice import Lattice
from scintrtk_edge.core.ambiguities.statistics import HIGHEST_RATIO, bootstrap_success
from scintrtk_edge.core.arrays import (
    NAN,
    Array,
    cholesky,
    column_sums,
    diagonal,
    index,
    inverse_lower,
    largest,
    median,
    np,
    rounded,
    submatrix,
    take,
    total,
    true_rows,
)

from .search import Candidates, search

_MIN_SUCCESS_RATE = 0.99
_MIN_DIFFERENCE = 12.0  # between the two best chi-squares: the best integers are then 400 times as likely
_SEARCH_MARGIN = 28.0
_MIN_RATIO = 1.3
_MIN_INTEGERS = 4
_MOST_TRIES = 5
_BIAS_ALARM = 4.5**2
_MEDIAN_CHI2 = 0.455
_BIAS_CYCLES = 0.15


class Fix:
    """An attempt's statistics and, if it was accepted, the constraint `rows x ambiguities = integers` in whitened form.

    suspect: the position of an ambiguity that sits off its integer and should be left out.
    """

    def __init__(self) -> None:
        self.accepted = False
        self.count = 0
        self.ratio = self.w_ratio = self.success_rate = self.adop_cycles = self.chi2 = NAN
        self.suspect: int | None = None
        self.rows = self.integers = self.whitened_rows = self.whitened_residual = np.zeros(0)


def fix_integers(lattice: Lattice, ambiguities: Array, covariance: Array) -> Fix:
    """Fixes as many integers as can be trusted.

    It tries the most precise combinations, dropping those on which the two best candidates disagree.
    """
    fix = Fix()
    if len(lattice) < _MIN_INTEGERS:
        return fix
    combined, factor = lattice.reduce(covariance)
    sigma = diagonal(factor)
    fix.adop_cycles = math.exp(total(np.log(sigma)) / len(sigma))
    rates = bootstrap_success(sigma.tolist())
    fix.success_rate = rates[-1]
    rows = [row for row, rate in enumerate(rates) if rate >= _MIN_SUCCESS_RATE]
    estimate = np.dot(lattice.basis, ambiguities - rounded(ambiguities))
    for attempt in range(_MOST_TRIES):
        if len(rows) < _MIN_INTEGERS:
            break
        chosen = index(rows)
        factor = cholesky(submatrix(combined, chosen)) if attempt else factor[: len(rows), : len(rows)]
        whitener = inverse_lower(factor)
        found = search(take(estimate, chosen), factor, whitener, _SEARCH_MARGIN)
        _describe(fix, found, factor, whitener)
        fix.whitened_rows = np.dot(whitener, take(lattice.basis, chosen))
        fix.whitened_residual = np.dot(whitener, take(estimate, chosen) - found.best)
        fix.suspect = _biased_ambiguity(fix)
        # A residual beyond chance means that the model is too optimistic, and its success rate with it.
        excess = found.best_chi2 / (len(rows) + 2 * math.sqrt(2 * len(rows)))
        if fix.suspect is not None or not found.proven or fix.success_rate < _MIN_SUCCESS_RATE:
            break
        rates = bootstrap_success((diagonal(factor) * math.sqrt(excess)).tolist()) if excess > 1 else [1.0]
        if rates[-1] < _MIN_SUCCESS_RATE:
            rows = [row for row, rate in zip(rows, rates, strict=True) if rate >= _MIN_SUCCESS_RATE]
            continue
        scale = max(1.0, found.best_chi2 / len(rows))
        if found.second_chi2 - found.best_chi2 >= _MIN_DIFFERENCE * scale and fix.ratio >= _MIN_RATIO:
            fix.accepted, fix.rows = True, take(lattice.basis, chosen)
            fix.integers = found.best + np.dot(fix.rows, rounded(ambiguities))
            break
        rows = [rows[k] for k in true_rows(abs(found.best - found.second) < 0.5)]
    return fix


def _describe(fix: Fix, found: Candidates, factor: Array, whitener: Array) -> None:
    fix.count, fix.chi2 = len(found.best), found.best_chi2
    fix.success_rate = bootstrap_success(diagonal(factor).tolist())[-1]
    fix.ratio = min(found.second_chi2 / max(found.best_chi2, 1e-9), HIGHEST_RATIO)
    apart = np.dot(whitener, found.second - found.best)
    fix.w_ratio = (found.second_chi2 - found.best_chi2) / (2 * math.sqrt(float(np.dot(apart, apart))))


def _biased_ambiguity(fix: Fix) -> int | None:
    """The ambiguity whose release would explain most of the residual, if that is both significant and sizeable."""
    if fix.chi2 < _BIAS_ALARM:
        return None
    score = np.dot(fix.whitened_residual, fix.whitened_rows)
    information = column_sums(fix.whitened_rows * fix.whitened_rows) + 1e-9
    tests = score * score / information
    tests[abs(score) < information * _BIAS_CYCLES] = 0.0
    worst = largest(tests)
    # Other ambiguities may be biased too, so the noise is judged by the median test, not by what is left.
    typical = median((score * score / information).tolist()) / _MEDIAN_CHI2
    return worst if tests[worst] > _BIAS_ALARM * max(1.0, min(typical, fix.chi2 / fix.count / 2)) else None
