"""Gathers the pieces of navigation messages, for each satellite and kind of message."""

import struct

from .rawx import UBX_SYSTEMS
from .stream_time import StreamTime

FIRST_WORD = 14  # its place in an SFRBX frame
_MAX_SILENCE_S = 600.0  # issue numbers recur, so parts from an earlier pass must not be joined to new ones


class Parts:
    """The pieces of one satellite's message of one kind, by their number."""

    def __init__(self, sat: str, count: int) -> None:
        self.sat = sat
        self.heard_s = 0.0
        self.sent_s = 0.0  # of the week, when the piece with the week number was sent
        self.batch = -1  # what pieces without an issue number must have in common
        self.pieces: dict[int, tuple[int, int]] = {}
        self.delivered: object = None
        self._count = count

    def holds(self, number: int, bits: int, width: int) -> bool:
        return self.pieces.get(number) == (bits, width)

    def begin(self, batch: int) -> None:
        """Drops the pieces held if they are of another batch."""
        if batch != self.batch:
            self.batch, self.pieces = batch, {}

    def add(self, number: int, bits: int, width: int) -> int | None:
        """Stores a piece. Gives all pieces joined in order, once there are enough."""
        self.pieces[number] = (bits, width)
        if len(self.pieces) < self._count:
            return None
        joined = 0
        for key in sorted(self.pieces):
            joined = joined << self.pieces[key][1] | self.pieces[key][0]
        return joined


class PartStore:
    """Holds the `Parts` of every satellite and kind of message, and drops pieces that have grown stale."""

    def __init__(self, clock: StreamTime) -> None:
        self._clock = clock
        self._parts: dict[tuple[str, int, int], Parts] = {}

    def of(self, kind: str, frame: bytes, count: int, max_silence_s: float = _MAX_SILENCE_S) -> Parts:
        """The parts of the satellite that sent this SFRBX frame."""
        key = (kind, frame[6], frame[7])
        parts = self._parts.get(key)
        if parts is None:
            parts = self._parts[key] = Parts(f"{UBX_SYSTEMS[frame[6]][0]}{frame[7]:02d}", count)
        if self._clock.is_observed:
            now_s = self._clock.near_s or 0.0
            if parts.heard_s and abs(now_s - parts.heard_s) > max_silence_s:
                parts.pieces = {}
            parts.heard_s = now_s
        return parts


def joined_words(frame: bytes, count: int) -> int:
    """The first `count` words of an SFRBX frame as one integer, the first word highest."""
    words = struct.unpack_from(f"<{count}I", frame, FIRST_WORD)
    return int.from_bytes(struct.pack(f">{count}I", *words), "big")


def cut(bits: int, size: int, first: int, width: int) -> int:
    """A bit field: `width` of `size` bits, counting `first` from the most significant."""
    return bits >> (size - first - width) & (1 << width) - 1
