"""Cuts a byte stream into intact UBX, RTCM 3 and NMEA frames."""

import re
from functools import cache, reduce
from operator import xor
from typing import Any

import numpy as np

from ..core.ubx.framing import SHORT_FRAME_BYTES, UbxFramer
from ..core.ubx.parity import CRC24Q_TABLE, crc24q

RTCM_START, UBX_START = 0xD3, 0xB5
_MAX_RTCM_BYTES = 1029
_BULK_BYTES = (4096, 1 << 20)  # the sizes of buffer for which checking all frames at once pays, in time and memory
_BYTES_SUMMED_A_FRAME = 1000  # summing this many in bulk takes as long as checking one frame by itself
_START = re.compile(rb"[\xb5\xd3$]")
_SENTENCE = re.compile(rb"\$[A-Z][A-Z0-9]{2}[ -#%-~]{0,2000}\*([0-9A-Fa-f]{2})\r?\n")
_UNFINISHED_SENTENCE = re.compile(rb"\$[ -#%-~]{0,2006}\r?\Z")


def rtcm_type(frame: bytes) -> int:
    """A frame's message number; 0 for the empty frame that some casters send to keep a link open."""
    return frame[3] << 4 | frame[4] >> 4 if len(frame) > 7 else 0


class MixedFramer(UbxFramer):
    """Finds UBX, RTCM 3 and NMEA frames with a right checksum in one stream."""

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
        return length > SHORT_FRAME_BYTES and not self._is_expected(buffer, start)

    def _is_expected(self, buffer: bytes, start: int) -> bool:
        """Whether the message number is a standard one.

        Makers also use message numbers outside the standard's ranges, but most such starts are chance.
        """
        if buffer[start] != RTCM_START or start + 5 > len(buffer):
            return True
        return _is_standard(buffer[start + 3] << 4 | buffer[start + 4] >> 4)

    def _sure_frames(self, buffer: bytes) -> dict[int, int]:
        if not _BULK_BYTES[0] <= len(buffer) <= _BULK_BYTES[1]:
            return {}
        data = np.frombuffer(buffer, np.uint8)
        ends: dict[int, int] = {}
        for starts, stops in (_sure_ubx(data), _sure_rtcm(data), _sure_nmea(buffer, data)):
            ends.update(zip(starts.tolist(), stops.tolist(), strict=True))
        return ends


def _is_standard(number: Any) -> Any:
    """Whether a message number, or each in an array, lies in the standard's ranges."""
    return (number >= 1001) & (number < 1400) | (number > 4000)


def _sure_ubx(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and ends of the short intact frames.

    Both Fletcher sums of any stretch follow from running sums of the whole buffer.
    """
    starts = (data[:-6] == UBX_START).nonzero()[0]
    starts = starts[data[starts + 1] == 0x62]
    kind, length = _two_bytes(data, starts + 2, starts + 3), 8 + _two_bytes(data, starts + 5, starts + 4)
    is_sure = (length <= SHORT_FRAME_BYTES) & (starts + length <= len(data))
    is_sure &= (kind != 0x0215) & ((kind != 0x0213) | (length % 4 == 0) & (length >= 16))
    starts, length = starts[is_sure], length[is_sure]
    if len(starts) < len(data) // _BYTES_SUMMED_A_FRAME:
        return starts[:0], starts[:0]
    first = data.cumsum(dtype=np.uint8)
    second = first.cumsum(dtype=np.uint8)
    before, last = starts + 1, starts + length - 3
    is_intact = first[last] - first[before] == data[last + 1]
    is_intact &= second[last] - second[before] - (last - before).astype(np.uint8) * first[before] == data[last + 2]
    return starts[is_intact], (starts + length)[is_intact]


def _sure_rtcm(data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    starts = (data[:-5] == RTCM_START).nonzero()[0]
    length, number = 6 + _two_bytes(data, starts + 1, starts + 2), _two_bytes(data, starts + 3, starts + 4) >> 4
    is_sure = (length >= 8) & (length <= np.where(_is_standard(number), _MAX_RTCM_BYTES, SHORT_FRAME_BYTES))
    is_sure &= starts + length <= len(data)
    starts, length = starts[is_sure], length[is_sure]
    if not len(data) // 4 < length.sum() < 2 * len(data):  # a few chance starts, or rubbish that is all starts
        return starts[:0], starts[:0]
    table, rows = _crc_by_distance()
    places = np.concatenate([rows[-size:] for size in length.tolist()])
    places += np.concatenate([data[at : at + size] for at, size in zip(starts.tolist(), length.tolist(), strict=True)])
    is_intact = np.bitwise_xor.reduceat(table.take(places), length.cumsum() - length) == 0
    return starts[is_intact], (starts + length)[is_intact]


def _sure_nmea(buffer: bytes, data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    found = [(*match.span(), match.start(1), int(match[1], 16)) for match in _SENTENCE.finditer(buffer)]
    starts, ends, sum_starts, sums = np.array(found, np.intp).reshape(-1, 4).T
    running = np.bitwise_xor.accumulate(data if found else data[:0])
    is_intact = running[sum_starts - 2] ^ running[starts] == sums
    return starts[is_intact], ends[is_intact]


def _two_bytes(data: np.ndarray, high: np.ndarray, low: np.ndarray) -> np.ndarray:
    return data[high].astype(np.intp) << 8 | data[low]


def _rtcm_length(header: bytes) -> int:
    if len(header) < 5:
        return 6
    size, number = header[1] << 8 | header[2], header[3] << 4 | header[4] >> 4
    if size == 0:
        return 6 if number == 0x47E else 0  # what follows an empty header is its CRC
    return size + 6 if 2 <= size < 1024 else 0


def _rtcm_crc(frame: bytes) -> int:
    """A frame's CRC-24Q.

    It is linear, so it is the exclusive or of what each byte adds at its distance from the end.
    """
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
