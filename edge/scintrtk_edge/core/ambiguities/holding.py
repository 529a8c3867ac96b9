"""Feeds sure integers back into the filter, so that what they say of the position outlives their signals."""

from ..arrays import Array, diagonal, index, median, np, submatrix, take, total, true_rows
from ..estimation.fit import Fit
from ..estimation.kalman import Innovation, States
from .fixing import Fix

_EPOCHS_BEFORE_HOLD = 3
_HOLD_EVERY_S = 2.9
_AS_PRECISE = 1.3
_CHANCE_CYCLES = 0.1  # right fixes under trees reach 0.07
_HOLD_CYCLES = 0.002


class Holder:
    """Follows a run of `epochs` in which integers have pinned the position, from `start_s`."""

    def __init__(self, start_s: float = 0.0) -> None:
        self.epochs, self._held_s, self._fixed_m2 = 0, start_s, 0.0

    def count(self, fit: Fit) -> bool:
        """Take in one more epoch of the run. True if it is time to hold."""
        self.epochs += 1
        self._fixed_m2 = fit.position_sigma_m() ** 2
        if self.epochs < _EPOCHS_BEFORE_HOLD or self._is_fresh(fit):
            return False
        self._held_s = fit.differences.time_s
        return True

    def suffices(self, fit: Fit) -> bool:
        """Until the next hold a search would add nothing, if the filter alone is as precise as the last fix was."""
        return self.epochs > _EPOCHS_BEFORE_HOLD and self._is_fresh(fit) and self._is_as_precise(fit.position_m2)

    def has_news(self, fix: Fix, states: States) -> bool:
        """Whether the fix knows anything that the filter does not."""
        return bool(self._rows_to_hold(fix, states))

    def hold(self, fix: Fix, states: States, size: int) -> None:
        """`size` is the number of states that this epoch's measurements involve."""
        rows = self._rows_to_hold(fix, states)
        if rows:
            design = np.dot(take(fix.rows, index(rows)), take(np.eye(size), fix.positions))
            misfit_cycles = take(fix.integers, index(rows)) - np.dot(design, states.mean[:size])
            # The same slack on each signal; on each combination it would leave the position loose.
            Innovation(states, design, misfit_cycles, np.dot(design, design.T) * _HOLD_CYCLES**2).apply()

    def _is_fresh(self, fit: Fit) -> bool:
        return abs(fit.differences.time_s - self._held_s) < _HOLD_EVERY_S

    def _is_as_precise(self, covariance: Array) -> bool:
        return total(diagonal(covariance)[:3]) < _AS_PRECISE * self._fixed_m2

    def _rows_to_hold(self, fix: Fix, states: States) -> list[int]:
        """All while the filter's position is adrift; else those that it does not hold yet."""
        if not fix.accepted:
            return []
        if not self._is_as_precise(states.covariance):
            return list(range(fix.count))
        excess = np.dot(fix.rows, submatrix(states.covariance, fix.positions)) - fix.rows * (2 * _HOLD_CYCLES**2)
        return true_rows(np.dot(excess * fix.rows, np.ones(len(fix.positions))) > 0.0)


def fits_like_chance(fit: Fit) -> bool:
    """Held integers pass every test of the search, so wrong ones show only in the residuals of most signals."""
    cycles = (abs(fit.phase_residuals_m()) / fit.layout.pairing.wavelength_m).tolist()
    return median([value for value in cycles if value == value]) > _CHANCE_CYCLES
