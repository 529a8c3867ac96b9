"""When each unbroken phase of a RINEX file began, from its loss-of-lock digits and its gaps."""

import math
from collections.abc import Sequence

import numpy as np

_LONGEST_DROPOUT_S = 3.0  # not every writer flags a phase that comes back, so a longer absence ends the arc
_LONGEST_GAP_S, _LONGEST_GAP_STEPS = 60.0, 4  # a gap in the whole file ends all arcs once it exceeds both


class Arcs:
    """Follows `size` numbered slots, one for each signal."""

    def __init__(self, size: int) -> None:
        self._start_s, self._seen_s = np.full(size, -np.inf), np.full(size, -np.inf)
        self._half_cycle = np.zeros(size, np.intp)
        self._time_s, self._step_s = -math.inf, math.inf

    def break_all(self) -> None:
        self._start_s[:] = self._seen_s[:] = -np.inf

    def take_over(self, before: "Arcs", slots: np.ndarray, old_slots: np.ndarray) -> None:
        self._start_s[slots], self._seen_s[slots] = before._start_s[old_slots], before._seen_s[old_slots]
        self._half_cycle[slots] = before._half_cycle[old_slots]
        self._time_s, self._step_s = before._time_s, before._step_s

    def update(
        self,
        times_s: Sequence[float],
        starts: list[int],
        slots: np.ndarray,
        has_phase: np.ndarray,
        lost_lock: np.ndarray,
        half_cycle: np.ndarray,
    ) -> np.ndarray:
        """The start of each signal's arc, or NaN without a phase.

        The arrays hold several epochs end to end. Epoch k has the time `times_s[k]`, and begins at `starts[k]`.
        """
        recent_s, gaps = [], []
        for number, time_s in enumerate(times_s):
            step_s = time_s - self._time_s
            if not 0 <= step_s <= max(_LONGEST_GAP_S, _LONGEST_GAP_STEPS * self._step_s):
                gaps.append(number)
            recent_s.append(min(self._time_s, time_s - _LONGEST_DROPOUT_S) if math.isfinite(step_s) else time_s)
            self._time_s, self._step_s = time_s, abs(step_s)
        start_s, firsts = np.empty(len(slots)), sorted({0, *gaps})
        for first, end in zip(firsts, [*firsts[1:], len(times_s)], strict=True):
            if first in gaps:
                self.break_all()
            rows, clock = slice(starts[first], starts[end]), np.array([times_s[first:end], recent_s[first:end]])
            numbers = np.repeat(np.arange(end - first), np.diff(starts[first : end + 1]))
            start_s[rows] = self._follow(
                clock, numbers, slots[rows], has_phase[rows], lost_lock[rows], half_cycle[rows]
            )
        start_s[~has_phase] = np.nan
        return start_s

    def _follow(
        self,
        clock_s: np.ndarray,
        numbers: np.ndarray,
        slots: np.ndarray,
        has_phase: np.ndarray,
        lost_lock: np.ndarray,
        half_cycle: np.ndarray,
    ) -> np.ndarray:
        """Through epochs with no gap between them, of which `numbers` gives each signal's.

        `clock_s` has their times, and since when a phase must have been seen to go on.
        """
        present = np.bincount(slots).nonzero()[0]
        columns, (time_s, recent_s) = present.searchsorted(slots), clock_s.take(numbers, 1)

        def latest(before: np.ndarray, when: np.ndarray, values: np.ndarray) -> np.ndarray:
            """For each slot, its value before the first epoch and after each. Later values must be larger."""
            grid = np.tile(before[present], (clock_s.shape[1] + 1, 1))
            grid[numbers[when] + 1, columns[when]] = values[when]
            return np.maximum.accumulate(grid)

        seen_s = latest(self._seen_s, has_phase, time_s)
        halves = latest(self._half_cycle, has_phase, 2 * numbers + 2 + half_cycle) & 1
        has_flipped = (halves[numbers, columns] != half_cycle) & has_phase
        start_s = latest(self._start_s, (seen_s[numbers, columns] < recent_s) | (lost_lock != 0) | has_flipped, time_s)
        self._seen_s[present], self._half_cycle[present], self._start_s[present] = seen_s[-1], halves[-1], start_s[-1]
        return start_s[numbers + 1, columns]
