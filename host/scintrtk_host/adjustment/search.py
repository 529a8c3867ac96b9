"""Integer least squares: the best and second-best integer vectors, by a shrinking depth-first search."""

import math

from scintrtk_edge.core.arrays import Array, column_sums, diagonal, floats, largest, np, rounded, running_sum, true_rows

_MOST_STEPS = 4000


class Candidates:
    """Two integer vectors with their squared distances from the float vector.

    margin: a runner-up further than this behind the best is not looked for, so `second` may then not be the nearest.
    proven: False if the search ran out of steps, so that nearer vectors may exist.
    """

    def __init__(self, best: Array, best_chi2: float, second: Array, second_chi2: float, margin: float) -> None:
        self.best, self.best_chi2, self.second, self.second_chi2 = best, best_chi2, second, second_chi2
        self.margin, self.proven = margin, True

    def radius(self) -> float:
        """The chi-square below which a vector is still worth finding."""
        return min(self.second_chi2, self.best_chi2 + self.margin) - 1e-6

    def offer(self, integers: Array, chi2: float) -> None:
        """Takes a vector within the radius as the new best or second best."""
        if float(np.max(abs(integers - self.best))) < 0.5:
            return
        if chi2 < self.best_chi2:
            self.best, self.best_chi2, self.second, self.second_chi2 = integers, chi2, self.best, self.best_chi2
        else:
            self.second, self.second_chi2 = integers, chi2


def search(estimate: Array, factor: Array, whitener: Array, margin: float = math.inf) -> Candidates:
    """Finds the two integer vectors nearest to the float `estimate`.

    `factor` is the lower Cholesky factor of the estimate's covariance and `whitener` its inverse.

    `margin` grows with the variance factor, as the tests on the result do.
    """
    sigma = diagonal(factor)
    start, whitened = _bootstrap(estimate, factor, whitener)
    squares = whitened * whitened
    chi2 = float(np.dot(whitened, whitened))
    # The best change of one integer gives a first runner-up, which is usually the true one.
    gradient = np.dot(whitened, whitener)
    gains = abs(gradient) * 2.0 - column_sums(whitener * whitener)
    row = largest(gains)
    neighbour = start.copy()
    neighbour[row] += 1.0 if gradient[row] > 0 else -1.0
    found = Candidates(start, chi2, neighbour, math.inf, max(margin * max(1.0, chi2 / len(start)), 0.5 * chi2))
    found.offer(neighbour, chi2 - float(gains[row]))
    # Any other vector leaves `start` at some first level, which bounds its chi-square from below.
    before = running_sum(squares) - squares
    lower_bounds = before + (1.0 / sigma - abs(whitened)) ** 2
    levels = true_rows(lower_bounds < found.radius())
    if levels:
        tree = _TreeSearch(estimate, factor, start, whitened, found)
        for level in levels[::-1]:
            if lower_bounds[level] < found.radius() and found.proven:
                tree.leave_at(level, float(before[level]))
    return found


def _bootstrap(estimate: Array, factor: Array, whitener: Array) -> tuple[Array, Array]:
    """Sequential conditional rounding; plain rounding is nearly always the same, so only its errors are mended."""
    integers, sigma = rounded(estimate), diagonal(factor)
    for _ in range(len(estimate) + 1):
        whitened = np.dot(whitener, estimate - integers)
        errors = rounded(whitened * sigma)
        row = largest(np.minimum(abs(errors), 1.0))
        if not errors[row]:
            break
        integers[row] += errors[row]
    return integers, whitened


class _TreeSearch:
    """Enumerates integer vectors depth first, nearest integer first (Schnorr and Euchner)."""

    def __init__(self, estimate: Array, factor: Array, start: Array, whitened: Array, found: Candidates) -> None:
        self._estimate, self._factor, self._found = estimate.tolist(), factor, found
        self._sigma = diagonal(factor).tolist()
        self._start, self._start_whitened = start.tolist(), whitened
        self._steps_left = _MOST_STEPS

    def leave_at(self, top: int, partial_chi2_above: float) -> None:
        """Visit the vectors within the radius that equal the start above level `top` and differ from it there."""
        sigma, found, size = self._sigma, self._found, len(self._sigma)
        integers, whitened = self._start[:], self._start_whitened.copy()
        centres, strides, partial_chi2 = [0.0] * size, [0.0] * size, [partial_chi2_above] * size
        centres[top] = integers[top] + float(whitened[top]) * sigma[top]
        strides[top] = 1.0 if centres[top] > integers[top] else -1.0
        level, radius = top, found.radius()
        while level >= top:
            integers[level] += strides[level]  # the next nearest integer, on alternate sides
            strides[level] = -strides[level] + (-1.0 if strides[level] > 0 else 1.0)
            while True:
                self._steps_left -= 1
                error = (centres[level] - integers[level]) / sigma[level]
                chi2 = partial_chi2[level] + error * error
                if chi2 >= radius:
                    level -= 1
                    break
                if level == size - 1:
                    found.offer(floats(integers), chi2)
                    radius = found.radius()
                    break
                whitened[level] = error
                level += 1
                partial_chi2[level] = chi2
                centres[level] = self._estimate[level] - float(np.dot(self._factor[level, :level], whitened[:level]))
                integers[level] = float(math.floor(centres[level] + 0.5))
                strides[level] = 1.0 if centres[level] > integers[level] else -1.0
            if self._steps_left < 0:
                found.proven = False
                return
