"""Positions from a .pos file, ours or RTKLIB's."""

import math
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from scintrtk_edge.core.gnss.frames import enu_axes_at, to_ecef
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.core.solution import FIXED, Solution
from scintrtk_edge.files.fields import calendar_s, number, to_gps_time
from scintrtk_edge.files.source import Source

_DATE = re.compile(r"(\d{4})[/-](\d\d?)[/-](\d\d?)[ T,;\t]+(\d\d?):(\d\d?):([\d.]+)", re.ASCII)
_HEADING_LINES = 40  # RTKLIB writes up to about 30
_JAPAN_AHEAD_OF_UTC_S = 9 * 3600


def read_pos(path: str | Path, every: int = 1) -> Iterator[Solution]:
    """Reads a .pos file's ECEF or geodetic rows, timed by date or by week and second.

    Columns after the position may be missing.

    A row without Q counts as fixed, and one without deviations has a covariance of NaN. A last row that was cut short
    is dropped; any other unreadable row raises InputError. After the heading, one line in `every` is read.
    """
    source = Source(path)
    layout = _Layout()
    failure = ""
    rows = 0
    for line_number, text in _sampled_lines(source, every) if every > 1 else enumerate(source.lines(), 1):
        line = text.strip()
        if not line:
            continue
        if line[0] in "%#":
            failure = ""  # a station that lost power goes on with a new header
            if cause := layout.read_heading(line):
                raise source.error(f"line {line_number}: {cause}")
            continue
        if failure:
            raise source.error(failure)
        try:
            solution = layout.solution(line)
        except ValueError as error:
            failure = f"line {line_number} is not a .pos row: {error}"
            continue
        rows += 1
        yield solution
    if not rows:
        raise source.error(failure or "holds no positions")


def _sampled_lines(source: Source, every: int) -> Iterator[tuple[int, str]]:
    """One line in `every`, with its number. The others are not even cut out, as a month at 10 Hz has 27 million."""
    passed = 0
    for block in source.text():
        count = block.count("\n")
        heading = block.split("\n")[:_HEADING_LINES] if not passed else []
        yield from enumerate(heading, 1)
        for index in range(len(heading) or -passed % every, count, every):
            start = block.rfind("\n", 0, index * len(block) // count) + 1  # rows are about equally long
            yield passed + block.count("\n", 0, start) + 1, block[start : block.index("\n", start)]
        passed += count


class _Layout:
    """What the heading says about the rows."""

    def __init__(self) -> None:
        self._time_system = "GPST"
        self._has_minutes = False
        self._columns = 0

    def read_heading(self, line: str) -> str:
        """Takes a line of the heading. Returns why the rows that follow cannot be used, if so."""
        words = re.split(r"[\s,;]+", line[1:].strip())
        if "baseline(m)" in line:
            return "east, north and up baselines are not supported; write latitude and longitude, or ECEF"
        if "/geodetic" in line or "Tokyo" in line:
            return "only ellipsoidal heights on WGS 84 are supported"
        if words[0] in ("GPST", "UTC", "JST"):
            self._time_system, self._has_minutes, self._columns = words[0], "latitude(d'" in line, 0
        return ""

    def solution(self, line: str) -> Solution:
        time_s, values = self._time_and_values(line)
        if len(values) < max(self._columns, 7 if self._has_minutes else 3):
            raise ValueError("columns are missing")
        self._columns = len(values)
        if self._has_minutes:
            values = [_degrees(values[:3]), _degrees(values[3:6]), *values[6:]]
        is_geodetic = abs(values[0]) <= 360 and abs(values[1]) <= 360 and abs(values[2]) < 1e6
        position_m = _position_m(values[0], values[1], values[2], is_geodetic)
        covariance_m2 = np.full((3, 3), np.nan)
        if len(values) >= 11:
            a, b, c, ab, bc, ca = (root * abs(root) for root in values[5:11])
            covariance_m2 = np.array([[a, ab, ca], [ab, b, bc], [ca, bc, c]])
            if is_geodetic:
                north_east_up = enu_axes_at(position_m)[[1, 0, 2]]
                covariance_m2 = north_east_up.T @ covariance_m2 @ north_east_up
        quality = values[3] if len(values) > 3 else FIXED
        if quality not in range(8):
            raise ValueError(f"Q is {quality:g}")
        satellites = int(values[4]) if len(values) > 4 else 0
        solution = Solution(time_s, int(quality), np.array(position_m), covariance_m2, satellites)
        if len(values) >= 13:
            solution.age_s, solution.ratio = values[11:13]
        return solution

    def _time_and_values(self, line: str) -> tuple[float, list[float]]:
        date = _DATE.match(line)
        rest = line[date.end() :] if date else line
        if re.search(r"\d,\d", rest) and "." not in rest:
            raise ValueError("it has decimal commas")
        values = [number(word) for word in re.split(r"[\s,;]+", rest) if word]
        if any(abs(value) > 1e12 for value in values):
            raise ValueError("a number is far too large")
        if date:
            time_s = calendar_s(" ".join(date.groups()))
        elif len(values) > 2 and values[0].is_integer() and 0 <= values[0] < 1e4 and 0 <= values[1] <= WEEK_S:
            time_s, values = values[0] * WEEK_S + values[1], values[2:]
        else:
            raise ValueError("it begins with neither a date nor a GPS week and second")
        if self._time_system == "GPST":
            return time_s, values
        return to_gps_time(time_s - _JAPAN_AHEAD_OF_UTC_S * (self._time_system == "JST"), "UTC"), values


def _degrees(parts: list[float]) -> float:
    return math.copysign(abs(parts[0]) + parts[1] / 60 + parts[2] / 3600, parts[0])


def _position_m(first: float, second: float, third: float, is_geodetic: bool) -> Vector:
    if is_geodetic and abs(first) > 90:
        raise ValueError(f"the latitude is {first:g}; are latitude and longitude swapped?")
    position_m = to_ecef(math.radians(first), math.radians(second), third) if is_geodetic else (first, second, third)
    if not 6e6 < math.hypot(*position_m) < 7.4e6:
        raise ValueError("the position is far from the Earth's surface")
    return position_m
