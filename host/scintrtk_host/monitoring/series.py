"""The monitor's detrended intensity and phase, epoch by epoch, gathered into minutes."""

import math
from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.scintillation.cadence import period_number
from scintrtk_edge.core.scintillation.monitor import Monitor

_TAG_SLACK_S = 0.025  # a u-blox tags its epochs up to about 20 ms before the second


class Series(NamedTuple):
    """The minute that ends at `end_s`. The matrices are times x signals, with NaN where nothing is known.

    intensity: the signal's power over its running level.
    phase_rad: behind the high-pass that defines sigma-phi.
    """

    end_s: float
    time_s: Array
    signals: list[str]
    cn0_dbhz: Array
    intensity: Array
    phase_rad: Array

    @property
    def interval_s(self) -> float:
        return round(float(np.median(np.diff(self.time_s))), 3) if len(self.time_s) > 1 else math.nan

    def part(self, start_s: float, end_s: float, signals: list[str]) -> "Series":
        """The epochs from `start_s` to just before `end_s`, of some of the signals."""
        rows = np.flatnonzero((self.time_s >= start_s - _TAG_SLACK_S) & (self.time_s < end_s - _TAG_SLACK_S))
        cells = np.ix_(rows, np.array([self.signals.index(name) for name in signals], int))
        matrices = (self.cn0_dbhz, self.intensity, self.phase_rad)
        return Series(self.end_s, self.time_s[rows], signals, *(matrix[cells] for matrix in matrices))


class SeriesCutter:
    """Gathers the monitor's series into minutes.

    Call `add` after each epoch that the monitor has seen, and `finish` at the end. `take` is given each minute.
    """

    def __init__(self, take: Callable[[Series], None]) -> None:
        self._take = take
        self._minute = 0
        self._samples: list[tuple[float, list[str], Array]] = []

    def add(self, time_s: float, monitor: Monitor) -> None:
        if period_number(time_s, 60) != self._minute:
            self.finish()
            self._minute = period_number(time_s, 60)
        signals, *values = monitor.series()
        self._samples.append((time_s, signals, np.array(values)))

    def finish(self) -> None:
        samples, self._samples = self._samples, []
        if not samples:
            return
        runs = [(names, [each[2] for each in run]) for names, run in groupby(samples, key=lambda each: each[1])]
        signals = sorted({name for names, _ in runs for name in names})
        values, first = np.full((3, len(samples), len(signals)), np.nan), 0
        for names, run in runs:
            values[:, first : first + len(run), [signals.index(name) for name in names]] = np.stack(run, axis=1)
            first += len(run)
        self._take(Series(60.0 * (self._minute + 1), np.array([each[0] for each in samples]), signals, *values))


def on_grid(time_s: Array, values: Array, grid_s: Array, least_share: float) -> Array | None:
    """One column at evenly spaced times, with its gaps bridged; None if it covers less than `least_share` of them."""
    known = np.isfinite(values)
    if known.sum() < max(least_share * len(grid_s), 2):
        return None
    return np.interp(grid_s, time_s[known], values[known])
