"""An epoch as UBX RXM-RAWX. Packed with numpy, as pyubx2 takes milliseconds for each of these frames."""

import functools
import struct

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.signals import is_beidou_geo
from scintrtk_edge.core.gnss.time import WEEK_S, leap_seconds
from scintrtk_edge.inputs.pieces import RAWX, ubx_frame
from scintrtk_edge.outputs.rtcm.msm import glonass_channel

GNSS_IDS = {"G": 0, "E": 2, "C": 3, "J": 5, "R": 6}
MAX_MEASUREMENTS = 255
# The first code of a band stands in for those that u-blox does not track, such as 2W or 1X.
_SIGNAL_IDS = {
    "G": {"1C": 0, "2L": 3, "2S": 4, "5Q": 7, "5I": 6},
    "E": {"1C": 0, "1B": 1, "5Q": 4, "5I": 3, "7Q": 6, "7I": 5, "6C": 9, "6B": 8, "6A": 10},
    "C": {"2I": 0, "7I": 2, "6I": 4, "1P": 5, "1D": 6, "5P": 7, "5D": 8},
    "J": {"1C": 0, "1Z": 1, "2L": 5, "2S": 4, "5Q": 9, "5I": 8},
    "R": {"1C": 0, "2C": 2},
}
_GEO_SIGNAL_IDS = {0: 1, 2: 3, 4: 10}
_RECORD = np.dtype(
    [("code_m", "<f8"), ("phase_cycles", "<f8"), ("doppler_hz", "<f4"), ("ids", "u1", 3), ("channel", "u1"),
     ("lock_ms", "<u2"), ("cn0", "u1"), ("code_sigma", "u1"), ("phase_sigma", "u1"), ("doppler_sigma", "u1"),
     ("status", "u1"), ("reserved", "u1")]
)  # fmt: skip
_LONGEST_LOCK_MS = 64500
# Median sigma codes against C/N0; those of the phase were measured on real logs.
_SIGMA_CN0_DBHZ = (24, 28, 32, 36, 40, 44, 48)
_SIGMA_CODES = {
    "code_sigma": (8, 7, 7, 6, 5, 4, 4),
    "phase_sigma": (11, 7, 5, 3, 2, 1, 1),
    "doppler_sigma": (9, 8, 8, 7, 6, 5, 5),
}


def encode_rawx(epoch: Epoch, clock_reset: bool = False) -> bytes:
    """An epoch as one frame. Signals that RAWX has no number for, or whose GLONASS channel is unknown, are left out."""
    rows, ids, geo_cycles = _layout(epoch.signals)
    known = np.isfinite(epoch.frequency_hz[rows])
    rows, ids, geo_cycles = rows[known], ids[known], geo_cycles[known]
    if len(rows) > MAX_MEASUREMENTS:
        raise ValueError(f"RAWX holds at most {MAX_MEASUREMENTS} signals, not {len(rows)}")
    records = np.zeros(len(rows), _RECORD)
    records["ids"] = ids
    _fill(records, epoch, rows, geo_cycles)
    week, of_week_s = divmod(epoch.time_s, WEEK_S)
    status = 1 | clock_reset << 1
    head = struct.pack("<dHbBBB2x", round(of_week_s, 6), int(week), leap_seconds(epoch.time_s), len(rows), status, 1)
    return ubx_frame(RAWX, head + records.tobytes())


def _fill(records: Array, epoch: Epoch, rows: Array, geo_cycles: Array) -> None:
    frequency_hz, code_m, phase_m = epoch.frequency_hz[rows], epoch.code_m[rows], epoch.phase_m[rows]
    has_code, has_phase = np.isfinite(code_m), np.isfinite(phase_m)
    cn0_dbhz = _or_zero(epoch.cn0_dbhz[rows])
    records["code_m"] = _or_zero(code_m)
    records["phase_cycles"] = _or_zero(phase_m * frequency_hz / LIGHT_M_S - geo_cycles)
    records["doppler_hz"] = _or_zero(epoch.doppler_hz[rows])
    records["channel"] = np.where(records["ids"][:, 0] == GNSS_IDS["R"], glonass_channel(frequency_hz) + 7, 0)
    lock_ms = _or_zero(1e3 * (epoch.time_s - epoch.arc_start_s[rows])) * has_phase
    records["lock_ms"] = np.rint(lock_ms).clip(0, _LONGEST_LOCK_MS)
    records["cn0"] = np.rint(cn0_dbhz).clip(0, 255)
    for name, codes in _SIGMA_CODES.items():
        records[name] = np.rint(np.interp(cn0_dbhz, _SIGMA_CN0_DBHZ, codes))
    records["phase_sigma"][~has_phase] = 15
    records["status"] = has_code + 2 * has_phase + 4 * (has_phase & (epoch.half_cycle_open[rows] != 1))


def _or_zero(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


@functools.lru_cache(maxsize=16)
def _layout(signals: tuple[str, ...]) -> tuple[Array, Array, Array]:
    """The rows that can be sent, their gnssId, svId and sigId, and the half cycle that u-blox leaves on BeiDou GEOs."""
    chosen: dict[tuple[int, int, int], int] = {}
    for row, name in enumerate(signals):
        table = _SIGNAL_IDS[name[0]]
        signal_id = table.get(name[4:], next((n for code, n in table.items() if code[0] == name[4]), None))
        if signal_id is not None:
            signal_id = _GEO_SIGNAL_IDS.get(signal_id, signal_id) if is_beidou_geo(name) else signal_id
            key = (GNSS_IDS[name[0]], int(name[1:3]), signal_id)
            if key not in chosen or name[4:] in table:
                chosen[key] = row
    rows = list(chosen.values())
    geo_cycles = np.array([0.5 * is_beidou_geo(signals[row]) for row in rows])
    return np.array(rows, np.intp), np.array(list(chosen), np.uint8).reshape(-1, 3), geo_cycles
