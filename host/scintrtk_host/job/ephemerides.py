"""All of a job's ephemerides, of which only the days round the present epoch are kept in memory."""

import math
import pickle
import tempfile
from collections import defaultdict
from typing import IO

from scintrtk_edge.core.gnss.ephemeris import Ephemeris, GlonassEphemeris
from scintrtk_edge.core.gnss.navigation import Klobuchar, Navigation
from scintrtk_edge.core.gnss.time import DAY_S
from scintrtk_host.readers.sp3 import PreciseEphemeris, joined

_MOST_IN_MEMORY = 10_000  # a few days of all constellations
_REACH_S = DAY_S / 4  # no ephemeris is used this far from its reference time


class Ephemerides:
    """Keeps `navigation` supplied with the ephemerides of the day being solved.

    Add them all, then call `cover` for each time at which `navigation` is to be used.
    """

    def __init__(self, navigation: Navigation) -> None:
        self.navigation = navigation
        self.satellites: set[str] = set()
        self.first_s, self.last_s = math.inf, -math.inf
        self.count = 0
        self._precise: list[PreciseEphemeris] = []
        self._waiting: list[tuple[float, Ephemeris | Klobuchar]] = []
        self._stored: dict[int, list[int]] = defaultdict(list)  # places in the scratch file, by day
        self._scratch: IO[bytes] | None = None
        self._time_s = math.nan
        self._day: int | None = None

    def add(self, item: Ephemeris | Klobuchar) -> None:
        if isinstance(item, PreciseEphemeris):
            self._precise.append(item)
        elif isinstance(item, Klobuchar):
            self.navigation.add(item)
            self._waiting += [(self._time_s, item)] * (self._time_s == self._time_s)
        elif item.is_plausible():
            self._note(item)
            if len(self._waiting) > _MOST_IN_MEMORY:
                self._store()

    def close(self) -> None:
        """Joins the precise orbits and puts everything in place. Call it after the last `add`."""
        for ephemeris in joined(self._precise):
            self._note(ephemeris)
        self._precise = []
        if self._scratch:
            self._store()
        for _, item in self._waiting:
            self.navigation.add(item)
        self._waiting = []

    def cover(self, time_s: float) -> None:
        """Makes sure that `navigation` holds the ephemerides for this time."""
        day = int(time_s // DAY_S)
        if self._scratch is None or day == self._day:
            return
        self._day = day
        self.navigation.forget_before(math.inf)
        for place in (place for near in (day - 1, day, day + 1) for place in self._stored.get(near, ())):
            self._scratch.seek(place)
            for at_s, item in pickle.load(self._scratch):
                if abs(at_s - (day + 0.5) * DAY_S) < DAY_S / 2 + _REACH_S:
                    self.navigation.add(item)

    def _note(self, item: Ephemeris) -> None:
        self.count, self._time_s = self.count + 1, item.toe_s
        self.satellites.add(item.sat)
        self.first_s, self.last_s = min(self.first_s, item.toe_s), max(self.last_s, item.toe_s)
        if isinstance(item, GlonassEphemeris):
            self.navigation.glonass_channels[item.sat] = item.channel
        self._waiting.append((item.toe_s, item))

    def _store(self) -> None:
        self._scratch = self._scratch or tempfile.TemporaryFile()  # noqa: SIM115
        by_day = defaultdict(list)
        for entry in self._waiting:
            by_day[int(entry[0] // DAY_S)].append(entry)
        for day, entries in by_day.items():
            self._stored[day].append(self._scratch.tell())
            pickle.dump(entries, self._scratch)
        self._waiting = []
