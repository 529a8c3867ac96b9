"""GPS time: one float of seconds since 1980-01-06, good to 0.1 microsecond (0.1 mm of range)."""

DAY_S = 86400
WEEK_S = 7 * DAY_S
BEIDOU_BEHIND_GPS_S = 14
BEIDOU_FIRST_WEEK = 1356
GALILEO_FIRST_WEEK = 1024
MOSCOW_AHEAD_OF_UTC_S = 3 * 3600

# Year and month at whose start each leap second took effect (IERS Bulletin C).
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7), (1993, 7),
    (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7), (2015, 7), (2017, 1),
)  # fmt: skip


def _day_number(year: int, month: int, day: int) -> int:
    """Days since 1980-01-06. Years are counted from March, which puts the leap day last."""
    year -= month < 3
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * ((month + 9) % 12) + 2) // 5 + day - 723126


_MARCH_2000 = _day_number(2000, 3, 1)


def from_calendar(year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0) -> float:
    """GPS seconds from a date and time that are in GPS time."""
    return float(_day_number(year, month, day) * DAY_S + hour * 3600 + minute * 60) + second


def to_calendar(time_s: float) -> tuple[int, int, int, int, int, float]:
    """Year, month, day, hour, minute and second, rounded to the millisecond."""
    days, ms = divmod(round(time_s * 1000), DAY_S * 1000)
    # Counted from 1 March 2000 in years that begin in March, as in `_day_number`.
    centuries, quarters = divmod(4 * (days - _MARCH_2000) + 3, 146097)
    years, quarters = divmod(quarters | 3, 1461)
    months, fifths = divmod(quarters // 4 * 5 + 2, 153)
    year, month = 2000 + 100 * centuries + years + (months > 9), (months + 2) % 12 + 1
    return year, month, fifths // 5 + 1, ms // 3600000, ms // 60000 % 60, ms % 60000 / 1000


def iso(time_s: float) -> str:
    """A time such as 2024-03-21T12:00:00.000, still in GPS time."""
    year, month, day, hour, minute, second = to_calendar(time_s)
    return f"{year:04d}-{month:02d}-{day:02d}T{hour:02d}:{minute:02d}:{second:06.3f}"


_LEAP_TIMES_S = [from_calendar(year, month, 1) + count + 1 for count, (year, month) in enumerate(_LEAP_MONTHS)]


def leap_seconds(time_s: float) -> int:
    """GPS time minus UTC by the table; prefer a receiver's own value, which cannot go stale."""
    count = len(_LEAP_TIMES_S)
    while count and time_s < _LEAP_TIMES_S[count - 1]:
        count -= 1
    return count


def nearest(within_period_s: float, period_s: float, near_s: float) -> float:
    """The full time closest to `near_s` for a time known only within its week or day."""
    return within_period_s + period_s * round((near_s - within_period_s) / period_s)
