"""The functional model: which unknowns there are, and how each block of epochs depends on them."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scintrtk_edge.core.estimation.constants import CHANNEL_BIAS_M, WEATHER_TIME_S, ZENITH_BOTH_M

from .table import Table

_KNOT_STEP_S = 1800.0
_DATUM_CYCLES2 = 1e-8
_UNCONSTRAINED_VARIANCE = 1e10
_MOST_BLOCK_EPOCHS = 32
_LEAST_SEGMENT_S, _LEAST_SEGMENT_EPOCHS = 1200.0, 40


@dataclass(eq=False)
class Block:
    """Consecutive epochs with the same measurements and ambiguities, so that they are handled as one array.

    rows: column s of the table is row s for its code, and row s + signals for its phase.
    clocks: rows x groups, 1 where the row has that group's receiver clock.
    satellites: for each number of rows that a satellite has, satellites x their positions among the rows.
    common, wavelength_m: the design for all unknowns but the ambiguities, and for those; phase rows come last.
    segment: the stretch of the window within which an estimated covariance is constant.
    """

    epochs: slice
    rows: np.ndarray
    clocks: np.ndarray
    satellites: list[np.ndarray]
    unknowns: np.ndarray
    observed_m: np.ndarray
    common: np.ndarray
    wavelength_m: np.ndarray
    segment: int

    @property
    def design(self) -> np.ndarray:
        """Epochs x rows x `unknowns`. It is mostly zeros, so it is not kept."""
        epochs, rows, width = self.common.shape
        design, phases = np.zeros((epochs, rows, len(self.unknowns))), np.arange(len(self.wavelength_m))
        design[:, :, :width] = self.common
        design[:, rows - len(phases) + phases, width + phases] = self.wavelength_m
        return design


class Problem:
    """The unknowns and the design matrix of one window.

    The unknowns are the offset from the origin, two GLONASS channel biases, two piecewise linear zenith delays,
    and a between-receiver ambiguity for each arc. `prior` is the inverse of their covariance before the data.

    arcs: numbered from 0, for each epoch and signal; -1 where the phase is not used.
    families: for each arc; only those of one family have integer differences. One of each is held at its rough value.
    """

    def __init__(self, table: Table, has_code: np.ndarray, arc_numbers: np.ndarray) -> None:
        self.table, self.signals = table, len(table.pairing.keys)
        groups = np.array(table.pairing.groups)
        self.has_code, has_phase = _differenced(has_code, groups), _differenced(arc_numbers >= 0, groups)
        self.arcs = np.full(has_phase.shape, -1)
        self.arcs[has_phase] = np.unique(arc_numbers[has_phase], return_inverse=True)[1]
        self.arc_lengths = np.bincount(self.arcs[has_phase])
        self.row_groups = np.concatenate((groups, groups + table.pairing.group_count))
        elapsed_s = table.times_s - table.times_s[0]
        self._knots_s = np.linspace(0.0, max(elapsed_s[-1], 1.0), int(elapsed_s[-1] // _KNOT_STEP_S) + 2)
        self._knot_weights = np.maximum(1 - abs(elapsed_s[:, None] - self._knots_s) / self._knots_s[1], 0.0)
        self._channels = np.stack([table.pairing.glonass_channels(band) for band in "12"], axis=-1)
        self.first_ambiguity = 5 + 2 * len(self._knots_s)
        self.size = self.first_ambiguity + len(self.arc_lengths)
        self.blocks = self._blocks(np.hstack((table.code_m, self._reduced_phase_m(has_phase))))
        self.families = self._families()
        self.prior = self._prior()

    @property
    def integers(self) -> int:
        """The number of double-difference ambiguities."""
        return len(self.families) - len(set(self.families.tolist()))

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the float solution."""
        differences = sum(len(block.observed_m) * (len(block.rows) - block.clocks.shape[1]) for block in self.blocks)
        return differences - 3 - self.integers

    def _reduced_phase_m(self, has_phase: np.ndarray) -> np.ndarray:
        """The phase less the whole cycles by which each arc differs from the code."""
        wavelength_m, arcs = self.table.pairing.wavelength_m, self.arcs[has_phase]
        rough = np.round(np.bincount(arcs, (self.table.phase_m / wavelength_m)[has_phase]) / self.arc_lengths)
        return self.table.phase_m - np.append(rough, 0.0)[self.arcs] * wavelength_m

    def _blocks(self, observed_m: np.ndarray) -> list[Block]:
        count = len(observed_m)
        length = max(_LEAST_SEGMENT_S / self.table.step_s, _LEAST_SEGMENT_EPOCHS)
        segments = np.arange(count) * max(int(count / length + 0.01), 1) // count
        state = np.column_stack((self.has_code, self.arcs, segments, np.arange(count) // _MOST_BLOCK_EPOCHS))
        edges = [0, *(np.flatnonzero((state[1:] != state[:-1]).any(axis=1)) + 1).tolist(), count]
        used = np.hstack((self.has_code, self.arcs >= 0))
        return [
            self._block(slice(start, end), np.flatnonzero(used[start]), observed_m, int(segments[start]))
            for start, end in pairwise(edges)
            if used[start].any()
        ]

    def _block(self, epochs: slice, rows: np.ndarray, observed_m: np.ndarray, segment: int) -> Block:
        table, columns, is_phase = self.table, rows % self.signals, rows >= self.signals
        knots = np.flatnonzero(self._knot_weights[epochs].any(axis=0))
        zenith = table.wet_mapping[epochs, columns][..., None] * self._knot_weights[epochs, knots][:, None, None, :]
        parts = [
            table.geometry[epochs, columns],
            np.tile(self._channels[columns] * is_phase[:, None], (len(zenith), 1, 1)),
            zenith.reshape(len(zenith), len(rows), -1),
        ]
        unknowns = [np.arange(5), 5 + knots, 5 + len(self._knots_s) + knots]
        unknowns.append(self.first_ambiguity + self.arcs[epochs.start, columns[is_phase]])
        groups = self.row_groups[rows]
        clocks = (groups[:, None] == np.unique(groups)).astype(float)
        design = (np.concatenate(parts, axis=2), table.pairing.wavelength_m[columns[is_phase]])
        sats = _by_satellite(table.pairing.sat_of_row[columns])
        return Block(epochs, rows, clocks, sats, np.concatenate(unknowns), observed_m[epochs, rows], *design, segment)

    def _families(self) -> np.ndarray:
        """Numbers each arc's family. Arcs of one group belong together if a chain of overlaps links them."""
        from scipy.sparse.csgraph import connected_components

        linked = np.zeros((len(self.arc_lengths),) * 2, bool)
        for block in self.blocks:
            rows = block.rows[block.rows >= self.signals]
            arcs, groups = self.arcs[block.epochs.start, rows - self.signals], self.row_groups[rows]
            linked[np.ix_(arcs, arcs)] |= groups[:, None] == groups
        return connected_components(linked, directed=False)[1] if len(linked) else np.zeros(0, int)

    def _prior(self) -> np.ndarray:
        prior, knots = np.eye(self.size) / _UNCONSTRAINED_VARIANCE, len(self._knots_s)
        prior[3, 3] = prior[4, 4] = 1 / CHANNEL_BIAS_M**2
        inverse_correlation = np.linalg.inv(np.exp(-abs(self._knots_s[:, None] - self._knots_s) / WEATHER_TIME_S))
        prior[5 : 5 + knots, 5 : 5 + knots] = inverse_correlation / max(self.table.zenith_m2, 1e-10)
        prior[5 + knots : 5 + 2 * knots, 5 + knots : 5 + 2 * knots] = inverse_correlation / ZENITH_BOTH_M**2
        for family in np.unique(self.families):
            datum = self.first_ambiguity + np.argmax(self.arc_lengths * (self.families == family))
            prior[datum, datum] = 1 / _DATUM_CYCLES2
        return prior


def _by_satellite(sats: np.ndarray) -> list[np.ndarray]:
    order = np.argsort(sats, kind="stable")
    sizes = np.bincount(sats)[sats[order]]
    return [order[sizes == size].reshape(-1, size) for size in np.unique(sizes)]


def _differenced(present: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """Drops the measurements that are alone in their group, and so go wholly into its clock."""
    return present & (present.astype(float) @ (groups[:, None] == groups) > 1.5)
