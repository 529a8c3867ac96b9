"""Code biases of satellites and stations from a Bias-SINEX 1.00 file, differential (DSB) or for each signal (OSB)."""

import math
import re
from pathlib import Path

from scintrtk_edge.core.gnss.time import DAY_S, from_calendar, iso
from scintrtk_edge.files.source import Source

MAX_BIASES = 500_000  # a month of daily files

_STAMP = r"(\d{2}|\d{4}):(\d{3}):(\d{5})"
_NUMBER = r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[ED][-+]?\d{1,2})?"
# Fields are found by their form, so a file whose spaces an editor has changed reads the same.
_LINE = re.compile(
    rf"(?:DSB|DCB|OSB)\s+(?P<owner>\S.*?)\s+(?P<first>C\d[A-Z])\s+(?:(?P<second>C\d[A-Z])\s+)?"
    rf"(?P<start>{_STAMP})\s+(?P<end>{_STAMP})\s+NS\s+(?P<value>{_NUMBER})(?:\s+(?P<sigma>{_NUMBER})(?:\s.*)?)?",
    re.ASCII,
)
_OWNER = re.compile(r"(?:[A-Z](?:\d{3})? )?(?P<prn>[A-Z](?:\d\d)?)(?: (?P<station>\S{4,9}))?", re.ASCII)
_CODE_BIAS = re.compile(r"(DSB|DCB|OSB)(?!.*\sL\d[A-Z]\s)")
_DATUM = ""  # an OSB is a difference from the clock

_Bias = tuple[float, float, float, float]  # start, end, value and standard deviation, all in seconds
_Links = dict[str, dict[str, list[_Bias]]]  # by first and second code


class BiasFile:
    """Gives the monitor its biases. Set `station` to the receiver's marker name, so that its own can be found."""

    def __init__(self, path: str | Path) -> None:
        self.station = ""
        self._source = source = Source(path)
        self._links: dict[tuple[str, str], _Links] = {}  # by station, or "", and satellite or system
        self._found: dict[tuple[str, str, str], tuple[float, float] | None] = {}
        self._hour = self._stale_s = 0.0
        if "%=BIA" not in source.head().upper() and "+BIAS/" not in source.head().upper():
            raise source.error("is not a Bias-SINEX file, which begins with %=BIA")
        count = damaged = 0
        for line in source.lines():
            line = " ".join(line.replace("\u2212", "-").upper().split())
            if not _CODE_BIAS.match(line):
                continue
            if len(line) < 200 and self._add(line):
                count += 1
            else:
                damaged += 1
            if count > MAX_BIASES:
                raise source.error(f"holds more than the limit of {MAX_BIASES} biases; give the file of one day")
        if not any(not station for station, _ in self._links):
            raise source.error("holds no code biases of satellites (DSB or OSB lines, in ns)")
        if damaged:
            source.note(f"skipped {damaged} damaged line(s)")

    def satellite_s(self, upper: str, lower: str, time_s: float) -> tuple[float, float] | None:
        return self._difference_s("", upper, lower, time_s)

    def receiver_s(self, upper: str, lower: str, time_s: float) -> tuple[float, float] | None:
        return self._difference_s(self.station.upper()[:4], upper, lower, time_s) if self.station else None

    def problems(self) -> list[str]:
        """Damage, and whether the biases used so far were of another time; each line names the file."""
        stale = [f"has no biases for {iso(self._stale_s)[:10]}; those nearest in time were used"] * bool(self._stale_s)
        return [f"{self._source.path}: {problem}" for problem in self._source.problems + stale]

    def _add(self, line: str) -> bool:
        fields = _LINE.fullmatch(line)
        owner = fields and _OWNER.fullmatch(fields["owner"])
        if not fields or not owner or (len(owner["prn"]) == 1 and not owner["station"]):
            return False
        value_s, sigma_s = (
            float((fields[name] or "0").replace(",", ".").replace("D", "E")) * 1e-9 for name in ("value", "sigma")
        )
        start_s, end_s = _time_s(fields["start"], -math.inf), _time_s(fields["end"], math.inf)
        first, second = fields["first"][1:], (fields["second"] or _DATUM)[1:]
        links = self._links.setdefault(((owner["station"] or "")[:4], owner["prn"]), {})
        links.setdefault(first, {}).setdefault(second, []).append((start_s, end_s, value_s, sigma_s))
        links.setdefault(second, {}).setdefault(first, []).append((start_s, end_s, -value_s, sigma_s))
        return True

    def _difference_s(self, station: str, upper: str, lower: str, time_s: float) -> tuple[float, float] | None:
        if time_s // 3600 != self._hour:
            self._hour, self._found = time_s // 3600, {}
        key = (station, upper, lower)
        if key not in self._found:
            links = self._links.get((station, upper[:3])) or self._links.get((station, upper[0]), {})
            self._found[key] = self._chained(links, upper[4:], lower[4:], time_s)
        return self._found[key]

    def _chained(self, links: _Links, first: str, last: str, time_s: float) -> tuple[float, float] | None:
        """By the shortest chain of published pairs, such as 1C-2W and 2W-2L for 1C-2L."""
        reached = {first: (0.0, 0.0)}
        queue = [first]
        for code in queue:
            for other, biases in links.get(code, {}).items():
                if other not in reached:
                    start_s, end_s, value_s, sigma_s = min(biases, key=lambda b: max(b[0] - time_s, time_s - b[1]))
                    if not start_s - DAY_S <= time_s <= end_s + DAY_S:
                        self._stale_s = self._stale_s or time_s
                    reached[other] = (reached[code][0] + value_s, math.hypot(reached[code][1], sigma_s))
                    queue.append(other)
        return reached.get(last)


def _time_s(stamp: str, open_s: float) -> float:
    year, day, second = map(int, stamp.split(":"))
    if not day:
        return open_s
    if year < 100:
        year += 2000 if year < 80 else 1900
    return from_calendar(year, 1, 1) + (day - 1) * DAY_S + second
