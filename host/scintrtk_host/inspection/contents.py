"""One pass over a log, counting what it holds."""

import heapq
import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Item
from scintrtk_edge.core.gnss.site import Site
from scintrtk_host.readers.log import Log
from scintrtk_host.readers.span import Forward, Span

_GAP_STEPS = 1.5
_LISTED_GAPS = 5
_MOST_SITES = 10
_SAMPLE_EVERY = 10  # epochs, while the list of signals stays the same


@dataclass
class Signal:
    """One code of one constellation, such as GPS 1C, with the satellites that had each kind of measurement."""

    code: set[str] = field(default_factory=set)
    phase: set[str] = field(default_factory=set)
    doppler: set[str] = field(default_factory=set)
    cn0: set[str] = field(default_factory=set)


class Contents:
    """Reads a log through, and counts its epochs, gaps, signals and ephemerides.

    `signals` is by system letter and code, such as "G1C"; `orbits` has the satellites with ephemerides.
    """

    def __init__(self, log: Log, span: Span, progress: Callable[[float], None]) -> None:
        self.log = log
        self.epochs = self.marks = self.ephemerides = self.most_satellites = 0
        self.first_s, self.last_s = math.inf, -math.inf
        self.first_orbit_s, self.last_orbit_s = math.inf, -math.inf
        self.signals: dict[str, Signal] = defaultdict(Signal)
        self.orbits: set[str] = set()
        self.sites: list[Site] = []
        self._steps_s: Counter[float] = Counter()
        self._longest_steps: list[tuple[float, float]] = []
        self._names: tuple[str, ...] = ()
        forward = Forward(self._noting_sites(), span)
        for item in forward:
            if isinstance(item, Epoch):
                self._add_epoch(item)
                progress(log.fraction_read)
            elif isinstance(item, Ephemeris):
                self._add_ephemeris(item)
        self.marks, self.out_of_order = len(log.marks), forward.skipped

    @property
    def interval_s(self) -> float | None:
        """The commonest step between epochs."""
        return self._steps_s.most_common(1)[0][0] if self._steps_s else None

    def gaps(self) -> tuple[int, int]:
        """How many gaps there are, and how many epochs are missing in them."""
        usual_s = self.interval_s or math.inf
        long = {step_s: count for step_s, count in self._steps_s.items() if step_s > _GAP_STEPS * usual_s}
        return sum(long.values()), sum((round(step_s / usual_s) - 1) * count for step_s, count in long.items())

    def longest_gaps(self) -> list[tuple[float, float]]:
        """The times of the epochs before and after each of the longest gaps."""
        steps = [step for step in self._longest_steps if step[0] > _GAP_STEPS * (self.interval_s or math.inf)]
        return sorted((end_s - step_s, end_s) for step_s, end_s in steps)

    def _noting_sites(self) -> Iterator[Item]:
        for item in self.log:
            if isinstance(item, Site):
                last = self.sites[-1] if self.sites else None
                if last and last.name == item.name and last.marker_m in (None, item.marker_m or last.marker_m):
                    self.sites[-1] = item.completed_by(last)
                elif len(self.sites) < _MOST_SITES:
                    self.sites.append(item)
            yield item

    def _add_epoch(self, epoch: Epoch) -> None:
        if self.epochs:
            step_s = epoch.time_s - self.last_s
            self._steps_s[max(round(step_s, 2), 0.01)] += 1
            heapq.heappush(self._longest_steps, (step_s, epoch.time_s))
            if len(self._longest_steps) > _LISTED_GAPS:
                heapq.heappop(self._longest_steps)
        self.first_s, self.last_s = min(self.first_s, epoch.time_s), epoch.time_s
        if epoch.signals != self._names or not self.epochs % _SAMPLE_EVERY:
            self._names = names = epoch.signals
            self.most_satellites = max(self.most_satellites, len({name[:3] for name in names}))
            columns = {"code": epoch.code_m, "phase": epoch.phase_m, "doppler": epoch.doppler_hz, "cn0": epoch.cn0_dbhz}
            for kind, values in columns.items():
                for row in np.flatnonzero(np.isfinite(values)).tolist():
                    getattr(self.signals[names[row][0] + names[row][4:]], kind).add(names[row][:3])
        self.epochs += 1

    def _add_ephemeris(self, ephemeris: Ephemeris) -> None:
        self.ephemerides += 1
        self.orbits.add(ephemeris.sat)
        self.first_orbit_s = min(self.first_orbit_s, ephemeris.toe_s)
        self.last_orbit_s = max(self.last_orbit_s, ephemeris.toe_s)
