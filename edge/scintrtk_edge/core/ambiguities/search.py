"""A beam search for integer vectors under several hypotheses at once, which loses none of the probability.

The integers are taken one after another, each given those before. A path's weight is the likelihood of its integers.
A path that is given up keeps the weight that it had: the integers that were not looked at say nothing either way.
"""

import math

from ..arrays import (
    Array,
    column,
    diagonal,
    dot,
    fill,
    floats,
    largest,
    largest_rows,
    np,
    remainders,
    side_by_side,
    take,
    total,
)
from . import constants as c

_NEGLIGIBLE, _HOPELESS = 1e-6, 1e-2
_BELOW_AND_ABOVE = floats([[0.0], [1.0]])


class Hypothesis:
    """A Gaussian over the float ambiguities and, after them, the position. `factor` is its Cholesky factor.

    ionosphere: which of the model's sizes it assumes.
    """

    def __init__(self, probability: float, mean: Array, factor: Array, ionosphere: int = 0) -> None:
        self.probability, self.mean, self.factor, self.ionosphere = probability, mean, factor, ionosphere


class Paths:
    """Paths that end after `depth` integers, with their probabilities and the chi-squares of those integers.

    rows: for each path its integers, the other ambiguities and the position given those, and a 1 for its hypothesis.
    """

    def __init__(self, depth: int, rows: Array, weights: Array, chi2: Array) -> None:
        self.depth, self.rows, self.weights, self.chi2 = depth, rows, weights, chi2


def search(hypotheses: list[Hypothesis], count: int, rivals: float = 0.0) -> tuple[list[Paths], float]:
    """All paths through `count` ambiguities that matter, by depth. The last are those that were never given up.

    Also gives the likelihood that the ambiguities are integers, against that of their being any numbers at all.
    `rivals` is that of other explanations, which share the position of the float solution.
    The common scale of each covariance is uncertain, which makes every step a Student-t one.
    """
    size = count + 3
    rows = side_by_side(floats([h.mean for h in hypotheses]), np.eye(len(hypotheses)))
    weights, squares = floats([h.probability for h in hypotheses]), np.full(len(hypotheses), c.SCALE_FREEDOM)
    width = rows.shape[1] + 2
    steps = floats([_steps(h.factor, count, width) for h in hypotheses]) if count else rows
    levels, lost, listed, unsearched = [], 0.0, total(weights), Paths(0, rows, weights, squares * 0.0)
    for depth in range(count):
        step = dot(rows[:, size:], steps[:, depth * width : (depth + 1) * width])
        variance, beyond = step[:, -2], step[:, -1] * weights
        if variance[largest(weights / variance)] > c.WIDEST_CYCLES**2 or listed < lost * _HOPELESS:
            break
        errors = (rows[:, depth] - np.floor(rows[:, depth])) - _BELOW_AND_ABOVE
        grown, power = errors * errors / variance + squares, (c.SCALE_FREEDOM + depth + 1) / 2
        peak = math.exp(math.lgamma(power) - math.lgamma(power - 0.5)) / math.sqrt(math.pi)
        children = ((squares / grown) ** power * (weights * peak / np.sqrt(variance * squares))).flatten()
        kept = largest_rows(children, c.BEAM_WIDTH, float(children[largest(children)]) * _NEGLIGIBLE)
        if not len(kept):
            break
        parents, weights = remainders(kept, len(weights)), take(children, kept)
        fill(children, kept, 0.0)
        given_up, listed = total(children) + total(beyond), total(weights)
        levels.append((given_up, rows, squares, children, beyond))
        lost += given_up
        squares = take(grown.flatten(), kept)
        rows = take(rows, parents) - column(take(errors.flatten(), kept)) * take(step, parents)[:, :-2]
    whole, ends = lost + listed + rivals, []
    if rivals:
        ends.append(Paths(0, unsearched.rows, unsearched.weights * (rivals / whole), unsearched.chi2))
    for depth, (given_up, old_rows, old_squares, children, beyond) in enumerate(levels):
        if given_up > whole * _NEGLIGIBLE * 10:
            left = (beyond + children[: len(beyond)] + children[len(beyond) :]) / whole
            ends.append(Paths(depth, old_rows, left, old_squares - c.SCALE_FREEDOM))
    return ends + [Paths(len(levels), rows, weights / whole, squares - c.SCALE_FREEDOM)], lost + listed


def _steps(factor: Array, count: int, width: int) -> Array:
    """For each integer in turn: how all else follows from it, its conditional variance, and about the share of its
    probability that lies beyond the nearest two.
    """
    sigma = diagonal(factor)[:count]
    steps = np.zeros((count, width))
    steps[:, : count + 3] = (factor[:, :count] / sigma).T
    steps[:, -2] = sigma * sigma
    steps[:, -1] = np.exp(np.maximum(-0.7 / (sigma * sigma), -99.0))
    return steps.flatten()
