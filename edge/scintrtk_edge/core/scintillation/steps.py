"""Epoch-to-epoch steps of the phase, with predicted range, the receiver's clock and slips taken out."""

from ..arrays import NAN, Array, filled, np
from ..gnss.epoch import Epoch
from ..gnss.view import View
from .slots import PerSignal, Slots

FEWEST_SATELLITES = 4  # for a clock that one disturbed satellite cannot drag along

_RESET_M = 1e5  # a third of a millisecond
_LEAST_SLIP_CYCLES = 0.35
_SLIP_SIGMAS = 6.0
_WINDOW_S = 3.0
_HIGHEST_GAIN = 0.15


class PhaseSteps(PerSignal):
    """Working on steps lets a slip or a clock reset cost one sample, where a filter would ring for a minute."""

    ZEROED = ("_rate_m_s", "_scatter_m2", "_weight")
    MISSING = ("_residual_m", "_arc")

    def __init__(self) -> None:
        self._rate_m_s = self._scatter_m2 = self._weight = self._residual_m = self._arc = np.zeros(0)
        self.range_m = self.comparable_range_m = np.zeros(0)  # by row; the second as the epoch before predicted it
        self.change_m = np.zeros(0)  # of each measured step from the trend
        self._view: View | None = None
        self._sats: list[str] = []
        self._most_signals = 1
        self.has_clock = False

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        super().rearrange(names, sources)
        self._sats = [name[:3] for name in names]
        counts: dict[str, int] = {}
        for sat in self._sats:
            counts[sat] = counts.get(sat, 0) + 1
        self._most_signals = max(counts.values())

    def forget(self) -> None:
        """The next epoch cannot be differenced with the last."""
        self._view = None

    def measure(self, epoch: Epoch, view: View, slots: Slots, step_s: float) -> Array:
        """NaN where a signal has no step; slips that the receiver did not flag are still in."""
        earlier, self._view = self._view, view
        self.range_m = self.comparable_range_m = view.range_m
        residual_m = comparable_m = slots.from_rows(epoch.phase_m - view.range_m)
        if earlier is None or not earlier.table.covers(epoch.time_s):
            self.comparable_range_m, comparable_m = view.range_m + NAN, residual_m + NAN
        elif earlier.table is not view.table or earlier.place is not view.place:
            states = view.states if earlier.table is view.table else None
            self.comparable_range_m = View(epoch, earlier.table, earlier.place, states).range_m
            comparable_m = slots.from_rows(epoch.phase_m - self.comparable_range_m)
        arc = slots.from_rows(epoch.arc_start_s + epoch.half_cycle_open * 1e-3)
        steps_m = comparable_m - self._residual_m
        steps_m[abs(arc - self._arc) > 0.0] = NAN
        self._residual_m, self._arc = residual_m, arc
        return steps_m - self._clock_step_m(steps_m, step_s)

    def _clock_step_m(self, steps_m: Array, step_s: float) -> float:
        known = np.isfinite(steps_m)
        known_m = steps_m[known]
        self.has_clock = (
            len(known_m) > (FEWEST_SATELLITES - 1) * self._most_signals
            or len({sat for sat, has in zip(self._sats, known.tolist()) if has}) >= FEWEST_SATELLITES
        )
        if not self.has_clock:
            return NAN
        clock_m = float(np.sort(known_m)[len(known_m) // 2])
        # Receivers differ in which of tag, code and phase they move at a reset, so that step is not trusted.
        return clock_m if abs(clock_m) < _RESET_M + 3e3 * step_s else NAN

    def mend(self, steps_m: Array, wavelength_m: Array, step_s: float, samples: int) -> tuple[Array, Array, Array]:
        """Steps with the recent trend in place of missing ones and slips; which were measured; which slipped."""
        expected_m = self._rate_m_s * step_s
        surprise_m = (steps_m - expected_m) * (1.0 / samples**0.5)
        scatter_m2 = self._scatter_m2 / (self._weight + 1e-9)
        limit_m = np.sqrt(scatter_m2 * _SLIP_SIGMAS**2 + (wavelength_m * _LEAST_SLIP_CYCLES) ** 2 / samples)
        size_m = abs(surprise_m)
        measured, slipped = size_m <= limit_m, size_m > limit_m
        # A slip counts as a step at the limit, so that a storm that sets in abruptly is soon believed.
        size_m[slipped] = limit_m[slipped] * 0.5
        added = np.isfinite(steps_m) * min(step_s / _WINDOW_S, _HIGHEST_GAIN)
        self._scatter_m2 = self._scatter_m2 + (filled(size_m, 0.0) ** 2 - self._scatter_m2) * added
        self._weight = self._weight + (1.0 - self._weight) * added
        self.change_m = change_m = filled(steps_m - expected_m, 0.0) * measured
        self._rate_m_s = self._rate_m_s + change_m * added / ((self._weight + 1e-9) * step_s)
        return expected_m + change_m, measured, slipped
