"""The older observation messages: 1002 and 1004 for GPS, 1010 and 1012 for GLONASS."""

from math import nan

import numpy as np

from ...core.gnss.constants import LIGHT_M_S
from ...core.gnss.signals import carrier_hz, signal_name
from .header import Block, Header

_ROLLOVER_CYCLES = 1500
_NO_PHASE, _NO_CODE = 1 << 19, 1 << 13
_SECOND_BAND_BITS = 51
_SECOND_CODES = {"G": ("2X", "2P", "2D", "2W"), "R": ("2C", "2P", "2C", "2P")}
# The least lock time for each indicator: steps of 1 s that double every 24 values.
_LOCK_S = [(i % 24 + 24 << i // 24) - 24 for i in range(127)] + [937]


def _shape(header: Header, frame: bytes) -> tuple[int, int, int]:
    """The first record's bit in the frame, the bits in a record, and the number of records."""
    first, size = (88, 74) if header.system == "G" else (85, 79)
    count = int.from_bytes(frame[:11].ljust(11, b"\0")) >> (92 - first) & 31
    return first, size + _SECOND_BAND_BITS * (header.grade == 2), count


def is_complete(header: Header, frame: bytes) -> bool:
    """Whether the frame holds all the records that its header counts."""
    first, size, count = _shape(header, frame)
    return first + size * count <= 8 * (len(frame) - 3)


class LegacyDecoder:
    """Decodes the messages, and undoes the phase's rollovers.

    It remembers each signal's phase minus code, which the sender wraps by 1500 cycles.
    """

    def __init__(self) -> None:
        self._last: dict[str, tuple[float, int]] = {}

    def decode(self, header: Header, frame: bytes) -> Block:
        first, size, count = _shape(header, frame)
        bits, left = int.from_bytes(frame), 8 * len(frame) - first
        found: list[tuple[str, tuple[float, ...]]] = []
        for _ in range(count):
            left -= size
            found += self._satellite(header, bits >> left & (1 << size) - 1)
        table = np.array([row for _, row in found], dtype=float).reshape(-1, 7).T
        return Block(tuple(name for name, _ in found), table)

    def _satellite(self, header: Header, record: int) -> list[tuple[str, tuple[float, ...]]]:
        system, second = header.system, None
        if header.grade == 2:
            record, second = divmod(record, 1 << _SECOND_BAND_BITS)
        if system == "G":
            number, is_p_code, channel = record >> 68, record >> 67 & 1, 0
            code_m = (record >> 43 & 0xFFFFFF) * 0.02 + (record >> 8 & 255) * LIGHT_M_S / 1000
            tracking = record >> 16
        else:
            number, is_p_code, channel = record >> 73, record >> 72 & 1, (record >> 67 & 31) - 7
            code_m = (record >> 42 & 0x1FFFFFF) * 0.02 + (record >> 8 & 127) * LIGHT_M_S / 500
            tracking = record >> 15
        if not 0 < number <= 32 or channel > 6 or code_m < 1e6:  # higher numbers are SBAS
            return []
        name = signal_name(system, number, "1P" if is_p_code else "1C")
        found = [(name, self._row(name, channel, code_m, 0.0, tracking, record & 255))]
        if second is not None and (second >> 35 & 0x3FFF != _NO_CODE or second >> 15 & 0xFFFFF != _NO_PHASE):
            name = signal_name(system, number, _SECOND_CODES[system][second >> 49])
            extra_m = _signed(second >> 35 & 0x3FFF, _NO_CODE) * 0.02
            found.append((name, self._row(name, channel, code_m, extra_m, second >> 8, second & 255)))
        return found

    def _row(self, name: str, channel: int, code_m: float, extra_m: float, tracking: int, cn0: int) -> tuple:
        """One signal's column of a Block.

        `tracking` ends with the phase minus first-band code (20 bits) and the lock indicator (7 bits).
        """
        lead_m, lock = _signed(tracking >> 7 & 0xFFFFF, _NO_PHASE) * 0.0005, tracking & 127
        if lead_m == lead_m:
            last_m, last_lock = self._last.get(name, (lead_m, 0))
            if lock >= last_lock and abs(last_m - lead_m) > 100:
                wrap_m = _ROLLOVER_CYCLES * LIGHT_M_S / carrier_hz(name[0], name[4], channel)
                lead_m += wrap_m * round((last_m - lead_m) / wrap_m)
            self._last[name] = (lead_m, lock)
        return code_m + extra_m, code_m + lead_m, nan, cn0 / 4 or nan, _LOCK_S[lock], 0.0, channel


def _signed(value: int, sign_bit: int) -> float:
    """A two's complement value; NaN for the most negative, which stands for a missing one."""
    return nan if value == sign_bit else (value ^ sign_bit) - sign_bit
