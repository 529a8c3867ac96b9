"""RINEX 2, 3 and 4 navigation files."""

import re
from collections.abc import Iterable, Iterator

from scintrtk_edge.core.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from scintrtk_edge.core.gnss.navigation import Klobuchar
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.time import WEEK_S, nearest

from .fields import END_LABEL, VERSION_LABEL, calendar_s, label, number, numbers, to_gps_time

_WIDTH = 19
_MAX_RECORD_LINES = 12
_VERSION_2_SYSTEMS = {"N": "G", "G": "R", "L": "E", "E": "E", "J": "J", "C": "C"}
_VERSION_4_MESSAGES = ("LNAV", "INAV", "FNAV", "D1", "D2", "FDMA")
_SATELLITE = re.compile(r"([A-Z]?)([ \d]\d) ", re.ASCII)
_KEPLER_FIELDS = {
    "af0": 0, "af1": 1, "af2": 2, "crs": 4, "delta_n": 5, "m0": 6, "cuc": 7, "e": 8, "cus": 9, "sqrt_a": 10,
    "cic": 12, "omega0": 13, "cis": 14, "i0": 15, "crc": 16, "omega": 17, "omega_dot": 18, "idot": 19,
}  # fmt: skip
_ISSUE, _TOE, _GALILEO_SOURCES, _HEALTH, _GROUP_DELAY = 3, 11, 20, 24, 25
_GALILEO_FNAV = 2
_QZSS_HEALTH_BITS = 0b101110  # a satellite sends L1C/A or L1C/B and always marks the other as unhealthy


class NavigationReader:
    """Damaged records are skipped and counted. An unusable header raises ValueError."""

    def __init__(self) -> None:
        self._version = 0.0
        self._system = "G"
        self._leap_s = 0
        self._damaged = 0

    def problems(self) -> list[str]:
        return [f"cut or damaged navigation records skipped: {self._damaged}"] if self._damaged else []

    def read(self, lines: Iterable[str]) -> Iterator[Ephemeris | Klobuchar]:
        remaining = iter(lines)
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
        ephemeris: Ephemeris
        if sat[0] == "R":
            ephemeris = _glonass(sat, to_gps_time(clock_time_s, "UTC", self._leap_s), _values(lines, indent, 14))
        else:
            ephemeris = _kepler(sat, clock_time_s, _values(lines, indent, 27))
        if not ephemeris.is_plausible():
            raise ValueError("no satellite has this orbit")
        return ephemeris


def _values(lines: list[str], indent: int, count: int) -> list[float]:
    """The first `count` numbers after the record's time."""
    width = 4 * _WIDTH
    text = "".join([line[indent : indent + width].ljust(width) for line in lines])
    ends = text[2 * _WIDTH - 1 :: _WIDTH][:count]
    if " " in ends and any(end == " " and text[_WIDTH * k :][:_WIDTH].strip() for k, end in enumerate(ends, 1)):
        raise ValueError("a number is cut short or out of its columns")
    return numbers(text, _WIDTH, _WIDTH, count)


def _kepler(sat: str, clock_time_s: float, values: list[float]) -> KeplerEphemeris:
    time_system = "BDT" if sat[0] == "C" else "GPS"
    toe_s = nearest(values[_TOE] % WEEK_S, WEEK_S, clock_time_s)  # writers disagree about the week field
    is_inav = sat[0] == "E" and not int(values[_GALILEO_SOURCES]) & _GALILEO_FNAV
    return KeplerEphemeris(
        sat,
        toe_s=to_gps_time(toe_s, time_system),
        toc_s=to_gps_time(clock_time_s, time_system),
        issue=int(values[_ISSUE]),
        healthy=not int(values[_HEALTH]) & (_QZSS_HEALTH_BITS if sat[0] == "J" else -1),
        group_delay_s=values[_GROUP_DELAY + is_inav],
        **{name: values[place] for name, place in _KEPLER_FIELDS.items()},
    )


def _glonass(sat: str, toe_s: float, values: list[float]) -> GlonassEphemeris:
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
    )
