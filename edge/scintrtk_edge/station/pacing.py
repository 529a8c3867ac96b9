"""Which epochs a live solver takes, and how long it waits for a base."""

import math
import time

from scintrtk_edge.core.engine import PAIRING_SLACK_S
from scintrtk_edge.station.feed import Feed

STALL_S = 3.0  # a backlog up to this long is worked off in full
_OVERLOADED_LAG_S = 0.2
_OVERLOAD_LASTS_S = 30.0
_LONGEST_WAIT_S = 0.1
_LATE_BASE_LASTS_S = 60.0


class Pacing:
    def __init__(self, solve_rate_hz: float | None, is_live: bool) -> None:
        self.solved_epochs = self.skipped_epochs = 0
        self._rate_hz, self._is_live = solve_rate_hz, is_live
        self._period: int | None = None
        self._skipped_at_s = self._solved_at_s = -math.inf
        self._late_at_s: dict[Feed, float] = {}

    @property
    def is_overloaded(self) -> bool:
        return time.monotonic() - self._skipped_at_s < _OVERLOAD_LASTS_S

    def should_solve(self, time_s: float, arrival_s: float) -> bool:
        """Whether to solve this epoch. Once overloaded it keeps the lag short, but still gives a position a second."""
        if self._rate_hz:
            period, self._period = self._period, math.floor((time_s + PAIRING_SLACK_S) * self._rate_hz)
            if period == self._period:
                return False
        now_s = time.monotonic()
        is_behind = now_s - arrival_s > (_OVERLOADED_LAG_S if self.is_overloaded else STALL_S)
        if self._is_live and is_behind and now_s - self._solved_at_s < 1.0:
            self.skipped_epochs, self._skipped_at_s = self.skipped_epochs + 1, now_s
            return False
        self.solved_epochs, self._solved_at_s = self.solved_epochs + 1, now_s
        return True

    def patience_s(self, rover: Feed, base: Feed) -> float:
        """How much longer to wait for the base epoch of the rover's instant; 0 unless it is next and comes promptly."""
        now_s = time.monotonic()
        is_next = base.interval_s and abs(base.times_s[1] + base.interval_s - rover.times_s[1]) < PAIRING_SLACK_S
        if not is_next or now_s - self._late_at_s.get(base, -math.inf) < _LATE_BASE_LASTS_S:
            return 0.0
        left_s = rover.arrival_s + min(_LONGEST_WAIT_S, 0.1 * (rover.interval_s or 1.0)) - now_s
        if left_s <= 0:
            self._late_at_s[base] = now_s
        return max(left_s, 0.0)
