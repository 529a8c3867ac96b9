"""One integer search, and what follows from it."""

import math

from ..arrays import (
    Array,
    cholesky,
    column,
    column_sums,
    diagonal,
    dot,
    index,
    inverse_lower,
    largest,
    np,
    one_hot,
    submatrix,
    take,
    true_rows,
)
from ..estimation.float_filter import FloatSolution
from . import constants as c
from .combinations import Combinations
from .holding import Integers
from .posterior import (
    Yardstick,
    hypothesis_probabilities,
    integer_risks,
    mixture_positions,
)
from .search import Hypothesis, search
from .statistics import Statistics, statistics


class Attempt:
    """`rivals` is the weight of explanations that the search does not look at.

    misfits: even the best integers fit badly. is_far_fetched: they need a hypothesis that was hardly expected.
    """

    def __init__(
        self, combinations: Combinations, hypotheses: list[Hypothesis], yardstick: Yardstick, rivals: float = 0.0
    ) -> None:
        self.combinations, self.hypotheses = combinations, hypotheses
        self.ends, self.likelihood = search(self.hypotheses, combinations.count, rivals)
        self.near, self.everywhere = mixture_positions(self.hypotheses, self.ends, yardstick)
        last = self.ends[-1]
        self.best, self.risks = integer_risks(self.ends)
        self.likely = true_rows(self.risks < 1 - c.FIX_PROBABILITY) if last.depth else []
        best = largest(last.weights)
        self._likeliest = hypotheses[largest(last.rows[best][-len(hypotheses) :])]
        self.misfits = last.chi2[best] > last.depth + 2 * math.sqrt(2 * last.depth) + 1
        self.is_far_fetched = self._likeliest.probability < c.BIASED_SATELLITE

    def figures(self, is_fixed: bool) -> Statistics:
        """Of the first integers that a fix is sure of, or of all that were searched."""
        sure = len([row for number, row in enumerate(self.likely) if row == number])
        count = sure if is_fixed and sure else len(self.risks)
        return statistics(self._likeliest, self.ends[-1], count) if self.combinations.count else Statistics()

    def ionosphere_probabilities(self) -> Array:
        """Of each size that the model offered."""
        sizes = [hypothesis.ionosphere for hypothesis in self.hypotheses]
        probabilities = dot(hypothesis_probabilities(self.ends, len(sizes)), one_hot(sizes, sizes[-1] + 1)) + 1e-300
        return probabilities / np.sum(probabilities)

    def sure_rows(self) -> list[int]:
        """An ambiguity that is known well and lies far from any integer is biased, however plain the nearest one is."""
        off = abs(self.combinations.mean[: len(self.best)] - self.best).tolist()
        sigmas = np.sqrt(diagonal(self.combinations.covariance)).tolist()
        return [
            r for r in self.likely if self.risks[r] < c.HOLD_RISK and off[r] < max(c.NOISIEST_CYCLES, 4 * sigmas[r])
        ]

    def further_rows_to_hold(self) -> list[int]:
        """The sure ones, and those that only restate the GLONASS bias. Held, these make it known for good."""
        restating = [row for row in self.combinations.channel_bias_rows() if row < len(self.best)]
        return sorted(set(self.sure_rows() + restating))

    def first_rows_to_hold(self, yardstick: Yardstick) -> list[int]:
        """The sure ones, if with them alone the filter gets a fix where the search has it, and nearly as good a one.

        Integers that leave the position open are never tested, and would pass their biases on to the others.
        """
        sure = self.sure_rows()
        if not sure:
            return []
        (offset_m, alone_m2), together_m2 = self._position_given(sure), self._position_given(self.likely)[1]
        apart_m = offset_m - self.near.offset_m
        error_m2 = alone_m2 + column(apart_m) * apart_m * 0.5  # either of the two may be the one that is off
        gives_fix = yardstick.position(offset_m, error_m2).probability > c.FIX_PROBABILITY
        return sure if gives_fix and np.trace(alone_m2) < 3 * np.trace(together_m2) else []

    def _position_given(self, rows: list[int]) -> tuple[Array, Array]:
        """The filter's position and its covariance, if only these integers were known."""
        count, mean, known = self.combinations.count, self.combinations.mean, index(rows)
        factor = cholesky(submatrix(self.combinations.covariance, index(rows + [count, count + 1, count + 2])))
        whitened = dot(inverse_lower(factor[:-3, :-3]), take(self.best, known) - take(mean, known))
        return mean[count:] + dot(factor[-3:, :-3], whitened), dot(factor[-3:, -3:], factor[-3:, -3:].T)

    def integers(self, rows: list[int]) -> Integers:
        values = self.best + self.combinations.whole[: len(self.best)]
        return Integers(take(self.combinations.design, index(rows)), take(values, index(rows)))

    def outliers(self) -> int:
        """How many of the best integers lie over three sigmas from where the earlier ones put them."""
        return len(true_rows(abs(self._whitened()[1]) > 3.0)) if self.misfits else 0

    def _whitened(self) -> tuple[Array, Array]:
        last = self.ends[-1]
        row, hypothesis = last.rows[largest(last.weights)], self._likeliest
        whitener = inverse_lower(hypothesis.factor[: last.depth, : last.depth])
        return whitener, dot(whitener, hypothesis.mean[: last.depth] - row[: last.depth])

    def worst_signals(self, floating: FloatSolution) -> list[int]:
        """By the w-test for a bias in each, given the best integers."""
        (whitener, whitened), layout = self._whitened(), floating.layout
        directions = dot(whitener, self.combinations.design[: len(whitened), layout.ambiguity_start :])
        score = dot(whitened, directions)
        squares = (score * score / (column_sums(directions * directions) + 1e-9)).tolist()
        return [row for _, row in sorted([(-round(square, 6), row) for row, square in enumerate(squares)])]
