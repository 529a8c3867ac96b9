"""Adjusts one window: screens outliers, estimates the weights, fixes integers and gives a Solution."""

from dataclasses import dataclass

import numpy as np

from scintrtk_edge.core.solution import DGNSS, FIXED, FLOAT, Sight, Solution, UsedSignals
from scintrtk_edge.core.weighting import make_model
from scintrtk_host.job import ESTIMATED

from . import components
from .arcs import Arcs
from .esto import esto
from .integers import Integers, adop_cycles, ratios, resolve
from .least_squares import Estimate, Weights, centred_m, residuals_m
from .problem import Problem
from .table import Table, tabulate
from .uncertainty import Uncertainty
from .window import Window

_OUTLIER_SIGMAS = 5.0
_SCREENINGS = 2
_LEAST_FIXED_SATELLITES, _LOOSEST_FIX_M = 5, 0.045
_LOOSEST_POSITION_M2 = 50.0**2


@dataclass
class Adjustment:
    """The result of one window. `weights` are the final ones, and `floating` is the float solution under them."""

    solution: Solution
    weights: Weights
    floating: Estimate

    def textbook_statistics(self) -> tuple[float, float, float]:
        """F-ratio, W-ratio and ADOP as Darmawan and Kimata have them (eqs. 8 and 9): of all ambiguities, with epochs
        taken as independent. The solution's are those on which its integers were accepted.
        """
        problem, floating = self.weights.problem, self.floating
        ratio, w_ratio, chi2 = ratios(problem, floating, list(range(len(problem.families))))
        variance_factor = (floating.chi2 + chi2) / (floating.freedom + problem.integers)
        return ratio, w_ratio / np.sqrt(variance_factor), adop_cycles(problem, floating.cofactor)


def adjust_window(
    window: Window, weights: object = "scint", code_only: bool = False, bands: str | None = None
) -> Adjustment | None:
    """Solves one window by least squares; None if the window's measurements do not determine a position.

    weights: one of ESTIMATED, or an a priori model as the engine takes it. `esto` always uses code only.
    bands: RINEX band digits to keep, such as "1".
    """
    model = None if weights in ("scint", *ESTIMATED) else make_model(weights)
    table = tabulate(window, model, code_only or weights == "esto", bands)
    try:
        return _adjust(window, table, "chosen" if model else str(weights))
    except np.linalg.LinAlgError:
        return None


def _adjust(window: Window, table: Table, method: str) -> Adjustment | None:
    """Adjusts a table by one weighting method.

    A first adjustment under the default model finds the outliers and the size of the errors, for every method.
    """
    arcs = Arcs(table)
    table.disturbance_m2 = arcs.disturbance_m2()
    actual = Weights(Problem(table, np.isfinite(table.code_m), arcs.numbers))
    if actual.problem.freedom < 0:
        return None
    first = actual.solve()
    for _ in range(_SCREENINGS):
        actual = _screened(actual, first)
        first = actual.solve()
    if not np.trace(first.cofactor[:3, :3]) < _LOOSEST_POSITION_M2:
        return None
    uncertainty = Uncertainty(actual, actual, is_floating=True)
    integers = _resolved(actual.problem, first, uncertainty)
    weights, floating, is_floating = actual, first, integers.constraints is None
    if not is_floating:
        weights = actual = components.levelled(actual, first.given(integers.constraints))
    if method == "chosen":
        weights = Weights(actual.problem, as_chosen=True)
    elif method == "outer":
        weights = components.outer_product(actual, actual.solve().given(integers.constraints))
    elif method == "minque":
        weights = components.minque(actual, integers.constraints)
    if method == "esto":
        floating = esto(actual, first)
        apart_m = floating.mean[:3] - first.mean[:3]  # weights fitted to one realisation flatter their own result
        covariance_m2 = uncertainty.covariance(first, 3) + np.outer(apart_m, apart_m)
    else:
        floating, uncertainty = weights.solve(), Uncertainty(weights, actual, is_floating)
        if method != "scint":
            integers = _resolved(weights.problem, floating, uncertainty)
        covariance_m2 = uncertainty.covariance(floating.given(integers.constraints), 3)
    return Adjustment(_solution(window, weights, floating, integers, covariance_m2), weights, floating)


def _screened(weights: Weights, estimate: Estimate) -> Weights:
    """Rescales the weights, and drops each epoch's worst code and worst phase if they are outliers."""
    problem = weights.problem
    tests = np.zeros((len(problem.arcs), 2 * problem.signals))
    for scores in weights.scores(estimate):
        sigmas = np.sqrt(np.diagonal(scores.weights, axis1=1, axis2=2))
        tests[scores.block.epochs, scores.block.rows] = abs(scores.residuals) / sigmas
    bad_code, bad_phase = (_worst_of_each_epoch(part) for part in np.hsplit(tests, 2))
    if bad_code.any() or bad_phase.any():
        problem = Problem(problem.table, problem.has_code & ~bad_code, np.where(bad_phase, -1, problem.arcs))
    return Weights(problem, components.levelled(weights, estimate).levels)


def _worst_of_each_epoch(tests: np.ndarray) -> np.ndarray:
    limit = _OUTLIER_SIGMAS * max(1.48 * np.median(tests[tests > 0]), 1.0) if tests.any() else np.inf
    return (tests > limit) & (tests == tests.max(axis=1, keepdims=True))


def _resolved(problem: Problem, floating: Estimate, uncertainty: Uncertainty) -> Integers:
    """Resolves the integers, and keeps them only if they determine the position nearly as well as all would."""
    integers = resolve(problem, floating.mean, uncertainty.covariance(floating))
    if integers.constraints:
        known, cofactor = slice(problem.first_ambiguity, None), floating.cofactor
        at_best = cofactor[:3, :3] - cofactor[:3, known] @ np.linalg.solve(cofactor[known, known], cofactor[known, :3])
        fixed = floating.given(integers.constraints)
        is_tight = np.trace(uncertainty.covariance(fixed, 3)) < _LOOSEST_FIX_M**2
        is_near_best = np.trace(fixed.cofactor[:3, :3]) < 4 * np.trace(at_best)
        if not (is_tight and is_near_best and integers.satellites >= _LEAST_FIXED_SATELLITES):
            integers.constraints = None
    return integers


def _solution(
    window: Window, weights: Weights, floating: Estimate, integers: Integers, covariance_m2: np.ndarray
) -> Solution:
    problem, pairing = weights.problem, weights.problem.table.pairing
    final = floating.given(integers.constraints)
    quality = FIXED if integers.constraints else FLOAT if problem.integers else DGNSS
    position_m = window.origin_m + final.mean[:3] - window.marker_to_antenna_m
    satellites = ((problem.has_code | (problem.arcs >= 0)) @ pairing.membership > 0).sum(axis=1)
    solution = Solution(window.last_s, quality, position_m, covariance_m2, int(np.median(satellites)))
    solution.age_s = float(np.median([each.age_s for each in window.differences]))
    solution.variance_factor, solution.adop_cycles = final.variance_factor, integers.adop_cycles
    solution.ratio, solution.w_ratio = integers.ratio, integers.w_ratio
    solution.success_rate = integers.success_rate
    solution.fixed_ambiguities = len(integers.constraints.integers) if integers.constraints else 0
    _describe_middle_epoch(solution, window, weights, final)
    return solution


def _describe_middle_epoch(solution: Solution, window: Window, weights: Weights, final: Estimate) -> None:
    problem = weights.problem
    block = min(problem.blocks, key=lambda block: abs(block.epochs.start - len(problem.arcs) / 2))
    differences, sigma_m = window.differences[block.epochs.start], weights.sigma_m(block)
    by_row = np.full((2, 2 * problem.signals), np.nan)
    by_row[0, block.rows] = centred_m(block, residuals_m(block, final), sigma_m)[0]
    by_row[1, block.rows] = np.sqrt(np.diag(weights.covariance_m2(block)[0]))
    columns = np.searchsorted(problem.table.pairing.keys, differences.pairing.keys)
    phases = columns + problem.signals
    links, pairing = differences.rover, differences.pairing
    elevation_rad = np.arcsin(np.minimum(links.sin_elevation, 1.0))
    solution.used = UsedSignals(
        pairing.signals,
        elevation_rad,
        links.reported_cn0_dbhz,
        by_row[1, phases],
        by_row[0, phases],
        by_row[0, columns],
    )
    solution.sight = Sight(differences.direction[pairing.first_rows], differences.place.axes)
