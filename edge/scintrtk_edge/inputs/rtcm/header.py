"""What all observation messages have in common: a header, and a table of measurements."""

from typing import NamedTuple

import numpy as np

from ...core.gnss.time import BEIDOU_BEHIND_GPS_S, WEEK_S

MSM_SYSTEMS = {107: "G", 108: "R", 109: "E", 111: "J", 112: "C"}
_LEGACY_TYPES = (1001, 1002, 1003, 1004, 1009, 1010, 1011, 1012)
_UNKNOWN_DAY = 7

# The rows of `Block.table`. Missing values are NaN; the rate is that of the phase range.
CODE_M, PHASE_M, RATE_M_S, CN0_DBHZ, LOCK_S, HALF_CYCLE, CHANNEL = range(7)


class Block(NamedTuple):
    """Measurements, one column a signal."""

    signals: tuple[str, ...]
    table: np.ndarray


class Header(NamedTuple):
    """The header of an observation message.

    system: empty for one that is not used.
    grade: 4 to 7 for MSM, 1 or 2 for legacy, 0 if ranges are incomplete.
    """

    number: int
    station: int
    system: str
    grade: int
    tag_ms: int  # in the system's own time
    has_day: bool
    more_follow: bool


def is_observation(number: int) -> bool:
    return number in _LEGACY_TYPES or (1071 <= number <= 1137 and 1 <= number % 10 <= 7)


def read_header(number: int, frame: bytes) -> Header:
    """The header of an observation message of type `number`."""
    bits = int.from_bytes(frame[3:10].ljust(7, b"\0"))
    station, tag_ms, more_follow = bits >> 32 & 0xFFF, bits >> 2 & 0x3FFFFFFF, bool(bits & 2)
    if number <= 1004:
        return Header(number, station, "G", {1002: 1, 1004: 2}.get(number, 0), tag_ms, True, more_follow)
    if number <= 1012:
        return Header(number, station, "R", {1010: 1, 1012: 2}.get(number, 0), tag_ms >> 3, False, bool(bits & 16))
    system, has_day = MSM_SYSTEMS.get(number // 10, ""), True
    if system == "R":
        day, tag_ms = divmod(tag_ms, 1 << 27)
        has_day = day != _UNKNOWN_DAY
        tag_ms += day * 86_400_000 * has_day
    elif system == "C" and tag_ms >= (1 << 30) - 1000 * BEIDOU_BEHIND_GPS_S:
        tag_ms += 1000 * WEEK_S - (1 << 30)  # some senders go below zero when the GPS week has begun and BeiDou's not
    return Header(number, station, system, number % 10 if number % 10 >= 4 else 0, tag_ms, has_day, more_follow)
