"""Which measurement rate a line can carry, and when a rate that is not delivered should change."""

import math
from typing import NamedTuple

RATES_HZ = (20.0, 10.0, 5.0, 4.0, 2.0, 1.0)  # each puts an epoch on the whole second, where the base has its own
FULL_LINE = 0.9
_TOLERATED_LOSS = 0.05  # a real M8 at 10 Hz lost 3 %, which still leaves far more than 5 Hz would
_PROOF_S = 2.0  # the time lost beyond the tolerated share that proves a shortfall
_MOST_OF_ONE_GAP_S = 0.5
_OUTAGE_S = 3.0
_SAME_CAUSE_S = 120.0
_FIRST_RETRY_S, _LONGEST_RETRY_S = 3600.0, 86400.0


def needed_baud(signals: int, rate_hz: float) -> int:
    """The baud rate that raw data takes.

    That is ten bits a byte, for RAWX and for navigation data, which takes up to 16 bytes a second a signal in real
    logs.
    """
    return round(10 * (rate_hz * (24 + 32 * signals) + 16 * signals))


def rate_within_hz(highest_hz: float) -> float:
    """The highest of the usual rates that is not above the given one, or else the lowest."""
    return next((rate_hz for rate_hz in RATES_HZ if rate_hz <= highest_hz), RATES_HZ[-1])


def carried_rate_hz(signals: int, baud: int) -> float:
    """The highest of the usual rates that leaves the line some room, or else the lowest."""
    return next((rate for rate in RATES_HZ if needed_baud(signals, rate) <= FULL_LINE * baud), RATES_HZ[-1])


class RateChange(NamedTuple):
    """A measurement rate to change to.

    reason: "shortfall"; "no help", when a lower rate lost as much; or "retry", to see if the cause has gone.
    """

    rate_hz: float
    reason: str
    delivered_hz: float = math.nan


class RateGovernor:
    """Finds a lasting shortfall in the time tags of the epochs, by a cumulative sum (CUSUM) of the time lost.

    due: the change that should be made. Make it, and then call `follow`.
    """

    def __init__(self, wanted_hz: float, rate_hz: float) -> None:
        self._wanted_hz, self._rate_hz = wanted_hz, rate_hz
        self._retry_s = _FIRST_RETRY_S
        self._lowered_from: tuple[float, float] | None = None  # the rate, and the share that it lost
        self._rests = False
        self.due: RateChange | None = None
        self.follow(rate_hz)

    def follow(self, rate_hz: float) -> None:
        """Starts to measure afresh, at the rate that is now in force."""
        due, is_lower = self.due, rate_hz < self._rate_hz
        self._lowered_from = (self._rate_hz, 1 - due.delivered_hz / self._rate_hz) if due and is_lower else None
        self._rests = bool(due and due.reason != "retry" and not is_lower)
        if due and due.reason != "shortfall":  # each change interrupts the monitor, so attempts become rarer
            self._retry_s = min(2 * self._retry_s, _LONGEST_RETRY_S)
        self._rate_hz, self.due = rate_hz, None
        self._last_s = math.nan
        self._age_s = 0.0
        self._clear()

    def _clear(self) -> None:
        self._excess_s = self._span_s = 0.0
        self._epochs = 0

    def add(self, time_of_week_s: float) -> None:
        """Takes an epoch's time tag, and sets `due` if the rate should change."""
        step_s, self._last_s = time_of_week_s - self._last_s, time_of_week_s
        if self.due or not 0 < step_s < _OUTAGE_S:
            return
        self._age_s += step_s
        self._span_s += step_s
        self._epochs += 1
        self._excess_s += min(step_s - 1 / self._rate_hz, _MOST_OF_ONE_GAP_S) - _TOLERATED_LOSS * step_s
        if self._excess_s <= 0 or (self._rests and self._age_s < self._retry_s):
            self._clear()
        if self._excess_s > _PROOF_S:
            self.due = self._answer_shortfall(self._epochs / self._span_s)
            self._clear()
        elif self._rate_hz < self._wanted_hz and self._age_s > self._retry_s:
            self.due = RateChange(self._wanted_hz, "retry")

    def _answer_shortfall(self, delivered_hz: float) -> RateChange | None:
        """The change that a shortfall calls for, if any.

        A lower rate cures an overload. It does not cure a bad cable, and would then only cost more data.
        """
        if self._lowered_from and self._age_s < _SAME_CAUSE_S:
            earlier_hz, earlier_loss = self._lowered_from
            if 1 - delivered_hz / self._rate_hz > earlier_loss / 2:
                return RateChange(earlier_hz, "no help", delivered_hz)
        lower_hz = rate_within_hz((1 + _TOLERATED_LOSS / 2) * delivered_hz)
        return RateChange(lower_hz, "shortfall", delivered_hz) if lower_hz < self._rate_hz else None
