"""A short run of a receiver and its base through the engine, kept for diagnosis."""

import queue
import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.solution import FIXED, Solution
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.inputs.links import Link, open_link
from scintrtk_edge.outputs.nmea import nmea_sentences

_LONGEST_SEARCH_S = 60.0  # a silent port takes up to 20 s, and there may be several
_SHORTEST_SAMPLE_S = 5.0
_SOLVE_INTERVAL_S = 0.95
_GIVE_UP_S = 3.0


class Sample:
    """What one link delivered while it was connected."""

    def __init__(self, link: Link, glonass_channels: dict[str, int]) -> None:
        self.link = link
        self.decoder = StreamDecoder(glonass_channels=glonass_channels)
        self.epoch: Epoch | None = None
        self.times_s: deque[float] = deque(maxlen=5000)
        self.site: Site | None = None

    @property
    def span_s(self) -> float:
        return self.times_s[-1] - self.times_s[0] if self.times_s else 0.0


class Trial:
    """Opens a receiver and its base, solves once a second, and keeps what each delivered."""

    def __init__(self, port: str, base: str | None, rate_hz: float | None, configure: bool) -> None:
        self.engine = Engine()
        self.solution: Solution | None = None
        channels: dict[str, int] = {}
        others = [base] if base else []
        rover = open_link(port, configure=configure, rate_hz=rate_hz, exclude=others, temporary=True)
        self.rover = Sample(rover, channels)
        self.base = Sample(open_link(base, gga=self._gga), channels) if base else None
        self._solved_s = 0.0
        self._arrivals: queue.SimpleQueue[tuple[Sample, bytes]] = queue.SimpleQueue()

    def run(self, duration_s: float) -> None:
        """Listens for up to `duration_s` from when the receiver is found.

        It ends early once there is nothing more to learn.
        """
        samples = [self.rover, self.base] if self.base else [self.rover]
        for sample in samples:
            threading.Thread(target=self._read, args=(sample,), daemon=True).start()
        try:
            link = self.rover.link
            self._listen(_LONGEST_SEARCH_S, lambda: bool(link.connections or link.problem))
            self._listen(duration_s if link.connections else min(duration_s, _GIVE_UP_S), self._is_conclusive)
        finally:
            for sample in samples:
                sample.link.close()

    def _gga(self) -> str | None:
        return nmea_sentences(self.solution).splitlines()[0] if self.solution else None

    def _read(self, sample: Sample) -> None:
        while sample.link.state != "closed":
            data = sample.link.read()
            if data and sample.link.connections:  # what came before may be from wrong baud rates
                self._arrivals.put((sample, data))

    def _is_conclusive(self) -> bool:
        if not self.solution or self.rover.span_s < _SHORTEST_SAMPLE_S:
            return False
        return not self.base or self.solution.quality == FIXED or self.base.link.state == "waiting"

    def _listen(self, duration_s: float, is_done: Callable[[], bool]) -> None:
        end_s = time.monotonic() + duration_s
        while time.monotonic() < end_s and not is_done():
            with suppress(queue.Empty):
                self._take(*self._arrivals.get(timeout=0.1))

    def _take(self, sample: Sample, data: bytes) -> None:
        if sample is self.base and self.rover.epoch:
            sample.decoder.near_time_s = self.rover.epoch.time_s
        for item in sample.decoder.feed(data):
            is_due = False
            if isinstance(item, Epoch):
                sample.epoch = item
                sample.times_s.append(item.time_s)
                is_due = abs(item.time_s - self._solved_s) > _SOLVE_INTERVAL_S
            elif isinstance(item, Site) and item.marker_m:
                sample.site = item
            if sample is self.base:
                self.engine.add_base(item)
            elif solution := self.engine.add_rover(item, solve=is_due):
                self.solution = solution
            if is_due and sample is self.rover:
                self._solved_s = sample.times_s[-1]
