"""Tells a wrong time tag from a gap in the data, by how far the satellites have moved."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_LEAST_JUMP_S = 2.0  # more than a leap second
_JUMP_INTERVALS = 3.0
_MAX_RUN = 30  # after this many epochs on the new time, it was the old time that was wrong
_RATE_SPREAD_M_S = (50.0, 2000.0)  # range rates lie within 1000 m/s of zero; less than this may be noise
_RESIDUAL_SHARE = 0.3


class TagCheck:
    """Checks the time tags of one kind of observation message. It reads the ranges in a frame only when the tags jump.

    read_ranges: gives a frame's codes in metres, under any keys that tell its signals apart.
    """

    def __init__(self, read_ranges: "Callable[[bytes], dict[Any, float]]") -> None:
        self._read_ranges = read_ranges
        self._before = self._last = (0.0, b"")  # the last two epochs that were believed
        self._believed = self._refused = 0

    def is_wrong(self, time_s: float, frame: bytes) -> bool:
        """True if the tag has jumped while the ranges went on from the last epoch."""
        step_s, interval_s = time_s - self._last[0], self._last[0] - self._before[0]
        if not step_s:
            return False
        if self._believed > 1 and abs(step_s) > max(_LEAST_JUMP_S, _JUMP_INTERVALS * interval_s):
            # A receiver that has just started may be correcting its date, and later data must not look stale.
            most_refused = min(self._believed, _MAX_RUN) if step_s > 0 or self._believed > _MAX_RUN else 0
            intervals = self._intervals_moved(frame, interval_s)
            if intervals is not None and abs(intervals * interval_s - step_s) > abs(step_s) / 2:
                if self._refused < most_refused:
                    self._refused += 1
                    return True
                self._believed = 0
        self._before, self._last = self._last, (time_s, frame)
        self._believed, self._refused = self._believed + 1, 0
        return False

    def _intervals_moved(self, frame: bytes, interval_s: float) -> float | None:
        """How many times their last step the ranges have moved on; None unless it is a clear and small number."""
        before, last, now = [self._read_ranges(each) for each in (self._before[1], self._last[1], frame)]
        keys = [key for key in now if key in last and key in before]
        if len(keys) < 4:
            return None
        steps_m = _without_mean([last[key] - before[key] for key in keys])  # the mean holds the receiver's clock
        moves_m = _without_mean([now[key] - last[key] for key in keys])
        size_m2 = sum(step * step for step in steps_m)
        if not _RATE_SPREAD_M_S[0] * interval_s < (size_m2 / len(keys)) ** 0.5 < _RATE_SPREAD_M_S[1] * interval_s:
            return None
        intervals = sum(step * move for step, move in zip(steps_m, moves_m)) / size_m2
        residual_m2 = sum((move - intervals * step) ** 2 for step, move in zip(steps_m, moves_m))
        is_clear = residual_m2 < _RESIDUAL_SHARE**2 * size_m2 * max(1.0, intervals**2)
        return intervals if is_clear and abs(intervals) < _JUMP_INTERVALS * (self._refused + 2) else None


def _without_mean(values: list[float]) -> list[float]:
    mean = sum(values) / len(values)
    return [value - mean for value in values]
