"""Running sums of a model's residuals: by elevation, by C/N0, and between signals."""

import math
from collections import Counter

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.solution import Solution

_EVERY_S = 0.99  # faster residuals repeat each other, and each costs a tenth of a solution
_FEWEST_IN_CLASS, _FEWEST_PAIRS = 3, 10
_PICTURED_SIGNALS = 20
_MOST_SIGNALS = 1024


class Profile:
    """Root mean squares of phase residual, stated phase sigma and code residual, in classes of one quantity."""

    def __init__(self, width: float, classes: int) -> None:
        self.centres = width * (np.arange(classes) + 0.5)
        self._width = width
        self._counts, self._squares_m2 = np.zeros((2, classes, 3))

    def add(self, quantity: Array, values_m: Array) -> None:
        known = np.isfinite(quantity)
        classes = (quantity[known] / self._width).astype(int).clip(0, len(self.centres) - 1)
        values_m = values_m[known]
        present = np.isfinite(values_m)
        np.add.at(self._counts, classes, present)
        np.add.at(self._squares_m2, classes, np.where(present, values_m, 0.0) ** 2)

    def rms_m(self) -> Array:
        """The three root mean squares as rows; NaN in classes with too few values."""
        return np.sqrt(self._squares_m2 / np.where(self._counts >= _FEWEST_IN_CLASS, self._counts, np.nan)).T


class Residuals:
    """Sums up the residuals of a model's solutions, one a second at most."""

    def __init__(self) -> None:
        self.by_elevation, self.by_cn0 = Profile(5.0, 18), Profile(2.0, 32)
        self.epochs = 0
        self._added_s = -math.inf
        self._numbers: dict[str, int] = {}
        self._sums = np.zeros((3, 0, 0))  # for each pair of signals: epochs, products, and squares of the first

    def add(self, solution: Solution) -> None:
        if abs(solution.time_s - self._added_s) < _EVERY_S or (used := solution.used) is None:
            return
        self._added_s = solution.time_s
        self.epochs += 1
        phase_m = used.phase_residual_m
        has_phase = np.isfinite(phase_m)
        values_m = np.stack([phase_m, np.where(has_phase, used.phase_sigma_m, np.nan), used.code_residual_m], axis=1)
        self.by_elevation.add(np.degrees(used.elevation_rad), values_m)
        self.by_cn0.add(used.cn0_dbhz, values_m)
        self._add_pairs([used.signals[row] for row in np.flatnonzero(has_phase)], phase_m[has_phase])

    def _add_pairs(self, signals: list[str], phase_m: Array) -> None:
        if not signals or len(self._numbers) > _MOST_SIGNALS:
            return
        numbers = [self._numbers.setdefault(signal, len(self._numbers)) for signal in signals]
        if more := len(self._numbers) - self._sums.shape[1]:
            self._sums = np.pad(self._sums, ((0, 0), (0, more), (0, more)))
        pairs = np.ix_(numbers, numbers)
        self._sums[0][pairs] += 1
        self._sums[1][pairs] += np.outer(phase_m, phase_m)
        self._sums[2][pairs] += phase_m[:, None] ** 2

    def correlation(self) -> tuple[list[str], Array]:
        """Signals, and the correlation matrix of their phase residuals about zero.

        They are of satellites often seen together. It is NaN for a pair seldom seen.
        """
        counts, products_m2, squares_m2 = self._sums
        names = list(self._numbers)
        if not names:
            return [], np.empty((0, 0))
        together = counts[np.argmax(np.diag(counts))]
        ranked = sorted(names, key=lambda name: (-together[self._numbers[name]], name))
        bands = Counter(name[:3] for name in ranked)
        chosen: list[str] = []
        for sat in bands:
            if len(chosen) + bands[sat] <= _PICTURED_SIGNALS:
                chosen += [name for name in names if name[:3] == sat]
        chosen.sort()
        numbers = [self._numbers[name] for name in chosen]
        scale_m2 = np.sqrt(squares_m2 * squares_m2.T)
        correlation = products_m2 / np.where((counts >= _FEWEST_PAIRS) & (scale_m2 > 0), scale_m2, np.nan)
        return chosen, correlation[np.ix_(numbers, numbers)]
