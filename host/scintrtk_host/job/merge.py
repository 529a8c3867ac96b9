"""The rover's and the bases' logs as one stream in time order."""

import heapq
import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path

from scintrtk_edge.core.engine import PAIRING_SLACK_S, Engine
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Item
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import AVERAGED, HEADER, HEADER_GUESS, Site
from scintrtk_edge.errors import InputError
from scintrtk_host.readers.log import parts_between
from scintrtk_host.readers.span import Forward, Span

from .inputs import Inputs, Receiver
from .job import Warn
from .stations import SAME_STATION_M

_WARM_UP_S = 600.0  # of base data before the rover's first epoch, for the base's scintillation indices
_BATCH_EPOCHS = 128  # reading and solving by turns of one epoch would keep neither in the processor's cache


class Track:
    """One receiver's epochs and sites, forward in time only. `first_s` and `last_s` span what has been given.

    announce: is told each batch of epochs before the first of them is given.
    """

    def __init__(self, inputs: Inputs, receiver: Receiver, span: Span, systems: str = SYSTEMS) -> None:
        files = parts_between(receiver.files, inputs.near_time_s, span.start_s, span.end_s)
        self.log = inputs.read(files, ephemerides=False, systems=systems)
        self.path = Path(str(receiver))
        self.epochs = 0
        self.first_s, self.last_s = math.inf, -math.inf
        self.announce: Callable[[list[Epoch]], None] = lambda epochs: None
        self._receiver = receiver
        self._forward = Forward(self._mended_items(), span)

    def __iter__(self) -> Iterator[tuple[float, Epoch | Site]]:
        """Each item with its time. A site has the time of the epoch that follows it."""
        site = None
        for item in self._batched():
            if isinstance(item, Site):
                site = item
            elif isinstance(item, Epoch):
                self.epochs += 1
                self.first_s, self.last_s = min(self.first_s, item.time_s), item.time_s
                if site:
                    yield item.time_s, site
                site = None
                yield item.time_s, item

    def problems(self) -> list[str]:
        repeats = f"{self.path}: repeated or out-of-order epochs skipped: {self._forward.skipped}"
        return self.log.problems() + [repeats] * bool(self._forward.skipped)

    def _batched(self) -> Iterator[Item]:
        items = iter(self._forward)
        while batch := list(islice(items, _BATCH_EPOCHS)):
            self.announce([item for item in batch if isinstance(item, Epoch)])
            yield from batch

    def _mended_items(self) -> Iterator[Item]:
        site, repair = self._receiver.site, self._receiver.repair
        if site.marker_m or site.name or site.antenna:
            yield site
        for item in self.log:
            if isinstance(item, Site):
                if vars(item := self._completed(item, site)) != vars(site):
                    yield (site := item)
            elif isinstance(item, Epoch):
                yield repair.applied_to(item) if repair else item

    def _completed(self, site: Site, before: Site) -> Site:
        """The site with the position and antenna that the log states only later, or that were found for it."""
        if site.name != before.name:
            return site.completed_by(self._receiver.stations.get(site.name, site))
        if site.marker_m is None and site.origin in (HEADER, HEADER_GUESS) and before.origin == AVERAGED:
            return before
        is_guessed_again = site.origin == before.origin == HEADER_GUESS and site.marker_m and before.marker_m
        if is_guessed_again and math.dist(site.marker_m or (), before.marker_m or ()) < SAME_STATION_M:
            return site.placed(before.marker_m, HEADER_GUESS)  # each hour's file has a guess of its own
        return site.completed_by(before)


class MergedItems:
    """Merges the logs into (station, item) pairs in time order, to be read once.

    The rover's station is None. Ephemerides are left out: the first pass has them.

    A base epoch comes before every rover epoch that may use it. Damage is passed to `warn` at the end.
    Constellations with no ephemerides are of no use for positions, and may be left out unless `all_systems` is set.
    """

    def __init__(self, inputs: Inputs, warn: Warn, all_systems: bool = False) -> None:
        systems = SYSTEMS if all_systems else "".join({sat[0] for sat in inputs.ephemerides.satellites})
        self.rover = Track(inputs, inputs.rover, inputs.span, systems)
        self.bases = [Track(inputs, base, base_span(inputs.span), systems) for base in inputs.bases]
        self._inputs, self._warn = inputs, warn

    def announce_to(self, engine: Engine) -> None:
        """Lets the engine that will be given these items prepare for many of them at a time."""
        self.rover.announce = engine.expect
        for station, base in enumerate(self.bases):
            base.announce = partial(engine.expect, station=station)

    def __iter__(self) -> Iterator[tuple[int | None, Epoch | Site]]:
        base_items = heapq.merge(*map(_numbered, enumerate(self.bases)), key=lambda entry: entry[:2])
        waiting = next(base_items, None)
        for time_s, item in self.rover:
            self._inputs.ephemerides.cover(time_s)
            while waiting and waiting[0] <= time_s + PAIRING_SLACK_S:
                base_time_s, station, base_item = waiting
                if base_time_s >= time_s - _WARM_UP_S or isinstance(base_item, Site):
                    yield station, base_item
                waiting = next(base_items, None)
            yield None, item
        for problem in dict.fromkeys(p for track in (self.rover, *self.bases) for p in track.problems()):
            self._warn(problem)
        if not self.rover.epochs:
            raise InputError(f"{self.rover.path}: has no epoch within {self._inputs.span} (GPS time)")


def base_span(span: Span) -> Span:
    """The span in which a base is read: the job's, at its full rate.

    It begins at the start that the user chose, since the base may have been elsewhere before.
    """
    return Span(span.start_s, span.end_s)


def _numbered(base: tuple[int, Track]) -> Iterator[tuple[float, int, Epoch | Site]]:
    station, track = base
    return ((time_s, station, item) for time_s, item in track)
