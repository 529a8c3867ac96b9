"""One window from its measurements to a Solution."""

from dataclasses import dataclass

import numpy as np

from scintrtk_edge.core.positioning.rtk import MAX_FIXED_SIGMA_M
from scintrtk_edge.core.positioning.solution import DGNSS, FIXED, FLOAT, Solution, UsedSignals
from scintrtk_edge.core.weighting import make_model

from . import components
from .arcs import Arcs
from .esto import esto
from .integers import Integers, adop_cycles, ratios_of_all, resolve
from .least_squares import Estimate, Weights, centred_m, residuals_m
from .problem import Problem
from .table import Table, tabulate
from .window import Window

ESTIMATED = ("outer", "minque", "esto")

_PHASE_LASTS_S = 300.0  # a window has no more independent epochs than it has stretches of this length
_CODE_LASTS_S = 120.0
_OUTLIER_SIGMAS = 5.0
_SCREENINGS = 2
_LEAST_FIXED_SATELLITES = 5
_LOOSEST_POSITION_M2 = 50.0**2


@dataclass
class Adjustment:
    """`weights` are the final ones, and `floating` is the estimate under them with real-valued ambiguities."""

    solution: Solution
    weights: Weights
    floating: Estimate

    def ratios_of_all(self) -> tuple[float, float]:
        """F- and W-ratio for all ambiguities at once; the solution has them for those that were accepted."""
        return ratios_of_all(self.weights.problem, self.floating)


def adjust_window(
    window: Window, weights: object = "scint", code_only: bool = False, bands: str | None = None
) -> Adjustment | None:
    """None if the window's measurements do not determine a position.

    weights: one of ESTIMATED, or an a priori model as the engine takes it. `esto` always uses code only.
    bands: RINEX band digits to keep, such as "1".
    """
    adapts = weights in ("scint", *ESTIMATED)
    table = tabulate(window, make_model("scint" if adapts else weights), code_only or weights == "esto", bands)
    try:
        return _adjust(window, table, weights if adapts else None)
    except np.linalg.LinAlgError:
        return None


def _adjust(window: Window, table: Table, method: object) -> Adjustment | None:
    arcs = Arcs(table)
    if method:
        table.tec_m2 += arcs.disturbance_m2()
    weights = Weights(Problem(table, np.isfinite(table.code_m), arcs.numbers))
    if weights.problem.freedom < 0:
        return None
    weights, floating = _screened(weights, levelled=bool(method))
    integers = _resolved(weights, floating)
    if method and integers.constraints:  # real-valued ambiguities hide the lasting errors
        weights = components.levelled(weights, floating.given(integers.constraints))
        floating = weights.solve()
    if method == "esto":
        floating = esto(weights, floating)
    elif method == "outer":
        weights = components.outer_product(weights, floating.given(integers.constraints))
    elif method == "minque":
        weights = components.minque(weights, integers.constraints)
    if method in ("outer", "minque"):
        floating = weights.solve()
        integers = _resolved(weights, floating, lasting_errors_seen=integers.constraints is not None)
    if not np.trace(floating.cofactor[:3, :3]) < _LOOSEST_POSITION_M2:
        return None
    return Adjustment(_solution(window, weights, floating, integers, method == "esto"), weights, floating)


def _screened(weights: Weights, levelled: bool) -> tuple[Weights, Estimate]:
    """Adjusts, leaves out each epoch's worst code and worst phase if they stand out from the rest, and repeats."""
    estimate = weights.solve()
    for _ in range(_SCREENINGS):
        problem = weights.problem
        tests = np.zeros((len(problem.arcs), 2 * problem.signals))
        for scores in weights.scores(estimate):
            sigmas = np.sqrt(np.diagonal(scores.weights, axis1=1, axis2=2))
            tests[scores.block.epochs, scores.block.rows] = abs(scores.residuals) / sigmas
        bad_code, bad_phase = (_worst_of_each_epoch(part) for part in np.hsplit(tests, 2))
        if levelled:
            weights = components.levelled(weights, estimate)
        elif not (bad_code.any() or bad_phase.any()):
            break
        problem = Problem(problem.table, problem.has_code & ~bad_code, np.where(bad_phase, -1, problem.arcs))
        weights = Weights(problem, weights.levels)
        estimate = weights.solve()
    return weights, estimate


def _worst_of_each_epoch(tests: np.ndarray) -> np.ndarray:
    """The model's own limit holds too, so that a model that is merely too flat does not lose its low satellites."""
    limit = _OUTLIER_SIGMAS * max(1.48 * np.median(tests[tests > 0]), 1.0) if tests.any() else np.inf
    return (tests > limit) & (tests == tests.max(axis=1, keepdims=True))


def _repetition(problem: Problem) -> float:
    """How many epochs count as one. The weights treat epochs as independent, and multipath is not."""
    lasts_s = _PHASE_LASTS_S if problem.integers else _CODE_LASTS_S
    return float(np.clip(lasts_s / problem.table.step_s, 1.0, len(problem.arcs)))


def _float_scale(weights: Weights, floating: Estimate, lasting_errors_seen: bool = False) -> float:
    """Covariance over cofactor. The ambiguities take up the errors' mean, so that part is taken from the prior."""
    problem = weights.problem
    repetition = _repetition(problem)
    unseen = 0.0 if lasting_errors_seen else repetition / len(problem.arcs) * max(1 / weights.levels[1] - 1, 0.0)
    return repetition * (np.fmax(floating.variance_factor, 1.0) + unseen)


def _resolved(weights: Weights, floating: Estimate, lasting_errors_seen: bool = False) -> Integers:
    """Without constraints unless the accepted integers pin the position down nearly as well as all would."""
    problem, scale = weights.problem, _float_scale(weights, floating, lasting_errors_seen)
    integers = resolve(problem, floating, scale)
    if integers.constraints:
        known, cofactor = slice(problem.first_ambiguity, None), floating.cofactor
        at_best = cofactor[:3, :3] - cofactor[:3, known] @ np.linalg.solve(cofactor[known, known], cofactor[known, :3])
        spread = np.trace(floating.given(integers.constraints).cofactor[:3, :3])
        is_tight = spread < min(MAX_FIXED_SIGMA_M**2 / scale, 4 * np.trace(at_best))
        if not is_tight or integers.satellites < _LEAST_FIXED_SATELLITES:
            integers.constraints = None
    return integers


def _solution(window: Window, weights: Weights, floating: Estimate, integers: Integers, has_lags: bool) -> Solution:
    problem, pairing = weights.problem, weights.problem.table.pairing
    final = floating.given(integers.constraints)
    quality = FIXED if integers.constraints else FLOAT if problem.integers else DGNSS
    if quality == FLOAT:
        scale = _float_scale(weights, floating)
    else:
        measured = final.variance_factor if final.freedom >= 10 else np.fmax(final.variance_factor, 1.0)
        scale = measured * (1.0 if has_lags else _repetition(problem))
    position_m = window.origin_m + final.mean[:3] - window.marker_to_antenna_m
    satellites = ((problem.has_code | (problem.arcs >= 0)) @ pairing.membership > 0).sum(axis=1)
    solution = Solution(window.last_s, quality, position_m, final.cofactor[:3, :3] * scale, int(np.median(satellites)))
    solution.age_s = float(np.median([each.age_s for each in window.differences]))
    solution.variance_factor, solution.adop_cycles = final.variance_factor, adop_cycles(problem, floating)
    solution.ratio, solution.success_rate = integers.ratio, integers.success_rate
    solution.w_ratio = integers.w_ratio / np.sqrt(np.maximum(final.variance_factor, 1e-12))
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
    solution.sight = (differences.direction[pairing.first_rows], differences.place.axes)
