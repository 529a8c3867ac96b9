"""Cuts a byte stream into UBX, RTCM and NMEA frames and the damage between them, dropping nothing."""

import re
from functools import reduce
from itertools import accumulate
from operator import xor
from typing import NamedTuple

UBX_SYNC = b"\xb5\x62"
RAWX = b"\x02\x15"
SFRBX = b"\x02\x13"
MAX_UBX_PAYLOAD = 8200  # a RAWX with 255 signals

_START = re.compile(rb"\xb5(?:\x62|\Z)|\xd3(?:[\x00-\x03]|\Z)|\$")
_SENTENCE = re.compile(rb"\$([ -#%-)+-~]{5,250})\*([0-9A-F]{2})\r?\n")
_SENTENCE_START = re.compile(rb"\$[ -#%-~]{0,253}\r?\Z")
_INCOMPLETE = -1


class Piece(NamedTuple):
    protocol: str  # "ubx", "rtcm", "nmea" or "damage"
    data: bytes

    @property
    def ubx_id(self) -> bytes:
        return self.data[2:4] if self.protocol == "ubx" else b""

    @property
    def payload(self) -> bytes:
        return self.data[6:-2] if self.protocol == "ubx" else self.data[3:-3]


def ubx_checksum(body: bytes) -> bytes:
    return bytes((sum(body) & 255, sum(accumulate(body)) & 255))


def ubx_frame(ubx_id: bytes, payload: bytes = b"") -> bytes:
    body = ubx_id + len(payload).to_bytes(2, "little") + payload
    return UBX_SYNC + body + ubx_checksum(body)


def ubx_length(buffer: bytes, start: int) -> int:
    """Of the valid frame at `start`; 0 if it is not one, negative if more bytes are needed to tell."""
    if len(buffer) < start + 6:
        return _INCOMPLETE
    size = int.from_bytes(buffer[start + 4 : start + 6], "little")
    end = start + size + 8
    if size > MAX_UBX_PAYLOAD:
        return 0
    if len(buffer) < end:
        return _INCOMPLETE
    return size + 8 if ubx_checksum(buffer[start + 2 : end - 2]) == buffer[end - 2 : end] else 0


def _rtcm_length(buffer: bytes, start: int) -> int:
    from pyrtcm import calc_crc24q

    length = int.from_bytes(buffer[start + 1 : start + 3], "big") + 6
    if len(buffer) < start + length:
        return _INCOMPLETE
    return length if calc_crc24q(buffer[start : start + length]) == 0 else 0


def _nmea_length(buffer: bytes, start: int) -> int:
    if match := _SENTENCE.match(buffer, start):
        return len(match[0]) if reduce(xor, match[1]) == int(match[2], 16) else 0
    return _INCOMPLETE if _SENTENCE_START.match(buffer, start) else 0


_PROTOCOLS = {0xB5: ("ubx", ubx_length), 0xD3: ("rtcm", _rtcm_length), ord("$"): ("nmea", _nmea_length)}


class Splitter:
    """The pieces, joined, are the input."""

    def __init__(self) -> None:
        self._rest = b""

    def feed(self, data: bytes) -> list[Piece]:
        return self._split(self._rest + data, more_to_come=True)

    def flush(self) -> list[Piece]:
        return self._split(self._rest, more_to_come=False)

    def _split(self, buffer: bytes, more_to_come: bool) -> list[Piece]:
        pieces = []
        done = position = 0
        end = len(buffer)
        while match := _START.search(buffer, position):
            start = match.start()
            protocol, measure = _PROTOCOLS[buffer[start]]
            length = measure(buffer, start)
            if length == _INCOMPLETE and more_to_come:
                end = start
                break
            position = start + max(length, 1)
            if length > 0:
                if start > done:
                    pieces.append(Piece("damage", buffer[done:start]))
                pieces.append(Piece(protocol, buffer[start:position]))
                done = position
        if end > done:
            pieces.append(Piece("damage", buffer[done:end]))
        self._rest = buffer[end:]
        return pieces
