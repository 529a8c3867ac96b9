"""Solutions summed up in a bounded number of time slots, with their extremes kept."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array

from .judging import OUTCOMES, Judged

MAX_SLOTS = 600
_MEANS = ("ratio", "variance_factor")


class Slots(NamedTuple):
    """Consecutive time bins of equal width."""

    start_s: float
    width_s: float
    number: int

    @classmethod
    def covering(cls, first_s: float, last_s: float, interval_s: float) -> "Slots":
        """Slots that cover a span. Each holds the same whole number of epochs, so that no false pattern appears."""
        interval_s = interval_s if interval_s > 0 else max((last_s - first_s) / MAX_SLOTS, 1.0)
        epochs = round((last_s - first_s) / interval_s) + 1
        each = math.ceil(epochs / MAX_SLOTS)
        return cls(first_s - interval_s / 2, each * interval_s, math.ceil(epochs / each))

    @property
    def end_s(self) -> float:
        return self.start_s + self.number * self.width_s

    def centres_s(self) -> Array:
        return self.start_s + self.width_s * (np.arange(self.number) + 0.5)

    def of(self, time_s: Array) -> Array:
        """The number of the slot that holds each time."""
        return ((time_s - self.start_s) // self.width_s).astype(int).clip(0, self.number - 1)


class Timeline:
    """The outcomes, extreme offsets and typical sigmas of the solutions in each slot.

    counts: by slot and outcome. lowest_m, highest_m: offsets by slot, outcome and axis.
    """

    def __init__(self, slots: Slots) -> None:
        self.slots = slots
        self.counts = np.zeros((slots.number, len(OUTCOMES)))
        self.lowest_m, self.highest_m = np.full((2, slots.number, len(OUTCOMES), 3), np.nan)
        self._log_sums, self._log_counts = np.zeros((2, slots.number, 3 + len(_MEANS)))

    def add(self, judged: Judged) -> None:
        slot = self.slots.of(judged.time_s)
        np.add.at(self.counts, (slot, judged.outcome), 1)
        np.fmin.at(self.lowest_m, (slot, judged.outcome), judged.offset_m)
        np.fmax.at(self.highest_m, (slot, judged.outcome), judged.offset_m)
        variances_m2 = np.diagonal(judged.covariance_m2, axis1=1, axis2=2)
        values = np.column_stack([variances_m2, *[judged.rows[name] for name in _MEANS]])
        usable = np.isfinite(values) & (values > 0)
        np.add.at(self._log_sums, slot, np.log(np.where(usable, values, 1.0)))
        np.add.at(self._log_counts, slot, usable)

    @property
    def sigma_m(self) -> Array:
        return np.sqrt(self._typical()[:, :3])

    def typical(self, name: str) -> Array:
        """The geometric mean of "ratio" or "variance_factor" in each slot."""
        return self._typical()[:, 3 + _MEANS.index(name)]

    def _typical(self) -> Array:
        """Geometric means, since these figures span decades."""
        return np.exp(self._log_sums / np.where(self._log_counts > 0, self._log_counts, np.nan))
