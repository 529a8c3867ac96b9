"""Turns RINEX observation records into epochs, with the columns of many epochs converted at once."""

import math
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import MAX_SIGNALS, Epoch
from scintrtk_edge.core.gnss.signals import SYSTEMS, carrier_hz
from scintrtk_edge.files.fields import number

from .rinex_arcs import Arcs
from .rinex_header import ObservationHeader

FIELD_WIDTH = 16  # F14.3, the loss-of-lock digit, the strength digit
_POINT, _LAST_DECIMAL, _LOCK_FLAG = 10, 13, 14
_PLACE_VALUES = np.array([10.0**power for power in range(12, 2, -1)] + [0, 100, 10, 1, 0, 0])
_DIGIT_VALUES = bytes(byte - 48 if 48 <= byte <= 57 else 0 for byte in range(256))
_USUAL_CHARACTERS = b"0123456789 .-"
_SATELLITES_A_SYSTEM = 100


class _Layout(NamedTuple):
    """Some signals: their slots, where their four values lie among the epoch's fields, and their carriers."""

    slots: np.ndarray
    fields: np.ndarray
    names: tuple[str, ...]
    frequency_hz: np.ndarray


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
        self._arcs = Arcs(size)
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

    def build(self, records: list[tuple[float, dict[str, str]]]) -> list[Epoch]:
        """From each time and the fields of its satellites, such as "G05". Those with nothing that we use give none."""
        width, usable = self._fields_a_row * FIELD_WIDTH, self._signals.get
        listed = [sorted([sat for sat in rows if usable(sat[0])]) for _, rows in records]
        texts = [rows[sat] for (_, rows), sats in zip(records, listed, strict=True) for sat in sats]
        text = "".join([row[: width - FIELD_WIDTH].ljust(width) for row in texts]).encode("ascii", "replace")
        thousandths, lock_flags, damaged = parse_fields(text.replace(b",", b"."), self._fields_a_row)
        self.damaged_rows += damaged
        has_value, found, first = thousandths != 0, [], 0
        for (time_s, _), sats in zip(records, listed, strict=True):
            if sats and (layout := self._layout_of(sats, has_value[first:])).names:
                found.append((time_s, layout, first))
            first += len(sats) * self._fields_a_row
        return self._epochs(found, thousandths, lock_flags) if found else []

    def _epochs(
        self, found: list[tuple[float, _Layout, int]], thousandths: np.ndarray, lock_flags: np.ndarray
    ) -> list[Epoch]:
        """`found` has each epoch's time, layout and first field."""
        times_s, layouts, firsts = zip(*found, strict=True)
        counts = [len(layout.names) for layout in layouts]
        starts = [0, *accumulate(counts)]
        slots = np.concatenate([layout.slots for layout in layouts])
        fields = np.concatenate([layout.fields for layout in layouts], axis=1) + np.repeat(firsts, counts)
        values, to_si = thousandths.take(fields), self._slot_to_si.take(slots, 1)
        steps = np.gcd.reduceat(values[3].astype(np.int64), starts[:-1]) if self._cn0_step > 1 else [1] * len(found)
        cn0_steps = np.gcd.accumulate([self._cn0_step, *steps])[1:]
        self._cn0_step = int(cn0_steps[-1])
        values[values == 0] = np.nan
        values *= to_si
        flags = lock_flags.take(fields[1])
        half_cycle = (flags >> 1 & 1) ^ self._slot_half_wavelength.take(slots)
        arc_start_s = self._arcs.update(times_s, starts, slots, np.isfinite(values[1]), flags & 1, half_cycle)
        table, steps_db = np.vstack([values, arc_start_s, half_cycle]), (cn0_steps * to_si[3, starts[:-1]]).tolist()
        epochs = []
        for time_s, layout, start, end, step_db in zip(times_s, layouts, starts, starts[1:], steps_db, strict=False):
            code_m, phase_m, doppler_hz, cn0_dbhz, start_s, is_open = table[:, start:end].copy()
            measured = (code_m, phase_m, doppler_hz, cn0_dbhz, start_s, is_open)
            epochs.append(Epoch(time_s, layout.names, layout.frequency_hz, *measured, step_db))
        return epochs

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

    def _layout_of(self, sats: list[str], is_filled: np.ndarray) -> _Layout:
        """The layout of the signals that have a code or a phase. `is_filled` has these satellites' fields first."""
        if sats != self._sats:
            self._list_candidates(sats)
        has_value = is_filled.take(self._candidates[1][:2])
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
            frequency_hz = self._slot_frequency_hz.take(slots)
            self._presence, self._layout = presence, _Layout(slots, fields.take(chosen, 1), names, frequency_hz)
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
