"""Epochs as RTCM 3 multiple signal messages, MSM4 to MSM7."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss import time
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.msm_signals import MSM_CODES
from scintrtk_edge.core.gnss.signals import carrier_hz
from scintrtk_edge.outputs.rtcm.bits import Bits
from scintrtk_edge.outputs.rtcm.messages import frame

_MS_M = LIGHT_M_S / 1e3
_MAX_CELLS = 64
_HEADER_BITS = 169 + 48  # up to the cell mask, and the frame around a message
_PHASE_REACH_M = 1100.0  # of the 1171 m by which the phase may differ from the rough range
FAMILIES = {"G": 1070, "R": 1080, "E": 1090, "J": 1110, "C": 1120}
_SIGNAL_IDS = {(system, code): n for system, codes in MSM_CODES.items() for n, code in codes.items()}


class _Cell(NamedTuple):
    code_m: float
    phase_m: float
    rate_m_s: float
    lock_ms: int
    half_cycle_open: bool
    cn0_dbhz: float


class _Satellite(NamedTuple):
    rough_range: int  # in 1/1024 ms
    rough_rate_m_s: float
    extended_info: int
    cells: dict[int, _Cell]  # by signal id


class MsmEncoder:
    """Encodes one receiver's epochs in order. Satellites with no code, and codes that MSM lacks, are left out."""

    def __init__(self, station_id: int = 1, msm: int = 7, systems: str = "".join(FAMILIES)) -> None:
        if msm not in (4, 5, 6, 7):
            raise ValueError("msm must be 4, 5, 6 or 7")
        self._station_id, self._msm, self._systems = station_id, msm, systems
        self._recentred: dict[str, tuple[float, float]] = {}  # by signal: whole cycles taken off, in metres, and when

    def encode(self, epoch: Epoch, tag_s: float | None = None, leap_s: int | None = None) -> bytes:
        """The frames of one epoch.

        tag_s: the time to state instead of the receiver's own tag. leap_s: by default from the table.
        """
        tag_ms = round((tag_s or epoch.time_s) * 1e3)
        leap_s = time.leap_seconds(epoch.time_s) if leap_s is None else leap_s
        messages = [
            (system, group)
            for system, satellites in self._by_system(epoch, tag_ms).items()
            for group in _groups(satellites)
        ]
        return b"".join(
            frame(self._message(system, group, _time_field(system, tag_ms, leap_s), more=n < len(messages)))
            for n, (system, group) in enumerate(messages, 1)
        )

    def _by_system(self, epoch: Epoch, tag_ms: int) -> dict[str, dict[int, _Satellite]]:
        # Moving the tag is a change of the receiver's clock, so code and phase must change with it.
        shift_m = LIGHT_M_S * round(tag_ms / 1e3 - epoch.time_s, 6)
        columns = [epoch.frequency_hz, epoch.code_m + shift_m, epoch.phase_m + shift_m, epoch.doppler_hz]
        columns += [epoch.cn0_dbhz, epoch.arc_start_s, epoch.half_cycle_open, glonass_channel(epoch.frequency_hz)]
        rows = zip(epoch.signals, *(column.tolist() for column in columns), strict=True)
        systems: dict[str, dict[int, _Satellite]] = {}
        for name, frequency_hz, code_m, phase_m, doppler_hz, cn0, start_s, half_open, channel in sorted(
            rows, key=lambda row: math.isnan(row[2])
        ):
            system, number, signal_id = name[0], int(name[1:3]), _SIGNAL_IDS.get((name[0], name[4:]))
            if not signal_id or system not in self._systems or not 1 <= number <= 64:
                continue
            rate_m_s = -doppler_hz * LIGHT_M_S / frequency_hz
            if number not in systems.get(system, {}):
                if not 0 < code_m < 254.9 * _MS_M:
                    continue
                info = 0 if system != "R" else 15 if math.isnan(channel) else int(channel) + 7
                rough_rate_m_s = round(rate_m_s, 0) if abs(rate_m_s) < 8191 else math.nan
                systems.setdefault(system, {})[number] = _Satellite(
                    round(code_m / _MS_M * 1024), rough_rate_m_s, info, {}
                )
            satellite = systems[system][number]
            rough_m = satellite.rough_range * _MS_M / 1024
            phase_m, recentred_s = self._within_reach(name, phase_m - rough_m, LIGHT_M_S / frequency_hz, epoch.time_s)
            lock_s = epoch.time_s - max(start_s, recentred_s) if math.isfinite(phase_m + start_s) else 0.0
            rate_m_s -= satellite.rough_rate_m_s
            satellite.cells[signal_id] = _Cell(
                code_m - rough_m, phase_m, rate_m_s, max(0, round(lock_s * 1e3)), half_open == 1, cn0
            )
        return systems

    def _within_reach(self, name: str, phase_m: float, wavelength_m: float, time_s: float) -> tuple[float, float]:
        """Takes whole cycles off a phase that has strayed from the code; its lock time then starts again."""
        removed_m, since_s = self._recentred.get(name, (0.0, -math.inf))
        if abs(phase_m - removed_m) > _PHASE_REACH_M:
            removed_m, since_s = self._recentred[name] = round(phase_m / wavelength_m, 0) * wavelength_m, time_s
        return phase_m - removed_m, since_s

    def _message(self, system: str, group: dict[int, _Satellite], time_field: int, more: bool) -> Bits:
        satellites, signal_ids = list(group.values()), _signal_ids(group)
        cells = [sat.cells[n] for sat in satellites for n in signal_ids if n in sat.cells]
        with_rates, fine = self._msm in (5, 7), self._msm >= 6
        bits = Bits().add(FAMILIES[system] + self._msm, 12).add(self._station_id, 12)
        bits.add(time_field, 30).add(more, 1).add(0, 18)
        bits.add(sum(1 << (64 - n) for n in group), 64).add(sum(1 << (32 - n) for n in signal_ids), 32)
        bits.add_each((n in sat.cells for sat in satellites for n in signal_ids), 1)
        bits.add_each((sat.rough_range >> 10 for sat in satellites), 8)
        if with_rates:
            bits.add_each((sat.extended_info for sat in satellites), 4)
        bits.add_each((sat.rough_range for sat in satellites), 10)
        if with_rates:
            _add_signed(bits, [sat.rough_rate_m_s for sat in satellites], 1.0, 14)
        _add_signed(bits, [cell.code_m for cell in cells], _MS_M * 2.0 ** (-29 if fine else -24), 20 if fine else 15)
        _add_signed(bits, [cell.phase_m for cell in cells], _MS_M * 2.0 ** (-31 if fine else -29), 24 if fine else 22)
        bits.add_each((_lock_code(cell.lock_ms, fine) for cell in cells), 10 if fine else 4)
        bits.add_each((cell.half_cycle_open for cell in cells), 1)
        cn0_dbhz = [min(cell.cn0_dbhz, 63) if cell.cn0_dbhz > 0 else 0 for cell in cells]
        bits.add_each((round(value * (16 if fine else 1)) for value in cn0_dbhz), 10 if fine else 6)
        if with_rates:
            _add_signed(bits, [cell.rate_m_s for cell in cells], 1e-4, 15)
        return bits


def glonass_channel(frequency_hz: Array) -> Array:
    """The channel, -7 to 6, of a carrier in either FDMA band."""
    on_l1_hz = np.where(frequency_hz < 1.4e9, frequency_hz * 9 / 7, frequency_hz)
    return np.rint((on_l1_hz - carrier_hz("R", "1", 0)) / (carrier_hz("R", "1", 1) - carrier_hz("R", "1", 0)))


def msm_bytes(msm: int, satellites: int, signals: int) -> int:
    """About how much one system's epoch takes, with `signals` in all from its `satellites`."""
    satellite_bits, cell_bits = {4: (18, 48), 5: (36, 63), 6: (18, 65), 7: (36, 80)}[msm]
    headers_bits = math.ceil(signals / _MAX_CELLS) * _HEADER_BITS
    return math.ceil((headers_bits + satellites * satellite_bits + signals * (cell_bits + 1)) / 8)


def _signal_ids(satellites: dict[int, _Satellite]) -> list[int]:
    return sorted({n for satellite in satellites.values() for n in satellite.cells})


def _groups(satellites: dict[int, _Satellite]) -> list[dict[int, _Satellite]]:
    """As many satellites in each message as its cell mask allows."""
    numbers, size = sorted(satellites), min(_MAX_CELLS // len(_signal_ids(satellites)), 32)
    return [{n: satellites[n] for n in numbers[first : first + size]} for first in range(0, len(numbers), size)]


def _time_field(system: str, tag_ms: int, leap_s: int) -> int:
    week_ms, day_ms = time.WEEK_S * 1000, time.DAY_S * 1000
    if system == "R":
        moscow_ms = tag_ms + 1000 * (time.MOSCOW_AHEAD_OF_UTC_S - leap_s)
        day, of_day_ms = divmod(moscow_ms % week_ms, day_ms)
        return day << 27 | of_day_ms
    return (tag_ms - (1000 * time.BEIDOU_BEHIND_GPS_S if system == "C" else 0)) % week_ms


def _add_signed(bits: Bits, values: list[float], step: float, width: int) -> None:
    """Appends values in steps of `step`. What is missing or does not fit goes as the most negative value."""
    limit = 1 << (width - 1)
    bits.add_each((round(value / step) if abs(value / step) < limit - 1 else -limit for value in values), width)


def _lock_code(lock_ms: int, fine: bool) -> int:
    if not fine:
        return min(max(lock_ms.bit_length() - 5, 0), 15)
    doublings = max(lock_ms.bit_length() - 6, 0)
    return min((lock_ms >> doublings) + 32 * doublings, 704)
