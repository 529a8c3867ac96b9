"""A byte stream as its UBX, RTCM and NMEA frames and the damage between them, with nothing dropped."""

from typing import NamedTuple

from scintrtk_edge.core.ubx.framing import SYNC, checksum
from scintrtk_edge.inputs.framing import RTCM_START, UBX_START, MixedFramer

RAWX = b"\x02\x15"
SFRBX = b"\x02\x13"
_PROTOCOLS = {UBX_START: "ubx", RTCM_START: "rtcm", ord("$"): "nmea"}


class Piece(NamedTuple):
    """One intact frame, or the bytes between two."""

    protocol: str  # "ubx", "rtcm", "nmea" or "damage"
    data: bytes

    @property
    def ubx_id(self) -> bytes:
        return self.data[2:4] if self.protocol == "ubx" else b""

    @property
    def payload(self) -> bytes:
        """The payload, if this is a UBX frame."""
        return self.data[6:-2]


def ubx_frame(ubx_id: bytes, payload: bytes = b"") -> bytes:
    """A whole frame from class and id, with its length and checksum."""
    body = ubx_id + len(payload).to_bytes(2, "little") + payload
    return SYNC + body + bytes(checksum(body))


class Splitter:
    """Splits a stream into pieces. The pieces, joined and followed by `unfinished`, are the input."""

    def __init__(self) -> None:
        self._framer = MixedFramer()

    @property
    def unfinished(self) -> bytes:
        return self._framer.pending

    def feed(self, data: bytes) -> list[Piece]:
        return self._with_damage(self.unfinished + data, self._framer.feed(data))

    def flush(self) -> list[Piece]:
        """Gives up on an unfinished frame that hides intact ones."""
        return self._with_damage(self.unfinished, self._framer.flush())

    def _with_damage(self, buffer: bytes, frames: list[bytes]) -> list[Piece]:
        pieces = []
        done = 0
        for frame in frames:
            start = buffer.index(frame, done)
            if start > done:
                pieces.append(Piece("damage", buffer[done:start]))
            pieces.append(Piece(_PROTOCOLS[frame[0]], frame))
            done = start + len(frame)
        if rest := buffer[done : len(buffer) - len(self.unfinished)]:
            pieces.append(Piece("damage", rest))
        return pieces
