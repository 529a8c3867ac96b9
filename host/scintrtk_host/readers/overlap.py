"""Joins consecutive files that repeat each other's last minutes, as loggers write them when they change files."""

from collections.abc import Iterator
from contextlib import closing

import numpy as np

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.files.source import Source

_TAIL_BYTES = 1 << 16
_SHORTEST_OVERLAP_BYTES = 32
_SAME_CODE_M = 0.05  # two receivers differ by their code noise, even on one antenna
_FASTEST_RANGE_M_S = 1000.0


class ByteJoiner:
    """Gives each file's bytes, less those at its start that ended the file before."""

    def __init__(self) -> None:
        self._tail = b""

    def chunks(self, source: Source) -> Iterator[bytes]:
        repeated = _repeated_bytes(self._tail, source) if self._tail else 0
        for chunk in source.chunks():
            chunk, repeated = chunk[repeated:], max(repeated - len(chunk), 0)
            self._tail = (self._tail + chunk)[-_TAIL_BYTES:]
            yield chunk


def _repeated_bytes(tail: bytes, source: Source) -> int:
    start, at = source.first_bytes(len(tail)), -1
    while len(start) >= _SHORTEST_OVERLAP_BYTES and (at := tail.find(start[:_SHORTEST_OVERLAP_BYTES], at + 1)) >= 0:
        if start.startswith(tail[at : at + len(start)]):
            return len(tail) - at
    window, end = b"", 0
    with closing(source.chunks()) as chunks:  # the overlap may be longer than the tail
        for chunk in chunks:
            window, end = window[-len(tail) :] + chunk, end + len(chunk)
            if len(tail) == _TAIL_BYTES and (at := window.find(tail)) >= 0:
                return end - len(window) + at + len(tail)
    return 0


def are_of_one_receiver(one: Epoch, other: Epoch) -> bool:
    """Whether two epochs of one instant have the same codes, but for the clock."""
    codes_m = dict(zip(one.signals, one.code_m.tolist(), strict=True))
    apart_m = other.code_m - np.array([codes_m.get(name, np.nan) for name in other.signals])
    apart_m = apart_m[np.isfinite(apart_m)]
    allowed_m = _SAME_CODE_M + _FASTEST_RANGE_M_S * abs(one.time_s - other.time_s)
    return len(apart_m) < 3 or bool(np.median(abs(apart_m - np.median(apart_m))) < allowed_m)
