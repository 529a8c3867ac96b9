"""Which ambiguities go into a search, and their decorrelated combinations."""

from ..arrays import (
    Array,
    add_to_diagonal,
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
    whitening,
)
from ..estimation.float_filter import FloatSolution
from ..estimation.kalman import States
from ..estimation.layout import CHANNEL_BIAS
from . import constants as c
from .holding import SLACK_CYCLES
from .lattice import Lattice

_LARGEST_COEFFICIENT = 300  # a basis that has grown past this starts afresh, before rounding spoils it
_KNOWN_BIAS_CYCLES_M = 1e-3  # a covariance with a combination that a bias of some millimetres would give
_ROUGHNESS_CYCLES2 = 0.01**2  # for the decorrelation alone, which would else add held differences to others at will


def searchable_signals(floating: FloatSolution, pairs: Array) -> tuple[list[int], int]:
    """The signals to search, with one of each set whose differences are held, and the number of those differences."""
    if not floating.phase:
        return [], 0
    pairing, variance_m2 = floating.layout.pairing, floating.processes.variance_m2
    sats = len(pairing.sats)
    error_m2 = variance_m2[2 * sats :] + take(variance_m2[sats : 2 * sats], pairing.sat_of_row) * 0.5
    is_clean = error_m2 < (pairing.wavelength_m * c.NOISIEST_CYCLES) ** 2
    clean, sets = (is_clean & (floating.differences.half_cycle_open < 0.5)).tolist(), np.argmax(pairs, axis=1).tolist()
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
    cross: the covariance of those rows with the states.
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
        self.floating, self.states, self.cross = floating, states, dot(self.design, states.covariance)
        self.mean, self.covariance = mean - self.whole, dot(self.cross, self.design.T)
        add_to_diagonal(self.covariance, row_sums(self.design * self.design) * 1e-10)

    def is_channel_bias_open(self) -> bool:
        """Whether they depend on a GLONASS bias that is not yet known."""
        return float(np.max(abs(self.cross[:, CHANNEL_BIAS : CHANNEL_BIAS + 2]))) > _KNOWN_BIAS_CYCLES_M

    def channel_bias_rows(self) -> list[int]:
        """Those that measure nothing but that bias.

        A cycle more for each channel is a wavelength less of bias, so any integer near them gives the same position.
        """
        if not self.is_channel_bias_open():
            return []
        end = CHANNEL_BIAS + 2
        whitener = whitening(self.states.covariance[CHANNEL_BIAS:end, CHANNEL_BIAS:end].copy())
        explained = row_sums(dot(self.cross[: self.count, CHANNEL_BIAS:end], whitener.T) ** 2)
        return true_rows(explained > diagonal(self.covariance)[: self.count] * 0.98)
