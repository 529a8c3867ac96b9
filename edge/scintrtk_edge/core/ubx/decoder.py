"""Bytes from a u-blox receiver in, epochs and ephemerides out."""

from ..gnss.epoch import Epoch
from ..gnss.navigation import Item
from ..gnss.time import DAY_S
from .framing import RAW, RAWX, SFRB, SFRBX, TIM_TM2, UbxFramer
from .marks import MarkDecoder
from .older import RawRewriter, as_sfrbx
from .rawx import RawxDecoder, read_ranges, read_time, record_count
from .sfrbx import SfrbxDecoder
from .stream_time import StreamTime
from .time_tags import TagCheck


class UbxDecoder:
    """Decodes RXM-RAWX, RXM-SFRBX, their forerunners RXM-RAW and RXM-SFRB, and TIM-TM2, and skips all else.

    With `observations` off, the measurements give only the time.
    """

    def __init__(
        self,
        near_time_s: float | None = None,
        glonass_channels: dict[str, int] | None = None,
        observations: bool = True,
    ) -> None:
        self.clock = StreamTime(near_time_s)
        self.glonass_channels = {} if glonass_channels is None else glonass_channels
        self.framer = UbxFramer()
        self.sfrbx = SfrbxDecoder(self.clock)
        self.events = MarkDecoder(self.clock)
        self._older = RawRewriter()
        self._tags = TagCheck(read_ranges)
        self._rawx = RawxDecoder(self.glonass_channels) if observations else None
        self._last_time_s = 0.0

    def feed(self, data: bytes) -> list[Item]:
        """The epochs, ephemerides and ionosphere models that these bytes complete."""
        return self._decode_all(self.framer.feed(data))

    def flush(self) -> list[Item]:
        """Decodes the frames held up behind a truncated one. Call it at the end of a file."""
        return self._decode_all(self.framer.flush())

    def read_ahead(self, frames: list[bytes]) -> None:
        """Makes `decode` faster for these frames, at the cost of memory."""
        if self._rawx and len(frames) > 1:
            measured = [frame for frame in frames if frame[3] == RAWX[3] and frame[:4] == RAWX and len(frame) > 24]
            if len(measured) > 1:
                self._rawx.read_ahead(measured)

    def decode(self, frame: bytes) -> Item | None:
        """What one intact frame yields."""
        if len(frame) == 8:  # a poll
            return None
        kind = frame[:4]
        if kind == SFRBX:
            return self.sfrbx.decode(frame)
        if kind == RAWX:
            return self._epoch(frame)
        if kind == TIM_TM2:
            self.events.decode(frame)
        newer = self._older.as_rawx(frame) if kind == RAW else as_sfrbx(frame) if kind == SFRB else None
        return self.decode(newer) if newer else None

    def _decode_all(self, frames: list[bytes]) -> list[Item]:
        return [item for item in map(self.decode, frames) if item]

    def _epoch(self, frame: bytes) -> Epoch | None:
        time_s, leap_s = read_time(frame)
        if time_s is None or time_s == self._last_time_s or not record_count(frame):  # no signals: the time is a guess
            return None
        if self._tags.is_wrong(time_s, frame):
            self.clock.refuse(time_s)
            return None
        if time_s < self._last_time_s - DAY_S / 2:  # what was dated by the wrong day must be delivered again
            self.sfrbx = SfrbxDecoder(self.clock)
        self._last_time_s = time_s
        self.clock.observe(time_s)
        self.clock.is_assumed = False
        if leap_s is not None:
            self.clock.stated_leap_s = leap_s
        return self._rawx.decode(frame, time_s) if self._rawx else None
