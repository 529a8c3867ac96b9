"""A log as a stream of bursts: all the bytes that belong to one instant of GNSS time."""

import os
import struct
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TypeAlias

from scintrtk_edge.core.gnss.time import (
    BEIDOU_BEHIND_GPS_S,
    DAY_S,
    MOSCOW_AHEAD_OF_UTC_S,
    WEEK_S,
    leap_seconds,
    nearest,
)
from scintrtk_edge.inputs.framing import rtcm_type
from scintrtk_edge.inputs.pieces import RAWX, Piece, Splitter

Log: TypeAlias = str | os.PathLike[str] | Iterable[bytes]

_SAME_INSTANT_S = 0.015  # a receiver's tag may be 11 ms off the time in its other messages
_LATE_MESSAGE_S = 5.0
_MAX_BURST_BYTES = 65536
_NAV_WITH_TIME = (b"\x01\x06", b"\x01\x07", b"\x01\x20", b"\x01\x35", b"\x01\x61")


class Burst(NamedTuple):
    """The frames of one instant, with the damage between them."""

    time_s: float  # of the GPS week
    is_gnss_time: bool  # not while a receiver still counts from its start
    pieces: list[Piece]

    @property
    def data(self) -> bytes:
        return b"".join(piece.data for piece in self.pieces)


def later_by_s(time_s: float, other_s: float) -> float:
    """How much later one time of the week is than another, also across the week's end."""
    return nearest(time_s, WEEK_S, other_s) - other_s


def _chunks(log: Log) -> Iterator[bytes]:
    if isinstance(log, bytes):
        yield log
    elif isinstance(log, str | os.PathLike):
        with open(log, "rb") as file:
            yield from iter(lambda: file.read(16384), b"")
    else:
        yield from log


def _pieces(log: Log) -> Iterator[Piece]:
    splitter = Splitter()
    for chunk in _chunks(log):
        yield from splitter.feed(chunk)
    yield from splitter.flush()
    if splitter.unfinished:
        yield Piece("damage", splitter.unfinished)


class _Tag(NamedTuple):
    rank: int  # once a stream has shown a better kind of time, worse kinds are ignored
    time_s: float
    is_gnss_time: bool = True


def _tag(piece: Piece, near_s: float | None) -> _Tag | None:
    data = piece.data
    if piece.ubx_id == RAWX and len(data) >= 24:
        time_s, week, _, count = struct.unpack_from("<dHbB", data, 6)
        return _Tag(2, time_s, bool(week and count)) if 0 <= time_s <= WEEK_S + 1 else None
    if piece.ubx_id in _NAV_WITH_TIME and len(data) >= 12:
        return _Tag(0, struct.unpack_from("<I", data, 6)[0] / 1000, is_gnss_time=False)
    if piece.protocol != "rtcm" or len(data) < 13:
        return None
    number, ms = rtcm_type(data), int.from_bytes(data[6:10], "big") >> 2
    family = number // 10 if 1 <= number % 10 <= 7 else 0
    if 1001 <= number <= 1004 or family in (107, 109, 111, 112):
        return _Tag(2, ms / 1000 + BEIDOU_BEHIND_GPS_S * (family == 112))
    if (family == 108 or 1009 <= number <= 1012) and near_s is not None:
        of_day_s = (ms % 2**27 if family == 108 else ms >> 3) / 1000
        return _Tag(1, nearest(of_day_s - MOSCOW_AHEAD_OF_UTC_S + leap_seconds(float("inf")), DAY_S, near_s))
    return None


def read_bursts(log: Log, near_s: float | None = None) -> Iterator[Burst]:
    """Splits a log into bursts that hold every byte, in order.

    Whatever carries no time stays with the instant before it.

    `near_s` gives the day to a stream that has only GLONASS.
    """
    current: _Tag | None = None
    best_rank = size = 0
    pieces: list[Piece] = []
    for piece in _pieces(log):
        tag = _tag(piece, current.time_s if current and current.is_gnss_time else near_s)
        if tag and tag.rank < best_rank:
            tag = None
        is_new = tag and current and not -_LATE_MESSAGE_S < later_by_s(tag.time_s, current.time_s) < _SAME_INSTANT_S
        if is_new or size > _MAX_BURST_BYTES:
            yield _burst(current, pieces)
            pieces, size = [], 0
        if tag and (is_new or not current or tag.rank > best_rank):
            current, best_rank = tag, tag.rank
        pieces.append(piece)
        size += len(piece.data)
    if pieces:
        yield _burst(current, pieces)


def _burst(tag: _Tag | None, pieces: list[Piece]) -> Burst:
    return Burst(tag.time_s, tag.is_gnss_time, pieces) if tag else Burst(0.0, False, pieces)
