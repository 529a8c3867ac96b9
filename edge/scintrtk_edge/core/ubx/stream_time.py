"""What a stream has shown of the date, to complete the partial times in its messages."""

from ..gnss.time import DAY_S, MOSCOW_AHEAD_OF_UTC_S, WEEK_S, from_calendar, leap_seconds, nearest

_ASSUMED_NEAR_S = 2312.0 * WEEK_S  # with nothing else known, a 10-bit GPS week is read as mid-2014 to early 2034
_ROLLOVER_S = 1024.0 * WEEK_S
_GLONASS_CYCLE_S = 1461.0 * DAY_S
_GLONASS_FIRST_DAY_S = from_calendar(1996, 1, 1)


class StreamTime:
    """Keeps a stream's approximate time and leap seconds, and resolves week and day rollovers with them.

    near_s: GPS time to within a day or so, or None.
    is_fine: it is good to a few hours, so it settles the day.
    is_assumed: the date rests on a 10-bit GPS week alone.
    """

    def __init__(self, near_s: float | None = None) -> None:
        self.near_s = near_s
        self.is_fine = False
        self.is_assumed = False
        self.stated_leap_s: int | None = None
        self.is_observed = False
        self.dissent = 0  # navigation messages from other days, less those that agree
        self.refused_epochs = 0
        self.refused_s = (0.0, 0.0)  # the last wrong tag, and the time of the epoch before it

    @property
    def leap_s(self) -> int:
        return leap_seconds(self.near_s or _ASSUMED_NEAR_S) if self.stated_leap_s is None else self.stated_leap_s

    def suggest(self, near_s: float | None) -> None:
        """Take a time from outside, unless the stream's own agrees with it."""
        if near_s is None:
            return
        if not self.is_fine or abs(near_s - (self.near_s or 0.0)) > DAY_S / 4:
            self.near_s, self.is_fine, self.is_observed = near_s, False, False
        self.is_assumed = False

    def observe(self, time_s: float) -> None:
        """Follow the time of a measurement."""
        self.near_s, self.is_fine, self.is_observed = time_s, True, True

    def refuse(self, time_s: float) -> None:
        """Count an epoch whose tag is wrong."""
        self.refused_epochs += 1
        self.refused_s = (time_s, self.near_s or 0.0)

    def hint(self, time_s: float, is_assumed: bool = False) -> None:
        """Follow the time of a navigation message, which may be a stale one, until measurements come."""
        if self.near_s is None:
            self.near_s, self.is_fine, self.is_assumed = time_s, True, is_assumed
        elif abs(time_s - self.near_s) > 1.5 * DAY_S:
            self.dissent += 1
        else:
            self.dissent -= 1
            self.is_assumed = self.is_assumed and is_assumed
            if not self.is_fine or (time_s > self.near_s and not self.is_observed):
                self.near_s, self.is_fine = time_s, True

    def gps_week_s(self, week: float) -> float:
        """The start of the week that has this 10-bit number."""
        return nearest(week * WEEK_S, _ROLLOVER_S, self.near_s or _ASSUMED_NEAR_S)

    def settle_rollover(self, day_number: float, frame_of_day_s: float) -> None:
        """Choose among the dates that a 10-bit week allows by GLONASS's day within four years."""
        if not (self.is_assumed and self.near_s and day_number):
            return
        for near_s in (self.near_s, self.near_s - _ROLLOVER_S, self.near_s + _ROLLOVER_S):
            if abs(self._glonass_frame_s(day_number, frame_of_day_s, near_s) - near_s) < 1.5 * DAY_S:
                self.near_s, self.is_assumed = near_s, False

    def from_moscow(self, moscow_s: float) -> float:
        """GPS time from GLONASS's Moscow time."""
        return moscow_s - MOSCOW_AHEAD_OF_UTC_S + self.leap_s

    def glonass_toe_s(self, toe_of_day_s: float, day_number: float, frame_of_day_s: float) -> float | None:
        """The GPS time of a GLONASS reference time; None while the day is unknown.

        `day_number` counts from 1 within four years; old satellites send 0.
        """
        near_s = self.near_s
        if near_s is None or not (self.is_fine or day_number):
            return None
        if not self.is_fine:
            near_s = self._glonass_frame_s(day_number, frame_of_day_s, near_s)
        return nearest(self.from_moscow(toe_of_day_s), DAY_S, near_s)

    def _glonass_frame_s(self, day_number: float, frame_of_day_s: float, near_s: float) -> float:
        frame_s = self.from_moscow(_GLONASS_FIRST_DAY_S + (day_number - 1) * DAY_S + frame_of_day_s)
        return nearest(frame_s, _GLONASS_CYCLE_S, near_s)
