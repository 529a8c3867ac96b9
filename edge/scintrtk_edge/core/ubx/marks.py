"""UBX-TIM-TM2: the times of pulses on the receiver's EXTINT pins, such as a camera's flash contact gives."""

import struct

from ..gnss.site import Mark
from ..gnss.time import BEIDOU_BEHIND_GPS_S, BEIDOU_FIRST_WEEK, GALILEO_FIRST_WEEK, WEEK_S
from .stream_time import StreamTime

MAX_MARKS = 4096  # more than one read of a file can hold
_FRAME_BYTES = 36
_TIME_VALID, _NEW_RISING_EDGE = 0x40, 0x80
_GNSS_TIME, _UTC = 1, 2


class MarkDecoder:
    """Appends each rising edge to `marks` once, and keeps the last MAX_MARKS if nobody takes them.

    missed: edges that the receiver counted but gave no time for. It times only the last one of each epoch.
    """

    def __init__(self, clock: StreamTime) -> None:
        self.marks: list[Mark] = []
        self.count = self.missed = 0
        self._clock = clock
        self._last: dict[int, tuple[int, tuple[int, int, int]]] = {}  # by pin: the count and time of its last edge

    def decode(self, frame: bytes) -> None:
        if len(frame) != _FRAME_BYTES:
            return
        pin, flags, count, week, _, of_week_ms, rest_ns = struct.unpack_from("<BBHHHII", frame, 6)
        edge, last = (week, of_week_ms, rest_ns), self._last.get(pin)
        self._last[pin] = (count, edge)
        # A falling edge's message repeats the rising edge before it, which stands in if that message was lost.
        if not (edge != last[1] if last else flags & _NEW_RISING_EDGE):
            return
        if last and count > last[0]:  # the count starts again when the receiver does
            self.missed += count - last[0] - 1
        if not (flags & _TIME_VALID and week and of_week_ms <= 1000 * WEEK_S):
            self.missed += 1
            return
        time_s = week * WEEK_S + (of_week_ms * 1e-3 + rest_ns * 1e-9)
        self.count += 1
        self.marks.append(Mark(time_s + self._behind_gps_s(flags >> 3 & 3, time_s)))
        if len(self.marks) > MAX_MARKS:
            self.marks.pop(0)

    def _behind_gps_s(self, time_base: int, time_s: float) -> float:
        """The offset of a mark's time base from GPS time.

        The message does not say which system's time it uses, but the week number shows it.
        """
        if time_base == _UTC:
            return self._clock.leap_s
        if time_base != _GNSS_TIME or self._clock.near_s is None:
            return 0.0
        for behind_s in (GALILEO_FIRST_WEEK * WEEK_S, BEIDOU_FIRST_WEEK * WEEK_S + BEIDOU_BEHIND_GPS_S):
            if abs(time_s + behind_s - self._clock.near_s) < WEEK_S:
                return behind_s
        return 0.0
