"""Intact RTCM 3 frames in; epochs, sites and ephemerides out."""

import math
from collections import defaultdict, deque

from ...core.gnss.navigation import Item
from ...core.gnss.time import DAY_S, WEEK_S, leap_seconds
from ...core.ubx.stream_time import StreamTime
from ...core.ubx.time_tags import TagCheck
from ..framing import rtcm_type
from .assembly import EpochAssembler, tag_time_s
from .ephemerides import EPHEMERIS_TYPES, DateUnknownError, read_ephemeris
from .epochs import EpochBuilder, read_ranges
from .header import Header, is_observation, read_header
from .rollover import RolloverWait
from .sites import SITE_TYPES, SiteTracker

_SYSTEM_PARAMETERS = 1013
_READ_TYPES = frozenset((*filter(is_observation, range(4096)), *EPHEMERIS_TYPES, *SITE_TYPES, _SYSTEM_PARAMETERS))
_GPS_START_MJD = 44244
_MAX_WAITING_FRAMES = 4096
_MAX_FRAMES_WITHOUT_DAY = 8  # then the stream is taken to be of GLONASS alone


class RtcmDecoder:
    """Decodes RTCM 3 frames. Frames that come before the date is known wait for it, in order."""

    def __init__(self, clock: StreamTime, channels: dict[str, int], observations: bool) -> None:
        self.builder = EpochBuilder(channels)
        self.assembler = EpochAssembler(clock, self.builder)
        self.waiting: deque[bytes] = deque(maxlen=_MAX_WAITING_FRAMES)
        self._clock, self._channels, self._observations = clock, channels, observations
        self._sites = SiteTracker()
        self._station: int | None = None
        self._last_ephemerides: dict[tuple[int, int], bytes] = {}
        self._waited_with = (False, False, False)
        self._rollover = RolloverWait(clock)
        self._tags: dict[int, TagCheck] = defaultdict(lambda: TagCheck(read_ranges))
        self._frames_without_day = 0
        self._malformed = 0

    @property
    def malformed(self) -> int:
        """Frames with a right CRC and impossible content."""
        return self._malformed + self.assembler.malformed

    @property
    def has_undated_observations(self) -> bool:
        return any(is_observation(rtcm_type(frame)) for frame in self.waiting)

    def decode(self, frame: bytes) -> list[Item]:
        number = rtcm_type(frame)
        if number not in _READ_TYPES:
            return []
        items = self.resume()
        try:
            items += self._decode(number, frame)
        except DateUnknownError:
            self.waiting.append(frame)
            self._rollover.end_after(len(self.waiting))
        except ValueError:
            self._malformed += 1
        return items + self.resume() if self.waiting else items

    def flush(self) -> list[Item]:
        """Stop waiting for a better date and for the rest of the open epoch."""
        self._rollover.end_after(math.inf)
        return [*self.resume(), *self.assembler.close()]

    def resume(self) -> list[Item]:
        """Decode the waiting frames if more is known of the date than when they came."""
        known = (self._clock.near_s is not None, self._clock.is_fine, self._rollover.is_on)
        if known == self._waited_with:
            return []
        self._waited_with = known
        frames = list(self.waiting)
        self.waiting.clear()
        return [item for frame in frames for item in self.decode(frame)]

    def _decode(self, number: int, frame: bytes) -> list[Item]:
        if is_observation(number):
            return self._observation(number, frame)
        if number in EPHEMERIS_TYPES:
            return self._ephemeris(number, frame)
        if number in SITE_TYPES:
            return self._site(number, frame)
        self._read_date(frame)
        return []

    def _observation(self, number: int, frame: bytes) -> list[Item]:
        header, clock = read_header(number, frame), self._clock
        if len(frame) < 14 or header.tag_ms > 1000 * (WEEK_S if header.has_day else DAY_S + 1):
            raise ValueError("no such time")
        if clock.near_s is None or self._rollover.is_on:
            self._rollover.see(header)
            raise DateUnknownError
        if header.system and not clock.is_fine:
            self._frames_without_day += header.system == "R"
            if header.system != "R" or self._frames_without_day > _MAX_FRAMES_WITHOUT_DAY:
                clock.observe(tag_time_s(header, clock))
                self._frames_without_day = 0
            raise DateUnknownError  # also when just settled, so that it queues behind those already waiting
        time_s = tag_time_s(header, clock)
        if header.system and self._is_misdated(header, time_s, frame):
            return []
        items: list[Item] = []
        if header.system and header.station != self._station:
            if self._station is not None:
                items += self.assembler.close()
                self.assembler.restart()
                items += filter(None, [self._sites.switch(header.station)])
            self._station = header.station
        if self._observations:
            items += self.assembler.add(header, time_s, frame)
        elif header.system:
            clock.observe(time_s)
        return items

    def _is_misdated(self, header: Header, time_s: float, frame: bytes) -> bool:
        """Whether the tag is wrong. A message with too few satellites to tell goes with the others of its epoch."""
        clock = self._clock
        if self._tags[header.number].is_wrong(time_s, frame):
            if (time_s != clock.refused_s[0] and header.system != "R") or clock.near_s != clock.refused_s[1]:
                clock.refuse(time_s)
            return True
        return (time_s, clock.near_s) == clock.refused_s

    def _ephemeris(self, number: int, frame: bytes) -> list[Item]:
        key = (number, (frame[4] & 15) << 2 | frame[5] >> 6)
        if self._last_ephemerides.get(key) == frame:
            return []
        ephemeris = read_ephemeris(number, frame, self._clock, self._channels, self._rollover.is_on)
        if self._rollover.is_on:
            raise DateUnknownError
        self._last_ephemerides[key] = frame
        return [ephemeris] if ephemeris else []

    def _site(self, number: int, frame: bytes) -> list[Item]:
        station = self._sites.station
        site = self._sites.read(number, frame)
        if site is None:
            return []
        if station == self._station != self._sites.station:  # the open epoch is the old station's
            return [*self.assembler.close(), site]
        return [site]

    def _read_date(self, frame: bytes) -> None:
        if len(frame) < 15:
            raise ValueError("too short")
        bits = int.from_bytes(frame[6:12]) >> 2
        utc_s = ((bits >> 30) - _GPS_START_MJD) * DAY_S + (bits >> 13 & 0x1FFFF)
        if utc_s > 1024 * WEEK_S:
            self._clock.hint(float(utc_s))
            if leap_seconds(utc_s) < bits & 255 <= leap_seconds(utc_s) + 5:  # only newer than the table, never stale
                self._clock.stated_leap_s = bits & 255
