"""MSM4 to MSM7. Where each field lies is worked out once per set of masks; an epoch is then one array gather."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.gnss.constants import LIGHT_M_S
from ...core.gnss.msm_signals import MSM_CODES
from ...core.gnss.signals import signal_name
from ..framing import rtcm_type
from .header import MSM_SYSTEMS, Block

_MS_M = LIGHT_M_S / 1000
_CELL_MASK_BIT = 24 + 169
_MAX_CELLS = 64

# Widths, in the order sent. Per satellite: whole ms, extended information, rough range, rough rate.
# Per cell: fine code, fine phase, lock time, half cycle, C/N0, fine rate.
_WIDTHS = {
    4: (8, 0, 10, 0, 15, 22, 4, 1, 6, 0),
    5: (8, 4, 10, 14, 15, 22, 4, 1, 6, 15),
    6: (8, 0, 10, 0, 20, 24, 10, 1, 10, 0),
    7: (8, 4, 10, 14, 20, 24, 10, 1, 10, 15),
}
_SATELLITE_FIELDS = 4
_SIGNED_FIELDS = (3, 4, 5, 9)
_LOCK_FIELD = 6
_COARSE_SCALES = (_MS_M, 1, _MS_M / 1024, 1, _MS_M * 2**-24, _MS_M * 2**-29, 1, 1, 1, 1e-4)
_FINE_SCALES = (_MS_M, 1, _MS_M / 1024, 1, _MS_M * 2**-29, _MS_M * 2**-31, 1, 1, 1 / 16, 1e-4)
# Least lock time for each of the 1024 fine indicators, then for the 16 coarse ones.
_LOCK_S = 0.001 * np.array(
    [i if i < 64 else (i % 32 + 32) << (i // 32 - 1) for i in range(705)]
    + [1 << 26] * 319
    + [0, *(16 << i for i in range(1, 16))]
)


class _Plan(NamedTuple):
    """Where each field (row) of each signal (column) lies in the frame."""

    signals: tuple[str, ...]
    first_bit: np.ndarray
    grade: int
    size_bits: int


def masks_of(frame: bytes) -> tuple[int, int, int, int] | None:
    """Message number and the satellite, signal and cell masks; None if the frame is too short for them."""
    bits = int.from_bytes(frame[12:33].ljust(21, b"\0")) >> 7
    satellites, signals = bits >> 96 & (1 << 64) - 1, bits >> 64 & 0xFFFFFFFF
    cell_count = satellites.bit_count() * signals.bit_count()
    if cell_count > _MAX_CELLS:
        return None
    masks = rtcm_type(frame), satellites, signals, (bits & (1 << 64) - 1) >> (64 - cell_count)
    return masks if _plan(*masks).size_bits <= 8 * (len(frame) - 3) else None


def decode(messages: list[tuple[tuple[int, int, int, int], bytes]]) -> Block:
    """The signals of all these (masks, frame) pairs, in the order sent."""
    signals, byte, shift, mask, sign, missing, scale, lock_offset = _gather(
        tuple((masks, len(frame)) for masks, frame in messages)
    )
    data = b"".join(frame for _, frame in messages)
    raw = np.ndarray((len(data) - 3,), ">u4", data, strides=(1,)).astype(np.int64).take(byte) >> shift & mask
    values = ((raw ^ sign) - sign) * scale
    values[raw == missing] = np.nan
    whole_m, info, rough_m, rough_m_s, code_m, phase_m, _, half_cycle, cn0_dbhz, fine_m_s = values
    whole_m[whole_m == 0] = np.nan  # some senders mark a missing range so
    rough_m += whole_m
    lock_s = _LOCK_S[raw[_LOCK_FIELD] + lock_offset]
    info[info > 13] = np.nan
    table = (rough_m + code_m, rough_m + phase_m, rough_m_s + fine_m_s, cn0_dbhz, lock_s, half_cycle, info - 7)
    return Block(signals, np.array(table))


def _set_bits(mask: int, size: int) -> list[int]:
    """The places of the set bits, counted from 0 at the most significant."""
    return [place for place, bit in enumerate(f"{mask:0{size}b}") if bit == "1"]


@lru_cache(maxsize=64)
def _plan(number: int, satellite_mask: int, signal_mask: int, cell_mask: int) -> _Plan:
    system, widths = MSM_SYSTEMS[number // 10], _WIDTHS[number % 10]
    satellites, signal_ids = _set_bits(satellite_mask, 64), _set_bits(signal_mask, 32)
    cells = _set_bits(cell_mask, len(satellites) * len(signal_ids))
    names, satellite_places, cell_places = [], [], []
    for place, cell in enumerate(cells):
        satellite, signal = divmod(cell, len(signal_ids))
        if code := MSM_CODES[system].get(signal_ids[signal] + 1):
            names.append(signal_name(system, satellites[satellite] + 1, code))
            satellite_places.append(satellite)
            cell_places.append(place)
    first_bits = [_CELL_MASK_BIT + len(satellites) * len(signal_ids)]
    for field, width in enumerate(widths):
        first_bits.append(first_bits[-1] + width * len(satellites if field < _SATELLITE_FIELDS else cells))
    places = np.array([satellite_places] * _SATELLITE_FIELDS + [cell_places] * 6, dtype=np.int64)
    width_column = np.array(widths)[:, None]
    first_bit = np.array(first_bits[:-1])[:, None] + places * width_column
    return _Plan(tuple(names), first_bit, number % 10, first_bits[-1])


@lru_cache(maxsize=4)
def _reading(grade: int) -> np.ndarray:
    """Per field: width, mask, sign bit, the pattern for a missing value, and scale. Absent fields read as missing."""
    width = np.array(_WIDTHS[grade])
    sign = np.array([(1 << w) >> 1 if field in _SIGNED_FIELDS else 0 for field, w in enumerate(width)])
    missing = np.where((sign > 0) | (width == 0), sign, [255, -1, -1, -1, -1, -1, -1, -1, 0, -1])
    return np.array([width, (1 << width) - 1, sign, missing, _FINE_SCALES if grade >= 6 else _COARSE_SCALES])


@lru_cache(maxsize=16)
def _gather(messages: tuple[tuple[tuple[int, int, int, int], int], ...]) -> tuple:
    plans = [_plan(*masks) for masks, _ in messages]
    counts = [len(plan.signals) for plan in plans]
    starts = np.cumsum([0] + [8 * size for _, size in messages[:-1]])
    first_bit = np.concatenate([plan.first_bit for plan in plans], axis=1) + starts.repeat(counts)
    reading = np.stack([_reading(plan.grade) for plan in plans], axis=2).repeat(counts, axis=2)
    width, mask, sign, missing = reading[:4].astype(np.int64)
    byte = (first_bit >> 3) * (width > 0)
    lock_offset = np.repeat([0 if plan.grade >= 6 else 1024 for plan in plans], counts)
    signals = tuple(name for plan in plans for name in plan.signals)
    return signals, byte, 32 - width - (first_bit & 7), mask, sign, missing, reading[4], lock_offset
