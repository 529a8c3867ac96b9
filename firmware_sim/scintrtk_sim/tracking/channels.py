"""A receiver's bookkeeping around its loops: phase arcs, their integers, the half cycle, and the code loop."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_sim.tracking.carrier_loop import Tracked

_REACQUISITION_S = 0.5  # of unbroken lock before phase is reported again
_LOCKED_AT_START_S = 300.0
_CODE_BANDWIDTH_HZ = 0.5
_CORRELATOR_SPACING_CHIPS = 0.1


class Arcs(NamedTuple):
    """The phase's ambiguities and lock state, epochs x signals."""

    offset_cycles: Array  # whole or half cycles added to the loop's phase; NaN while there is no lock
    start_s: Array
    half_cycle_open: Array


class Channels:
    """One channel for each signal in the sky. Those in view at the start have long been locked."""

    def __init__(self, preamble_interval_s: Array, chip_m: Array, interval_s: float, rng: np.random.Generator) -> None:
        count = len(chip_m)
        self._preamble_interval_s, self._chip_m, self._interval_s, self._rng = (
            preamble_interval_s,
            chip_m,
            interval_s,
            rng,
        )
        self._locked_s = np.full(count, -_LOCKED_AT_START_S)
        self._start_s = self._locked_s.copy()
        self._integer = self._integers(count)
        self._flipped, self._open = np.zeros((2, count), bool)
        self._code_error = rng.standard_normal(count) * math.sqrt(1e-4)

    def arcs(self, rows: Array, elapsed_s: Array, tracked: Tracked) -> Arcs:
        """Follows losses of lock and half-cycle resolution through a block of epochs."""
        locked_s = np.maximum(np.maximum.accumulate(tracked.unlocked_s) + _REACQUISITION_S, self._locked_s[rows])
        relocked = locked_s > np.vstack([self._locked_s[rows], locked_s[:-1]])
        self._locked_s[rows] = locked_s[-1]
        holding = locked_s <= elapsed_s[:, None]
        costas = self._preamble_interval_s[rows] > 0
        period_s = np.where(costas, self._preamble_interval_s[rows], 1.0)
        preamble = costas & holding & ((elapsed_s[:, None] + 1e-6) % period_s < self._interval_s)
        arcs = Arcs(*np.empty((3, *holding.shape)))
        for n, now_s in enumerate(elapsed_s):
            if relocked[n].any():
                self._begin(rows[relocked[n]], locked_s[n, relocked[n]])
            if preamble[n].any():
                self._set_polarity(rows[preamble[n]], tracked.inverted[n, preamble[n]], now_s)
            arcs.offset_cycles[n] = self._integer[rows] - 0.5 * self._flipped[rows]
            arcs.start_s[n], arcs.half_cycle_open[n] = self._start_s[rows], self._open[rows]
        arcs.offset_cycles[~holding] = arcs.start_s[~holding] = np.nan
        arcs.half_cycle_open[~holding] = 0
        return arcs

    def code_noise_m(self, rows: Array, cn0_hz: Array) -> Array:
        """The code error of a first-order early-minus-late loop.

        It is driven by noise over the amplitude that the signal had each epoch.
        """
        kept = math.exp(-4 * _CODE_BANDWIDTH_HZ * self._interval_s)
        drive = self._rng.standard_normal(cn0_hz.shape) * np.sqrt((1 - kept**2) / np.maximum(cn0_hz, 30.0))
        error = self._code_error[rows]
        for n in range(len(drive)):
            drive[n] = error = kept * error + drive[n]
        self._code_error[rows] = error
        return drive * self._chip_m[rows] * math.sqrt(_CODE_BANDWIDTH_HZ * _CORRELATOR_SPACING_CHIPS / 2)

    def _begin(self, rows: Array, start_s: Array) -> None:
        self._start_s[rows], self._integer[rows] = start_s, self._integers(len(rows))
        self._flipped[rows], self._open[rows] = False, self._preamble_interval_s[rows] > 0

    def _set_polarity(self, rows: Array, inverted: Array, now_s: float) -> None:
        """Resolves the half cycle.

        A preamble shows whether a Costas loop sits half a cycle off. Until then such a slip goes unflagged.
        """
        self._start_s[rows[inverted != self._flipped[rows]]] = now_s
        self._flipped[rows], self._open[rows] = inverted, False

    def _integers(self, count: int) -> Array:
        return self._rng.integers(-200, 201, count).astype(float)
