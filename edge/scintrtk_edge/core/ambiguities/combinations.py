"""Which ambiguities go into a search, decorrelated, and their distribution under each hypothesis."""

import math

from ..arrays import (
    Array,
    add_to_diagonal,
    cholesky,
    diagonal,
    dot,
    index,
    np,
    put_columns,
    rounded,
    row_sums,
    submatrix,
    take,
    true_rows,
)
from ..estimation.float_filter import FloatSolution
from ..estimation.kalman import PriorChange, States
from . import constants as c
from .holding import SLACK_CYCLES
from .lattice import Lattice
from .search import Hypothesis

_LARGEST_COEFFICIENT = 300  # a basis that has grown past this starts afresh, before rounding spoils it
_ROUGHNESS_CYCLES2 = 0.01**2  # for the decorrelation alone, which would else add held differences to others at will


def searchable_signals(floating: FloatSolution, pairs: Array) -> tuple[list[int], int]:
    """The signals to search, with one of each set whose differences are held, and the number of those differences."""
    if not floating.phase:
        return [], 0
    pairing, variance_m2 = floating.layout.pairing, floating.processes.variance_m2
    sats = len(pairing.sats)
    error_m2 = variance_m2[2 * sats :] + take(variance_m2[sats : 2 * sats], pairing.sat_of_row) * 0.5
    is_clean = error_m2 < (pairing.wavelength_m * c.NOISIEST_CYCLES) ** 2
    clean, sets = (is_clean & (floating.differences.half_cycle_open < 0.5)).tolist(), np.argmax(pairs, axis=0).tolist()
    rows = [row for row in floating.used.used if clean[row]]
    free = sorted({sets[row]: row for row in rows[::-1]}.values())
    held = len(rows) - len(free)
    if len(free) > c.MOST_AMBIGUITIES:
        sine = floating.differences.sin_elevation.tolist()
        free = sorted([row for _, row in sorted([(-round(sine[row], 3), row) for row in free])[: c.MOST_AMBIGUITIES]])
    return free, held


class Combinations:
    """The integer combinations of some signals that are still open. Making them brings `lattice` up to date.

    design: the `count` combinations and then the position, as rows over the states.
    whole: the whole cycles that are taken out of each. held: how many more are held already, as wide lanes may be.
    """

    def __init__(
        self, floating: FloatSolution, states: States, rows: list[int], lattice: Lattice, restarted: list[str]
    ) -> None:
        pairing, free = floating.layout.pairing, []
        lattice.follow([pairing.keys[row] for row in rows], [pairing.group_names[row] for row in rows], restarted)
        positions = index([floating.layout.ambiguity_start + row for row in rows])
        if len(lattice):
            covariance = submatrix(states.covariance, positions)
            add_to_diagonal(covariance, np.full(len(rows), _ROUGHNESS_CYCLES2))
            if np.max(abs(lattice.basis)) > _LARGEST_COEFFICIENT:
                lattice.follow(lattice.keys, [pairing.group_names[row] for row in rows], lattice.keys)
            spreads = diagonal(lattice.reduce(covariance, c.MOST_SWAPS)[0])
            free = true_rows(spreads > row_sums(lattice.basis**2) * (_ROUGHNESS_CYCLES2 + (2 * SLACK_CYCLES) ** 2))
        self.count, self.held = len(free), len(lattice) - len(free)
        self.design = np.zeros((self.count + 3, len(states.keys)))
        self.design[self.count :, :3] = np.eye(3)
        if free:
            put_columns(self.design[: self.count], positions, take(lattice.basis, index(free)))
        mean = dot(self.design, states.mean)
        self.whole = rounded(mean)
        self.whole[self.count :] = 0.0
        self._floating, self._states, self._cross = floating, states, dot(self.design, states.covariance)
        self.mean, self.covariance = mean - self.whole, dot(self._cross, self.design.T)
        add_to_diagonal(self.covariance, row_sums(self.design * self.design) * 1e-10)

    def hypotheses(self, priors: list[tuple[float, Array]] | None) -> list[Hypothesis]:
        """Under each (probability, variances) of the ionosphere, and last under steady multipath.

        Without `priors` there is only the filter's own hypothesis.
        """
        if not priors:
            return [Hypothesis(1.0, self.mean, cholesky(self.covariance))]
        start, end = self._floating.layout.tec_start, self._floating.layout.range_start
        change = PriorChange(self._states, index(list(range(start, end))), self._cross[:, start:end].T)
        results = [change.to(prior_m2) for _, prior_m2 in priors]
        best = max([result[0] for result in results])
        chances = [prior[0] * math.exp(max(result[0] - best, -99.0)) for prior, result in zip(priors, results)]
        chances = [chance / sum(chances) for chance in chances]
        parts = [
            (chance, self.mean + shift, self.covariance - loss) for chance, (_, shift, loss) in zip(chances, results)
        ]
        _, mean, covariance = parts[chances.index(max(chances))]
        parts.append((c.STEADY_CHANCE, mean, covariance + self._steady_multipath()))
        return [Hypothesis(chance, mean, cholesky(covariance)) for chance, mean, covariance in parts]

    def _steady_multipath(self) -> Array:
        """The covariance of reflections that do not change. Ambiguities absorb them, so no innovation shows them."""
        layout = self._floating.layout
        rows = self.design[:, layout.ambiguity_start :] / layout.pairing.wavelength_m
        variance_m2 = (self._floating.differences.sin_elevation**-2 + 0.5) * c.STEADY_MULTIPATH_M**2
        return dot(rows * variance_m2, rows.T)
