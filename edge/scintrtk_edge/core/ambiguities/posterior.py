"""The position over all hypotheses and integer candidates, and the probability that it is right."""

from ..arrays import Array, column, dot, floats, index, joined, largest, np, take_columns, total
from . import constants as c
from .search import Hypothesis, Paths

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_IDENTITY = np.eye(3).flatten()
_FIRST, _SECOND = index([0, 0, 0, 1, 1, 1, 2, 2, 2]), index([0, 1, 2, 0, 1, 2, 0, 1, 2])


class Position:
    """probability: that the truth lies within the limits for a right fix of the likeliest position."""

    def __init__(self, offset_m: Array, covariance_m2: Array, probability: float) -> None:
        self.offset_m, self.covariance_m2, self.probability = offset_m, covariance_m2, probability


class Yardstick:
    """How one epoch's positions are judged. Covariances are rows of nine numbers here.

    Errors that tilt the whole sky look like a shift of position, and leave no residual to learn from. They are allowed
    for by a `factor` on the covariance, and by the troposphere's `tilt_m2`.

    metric: the matrix under which an error at the limit for a right fix has the square 1.
    """

    def __init__(self, up: Array, factor: float, tilt_m2: float) -> None:
        horizontal, vertical = c.RIGHT_HORIZONTAL_M**-2, c.RIGHT_VERTICAL_M**-2
        self.metric = (column(up) * up).flatten() * (vertical - horizontal) + _IDENTITY * horizontal
        self._factor, self._tilt_m2 = factor, _IDENTITY * tilt_m2

    def widened_m2(self, covariances_m2: Array) -> Array:
        return covariances_m2 * self._factor + self._tilt_m2

    def position(self, offset_m: Array, covariance_m2: Array) -> Position:
        """With this 3 x 3 covariance, before it is widened."""
        covariance_m2 = self.widened_m2(covariance_m2.flatten())
        probability = _chance_within(float(dot(covariance_m2, self.metric)))
        return Position(offset_m, covariance_m2.reshape((3, 3)), probability)


def mixture_positions(
    hypotheses: list[Hypothesis], ends: list[Paths], yardstick: Yardstick
) -> tuple[Position, Position]:
    """The mean of the paths near the best one, and that of all: the best integer equivariant estimate."""
    size, metric = len(hypotheses[0].mean), yardstick.metric
    # For each hypothesis and depth, the position's covariance given that many integers, as nine numbers.
    later = _upper_ones(size)
    by_depth = [dot(later, _products(hypothesis.factor[size - 3 :].T)) for hypothesis in hypotheses]
    covariances_m2 = joined(
        *[dot(paths.rows[:, size:], floats([table[paths.depth] for table in by_depth])) for paths in ends]
    )
    scales = joined(*[(paths.chi2 + c.SCALE_FREEDOM) / (paths.depth + c.SCALE_FREEDOM) for paths in ends])
    best_m = ends[-1].rows[largest(ends[-1].weights), size - 3 : size]
    weights = joined(*[paths.weights for paths in ends])
    apart_m = joined(*[paths.rows[:, size - 3 : size] for paths in ends]) - best_m
    squares_m2 = _products(apart_m)
    moments_m2 = yardstick.widened_m2(covariances_m2 * column(np.maximum(scales, 1.0))) + squares_m2
    near = weights * _chance_within(dot(moments_m2, metric))
    near[dot(squares_m2, metric) > 1.0] = 0.0
    probability = min(total(near), 1.0)

    def mean(weights: Array, doubt: float) -> Position:
        shift_m = dot(weights, apart_m)
        covariance_m2 = dot(weights, moments_m2).reshape((3, 3)) - column(shift_m) * shift_m
        return Position(best_m + shift_m, covariance_m2 * doubt, probability)

    return mean(near / (probability + 1e-300), 1.0), mean(weights / total(weights), c.FLOAT_DOUBT if size > 3 else 1.0)


def integer_risks(ends: list[Paths]) -> tuple[Array, Array]:
    """The best path's integers, and for each the probability that it is another."""
    last = ends[-1]
    if not last.depth:
        return np.zeros(0), np.zeros(0)
    best, risks = np.floor(last.rows[largest(last.weights), : last.depth] + 0.5), np.zeros(last.depth)
    for paths in ends:
        differs = np.minimum(abs(paths.rows[:, : last.depth] - best), 1.0)
        if paths.depth < last.depth:
            differs[:, paths.depth :] = 1.0
        risks = risks + dot(paths.weights, differs)
    return best, risks


def hypothesis_probabilities(ends: list[Paths], count: int) -> Array:
    """Of each of the `count` hypotheses."""
    probabilities = np.zeros(count)
    for paths in ends:
        probabilities = probabilities + dot(paths.weights, paths.rows[:, -count:])
    return probabilities


def _chance_within(mean_squares: "Any") -> "Any":
    """That errors with these mean squares, in units of the limit, lie within it; about two axes share each."""
    return 1.0 - (1.0 / (mean_squares * (c.SCALE_FREEDOM / 2)) + 1.0) ** (-c.SCALE_FREEDOM / 2)


def _products(vectors: Array) -> Array:
    """Each row's outer product with itself."""
    return take_columns(vectors, _FIRST) * take_columns(vectors, _SECOND)


def _upper_ones(size: int) -> Array:
    steps = floats([float(step) for step in range(size)])
    return np.minimum(np.maximum(steps - column(steps) + 1.0, 0.0), 1.0)
