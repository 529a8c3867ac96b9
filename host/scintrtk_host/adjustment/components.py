"""Variance component estimation: two overall factors, the outer product, and MINQUE (Darmawan and Kimata)."""

import numpy as np

from .least_squares import Constraints, Estimate, Pattern, Scores, Weights
from .problem import Problem

_LEVEL_LIMITS = (0.05, 1000.0)
_PRIOR_EPOCHS = 2.0  # the a priori model counts as this many epochs, so that a short arc keeps a sane variance
_LARGEST_CUT = 0.7
_MOST_ITERATIONS = 6


def levelled(weights: Weights, estimate: Estimate) -> Weights:
    """The weights with the code's and the phase's variances each scaled to their residuals."""
    sums = np.ones((2, 2))
    for scores in weights.scores(estimate):
        kinds = scores.block.rows // weights.problem.signals
        sums[0] += np.bincount(kinds, (scores.residuals**2).sum(axis=0), 2)
        sums[1] += np.bincount(kinds, np.diag(scores.expected_products()), 2)
    code, phase = np.clip(weights.levels * sums[0] / sums[1], *_LEVEL_LIMITS).tolist()
    return Weights(weights.problem, (code, phase))


def outer_product(weights: Weights, estimate: Estimate) -> Weights:
    """Estimates the covariance as the mean of v v' over each segment, with code and phase kept apart (model B).

    C + C (P v v' P - P) C has the double differences' v v' whatever the reference satellite, and stays positive when
    satellites come and go. The mean is singular with fewer epochs than rows, so it is drawn toward the prior.
    """
    problem = weights.problem
    patterns = _unit_patterns(problem)
    sums = {segment: np.zeros_like(pattern.matrix) for segment, pattern in patterns.items()}
    epochs = dict.fromkeys(patterns, 0)
    for scores in weights.scores(estimate):
        segment, residuals = scores.block.segment, scores.residuals
        sums[segment][patterns[segment].cells(scores.block)] += residuals.T @ residuals - scores.weights.sum(axis=0)
        epochs[segment] += len(residuals)
    for segment, pattern in patterns.items():
        is_phase = pattern.rows >= problem.signals
        prior_epochs = max(_PRIOR_EPOCHS, max(is_phase.sum(), (~is_phase).sum()) / 2)
        pattern.matrix += sums[segment] * (is_phase[:, None] == is_phase) / (epochs[segment] + prior_epochs)
        pattern.joins_satellites = True
    return Weights(problem, weights.levels, patterns)


def minque(weights: Weights, constraints: Constraints | None, settled: float = 0.1) -> Weights:
    """Estimates each segment's covariance by iterated MINQUE (model C).

    There is a variance for every measurement, and a covariance for every two bands of a satellite.

    Since S theta = tr(R T), iterated MINQUE has converged when q = tr(R T), which needs only each epoch's own block
    of R. S then sets the length of the steps and no more, so it is taken from the segment's mean P.
    """
    problem = weights.problem
    weights = Weights(problem, weights.levels, _unit_patterns(problem))
    for _ in range(_MOST_ITERATIONS):
        equations = {segment: _Equations(problem, pattern) for segment, pattern in weights.patterns.items()}
        for scores in weights.scores(weights.solve().given(constraints)):
            equations[scores.block.segment].add(scores)
        patterns = {segment: each.solved() for segment, each in equations.items()}
        changes = [np.diag(patterns[key].matrix) / np.diag(old.matrix) - 1 for key, old in weights.patterns.items()]
        weights = Weights(problem, weights.levels, patterns)
        if np.percentile(abs(np.concatenate(changes)), 90) < settled:
            break
    return weights


def _unit_patterns(problem: Problem) -> dict[int, Pattern]:
    rows: dict[int, set[int]] = {}
    for block in problem.blocks:
        rows.setdefault(block.segment, set()).update(block.rows.tolist())
    return {segment: Pattern(np.array(sorted(each)), np.eye(len(each))) for segment, each in rows.items()}


class _Equations:
    """The MINQUE equations of one segment, S step = q - tr(R T).

    Component k has T = E_ab + E_ba, where a = first[k] and b = second[k].
    """

    def __init__(self, problem: Problem, pattern: Pattern) -> None:
        self.pattern = pattern
        kinds, columns = np.divmod(pattern.rows, problem.signals)
        owners = problem.table.pairing.sat_of_row[columns] * 2 + kinds
        self._related = owners[:, None] == owners
        self._first, self._second = np.nonzero(np.triu(self._related))
        inverse = np.linalg.inv(pattern.matrix)
        self._excess = _PRIOR_EPOCHS * (inverse @ inverse - inverse)
        self._prior_traces = _PRIOR_EPOCHS * self._traces_of(inverse)
        self._weights, self._epochs = np.zeros_like(inverse), np.zeros(len(inverse))

    def add(self, scores: Scores) -> None:
        cells = self.pattern.cells(scores.block)
        self._excess[cells] += scores.residuals.T @ scores.residuals - scores.expected_products()
        self._weights[cells] += scores.weights.sum(axis=0)
        self._epochs[cells[0]] += len(scores.residuals)

    def solved(self) -> Pattern:
        """The pattern after one step.

        A full step may lead to an indefinite matrix, so no variance is cut by more than a share at a time.
        """
        traces = self._traces_of(self._weights / np.outer(self._epochs, self._epochs) ** 0.25) + self._prior_traces
        step = np.zeros_like(self._excess)
        step[self._first, self._second] = np.linalg.solve(traces, self._excess[self._first, self._second])
        factor = np.linalg.cholesky(self.pattern.matrix)
        whitener = np.linalg.inv(factor)
        changes, directions = np.linalg.eigh(whitener @ (step + step.T) @ whitener.T)
        root = factor @ directions * np.sqrt(1 + np.maximum(changes, -_LARGEST_CUT))
        return Pattern(self.pattern.rows, root @ root.T * self._related)

    def _traces_of(self, weight: np.ndarray) -> np.ndarray:
        """tr(P Ti P Tj) / 2."""
        first, second = weight[self._first], weight[self._second]
        across = first[:, self._second]
        return first[:, self._first] * second[:, self._second] + across * across.T
