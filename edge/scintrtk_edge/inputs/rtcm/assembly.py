"""Decides which observation messages belong to one instant, and when that instant is complete."""

import math

from ...core.gnss.epoch import Epoch
from ...core.gnss.time import BEIDOU_BEHIND_GPS_S, DAY_S, WEEK_S, nearest
from ...core.ubx.stream_time import StreamTime
from .epochs import EpochBuilder
from .header import Header

SAME_INSTANT_S = 0.0005
_MAX_LATENESS_S = 60.0  # a longer step back is a new recording, not a late message
_MAX_REORDERING_S = 2.0
_MAX_LEAP_ERROR_S = 20
_PAIRS_BEYOND_CHANCE = 12
_DISTRUSTED_EPOCHS = 3


def tag_time_s(header: Header, clock: StreamTime) -> float:
    """A message's time tag as full GPS time.

    The day in a GLONASS tag is a last resort: some receivers leave it at 0.
    """
    tag_s, period_s = header.tag_ms / 1000, WEEK_S
    if header.system == "R":
        period_s = WEEK_S if header.has_day and not clock.is_fine else DAY_S
        tag_s = clock.from_moscow(tag_s)
    elif header.system == "C":
        tag_s += BEIDOU_BEHIND_GPS_S
    return round(nearest(tag_s, period_s, clock.near_s or 0.0) * 1000) / 1000


class _LeapCheck:
    """Finds the whole seconds by which GLONASS tags are off when either end has stale leap seconds.

    The evidence is a GLONASS message next to another system's, within one epoch by the multiple-message bit.
    Lost messages give such pairs too, but never the same error twice within that many seconds.
    """

    def __init__(self) -> None:
        self.error_s = 0
        self.is_settled = False
        self._suspect_s, self._streak, self._last_s = 0, 0, 0.0

    def compare(self, glonass_s: float, other_s: float) -> int:
        """The seconds by which `glonass_s`, already corrected by `error_s`, has now been shown to be late."""
        step_s = round(glonass_s - other_s)
        if abs(glonass_s - other_s - step_s) > SAME_INSTANT_S or abs(step_s) > _MAX_LEAP_ERROR_S:
            return 0
        self._streak = self._streak + 1 if step_s == self._suspect_s else 1
        is_proven = self._streak > 1 and abs(glonass_s - self._last_s) < abs(step_s) + SAME_INSTANT_S
        self._suspect_s, self._last_s = step_s, glonass_s
        if step_s and not is_proven and self._streak < _PAIRS_BEYOND_CHANCE:
            return 0
        self.error_s += step_s
        self.is_settled, self._suspect_s = True, 0
        return step_s


class EpochAssembler:
    """Groups observation messages into epochs.

    An epoch ends with the message marked as its last, with a new time tag, or when `close` is called.
    """

    def __init__(self, clock: StreamTime, builder: EpochBuilder) -> None:
        self.open_s: float | None = None
        self.malformed = 0
        self._clock, self._builder = clock, builder
        self.restart()

    @property
    def glonass_error_s(self) -> int:
        return self._leap.error_s

    def restart(self) -> None:
        """Forgets the stream so far, as another receiver begins."""
        self._builder.restart()
        self._leap = _LeapCheck()
        self.beidou_error_s: int | None = None  # known once a BeiDou message has followed another system's
        self._previous: Header | None = None
        self._previous_s = self._closed_s = 0.0
        self._earliest_s = math.inf
        self._false_ends: dict[int, int] = {}

    def add(self, header: Header, tag_s: float, frame: bytes) -> list[Epoch]:
        """Takes a message, and gives the epochs that it ends. `tag_s` is the header's time as `tag_time_s` gives it."""
        epochs = []
        if header.system:
            time_s = self._checked_time_s(header, tag_s)
            if time_s is not None:
                epochs = self._place(header, frame, time_s)
        if not header.more_follow and not self._false_ends.get(header.number):
            epochs += self.close()
        self._previous = header if header.system else None
        return epochs

    def close(self) -> list[Epoch]:
        """Ends the open epoch and gives it, if there is one."""
        if self.open_s is None:
            return []
        self._closed_s, self.open_s = self.open_s, None
        epoch = self._builder.build(self._closed_s)
        return [epoch] if epoch else []

    def _checked_time_s(self, header: Header, tag_s: float) -> float | None:
        """The tag with a sender's known errors corrected; None for a GLONASS message whose time is in doubt."""
        is_glonass, previous, previous_s = header.system == "R", self._previous, self._previous_s
        time_s = tag_s - self._leap.error_s * is_glonass
        if header.system == "C":
            time_s -= self._beidou_error_s(time_s)
        self._previous_s = time_s
        self._clock.observe(time_s)
        if not previous or not previous.more_follow or (previous.system == "R") == is_glonass:
            return time_s
        was_settled = self._leap.is_settled
        late_s = self._leap.compare(*((time_s, previous_s) if is_glonass else (previous_s, time_s)))
        in_doubt = not was_settled and 0.5 < abs(time_s - previous_s) <= _MAX_LEAP_ERROR_S
        if is_glonass:
            self._previous_s -= late_s
            return None if in_doubt and not late_s else time_s - late_s
        if (in_doubt or late_s) and self.open_s == previous_s:
            self._builder.discard()
            self.open_s = None
        return time_s

    def _beidou_error_s(self, time_s: float) -> int:
        """The error of BeiDou's tags, 0 or 14 s.

        Some senders tag BeiDou in GPS time, which would put it 14 s ahead and make all else look late.
        """
        previous = self._previous
        if self.beidou_error_s is None and previous and previous.more_follow and previous.system != "C":
            for error_s in (0, BEIDOU_BEHIND_GPS_S):
                if abs(time_s - error_s - self._previous_s) < SAME_INSTANT_S:
                    self.beidou_error_s = error_s
        return self.beidou_error_s or 0

    def _place(self, header: Header, frame: bytes, time_s: float) -> list[Epoch]:
        previous, epochs = self._previous, []
        ended = previous.number if previous and not previous.more_follow else None
        if time_s < self._earliest_s - _MAX_REORDERING_S:  # no repeat, so the first epochs were dated ahead
            epochs, self._earliest_s, self._closed_s = self.close(), time_s, 0.0
        if -SAME_INSTANT_S < self._closed_s - time_s < _MAX_LATENESS_S:
            if ended and ended != header.number and abs(self._closed_s - time_s) < SAME_INSTANT_S:
                self._false_ends[ended] = _DISTRUSTED_EPOCHS  # some senders mark the end of each system or family
            return []
        if self.open_s is not None and abs(time_s - self.open_s) > SAME_INSTANT_S:
            epochs = self.close()
            if ended and self._false_ends.get(ended):
                self._false_ends[ended] -= 1
        elif ended and self.open_s is not None:
            self._false_ends[ended] = _DISTRUSTED_EPOCHS
        if self.open_s is None:
            self.open_s = time_s
        if header.grade and not self._builder.add(header, frame):
            self.malformed += 1
        return epochs
