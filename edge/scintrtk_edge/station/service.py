"""The service loop: takes each rover epoch, with its base data, through the engine to the outlets."""

import logging
import math
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from typing import Self

from scintrtk_edge.core.engine import PAIRING_SLACK_S, Engine
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.inputs.links import Link, open_link
from scintrtk_edge.outputs.nmea import nmea_sentences
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station import health, watchdog
from scintrtk_edge.station.base.role import BaseRole
from scintrtk_edge.station.base.settings import OwnBaseSettings
from scintrtk_edge.station.feed import Feed
from scintrtk_edge.station.journal import Journal
from scintrtk_edge.station.outlets import Outlets, listener
from scintrtk_edge.station.pacing import Pacing
from scintrtk_edge.station.settings import StationSettings
from scintrtk_edge.station.sites import antenna_lookup, sites_record
from scintrtk_edge.station.status import Status
from scintrtk_edge.station.warm_start import WarmStart
from scintrtk_edge.station.web import WebServer

_TICK_S = 0.5
_KEEP_EVERY_S = 600  # spares the SD card; an event under way is kept each minute
_log = logging.getLogger(__name__)


@dataclass
class Recording:
    """Says that the links play recorded data, so that the service can wait for it: no epoch is skipped, each meets
    the same base data on every run, and the service stops at the rover's end.

    has_ended: for the rover and each base, whether its link has delivered everything.
    """

    engine: Engine
    has_ended: Sequence[Callable[[Link], bool]]
    near_time_s: float | None
    glonass_channels: dict[str, int]


class Service:
    """A running station. It opens its files and ports when made; `run` solves in the calling thread until `stop`."""

    def __init__(
        self,
        settings: StationSettings,
        on_solution: Callable[[Solution], None] | None = None,
        warn: Callable[[str], None] = _log.warning,
        recording: Recording | None = None,
    ) -> None:
        self._on_solution, self._warn, self._is_live = on_solution, warn, recording is None
        self._changed = threading.Condition()
        self._is_stopping = False
        self._ticked_at_s = -math.inf
        self._freshness: list[bool] = []
        self._gga: str | None = None
        self._journal = Journal(self._report)
        self.engine = recording.engine if recording else Engine(settings.engine, record_indices=True)
        if settings.antex:
            self.engine.antennas = antenna_lookup(settings.antex, self._report)
        self._shortfall = ""
        self._pacing = Pacing(settings.solve_rate_hz, self._is_live)
        self._glonass_channels = recording.glonass_channels if recording else {}
        self.feeds = self._open_feeds(settings, recording)
        self._rover, *self._bases = self.feeds
        # A replay neither takes nor leaves anything, so that it gives the same result every time.
        self.state = KeptState(settings.storage.dir if self._is_live else None, self._journal.say)
        with ExitStack() as stack:
            self.outlets = Outlets(settings, self.feeds, self.state, stack)
            self.status = Status(settings.name, self.feeds, self._pacing, self.outlets)
            self.status.resume(self.state)
            self.ports = {name: server.port for name, server in self.outlets.servers.items()}
            self.own_base = settings.own_base and self._become_base(settings, settings.own_base, stack)
            if settings.serve.status_port is not None:
                web = WebServer(listener(settings.serve, "status_port"), self.status.routes())
                self.ports["status"] = stack.enter_context(closing(web)).port
            self._warm_start = WarmStart(self.state)
            self.state.load("monitor", self.engine.monitor.resume)
            self._stack = stack.pop_all()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for feed in self.feeds:
            feed.stop()
        for feed in self.feeds:
            feed.close()
        self._stack.close()

    def stop(self) -> None:
        """Ends `run`. Any thread or a signal handler may call it."""
        self._is_stopping = True

    def run(self) -> None:
        for feed in self.feeds:
            feed.start()
        watchdog.notify("READY=1")
        while not self._is_stopping and not self._rover.is_exhausted:
            item = self._rover.take()
            if isinstance(item, Epoch):
                self._process(item)
            elif item is not None:
                self.engine.add_rover(item)
            else:
                if self._is_live:
                    self._take_live_bases(wait=False)
                self._wait(self.feeds if self._is_live else [self._rover], _TICK_S)
            self._tick_if_due()
        watchdog.notify("STOPPING=1")
        self.engine.finish()
        self._pass_on_indices()
        if self.status.solution:
            self._warm_start.keep(
                self.status.solution, self._ephemerides(), self.engine.navigation.klobuchar, at_once=True
            )
        self._tick()

    def _become_base(self, settings: StationSettings, own: OwnBaseSettings, stack: ExitStack) -> BaseRole:
        served = [name for name in ("rtcm", "ntrip") if getattr(settings.serve, f"{name}_port") is not None]
        listeners = {name: stack.enter_context(listener(settings.serve, f"{name}_port")) for name in served}
        self.ports |= {name: opened.getsockname()[1] for name, opened in listeners.items()}
        role = BaseRole(settings.name, own, listeners, self.state, self._journal.say, stack)
        self.status.base = role.record
        return role

    def _open_feeds(self, settings: StationSettings, recording: Recording | None) -> list[Feed]:
        receiver, radio = settings.receiver, settings.own_base and settings.own_base.rtcm.radio
        rover = open_link(
            receiver.port,
            configure=receiver.configure,
            rate_hz=receiver.rate_hz,
            baud=receiver.baud,
            exclude=[radio] if radio else settings.bases,
        )
        links = [rover, *(open_link(address, gga=lambda: self._gga) for address in settings.bases)]
        return [
            Feed(
                f"base{number}" if number else "rover",
                link,
                StreamDecoder(recording.near_time_s if recording else None, self._glonass_channels),
                self._changed,
                recording.has_ended[number] if recording else None,
            )
            for number, link in enumerate(links)
        ]

    def _wait(self, feeds: list[Feed], timeout_s: float) -> None:
        with self._changed:
            self._changed.wait_for(lambda: any(feed.has_data or feed.is_exhausted for feed in feeds), timeout_s)

    def _process(self, epoch: Epoch) -> None:
        if not epoch.signals:
            self.status.add_solution(None)
            return
        self.outlets.set_time(epoch.time_s)
        for base in self._bases:
            if self._is_live and self._rover.has_gone_back and base.times_s[1] > epoch.time_s + 1:
                # Its decoder would take all that comes now for late repeats.
                base.decoder = StreamDecoder(glonass_channels=self._glonass_channels)
            base.decoder.near_time_s = epoch.time_s
        self._warm_start.restore(epoch, self.engine.navigation)
        solve = self._pacing.should_solve(epoch.time_s, self._rover.arrival_s)
        if self._is_live:
            self._take_live_bases(wait=solve)
        else:
            self._take_recorded_bases(epoch.time_s)
        solution = self._solve(epoch, solve)
        if self.own_base:
            self.own_base.add_epoch(epoch, self.engine.view, solution, self._ephemerides(), self._rover)
        if solution:
            self._pass_on(solution)
        self.status.epoch = epoch
        if solve:
            self.status.add_solution(solution)
            self._shortfall = self.engine.shortfall(solution)
        self._pass_on_indices()

    def _pass_on(self, solution: Solution) -> None:
        self.outlets.add_solution(solution, self._rover.decoder.leap_s)
        if self.own_base:
            self.outlets.add_sites(solution.time_s, sites_record(None, self.own_base.site))
        else:
            self.outlets.add_sites(solution.time_s, sites_record(self.engine.rover_site, self.engine.base_site))
        self._warm_start.keep(solution, self._ephemerides(), self.engine.navigation.klobuchar)
        if self._on_solution:
            self._on_solution(solution)

    def _ephemerides(self) -> dict[str, Ephemeris]:
        """The ephemerides in use, so without any that the measurements have shown to be false."""
        return self.engine.view.table.ephemerides if self.engine.view else {}

    def _take_live_bases(self, wait: bool) -> None:
        for station, base in enumerate(self._bases):
            self._take_queued(station, base)
            while wait and (patience_s := self._pacing.patience_s(self._rover, base)):
                self._wait([base], patience_s)
                self._take_queued(station, base)

    def _take_queued(self, station: int, base: Feed) -> None:
        """Gives the engine what a base had sent before this call; more could let a flooding base starve the rover."""
        called_s = time.monotonic()
        while base.has_data and (base.arrival_s <= called_s or base.has_items):
            if (item := base.take()) is not None:
                self.engine.add_base(item, station)

    def _take_recorded_bases(self, time_s: float) -> None:
        """Reads on until two epochs lie ahead of the rover: one alone might be misdated."""
        for station, base in enumerate(self._bases):
            while min(base.times_s) <= time_s + PAIRING_SLACK_S and not (base.is_exhausted or self._is_stopping):
                if (item := base.take()) is not None:
                    self.engine.add_base(item, station)
                else:
                    self._wait([base], _TICK_S)

    def _solve(self, epoch: Epoch, solve: bool) -> Solution | None:
        try:
            return self.engine.add_rover(epoch, solve)
        except Exception as error:
            if not self._is_live:
                raise
            # Letting the process die would also stop the raw log, which is what can explain the fault later.
            if self._journal.say(f"The solver was restarted after an internal error ({type(error).__name__})."):
                _log.exception("Please report this, with the raw logs:")
            failed, self.engine = self.engine, Engine(self.engine.settings, self.engine.navigation, record_indices=True)
            self.engine.antennas = failed.antennas
            self.engine.monitor.resume(failed.monitor.kept())
            self.status.epoch = None
            for station, base in enumerate(self._bases):
                if base.site:
                    self.engine.add_base(base.site, station)
            return None

    def _pass_on_indices(self) -> None:
        monitor = self.engine.monitor
        if records := self.engine.take_records():
            self.outlets.add_records(records)
            self.status.add_minute(records)
            for event in monitor.current_events:
                if event.end_s == records[-1].time_s:
                    self.outlets.announce(event, has_ended=False)
            if solution := self.status.solution:  # an epoch's own tag might be misdated
                self.engine.navigation.forget_before(solution.time_s - 3600)
        for event in (ended := self.engine.take_events()):
            self.outlets.add_event(event)
            self.status.add_event(event)
            if self.own_base:
                self.own_base.position.add_event(event)
        is_due = records and (monitor.current_events or records[-1].time_s % _KEEP_EVERY_S == 0 or self._is_stopping)
        if self.state.folder and (ended or is_due):
            self.state.keep("monitor", monitor.kept())

    def _tick_if_due(self) -> None:
        """Ticks twice a second, and as soon as a link comes or goes, so that problems and position agree."""
        freshness = list(map(health.is_fresh, self.feeds))
        if time.monotonic() - self._ticked_at_s >= _TICK_S or freshness != self._freshness:
            self._freshness = freshness
            self._tick()

    def _tick(self) -> None:
        self._ticked_at_s = time.monotonic()
        for feed in self.feeds:
            if feed.error:
                raise feed.error
        links_say = [text for feed in self.feeds for text in feed.link.take_notes() + feed.link.take_warnings()]
        lasting = self.engine.base_problems() if self._is_live else []  # these are logged as problems
        for text in self.engine.take_warnings() + links_say:
            if text not in lasting:
                self._journal.say(text)
        solution = self.status.solution or (None if self._gga else self._warm_start.near)
        if solution and self._bases:
            self._gga = nmea_sentences(solution, self._rover.decoder.leap_s).splitlines()[0]
        for server in self.outlets.servers.values():
            server.admit()
        if self.own_base:
            self.own_base.admit()
        self.status.look_at(self.engine)
        self.status.problems = problems = self._problems()
        if self._is_live:
            self._journal.follow(problems)
        watchdog.notify(f"WATCHDOG=1\nSTATUS={' '.join(problems[0].split()) if problems else 'ok'}")

    def _problems(self) -> list[str]:
        disk, mqtt = self.outlets.disk, self.outlets.mqtt
        bases = self._bases if self.engine.settings.mode != "single" else []
        problems = [
            *(problem for feed in self.feeds for problem in health.link_problems(feed)),
            *health.solution_problems(self.status.solution, self._shortfall, self._rover, bases),
            *self.engine.base_problems(),
            self._pacing.is_overloaded and "The solver cannot keep up and skips epochs; lower solver.rate_hz.",
            disk and (disk.alarm or self.state.problem),
            mqtt and mqtt.problem,
            *(self.own_base.problems() if self.own_base else ()),
        ]
        return [problem for problem in problems if isinstance(problem, str)]

    def _report(self, text: str) -> None:
        self.status.add_message(text)
        self._warn(text)
