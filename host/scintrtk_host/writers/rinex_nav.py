"""RINEX 3 navigation files."""

import shutil
from collections import Counter, defaultdict, deque
from typing import IO

from scintrtk_edge.core.gnss.ephemeris import MODERN_MESSAGES, Ephemeris, GlonassEphemeris, KeplerEphemeris
from scintrtk_edge.core.gnss.navigation import Klobuchar
from scintrtk_edge.core.gnss.time import BEIDOU_BEHIND_GPS_S, BEIDOU_FIRST_WEEK, WEEK_S, leap_seconds, to_calendar
from scintrtk_host.readers.rinex_nav import KEPLER_FIELDS, SISA_M, UNKNOWN, URA_M

from .rinex_header import first_lines, line

_GALILEO_SOURCES = {"INAV": 0b1000000101, "FNAV": 0b0100000010}  # the message, and the pair that its clock is for
_REMEMBERED_RECORDS = 16  # of each satellite and message, to write repeats once


class NavigationWriter:
    """Collects records in `spool`, an empty temporary file, since the header's facts may come last.

    records: how many there are of each system.
    """

    def __init__(self, spool: IO[bytes]) -> None:
        self.records: Counter[str] = Counter()
        self._spool = spool
        self._klobuchar: Klobuchar | None = None
        self._recent: dict[tuple[str, str], deque[tuple[float, bool, float]]] = defaultdict(
            lambda: deque(maxlen=_REMEMBERED_RECORDS)
        )
        self._modern: set[str] = set()
        self._last_s = 0.0

    @property
    def left_out(self) -> list[str]:
        """The satellites that sent only messages for which RINEX 3 has no record."""
        return sorted(self._modern - {sat for sat, _ in self._recent})

    def add(self, item: Ephemeris | Klobuchar) -> None:
        if isinstance(item, Klobuchar):
            self._klobuchar = item
        elif item.message in MODERN_MESSAGES:
            self._modern.add(item.sat)
        elif isinstance(item, KeplerEphemeris | GlonassEphemeris):
            key, recent = (item.toe_s, item.healthy, item.state(item.toe_s)[3]), self._recent[item.sat, item.message]
            if key not in recent:
                recent.append(key)
                self.records[item.sat[0]] += 1
                self._last_s = max(self._last_s, item.toe_s)
                self._spool.write((_kepler(item) if isinstance(item, KeplerEphemeris) else _glonass(item)).encode())

    def write(self, stream: IO[bytes]) -> None:
        header = first_lines("N: GNSS NAV DATA", "M: MIXED")
        if self._klobuchar:
            for name, terms in (("GPSA", self._klobuchar.alpha), ("GPSB", self._klobuchar.beta)):
                header += line(f"{name} " + "".join(f"{term:12.4E}" for term in terms), "IONOSPHERIC CORR")
        header += line(f"{leap_seconds(self._last_s):6d}", "LEAP SECONDS") + line("", "END OF HEADER")
        stream.write(header.encode())
        self._spool.seek(0)
        shutil.copyfileobj(self._spool, stream)


def _record(sat: str, clock_time_s: float, values: list[float]) -> str:
    year, *others = to_calendar(clock_time_s)
    fields = [f"{year:4d}" + "".join(f" {round(value):02d}" for value in others), *(f"{v:19.12E}" for v in values)]
    return f"{sat} " + "\n    ".join("".join(fields[k : k + 4]) for k in range(0, len(fields), 4)) + "\n"


def _kepler(e: KeplerEphemeris) -> str:
    system = e.sat[0]
    behind_s, first_week = (BEIDOU_BEHIND_GPS_S, BEIDOU_FIRST_WEEK) if system == "C" else (0, 0)
    week, toe_s = divmod(e.toe_s - behind_s, WEEK_S)
    sent_s = UNKNOWN if e.sent_s is None else toe_s + e.sent_s - e.toe_s
    steps_m = SISA_M if system == "E" else URA_M
    accuracy_m = steps_m[e.accuracy_index] if e.accuracy_index < len(steps_m) else -1.0
    values = [0.0] * 20
    for name, place in KEPLER_FIELDS.items():
        values[place] = getattr(e, name)
    values[3], values[11] = e.issue, toe_s
    codes, flag, delays, last = e.l2_codes, e.l2_p_data_flag, [e.group_delay_s, e.clock_issue], e.fit_flag
    if system == "G":
        last = 6 if e.fit_flag else 4  # hours
    elif system == "C":
        delays, last = [e.group_delay_s, e.other_group_delay_s], e.clock_issue
    elif system == "E":
        codes = _GALILEO_SOURCES[e.message]
        delays = [e.other_group_delay_s, e.group_delay_s] if e.message == "INAV" else [e.group_delay_s, 0.0]
    values += [codes, week - first_week, flag, accuracy_m, e.health_bits, *delays, sent_s, last]
    return _record(e.sat, e.toc_s - behind_s, values)


def _glonass(e: GlonassEphemeris) -> str:
    leap_s = round(e.toe_s) % 900  # the reference time is a quarter hour of UTC, whatever our table of leaps knows
    leap_s = leap_s if abs(leap_s - leap_seconds(e.toe_s)) < 5 else leap_seconds(e.toe_s)
    values = [e.clock_s, e.clock_rate, ((e.sent_s or e.toe_s) - leap_s) % WEEK_S]
    for axis, last in enumerate((not e.healthy, e.channel, e.age_days)):
        values += [e.position_m[axis] / 1e3, e.velocity_m_s[axis] / 1e3, e.acceleration_m_s2[axis] / 1e3, last]
    return _record(e.sat, e.toe_s - leap_s, values)
