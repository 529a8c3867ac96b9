"""Decides how long a stream that is dated by a 10-bit GPS week alone waits for a better date."""

from ...core.gnss.time import DAY_S
from ...core.ubx.stream_time import StreamTime
from .assembly import SAME_INSTANT_S, tag_time_s
from .header import Header

_FRAMES_TO_SEE_OBSERVATIONS = 64  # a caster may begin with all of its ephemerides
_OBSERVATIONS_TO_SEE_GLONASS = 8
_FRAMES_TO_SEE_ITS_DAY = 2048


class RolloverWait:
    """Holds a stream's messages back until its week rollover is settled, or waiting is of no use.

    A GLONASS ephemeris can tell 2012 from 2032, but may be minutes away.

    It is waited for only while GLONASS's time tags do not show the leap seconds of the assumed date.
    """

    def __init__(self, clock: StreamTime) -> None:
        self._clock = clock
        self._frames_allowed = _FRAMES_TO_SEE_OBSERVATIONS
        self._observations = 0
        self._previous: Header | None = None

    @property
    def is_on(self) -> bool:
        return self._clock.is_assumed and self._frames_allowed > 0

    def see(self, header: Header) -> None:
        """Take note of an observation message that has to wait."""
        previous, self._previous = self._previous, header if header.more_follow and header.system else None
        if header.system == "R" and self._frames_allowed:
            self._frames_allowed = _FRAMES_TO_SEE_ITS_DAY
        self._observations += self.is_on
        if self._observations > _OBSERVATIONS_TO_SEE_GLONASS and self._frames_allowed < _FRAMES_TO_SEE_ITS_DAY:
            self._frames_allowed = 0
        if self.is_on and previous and header.system and (previous.system == "R") != (header.system == "R"):
            apart_s = tag_time_s(header, self._clock) - tag_time_s(previous, self._clock)
            if (apart_s + SAME_INSTANT_S) % DAY_S < 2 * SAME_INSTANT_S:
                self._frames_allowed = 0

    def end_after(self, waiting_frames: float) -> None:
        """Ends the wait if too many frames are held."""
        if self.is_on and waiting_frames > self._frames_allowed:
            self._frames_allowed = 0
