"""Changes to RXM-RAWX frames that a receiver's state brings about."""

import struct

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.signals import carrier_hz
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.inputs.pieces import RAWX, Piece, ubx_frame

# gnssId: the system whose frequencies apply, and the band of each sigId.
_BANDS = {
    0: ("G", "111222551111"),
    1: ("G", "1"),
    2: ("E", "11155776666"),
    3: ("C", "22776115566"),
    5: ("J", "1111222255111"),
    6: ("R", "112"),
    7: ("G", "5"),
}


def _parts(frame: Piece) -> tuple[bytearray, list[bytearray]]:
    payload = bytearray(frame.payload)
    return payload[:16], [payload[at : at + 32] for at in range(16, len(payload) - 31, 32)]


def _frame(header: bytearray, records: list[bytearray]) -> Piece:
    header[11] = min(len(records), 255)
    return Piece("ubx", ubx_frame(RAWX, b"".join([header, *records])))


def is_rawx(piece: Piece) -> bool:
    return piece.ubx_id == RAWX and len(piece.data) >= 24


def gnss_ids(frame: Piece) -> bytes:
    """The gnssId of each signal in a frame."""
    return frame.payload[36::32]


def without_signals(frame: Piece, hidden: set[tuple[int, int]]) -> Piece:
    """The frame without the signals in `hidden`, which holds pairs of gnssId and sigId."""
    header, records = _parts(frame)
    return _frame(header, [record for record in records if (record[20], record[22]) not in hidden])


def filled_to(frame: Piece, signals: int) -> Piece:
    """Adds SBAS records that hold no measurement, so that the frame has the size of one under a full sky."""
    header, records = _parts(frame)
    filler = bytearray(struct.pack("<20xBB10x", 1, 120))
    return _frame(header, records + [filler] * (signals - len(records)))


def with_clock_offset(frame: Piece, offset_s: float, just_reset: bool) -> Piece:
    """The same instant read from a clock that is `offset_s` ahead: tag, code and phase all move."""
    header, records = _parts(frame)
    time_s, week = struct.unpack_from("<dH", header)
    weeks, time_s = divmod(time_s + offset_s, WEEK_S)
    if 0 <= week + weeks < 65536:
        struct.pack_into("<dH", header, 0, time_s, week + int(weeks))
    header[12] |= 2 * just_reset
    for record in records:
        system, bands = _BANDS.get(record[20], ("G", "1"))
        band = bands[record[22]] if header[13] and record[22] < len(bands) else bands[0]
        code_m, cycles = struct.unpack_from("<dd", record)
        cycles += offset_s * carrier_hz(system, band, record[23] - 7) if cycles else 0.0
        struct.pack_into("<dd", record, 0, code_m + offset_s * LIGHT_M_S, cycles)
    return _frame(header, records)
