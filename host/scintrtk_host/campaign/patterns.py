"""File name patterns with placeholders for the station and the day."""

import glob
import os
import re
from datetime import date
from pathlib import Path

from scintrtk_edge.errors import InputError

_GPS_START = date(1980, 1, 6)
_PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
_DAY_PLACEHOLDERS = {"date", "dd", "doy", "dow"}


def _values(station: str, day: date) -> dict[str, str]:
    week, day_of_week = divmod((day - _GPS_START).days, 7)
    forms = {"date": "%Y-%m-%d", "yyyy": "%Y", "yy": "%y", "mm": "%m", "dd": "%d", "doy": "%j"}
    values = {name: day.strftime(form) for name, form in forms.items()}
    names = {"name": station, "station": station.lower(), "STATION": station.upper()}
    return values | {"week": f"{week:04d}", "dow": str(day_of_week)} | names


def check_pattern(pattern: str, key: str, must_be_dated: bool = False) -> None:
    """Raises InputError, naming `key`, for an unknown placeholder, a control character or a missing date."""
    places, known = _PLACEHOLDER.findall(pattern), _values("", _GPS_START)
    if any(character < " " for character in pattern):
        raise InputError(f"{key} holds a control character; write a Windows path in single quotes, or with /")
    for place in places:
        if place not in known:
            raise InputError(f"{key}: {{{place:.40}}} is unknown; choose from {' '.join(f'{{{n}}}' for n in known)}")
    if must_be_dated and _DAY_PLACEHOLDERS.isdisjoint(places):
        raise InputError(f"{key} names the same file for every day; put {{date}} or {{doy}} in it")


def fill(pattern: str, station: str, day: date, folder: Path) -> str:
    """The absolute path that a pattern gives for a station and day; a relative one counts from `folder`."""
    values = _values(station, day)
    return str(folder / os.path.expanduser(_PLACEHOLDER.sub(lambda match: values[match[1]], pattern)))


def matches(name: str) -> list[Path]:
    """The files that a name matches, with only * and ? wild. Raises InputError if there is no such file."""
    found = [name] if os.path.exists(name) else sorted(glob.glob(name.replace("[", "[[]")))
    if not found:
        raise InputError(f"{name}: no such file")
    return [Path(path) for path in found]
