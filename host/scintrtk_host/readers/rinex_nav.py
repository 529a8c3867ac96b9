"""RINEX 2, 3 and 4 navigation files."""

import re
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from typing import Any

from scintrtk_edge.core.gnss.ephemeris import (
    NO_GALILEO_ACCURACY,
    Ephemeris,
    GlonassEphemeris,
    KeplerEphemeris,
    is_healthy,
)
from scintrtk_edge.core.gnss.navigation import Klobuchar
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.time import DAY_S, WEEK_S, nearest
from scintrtk_edge.files.fields import END_LABEL, VERSION_LABEL, calendar_s, label, number, numbers, to_gps_time

_WIDTH = 19
_MAX_RECORD_LINES = 12
_VERSION_2_SYSTEMS = {"N": "G", "G": "R", "L": "E", "E": "E", "J": "J", "C": "C"}
_VERSION_4_MESSAGES = ("LNAV", "INAV", "FNAV", "D1", "D2", "FDMA")
_SATELLITE = re.compile(r"([A-Z]?)([ \d]\d) ", re.ASCII)
_NUMBER = re.compile(r"-?\d?\.\d+[DEde][-+]\d+", re.ASCII)
KEPLER_FIELDS = {
    "af0": 0, "af1": 1, "af2": 2, "crs": 4, "delta_n": 5, "m0": 6, "cuc": 7, "e": 8, "cus": 9, "sqrt_a": 10,
    "cic": 12, "omega0": 13, "cis": 14, "i0": 15, "crc": 16, "omega": 17, "omega_dot": 18, "idot": 19,
}  # fmt: skip
_GALILEO_FNAV = 2
UNKNOWN = 0.999999999999e9  # what RINEX writes for a time or field that is not known
# The metres that RINEX writes for each accuracy index: URA by IS-GPS-200 20.3.3.3.1.3, SISA by Galileo's ICD 5.1.12.
URA_M = (2.0, 2.8, 4.0, 5.7, 8.0, 11.3, *(2.0**power for power in range(4, 14)))
SISA_M = tuple(cm / 100 for cm in (*range(50), *range(50, 100, 2), *range(100, 200, 4), *range(200, 601, 16)))


class NavigationReader:
    """Reads ephemerides and the Klobuchar model.

    Damaged records are skipped and counted. An unusable header raises ValueError.
    """

    def __init__(self) -> None:
        self._version = 0.0
        self._system = "G"
        self._leap_s = 0
        self._damaged = 0

    def problems(self) -> list[str]:
        return [f"cut or damaged navigation records skipped: {self._damaged}"] if self._damaged else []

    def read(self, lines: Iterable[str]) -> Iterator[Ephemeris | Klobuchar]:
        remaining = (line.replace(",", ".").expandtabs() for line in lines)  # some locales write decimal commas
        record: list[str] = []
        for line in remaining:
            if VERSION_LABEL in line:
                yield from self._record(record)
                record = []
                yield from self._header(line[max(0, line.index(VERSION_LABEL) - 60) :], remaining)
            elif not self._version or not line.strip():
                continue
            elif line[0] == ">" if self._version >= 4 else line[:3].strip():
                yield from self._record(record)
                record = [line]
            elif len(record) < _MAX_RECORD_LINES:
                record.append(line)
        yield from self._record(record)

    def _header(self, first: str, lines: Iterator[str]) -> Iterator[Klobuchar]:
        self._version = number(first[:9])
        if not 2 <= self._version < 5:
            raise ValueError(f"RINEX version {self._version:g} is not supported, only 2, 3 and 4")
        self._system = _VERSION_2_SYSTEMS.get(first[20:21].upper(), "S")
        if self._system == "G" and first[40:41] in tuple(SYSTEMS):
            self._system = first[40]
        terms: dict[str, tuple[float, ...]] = {}
        for line in lines:
            name = label(line)
            try:
                if name in ("ION ALPHA", "ION BETA"):
                    terms[name[4]] = tuple(numbers(line, 2, 12, 4))
                elif name == "IONOSPHERIC CORR" and line[:4] in ("GPSA", "GPSB"):
                    terms[line[3]] = tuple(numbers(line, 5, 12, 4))
                elif name == "LEAP SECONDS":
                    self._leap_s = int(line[:6])
            except ValueError:
                self._damaged += 1
            if name == END_LABEL:
                if len(terms) == 2 and any(terms["A"]):
                    yield Klobuchar(terms["A"], terms["B"])
                return
        raise ValueError(f"the header has no {END_LABEL} line")

    def _record(self, lines: list[str]) -> Iterator[Ephemeris | Klobuchar]:
        try:
            item = self._decode(lines) if lines else None
        except (ValueError, IndexError):
            self._damaged += 1
            return
        if item:
            yield item

    def _decode(self, lines: list[str]) -> Ephemeris | Klobuchar | None:
        if self._version >= 4:
            kind, sat, message = lines[0][1:].split()[:3]
            lines = lines[1:]
            if (kind, sat[0], message) == ("ION", "G", "LNAV"):
                terms = _values(lines, 4, 8)
                return Klobuchar(tuple(terms[:4]), tuple(terms[4:]))
            if kind != "EPH" or message not in _VERSION_4_MESSAGES:
                return None
        found = _SATELLITE.match(lines[0])
        if not found:
            raise ValueError("no satellite")
        sat, indent = f"{found[1] or self._system}{int(found[2]):02d}", found.end()
        if sat[0] not in SYSTEMS:
            return None
        if len(lines) not in ((4, 5) if sat[0] == "R" else (8,)):
            raise ValueError("lines are missing")
        clock_time_s = calendar_s(lines[0][indent : indent + _WIDTH])
        lines = _in_columns(lines, indent)
        ephemeris: Ephemeris
        if sat[0] == "R":
            values = _values(lines, indent, 14) + _optional_values(lines, indent, 14, 18)
            ephemeris = _glonass(sat, clock_time_s, self._leap_s, values)
        else:
            ephemeris = _kepler(sat, clock_time_s, _values(lines, indent, 27) + _optional_values(lines, indent, 27, 29))
        if not ephemeris.is_plausible():
            raise ValueError("no satellite has this orbit")
        return ephemeris


def _in_columns(lines: list[str], indent: int) -> list[str]:
    """Puts right a record whose writer gives all numbers another width, as with exponents of three digits.

    Numbers of unlike widths are a sign of damage instead, and are left for `_values` to refuse.
    """
    second = _NUMBER.search(lines[1])
    if second and second.end() == indent + _WIDTH:
        return lines
    rows = [_NUMBER.findall(line) for line in lines]
    is_whole = len(rows[0]) == 3 and all(len(row) == 4 for row in rows[1:5] + rows[6:-1])
    if not is_whole or len({len(text.partition(".")[2]) for row in rows for text in row}) != 1:
        return lines
    starts = [lines[0][: indent + _WIDTH]] + [" " * indent] * (len(lines) - 1)
    return [start + "".join(f"{number(text):19.12E}" for text in row) for start, row in zip(starts, rows, strict=True)]


def _values(lines: list[str], indent: int, count: int) -> list[float]:
    """The first `count` numbers after the record's time."""
    width = 4 * _WIDTH
    text = "".join([line[indent : indent + width].ljust(width) for line in lines])
    ends = text[2 * _WIDTH - 1 :: _WIDTH][:count]
    if " " in ends and any(end == " " and text[_WIDTH * k :][:_WIDTH].strip() for k, end in enumerate(ends, 1)):
        raise ValueError("a number is cut short or out of its columns")
    return numbers(text, _WIDTH, _WIDTH, count)


def _optional_values(lines: list[str], indent: int, first: int, end: int) -> list[float]:
    """Numbers that no orbit needs, and that writers leave out or cut short: UNKNOWN for each that cannot be read."""
    values = []
    for place in range(first, end):
        row, column = divmod(place + 1, 4)
        field = "".join(lines[row : row + 1])[indent + column * _WIDTH :][:_WIDTH]
        try:
            values.append(number(field) if len(field.rstrip()) == _WIDTH else UNKNOWN)
        except ValueError:
            values.append(UNKNOWN)
    return values


def _is_known(value: float) -> bool:
    return abs(value) < 0.9 * UNKNOWN


def _accuracy_index(system: str, accuracy_m: float) -> int:
    if system == "E" and accuracy_m < 0:
        return NO_GALILEO_ACCURACY
    steps_m = SISA_M if system == "E" else URA_M
    above = min(bisect_left(steps_m, accuracy_m), len(steps_m) - 1)
    # Some writers give the upper end of an index's range, which lies halfway to the next.
    return above - (above > 0 and accuracy_m <= (steps_m[above - 1] + steps_m[above]) / 2 + 1e-6)


def _kepler(sat: str, clock_time_s: float, values: list[float]) -> KeplerEphemeris:
    time_system = "BDT" if sat[0] == "C" else "GPS"
    toe_s = nearest(values[11] % WEEK_S, WEEK_S, clock_time_s)  # writers disagree about the week field
    issue, health_bits, accuracy_index = int(values[3]), int(values[24]), _accuracy_index(sat[0], values[23])
    sent_s = to_gps_time(nearest(values[27], WEEK_S, toe_s), time_system) if _is_known(values[27]) else None
    fields = _own_fields(sat[0], values)
    fields.update({name: values[place] for name, place in KEPLER_FIELDS.items()})
    return KeplerEphemeris(
        sat,
        toe_s=to_gps_time(toe_s, time_system),
        toc_s=to_gps_time(clock_time_s, time_system),
        issue=issue,
        healthy=is_healthy(sat, health_bits, accuracy_index),
        health_bits=health_bits,
        accuracy_index=accuracy_index,
        sent_s=sent_s,
        **fields,
    )


def _own_fields(system: str, values: list[float]) -> dict[str, Any]:
    """The fields of a record whose meaning depends on the system."""
    codes, delay_s, after_delay, last = int(values[20]), values[25], values[26], values[28] * _is_known(values[28])
    if system == "C":
        return {"group_delay_s": delay_s, "other_group_delay_s": after_delay, "clock_issue": int(last)}
    if system == "E" and codes & _GALILEO_FNAV:
        return {"message": "FNAV", "group_delay_s": delay_s}
    if system == "E":
        return {"group_delay_s": after_delay, "other_group_delay_s": delay_s}
    return {
        "group_delay_s": delay_s,
        "clock_issue": int(after_delay),
        "l2_codes": codes,
        "l2_p_data_flag": int(values[22]),
        "fit_flag": int(last > 4 if system == "G" else last in (1, 4)),  # GPS gives hours; QZSS the flag, or hours
    }


def _glonass(sat: str, utc_s: float, leap_s: int, values: list[float]) -> GlonassEphemeris:
    toe_s = to_gps_time(utc_s, "UTC", leap_s)
    age_days, status_bits, band_delay_s, accuracy_index = (value if _is_known(value) else None for value in values[14:])
    position_m, velocity_m_s, acceleration_m_s2 = (
        (values[k] * 1e3, values[k + 4] * 1e3, values[k + 8] * 1e3) for k in (3, 4, 5)
    )
    channel = (int(values[10]) + 128) % 256 - 128  # some writers store it as an unsigned byte
    if not -7 <= channel <= 13:
        raise ValueError("no such channel")
    return GlonassEphemeris(
        sat,
        toe_s=toe_s,
        channel=channel,
        healthy=not values[6],
        position_m=position_m,
        velocity_m_s=velocity_m_s,
        acceleration_m_s2=acceleration_m_s2,
        clock_s=values[0],
        clock_rate=values[1],
        sent_s=toe_s + nearest(values[2] - utc_s, DAY_S, 0.0),
        age_days=int(age_days or 0),
        accuracy_index=15 if accuracy_index is None else int(accuracy_index),
        band_delay_s=band_delay_s,
        status_bits=None if status_bits is None else int(status_bits),
    )
