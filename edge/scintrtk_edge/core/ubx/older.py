"""RXM-RAW and RXM-SFRB of u-blox 4 to 7, rewritten as the RXM-RAWX and RXM-SFRBX that replaced them.

The frames made here are for our own decoders, which do not look at the checksum, so it is left zero.
"""

import struct

from .framing import RAWX, SFRBX

_MAX_LOCK_MS = 64500  # where RAWX's lock time stops
_LOSS_OF_LOCK, _HALF_CYCLE_OPEN = 1, 2
_CODE_QUALITY, _PHASE_QUALITY, _STEADY_QUALITY = 4, 5, 6  # mesQI; below the last, lock was probably lost
_FIRST_QZSS = 193


def _satellite(number: int) -> tuple[int, int]:
    """gnssId and svId. Numbers that are neither GPS nor QZSS come out too high for GPS, and are then left out."""
    return (5, number - _FIRST_QZSS + 1) if number >= _FIRST_QZSS else (0, number)


def _frame(start: bytes, payload: bytes) -> bytes:
    return start + struct.pack("<H", len(payload)) + payload + b"\0\0"


def as_sfrbx(frame: bytes) -> bytes | None:
    """Rewrites RXM-SFRB, which has each word's 24 data bits without the parity that follows them in RXM-SFRBX."""
    if len(frame) != 50:
        return None
    words = [(word & 0xFFFFFF) << 6 for word in struct.unpack_from("<10I", frame, 8)]
    gnss_id, number = _satellite(frame[7])
    return _frame(SFRBX, struct.pack("<8B10I", gnss_id, number, 0, 0, 10, frame[6], 1, 0, *words))


class RawRewriter:
    """Rewrites RXM-RAW as RXM-RAWX.

    RXM-RAW flags a loss of lock where RXM-RAWX gives the time since, so this counts that time.
    """

    def __init__(self) -> None:
        self._locked_ms: dict[int, int] = {}  # by satellite, since when

    def as_rawx(self, frame: bytes) -> bytes | None:
        if len(frame) % 24 != 16:
            return None
        of_week_ms, week = struct.unpack_from("<iH", frame, 6)
        now_ms, locked_ms, records = week * 604800000 + of_week_ms, {}, []
        for start in range(14, len(frame) - 2, 24):
            number, quality, cn0_dbhz, flags = struct.unpack_from("<BbbB", frame, start + 20)
            is_steady = quality >= _STEADY_QUALITY and not flags & _LOSS_OF_LOCK
            since_ms = min(now_ms, self._locked_ms.get(number, now_ms)) if is_steady else now_ms
            if quality >= _PHASE_QUALITY:
                locked_ms[number] = since_ms
            status = (quality >= _CODE_QUALITY) + 2 * (quality >= _PHASE_QUALITY) + 4 * (not flags & _HALF_CYCLE_OPEN)
            cycles, code_m, doppler_hz = struct.unpack_from("<ddf", frame, start)
            gnss_id, number = _satellite(number)
            records.append(
                struct.pack("<ddfBBH", code_m, cycles, doppler_hz, gnss_id, number, 0)
                + struct.pack("<HB3BBB", min(now_ms - since_ms, _MAX_LOCK_MS), max(cn0_dbhz, 0), 0, 0, 0, status, 0)
            )
        self._locked_ms = locked_ms
        return _frame(RAWX, struct.pack("<dH", of_week_ms / 1000, week) + bytes(6) + b"".join(records))
