"""UBX-RXM-RAWX: code, phase, Doppler and C/N0."""

import struct

from ..arrays import NAN, ON_NUMPY, Array, Index, any_true, floats, index, np, take_columns
from ..gnss.constants import LIGHT_M_S
from ..gnss.epoch import Epoch
from ..gnss.signals import carrier_hz, is_beidou_geo, signal_name
from ..gnss.time import WEEK_S
from ..recent import Recent
from .arcs import Arcs

# By gnssId: the system, its highest svId, and the RINEX code of each sigId.
UBX_SYSTEMS = {
    0: ("G", 32, {0: "1C", 3: "2L", 4: "2S", 6: "5I", 7: "5Q"}),
    2: ("E", 36, {0: "1C", 1: "1B", 3: "5I", 4: "5Q", 5: "7I", 6: "7Q", 8: "6B", 9: "6C", 10: "6A"}),
    3: ("C", 63, {0: "2I", 1: "2I", 2: "7I", 3: "7I", 4: "6I", 10: "6I", 5: "1P", 6: "1D", 7: "5P", 8: "5D"}),
    5: ("J", 10, {0: "1C", 1: "1Z", 4: "2S", 5: "2L", 8: "5I", 9: "5Q", 12: "1E"}),
    6: ("R", 32, {0: "1C", 2: "2C"}),
}
_FIRST_RECORD = 22
_LAST_WEEK = 8191
_MAX_CACHED_IDS = 2048
_CODE_VALID, _PHASE_VALID, _HALF_CYCLE_RESOLVED, _HALF_CYCLE_SUBTRACTED = 1, 2, 4, 8
_NO_PHASE_SIGMA = 15


def _meaning(status: int) -> list[float]:
    """Factors that blank the code and the phase, whether the half cycle is open, and a number for its whole state."""
    gates = [1.0 if status & bit else NAN for bit in (_CODE_VALID, _PHASE_VALID)]
    is_open = 0.0 if status & _HALF_CYCLE_RESOLVED else 1.0
    return gates + [is_open, is_open + (status & _HALF_CYCLE_SUBTRACTED)]


_MEANINGS = floats([_meaning(status) for status in range(16)]).T.copy()


def read_time(frame: bytes) -> tuple[float | None, int | None]:
    """The time tag and the leap seconds, each None until the receiver knows it."""
    of_week_s, week, leap_s, _, status = struct.unpack_from("<dHbBB", frame, 6)
    if not (0 < week <= _LAST_WEEK and -1 < of_week_s < WEEK_S + 1):
        return None, None
    return week * WEEK_S + of_week_s, leap_s if status & 1 else None


def record_count(frame: bytes) -> int:
    """The number of signals, by the frame's length, since some receivers set the top bit of the count."""
    return (len(frame) - _FIRST_RECORD - 2) // 32


def read_ranges(frame: bytes) -> dict[int, float]:
    """The codes in metres by signal id, without the work of a whole epoch."""
    codes_m = [struct.unpack_from("<d", frame, start)[0] for start in range(_FIRST_RECORD, len(frame) - 2, 32)]
    return {signal_id: code_m for signal_id, code_m in zip(_read_ids(frame), codes_m) if 1e6 < code_m < 1e9}


class RawxDecoder:
    """Turns RAWX frames into epochs. `glonass_channels` is filled in as satellites are seen."""

    def __init__(self, glonass_channels: dict[str, int]) -> None:
        self._glonass_channels = glonass_channels
        self._arcs = Arcs()
        self._described: dict[int, tuple[str, float, float] | None] = {}
        self._layouts = Recent()
        self._read_ahead: dict[bytes, Array] = {}

    def read_ahead(self, frames: list[bytes]) -> None:
        """Do at once, for the frames that will be decoded next, all that does not depend on the epoch before."""
        table, start = _measurements(b"".join([frame[_FIRST_RECORD:-2] for frame in frames])), 0
        self._read_ahead = {}
        for frame in frames:
            self._read_ahead[frame] = table[:, start : start + record_count(frame)]
            start += record_count(frame)

    def decode(self, frame: bytes, time_s: float) -> Epoch | None:
        """The frame's epoch, or None if it holds no signal of a known kind."""
        ids = _read_ids(frame)
        layout = self._layouts.get(ids) or self._layouts.put(ids, self._lay_out(ids))
        signals, rows, frequency_hz, shift_cycles, wavelength_m = layout
        if not signals:
            return None
        table = self._read_ahead.pop(frame) if frame in self._read_ahead else _measurements(frame[_FIRST_RECORD:-2])
        code_m, cycles, doppler_hz, cn0_dbhz, lock_s, is_open, half_cycle_state, no_sigma = take_columns(table, rows)
        phase_m = (cycles + shift_cycles) * wavelength_m
        start_s = self._arcs.update(time_s, signals, np.isfinite(cycles), lock_s, half_cycle_state)
        if any_true(no_sigma):
            self._arcs.interrupt(no_sigma > 0)
        return Epoch(time_s, signals, frequency_hz, code_m, phase_m, doppler_hz, cn0_dbhz, start_s, is_open, 1.0)

    def _lay_out(self, ids: tuple[int, ...]) -> tuple[tuple[str, ...], Index, Array, Array, Array]:
        """The known signals in order, and for each its record, frequency, phase correction and wavelength."""
        if len(self._described) > _MAX_CACHED_IDS:
            self._described.clear()
        found = {}
        for row, signal_id in enumerate(ids):
            if signal_id not in self._described:
                self._described[signal_id] = self._describe(signal_id)
            described = self._described[signal_id]
            if described:
                found[described[0]] = (row, described[1], described[2])
        signals = tuple(sorted(found))
        frequency_hz, shift_cycles = [floats([found[name][k] for name in signals]) for k in (1, 2)]
        return (
            signals,
            index([found[name][0] for name in signals]),
            frequency_hz,
            shift_cycles,
            LIGHT_M_S / frequency_hz,
        )

    def _describe(self, signal_id: int) -> tuple[str, float, float] | None:
        """Name, carrier frequency and phase correction in cycles."""
        if signal_id & 255 not in UBX_SYSTEMS:
            return None
        system, last_number, codes = UBX_SYSTEMS[signal_id & 255]
        number, code, channel = signal_id >> 8 & 255, codes.get(signal_id >> 16 & 255), (signal_id >> 24) - 7
        if not code or not 0 < number <= last_number or (system == "R" and channel > 6):
            return None
        name = signal_name(system, number, code)
        if system == "R":
            self._glonass_channels[name[:3]] = channel
        # u-blox resolves the half cycle of BeiDou's D2 signals the other way round from other makers.
        shift_cycles = 0.5 if is_beidou_geo(name) and code[1] == "I" else 0.0
        return name, carrier_hz(system, code[0], channel), shift_cycles


def _measurements(records: bytes) -> Array:
    """Unpacks RAWX records into a table with a column for each record.

    The rows are code, cycles, Doppler, C/N0, lock time, whether the half cycle is open, its whole state, and whether
    the phase's sigma is marked as invalid.
    """
    code_m, cycles, doppler_hz, lock_s, cn0_dbhz, phase_sigma, status = _read_columns(records)
    code_gate, phase_gate, is_open, half_cycle_state = take_columns(_MEANINGS, status)
    code_m = code_m * code_gate
    code_m[~((code_m > 1e6) & (code_m < 1e9))] = NAN
    cycles = cycles * phase_gate
    no_sigma = np.isfinite(cycles) & (phase_sigma == _NO_PHASE_SIGMA)
    size = abs(cycles)
    cycles[~((size > 0.5) & (size < 1e11)) | no_sigma] = NAN  # 0 and -0.5 stand for no phase
    doppler_hz[~(abs(doppler_hz) < 1e6)] = NAN
    cn0_dbhz[cn0_dbhz == 0] = NAN
    return floats([code_m, cycles, doppler_hz, cn0_dbhz, lock_s, is_open, half_cycle_state, no_sigma])


def _read_columns(records: bytes) -> tuple[Array, ...]:
    if ON_NUMPY:
        rows = np.frombuffer(records, np.uint8).reshape(-1, 32)
        doubles = rows.view("<f8")
        doppler_hz, cn0_dbhz = rows.view("<f4")[:, 4].astype(float), rows[:, 26].astype(float)
        lock_s, status = rows.view("<u2")[:, 12] * 0.001, (rows[:, 30] & 15).astype(np.intp)
        return doubles[:, 0], doubles[:, 1], doppler_hz, lock_s, cn0_dbhz, rows[:, 28] & 15, status
    fields = [struct.unpack_from("<ddfIHBBBBB", records, start) for start in range(0, len(records), 32)]
    code_m, cycles, doppler_hz, lock_ms, cn0_dbhz = [floats([f[k] for f in fields]) for k in (0, 1, 2, 4, 5)]
    phase_sigma, status = floats([f[7] & 15 for f in fields]), index([f[9] & 15 for f in fields])
    return code_m, cycles, doppler_hz, lock_ms * 0.001, cn0_dbhz, phase_sigma, status


def _read_ids(frame: bytes) -> tuple[int, ...]:
    """gnssId, svId, sigId and freqId of each record as one number. Version 0 has no sigId."""
    if ON_NUMPY:
        ids = np.frombuffer(frame, "<u4", 8 * record_count(frame), _FIRST_RECORD)[5::8].tolist()
    else:
        ids = [struct.unpack_from("<I", frame, _FIRST_RECORD + 32 * row + 20)[0] for row in range(record_count(frame))]
    return tuple(ids if frame[19] else [signal_id & 0xFF00FFFF for signal_id in ids])
