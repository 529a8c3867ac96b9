"""Cuts a byte stream into intact UBX, RTCM 3 and NMEA frames."""

import re
from functools import cache, reduce
from operator import xor

import numpy as np

from ..core.ubx.framing import UbxFramer
from ..core.ubx.parity import CRC24Q_TABLE, crc24q

RTCM_START, UBX_START = 0xD3, 0xB5
_MAX_RTCM_BYTES = 1029
_START = re.compile(rb"[\xb5\xd3$]")
_SENTENCE = re.compile(rb"\$[A-Z][A-Z0-9]{2}[ -#%-~]{0,2000}\*[0-9A-Fa-f]{2}\r?\n")
_UNFINISHED_SENTENCE = re.compile(rb"\$[ -#%-~]{0,2006}\r?\Z")


def rtcm_type(frame: bytes) -> int:
    """0 for the empty frame that some casters send to keep a link open."""
    return frame[3] << 4 | frame[4] >> 4 if len(frame) > 7 else 0


class MixedFramer(UbxFramer):
    def _find(self, buffer: bytes, start: int) -> int:
        match = _START.search(buffer, start)
        return match.start() if match else len(buffer)

    def _length(self, buffer: bytes, start: int) -> int:
        if buffer[start] == UBX_START:
            return super()._length(buffer, start)
        if buffer[start] == RTCM_START:
            return _rtcm_length(buffer[start : start + 5])
        if match := _SENTENCE.match(buffer, start):
            return match.end() - start
        return len(buffer) - start + 1 if _UNFINISHED_SENTENCE.match(buffer, start) else 0

    def _is_intact(self, frame: bytes) -> bool:
        if frame[0] == UBX_START:
            return super()._is_intact(frame)
        if frame[0] == RTCM_START:
            return _rtcm_crc(frame) == 0
        star = frame.rindex(b"*")
        return reduce(xor, frame[1:star]) == int(frame[star + 1 : star + 3], 16)

    def _is_doubtful(self, buffer: bytes, start: int, length: int) -> bool:
        if buffer[start] == UBX_START:
            return super()._is_doubtful(buffer, start, length)
        return not self._is_expected(buffer, start)

    def _is_expected(self, buffer: bytes, start: int) -> bool:
        """Makers also use message numbers outside the standard's ranges, but most such starts are chance."""
        if buffer[start] != RTCM_START or start + 5 > len(buffer):
            return True
        number = buffer[start + 3] << 4 | buffer[start + 4] >> 4
        return 1001 <= number < 1400 or number > 4000


def _rtcm_length(header: bytes) -> int:
    if len(header) < 5:
        return 6
    size, number = header[1] << 8 | header[2], header[3] << 4 | header[4] >> 4
    if size == 0:
        return 6 if number == 0x47E else 0  # what follows an empty header is its CRC
    return size + 6 if 2 <= size < 1024 else 0


def _rtcm_crc(frame: bytes) -> int:
    """The CRC is linear, so it is the exclusive or of what each byte adds at its distance from the end."""
    if len(frame) < 40:
        return crc24q(frame)
    table, rows = _crc_by_distance()
    return int(np.bitwise_xor.reduce(table.take(rows[-len(frame) :] + np.frombuffer(frame, np.uint8))))


@cache
def _crc_by_distance() -> tuple[np.ndarray, np.ndarray]:
    table = np.empty((_MAX_RTCM_BYTES, 256), np.int32)
    table[0] = CRC24Q_TABLE
    known = 1
    while known < _MAX_RTCM_BYTES:  # moving a CRC on by `known` bytes is three look-ups, which doubles the table
        if known < 3:
            table[known] = (table[known - 1] & 0xFFFF) << 8 ^ table[0][table[known - 1] >> 16]
            known += 1
            continue
        crc = table[: min(known, _MAX_RTCM_BYTES - known)]
        moved = table[known - 1][crc >> 16] ^ table[known - 2][crc >> 8 & 255] ^ table[known - 3][crc & 255]
        table[known : known + len(crc)] = moved
        known += len(crc)
    return table.ravel(), np.arange(_MAX_RTCM_BYTES - 1, -1, -1) * 256
