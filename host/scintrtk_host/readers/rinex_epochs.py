"""Turns one epoch's RINEX observation records into an Epoch, with all the columns converted at once."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import MAX_SIGNALS, Epoch
from scintrtk_edge.core.gnss.signals import SYSTEMS, carrier_hz
from scintrtk_edge.files.fields import number

from .rinex_header import ObservationHeader

FIELD_WIDTH = 16  # F14.3, the loss-of-lock digit, the strength digit
_POINT, _LAST_DECIMAL, _LOCK_FLAG = 10, 13, 14
_PLACE_VALUES = np.array([10.0**power for power in range(12, 2, -1)] + [0, 100, 10, 1, 0, 0])
_DIGIT_VALUES = bytes(byte - 48 if 48 <= byte <= 57 else 0 for byte in range(256))
_USUAL_CHARACTERS = b"0123456789 .-"
_SATELLITES_A_SYSTEM = 100

_LONGEST_DROPOUT_S = 3.0  # not every writer flags a phase that comes back, so a longer absence ends the arc
_LONGEST_GAP_S, _LONGEST_GAP_STEPS = 60.0, 4  # a gap in the whole file ends all arcs once it exceeds both


class _Layout(NamedTuple):
    """Some signals: their slots, where their four values lie among the epoch's fields, and their constants."""

    slots: np.ndarray
    fields: np.ndarray
    names: tuple[str, ...]
    frequency_hz: np.ndarray
    to_si: np.ndarray


def parse_fields(text: bytes, fields_a_row: int) -> tuple[np.ndarray, np.ndarray, int]:
    """Parses observation fields.

    Gives thousandths (0 where blank), loss-of-lock digits, and the number of rows dropped as unreadable.
    """
    characters = np.frombuffer(text, np.uint8)
    digits = np.frombuffer(text.translate(_DIGIT_VALUES), np.uint8).reshape(-1, FIELD_WIDTH)
    values = np.dot(digits, _PLACE_VALUES)
    values[(characters == ord("-")).nonzero()[0] // FIELD_WIDTH] *= -1
    unusual = (characters[_POINT::FIELD_WIDTH] != ord(".")) | (characters[_LAST_DECIMAL::FIELD_WIDTH] == ord(" "))
    unusual &= values != 0
    if text.translate(None, _USUAL_CHARACTERS):
        unusual |= ~np.isin(characters, list(_USUAL_CHARACTERS)).reshape(-1, FIELD_WIDTH)[:, :_LOCK_FLAG].all(axis=1)
    damaged = set()
    for field in unusual.nonzero()[0].tolist():
        values[field] = _exponent_form(text[field * FIELD_WIDTH :][:_LOCK_FLAG].decode()) * 1000
        if math.isnan(values[field]):
            damaged.add(field // fields_a_row)
    for row in damaged:  # a lost or added character shifts the row's other columns too
        values[row * fields_a_row : (row + 1) * fields_a_row] = 0
    return values, digits[:, _LOCK_FLAG], len(damaged)


def _exponent_form(field: str) -> float:
    try:
        value = number(field) if field[-4] in "DEde" and "." in field else math.nan
    except ValueError:
        return math.nan
    return value if abs(value) < 1e10 else math.nan


class EpochBuilder:
    """Builds epochs for one set of observation types. Every signal that a satellite could have has a numbered slot."""

    def __init__(self, header: ObservationHeader, glonass_channels: dict[str, int]) -> None:
        self.damaged_rows = 0
        self._header = header
        self._channels = glonass_channels
        self._signals = {system: header.signals(system) for system in SYSTEMS}
        self._fields_a_row = 1 + max(len(header.types.get(system, ())) for system in SYSTEMS)  # the last is blank
        self._satellites: dict[str, np.ndarray] = {}
        size = _SATELLITES_A_SYSTEM * sum(map(len, self._signals.values()))
        self._names: list[str] = []
        self._slot_fields = np.zeros((4, size), np.intp)
        self._slot_to_si = np.zeros((4, size))
        self._slot_frequency_hz = np.zeros(size)
        self._slot_half_wavelength = np.zeros(size, np.uint8)
        self._best_code: dict[str, int] = {}
        self._sats: list[str] = []
        self._candidates = (np.zeros(0, np.intp), np.zeros((4, 0), np.intp))
        self._presence = b""
        self._layout: _Layout | None = None
        self._arcs = _Arcs(size)
        self._cn0_step = 1000

    def break_arcs(self) -> None:
        self._arcs.break_all()

    def continue_arcs_of(self, before: "EpochBuilder") -> None:
        """Takes over the phase arcs of the same receiver's previous file, whose header may list other types."""
        for sat in before._satellites:
            if self._signals[sat[0]]:
                self._add_satellite(sat)
        old_slots = {name: slot for slot, name in enumerate(before._names)}
        pairs = [(slot, old_slots[name]) for slot, name in enumerate(self._names) if name in old_slots]
        self._arcs.take_over(before._arcs, *np.array(pairs, np.intp).reshape(-1, 2).T)

    def build(self, time_s: float, rows: dict[str, str]) -> Epoch | None:
        """An Epoch from the fields of each satellite, such as "G05"; None if they hold nothing that we use."""
        sats = sorted(sat for sat in rows if self._signals.get(sat[0]))
        if not sats:
            return None
        if sats != self._sats:
            self._list_candidates(sats)
        width = self._fields_a_row * FIELD_WIDTH
        text = "".join([rows[sat][: width - FIELD_WIDTH].ljust(width) for sat in sats]).encode("ascii", "replace")
        thousandths, lock_flags, damaged = parse_fields(text.replace(b",", b"."), self._fields_a_row)
        self.damaged_rows += damaged
        layout = self._layout_of(thousandths.take(self._candidates[1][:2]) != 0)
        if not layout.names:
            return None
        values = thousandths.take(layout.fields)
        if self._cn0_step > 1:
            self._cn0_step = math.gcd(self._cn0_step, int(np.gcd.reduce(values[3].astype(np.int64))))
        values[values == 0] = np.nan
        code_m, phase_m, doppler_hz, cn0_dbhz = values * layout.to_si
        flags = lock_flags.take(layout.fields[1])
        half_cycle = (flags >> 1 & 1) ^ self._slot_half_wavelength.take(layout.slots)
        arc_start_s = self._arcs.update(time_s, layout.slots, phase_m == phase_m, flags & 1, half_cycle)
        cn0_step_db = self._cn0_step * float(layout.to_si[3, 0])
        measured = (code_m, phase_m, doppler_hz, cn0_dbhz, arc_start_s, half_cycle.astype(float))
        return Epoch(time_s, layout.names, layout.frequency_hz, *measured, cn0_step_db)

    def _list_candidates(self, sats: list[str]) -> None:
        each = [self._satellites[sat] if sat in self._satellites else self._add_satellite(sat) for sat in sats]
        slots = np.concatenate(each)
        row_starts = np.repeat(np.arange(len(sats)) * self._fields_a_row, list(map(len, each)))
        self._sats, self._candidates, self._layout = sats, (slots, self._slot_fields.take(slots, 1) + row_starts), None

    def _add_satellite(self, sat: str) -> np.ndarray:
        system, header, first = sat[0], self._header, len(self._names)
        types = header.types[system]
        channel = header.glonass_channels.get(sat, self._channels.get(sat))
        for slot, (code, kinds) in enumerate(self._signals[system], first):
            frequency_hz = carrier_hz(system, code[0], channel)
            units = (1.0, LIGHT_M_S / frequency_hz, 1.0, 1.0)
            self._names.append(f"{sat}:{code}")
            self._slot_frequency_hz[slot] = frequency_hz
            self._slot_half_wavelength[slot] = system == "G" and code[0] in header.half_wavelength_bands
            self._slot_fields[:, slot] = [types.index(k) if k in types else self._fields_a_row - 1 for k in kinds]
            self._slot_to_si[:, slot] = [
                unit / 1000 / header.scale(system, k) for unit, k in zip(units, kinds, strict=True)
            ]
        self._satellites[sat] = np.arange(first, len(self._names))
        return self._satellites[sat]

    def _layout_of(self, has_value: np.ndarray) -> _Layout:
        """The layout of the signals present.

        `has_value` tells, for each candidate, whether it has a code and whether a phase.
        """
        presence = has_value.tobytes()
        if self._layout is None or presence != self._presence:
            slots, fields = self._candidates
            chosen = (has_value[0] | has_value[1]).nonzero()[0]
            if self._header.version < 3:
                chosen = self._one_code_a_band(chosen, has_value[0].tolist())
            if len(chosen) > MAX_SIGNALS:
                raise ValueError(f"an epoch has more than the limit of {MAX_SIGNALS} signals")
            slots = slots.take(chosen)
            names = tuple([self._names[slot] for slot in slots.tolist()])
            frequency_hz, to_si = self._slot_frequency_hz.take(slots), self._slot_to_si.take(slots, 1)
            self._presence, self._layout = presence, _Layout(slots, fields.take(chosen, 1), names, frequency_hz, to_si)
        return self._layout

    def _one_code_a_band(self, present: np.ndarray, has_code: list[bool]) -> np.ndarray:
        """Keeps each band's best code that the satellite has ever shown.

        RINEX 2 does not say which code a phase goes with.
        """
        slots = self._candidates[0].tolist()
        chosen: dict[str, int] = {}
        for candidate in present.tolist():
            slot = slots[candidate]
            band = self._names[slot][:5]
            if has_code[candidate] and slot < self._best_code.get(band, slot + 1):
                self._best_code[band] = slot
            if band not in chosen or slot == self._best_code.get(band):
                chosen[band] = candidate
        return np.array(list(chosen.values()), np.intp)


class _Arcs:
    """When each slot's unbroken phase began."""

    def __init__(self, size: int) -> None:
        self._start_s = np.full(size, np.nan)
        self._seen_s = np.full(size, -np.inf)
        self._half_cycle = np.zeros(size, np.uint8)
        self._time_s = -math.inf
        self._step_s = math.inf

    def break_all(self) -> None:
        self._seen_s[:] = -np.inf

    def take_over(self, before: "_Arcs", slots: np.ndarray, old_slots: np.ndarray) -> None:
        self._start_s[slots], self._seen_s[slots] = before._start_s[old_slots], before._seen_s[old_slots]
        self._half_cycle[slots] = before._half_cycle[old_slots]
        self._time_s, self._step_s = before._time_s, before._step_s

    def update(
        self, time_s: float, slots: np.ndarray, has_phase: np.ndarray, lost_lock: np.ndarray, half_cycle: np.ndarray
    ) -> np.ndarray:
        step_s = time_s - self._time_s
        if not 0 <= step_s <= max(_LONGEST_GAP_S, _LONGEST_GAP_STEPS * self._step_s):
            self.break_all()
        recent_s = min(self._time_s, time_s - _LONGEST_DROPOUT_S) if math.isfinite(step_s) else time_s
        changed = (half_cycle ^ self._half_cycle.take(slots)) & has_phase
        self._start_s[slots[(self._seen_s.take(slots) < recent_s) | ((lost_lock | changed) != 0)]] = time_s
        tracked = slots[has_phase]
        self._seen_s[tracked] = time_s
        self._half_cycle[tracked] = half_cycle[has_phase]
        self._time_s, self._step_s = time_s, abs(step_s)
        start_s = self._start_s.take(slots)
        start_s[~has_phase] = np.nan
        return start_s
