"""The measurement rate, found from the time tags."""

_REMEMBERED_STEPS = 15
_TOLERANCE = 0.15
_TAG_SLACK_S = 0.025  # a u-blox tags its epochs up to about 20 ms before the second


def period_number(time_s: float, period_s: int) -> int:
    """Which second, minute or other period an epoch belongs to."""
    return int(time_s + _TAG_SLACK_S) // period_s


class Cadence:
    """`interval_s` is the nominal step, 0 until known. Skipped epochs and clock resets do not move it."""

    def __init__(self) -> None:
        self.interval_s = 0.0
        self._steps_s: list[float] = []

    def add(self, step_s: float) -> bool:
        """Whether the rate has changed."""
        self._steps_s.append(step_s)
        if len(self._steps_s) > _REMEMBERED_STEPS:
            self._steps_s.pop(0)
        elif len(self._steps_s) == _REMEMBERED_STEPS // 3:
            return self._adopt(0.01)  # the very first step may have held a clock reset
        return abs(step_s - self.interval_s) > _TOLERANCE * self.interval_s and self._adopt(_TOLERANCE)

    def _adopt(self, tolerance: float) -> bool:
        """Dropped epochs only lengthen steps, so the rate is that of the shortest ones that recur."""
        steps_s = sorted(self._steps_s)
        usual_s = max(round(steps_s[min(len(steps_s) // 3, 2)], 3), 0.001)
        if abs(usual_s - self.interval_s) <= tolerance * self.interval_s:
            return False
        if usual_s > self.interval_s > 0 and tolerance == _TOLERANCE:
            near_s = [step_s for step_s in steps_s if abs(step_s - usual_s) <= _TOLERANCE * usual_s]
            if len(near_s) < len(steps_s) * 0.6 or steps_s[0] < usual_s * (1 - _TOLERANCE):
                return False
        self.interval_s = usual_s
        return True
