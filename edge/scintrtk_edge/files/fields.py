"""Numbers, dates and labels as the fixed-column formats (RINEX, SP3, ANTEX) write them. Bad text raises ValueError."""

import math
from datetime import date

from scintrtk_edge.core.gnss.time import BEIDOU_BEHIND_GPS_S, from_calendar, leap_seconds

VERSION_LABEL = "RINEX VERSION / TYPE"
COMPACT_LABEL = "CRINEX VERS"
END_LABEL = "END OF HEADER"
_TAI_AHEAD_OF_GPS_S = 19
TIME_SYSTEMS = ("GPS", "GAL", "QZS", "IRN", "BDT", "BDS", "GLO", "UTC", "TAI")


def number(field: str) -> float:
    """A Fortran number: D may mark the exponent, a comma the decimals, and a blank field is zero."""
    value = float(field.replace("D", "E").replace("d", "E").replace(",", ".")) if field.strip() else 0.0
    if not math.isfinite(value):
        raise ValueError(f"{field.strip()!r} is not a number")
    return value


def numbers(line: str, start: int, width: int, count: int) -> list[float]:
    """`count` adjacent numbers of one width, from column `start`."""
    return [number(line[at : at + width]) for at in range(start, start + width * count, width)]


def label(line: str) -> str:
    """A header line's label."""
    return line[60:].strip() if line.isascii() else line[label_column(line) :].strip()


def label_column(line: str) -> int:
    """Where a header line's label begins.

    That is 60, or less where the writer counted the bytes of accented letters and not the letters.
    """
    if not line[59:60].isspace() and line.encode()[59:60].isspace():
        return len(line.encode()[:60].decode())
    return 60


def calendar_s(text: str) -> float:
    """Seconds since the GPS epoch from "year month day hour minute second"; the year may have two digits."""
    *whole, last = text.split()
    year, month, day, hour, minute = map(int, whole)
    second = float(last.replace(",", "."))
    if year < 100:
        year += 2000 if year < 80 else 1900
    if not (1980 <= year < 2200 and 0 < month < 13 and 0 < day < 32 and 0 <= hour <= 24 and 0 <= minute <= 60):
        raise ValueError(f"{text.strip()!r} is not a date and time")
    if not 0 <= second <= 61:
        raise ValueError(f"{last!r} is not a second")
    date(year, month, day)
    return from_calendar(year, month, day, hour, minute, second)


def to_gps_time(time_s: float, time_system: str, stated_leap_s: int = 0) -> float:
    """Converts a time in one of TIME_SYSTEMS to GPS time.

    `stated_leap_s` is a header's count, which is believed only if it is newer than our table.
    """
    if time_system in ("GLO", "UTC"):  # RINEX and SP3 both mean UTC by GLO
        table_s = leap_seconds(time_s + leap_seconds(time_s))
        return time_s + (max(table_s, stated_leap_s) if table_s == leap_seconds(math.inf) else table_s)
    if time_system in ("BDT", "BDS"):
        return time_s + BEIDOU_BEHIND_GPS_S
    return time_s - _TAI_AHEAD_OF_GPS_S if time_system == "TAI" else time_s
