"""The rover's and the bases' logs as one stream in time order."""

import heapq
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from scintrtk_edge.core.engine import PAIRING_SLACK_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Site
from scintrtk_host.readers.log import Log

from .inputs import Inputs, Warn

_WARM_UP_S = 600.0  # of base data before the rover's first epoch, for the base's scintillation indices


class Track:
    """One receiver's epochs and sites, forward in time only. `first_s` and `last_s` span what has been read."""

    def __init__(self, log: Log, site: Site | None = None, stations: dict[str, Site] | None = None) -> None:
        self.log = log
        self.path: Path = log.path
        self.epochs = 0
        self.first_s, self.last_s = math.inf, -math.inf
        self._site, self._stations = site, stations or {}
        self._out_of_order = 0

    def __iter__(self) -> Iterator[tuple[float, Epoch | Site]]:
        """Each item with its time. A site has the time of the epoch that follows it."""
        sites = [self._site] if self._site else []
        held: Epoch | None = None  # kept back by one, to notice a single epoch dated in the future
        held_sites: list[Site] = []
        for item in self.log:
            if isinstance(item, Site):
                site = self._completed(item)
                if self._site is None or vars(site) != vars(self._site):
                    sites, self._site = [site], site
            elif isinstance(item, Epoch):
                if item.time_s <= self.last_s or (held and item.time_s == held.time_s):
                    self._out_of_order += 1
                    continue
                if held and item.time_s < held.time_s:
                    self._out_of_order += 1
                    sites = sites or held_sites
                elif held:
                    yield from self._release(held_sites, held)
                held, held_sites, sites = item, sites, []
        if held:
            yield from self._release(held_sites, held)

    def _completed(self, site: Site) -> Site:
        """With the position and antenna that the log states only later, or that were found for it."""
        known = self._site if self._site and self._site.name == site.name else self._stations.get(site.name)
        if known is None:
            return site
        return Site(site.marker_m or known.marker_m, site.antenna_offset_m, site.name, site.antenna or known.antenna)

    def _release(self, sites: list[Site], epoch: Epoch) -> Iterator[tuple[float, Epoch | Site]]:
        self.epochs += 1
        self.first_s, self.last_s = min(self.first_s, epoch.time_s), epoch.time_s
        for site in sites:
            yield epoch.time_s, site
        yield epoch.time_s, epoch

    def problems(self) -> list[str]:
        repeats = f"{self.path}: repeated or out-of-order epochs skipped: {self._out_of_order}"
        return self.log.problems() + [repeats] * bool(self._out_of_order)


class MergedItems:
    """Gives (station, item) once; the rover's station is None. Ephemerides are left out: the first pass has them.

    A base epoch comes before every rover epoch that may use it. Damage is passed to `warn` at the end.
    Constellations with no ephemerides are of no use for positions, and may be left out unless `all_systems` is set.
    """

    def __init__(self, inputs: Inputs, warn: Warn, all_systems: bool = False) -> None:
        systems = SYSTEMS if all_systems else "".join({sat[0] for sat in inputs.navigation.satellites()})
        read = partial(inputs.read, ephemerides=False, systems=systems)
        self.rover = Track(read(inputs.job.rover))
        sited = zip(inputs.bases, inputs.base_sites, strict=True)
        self.bases = [Track(read(path), site, inputs.stations.get(path)) for path, site in sited]
        self._warn = warn

    def __iter__(self) -> Iterator[tuple[int | None, Epoch | Site]]:
        base_items = heapq.merge(*map(_numbered, enumerate(self.bases)), key=lambda entry: entry[:2])
        waiting = next(base_items, None)
        for time_s, item in self.rover:
            while waiting and waiting[0] <= time_s + PAIRING_SLACK_S:
                base_time_s, station, base_item = waiting
                if base_time_s >= time_s - _WARM_UP_S or isinstance(base_item, Site):
                    yield station, base_item
                waiting = next(base_items, None)
            yield None, item
        for problem in dict.fromkeys(p for track in (self.rover, *self.bases) for p in track.problems()):
            self._warn(problem)


def _numbered(base: tuple[int, Track]) -> Iterator[tuple[float, int, Epoch | Site]]:
    station, track = base
    return ((time_s, station, item) for time_s, item in track)
