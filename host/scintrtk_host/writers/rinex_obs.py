"""RINEX 3 observation files: epochs, changes of site and event marks."""

import math
import pickle
from collections import Counter, deque
from collections.abc import Iterator
from typing import IO, NamedTuple

import numpy as np

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.signals import carrier_hz
from scintrtk_edge.core.gnss.site import Mark, Site
from scintrtk_edge.core.gnss.time import leap_seconds, to_calendar
from scintrtk_edge.core.recent import Recent
from scintrtk_edge.inputs.identity import Identity

from .rinex_header import comment, field, first_lines, line

_KINDS = "CLDS"  # code, phase, Doppler and C/N0: the rows of an epoch's table
_SYSTEM_ORDER = "GREJC"
_NEW_SITE, _EXTERNAL_EVENT = 3, 5
_FLAG_TEXTS = np.array([" ", "1", "2", "3"], dtype=object)  # bit 0: lock was lost; bit 1: the half cycle is open
_WRAP_CYCLES = 1e9  # a phase that does not fit its columns is moved by this, and flagged
_TAG_ROUNDING_S = 3e-7  # of a float that counts from 1980


class Occupation(NamedTuple):
    """A site, and the sentence that says where its position comes from."""

    site: Site
    source: str


class _Layout(NamedTuple):
    """For one list of signals: the text with a placeholder for each value, and where in the table those lie."""

    template: str
    satellites: int
    places: np.ndarray
    cycles_a_metre: np.ndarray


class ObservationWriter:
    """Collects epochs in `spool`, an empty temporary file, since the header must list all that follows it.

    occupations: append one before the first epoch, and another wherever the site changes.
    marks, glonass_channels, receiver, note: may be set at any time before `write`. The note is a comment.
    """

    def __init__(self, spool: IO[bytes]) -> None:
        self.epochs = 0
        self.first_s = self.last_s = math.nan
        self.glonass_channels: dict[str, int] = {}
        self.occupations: list[Occupation] = []
        self.marks: list[Mark] = []
        self.receiver, self.note = Identity(), ""
        self._spool = spool
        self._kinds: dict[str, set[str]] = {}  # the observation types of each system
        self._glonass: set[str] = set()
        self._noted = Recent()
        self._steps_s: Counter[float] = Counter()
        self._arcs: dict[str, tuple[float, float]] = {}

    @property
    def systems(self) -> str:
        return "".join(system for system in _SYSTEM_ORDER if system in self._kinds)

    @property
    def without_channel(self) -> list[str]:
        """GLONASS satellites whose phase cannot be given in cycles."""
        return sorted(self._glonass - self.glonass_channels.keys())

    def add(self, epoch: Epoch) -> None:
        table = np.array([epoch.code_m, epoch.phase_m, epoch.doppler_hz, epoch.cn0_dbhz])
        has_kind = np.isfinite(table)
        if not has_kind[:2].any():
            return
        key = (epoch.signals, has_kind.tobytes())
        if not self._noted.get(key):
            self._note_types(epoch.signals, has_kind)
            self._noted.put(key, True)
        if self.epochs:
            self._steps_s[round(epoch.time_s - self.last_s, 2)] += 1
        else:
            self.first_s = epoch.time_s
        record = (epoch.time_s, len(self.occupations) - 1, epoch.signals, table, self._lock_flags(epoch, has_kind[1]))
        pickle.dump(record, self._spool)
        self.epochs, self.last_s = self.epochs + 1, epoch.time_s

    def write(self, stream: IO[bytes]) -> None:
        types = {s: sorted(self._kinds[s], key=lambda kind: (kind[1:], _KINDS.index(kind[0]))) for s in self.systems}
        waiting_s, layouts, current = deque(sorted(mark.time_s for mark in self.marks)), Recent(), None
        for time_s, occupation, signals, table, flags in self._records():
            text = self._header(types, self.occupations[occupation]) if current is None else ""
            while waiting_s and waiting_s[0] < time_s:
                text += _epoch_line(waiting_s.popleft(), _EXTERNAL_EVENT, 0)
            if current not in (None, occupation):
                lines = _site_lines(self.occupations[occupation])
                text += _epoch_line(time_s, _NEW_SITE, lines.count("\n")) + lines
            current = occupation
            layout = layouts.get(signals) or layouts.put(signals, self._lay_out(signals, types))
            stream.write((text + _epoch_line(time_s, 0, layout.satellites) + _rows(layout, table, flags)).encode())
        stream.write("".join(_epoch_line(time_s, _EXTERNAL_EVENT, 0) for time_s in waiting_s).encode())

    def _records(self) -> Iterator[tuple]:
        self._spool.seek(0)
        return (pickle.load(self._spool) for _ in range(self.epochs))

    def _note_types(self, signals: tuple[str, ...], has_kind: np.ndarray) -> None:
        for kind, row in zip(*has_kind.nonzero(), strict=True):
            self._kinds.setdefault(signals[row][0], set()).add(_KINDS[kind] + signals[row][4:])
        self._glonass.update(name[:3] for name in signals if name[0] == "R")

    def _lock_flags(self, epoch: Epoch, has_phase: np.ndarray) -> np.ndarray:
        """The loss-of-lock indicators. A slip shows on the next phase that is written, whatever was left out."""
        flags = 2 * (epoch.half_cycle_open > 0).astype(np.uint8)
        wraps = np.nan_to_num(np.trunc(epoch.phase_m * epoch.frequency_hz / (LIGHT_M_S * _WRAP_CYCLES)))
        arcs = list(zip(epoch.arc_start_s.tolist(), wraps.tolist(), strict=True))
        for row in has_phase.nonzero()[0].tolist():
            if self._arcs.get(epoch.signals[row]) != arcs[row]:
                self._arcs[epoch.signals[row]] = arcs[row]
                flags[row] |= self.epochs > 0
        return flags

    def _lay_out(self, signals: tuple[str, ...], types: dict[str, list[str]]) -> _Layout:
        rows, count = {name: row for row, name in enumerate(signals)}, len(signals)
        sats = {name[:3] for name in signals if name[0] in types}
        template, places = "", []
        for sat in sorted(sats, key=lambda sat: (_SYSTEM_ORDER.index(sat[0]), sat)):
            template += sat
            for kind in types[sat[0]]:
                row = rows.get(f"{sat}:{kind[1:]}")
                if row is None:
                    template += " " * 16
                    continue
                template += "%14.3f%s " if kind[0] == "L" else "%14.3f  "
                places += [_KINDS.index(kind[0]) * count + row] + [len(_KINDS) * count + row] * (kind[0] == "L")
            template += "\n"
        frequency_hz = [carrier_hz(name[0], name[4], self.glonass_channels.get(name[:3])) for name in signals]
        return _Layout(template, len(sats), np.array(places), np.array(frequency_hz) / LIGHT_M_S)

    def _header(self, types: dict[str, list[str]], occupation: Occupation) -> str:
        text = first_lines("OBSERVATION DATA", "M: MIXED" if len(types) > 1 else self.systems)
        text += comment(self.note) + _site_lines(occupation, self.receiver.antenna_serial)
        text += line("", "OBSERVER / AGENCY")
        text += line("".join(field(f, 20) for f in self.receiver[:3]), "REC # / TYPE / VERS")
        for system, kinds in types.items():
            text += _continued(f"{system}  {len(kinds):3d}", [f" {kind}" for kind in kinds], 13, "SYS / # / OBS TYPES")
        text += line("DBHZ", "SIGNAL STRENGTH UNIT")
        if self._steps_s and (interval_s := self._steps_s.most_common(1)[0][0]):
            text += line(f"{interval_s:10.3f}", "INTERVAL")
        for time_s, label in ((self.first_s, "TIME OF FIRST OBS"), (self.last_s, "TIME OF LAST OBS")):
            text += line("{:6d}{:6d}{:6d}{:6d}{:6d}{:13.7f}     GPS".format(*_calendar(time_s)), label)
        # Blank values are RINEX's way to say that the phases' alignment and GLONASS's biases are not known.
        text += "".join(line(system, "SYS / PHASE SHIFT") for system in types)
        if "R" in types:
            slots = [
                f"{sat} {channel:2d} " for sat, channel in sorted(self.glonass_channels.items()) if sat in self._glonass
            ]
            text += _continued(f"{len(slots):3d} ", slots, 8, "GLONASS SLOT / FRQ #")
            text += line("".join(f" {code:<12}" for code in ("C1C", "C1P", "C2C", "C2P")), "GLONASS COD/PHS/BIS")
        return text + line(f"{leap_seconds(self.first_s):6d}", "LEAP SECONDS") + line("", "END OF HEADER")


def _continued(start: str, entries: list[str], a_line: int, label: str) -> str:
    parts = ["".join(entries[k : k + a_line]) for k in range(0, len(entries) or 1, a_line)]
    return "".join(line((" " * len(start) if k else start) + part, label) for k, part in enumerate(parts))


def _site_lines(occupation: Occupation, antenna_serial: str = "") -> str:
    site = occupation.site
    east_m, north_m, up_m = site.antenna_offset_m
    return (
        comment(occupation.source)
        + line(site.name, "MARKER NAME")
        + line(field(antenna_serial, 20) + field(site.antenna, 20), "ANT # / TYPE")
        + line("".join(f"{value:14.4f}" for value in site.marker_m or (0, 0, 0)), "APPROX POSITION XYZ")
        + line(f"{up_m:14.4f}{east_m:14.4f}{north_m:14.4f}", "ANTENNA: DELTA H/E/N")
    )


def _calendar(time_s: float) -> tuple[int, int, int, int, int, float]:
    """The date and time of day, with the second to RINEX's seven decimals."""
    whole_s = math.floor(time_s)
    rest_s = time_s - whole_s
    rest_s = round(rest_s, 3 if abs(rest_s - round(rest_s, 3)) < _TAG_ROUNDING_S else 7)
    year, month, day, hour, minute, second = to_calendar(whole_s + int(rest_s))
    return year, month, day, hour, minute, second + rest_s % 1


def _epoch_line(time_s: float, flag: int, count: int) -> str:
    return "> {:4d} {:02d} {:02d} {:02d} {:02d} {:010.7f}  {:d}{:3d}\n".format(*_calendar(time_s), flag, count)


def _rows(layout: _Layout, table: np.ndarray, flags: np.ndarray) -> str:
    table[1] = np.fmod(table[1] * layout.cycles_a_metre, _WRAP_CYCLES)
    cells = np.concatenate([table.ravel(), _FLAG_TEXTS[flags * np.isfinite(table[1])]], dtype=object)
    text = (layout.template % tuple(cells[layout.places])).replace("nan", "   ")
    return "".join(row.rstrip() + "\n" for row in text.splitlines())
