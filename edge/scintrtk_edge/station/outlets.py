"""Everywhere that a station's results go: files, TCP clients and the MQTT broker."""

import math
import os
import re
import socket
import threading
import time
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING, Any

from scintrtk_edge.core.scintillation.records import Event, IndexRecord
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.errors import InputError
from scintrtk_edge.files.geoid import Geoid, installed_geoid
from scintrtk_edge.outputs.broadcast import Broadcaster, listen
from scintrtk_edge.outputs.daily import DailyFiles
from scintrtk_edge.outputs.disk import FORMAT_VERSION, Disk
from scintrtk_edge.outputs.indices import event_record, index_record
from scintrtk_edge.outputs.jsonl import json_line, solution_record
from scintrtk_edge.outputs.nmea import nmea_sentences
from scintrtk_edge.outputs.raw_log import RawLog
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station.feed import Feed
from scintrtk_edge.station.settings import ServeSettings, StationSettings

if TYPE_CHECKING:
    from scintrtk_edge.outputs.mqtt import MqttPublisher

_SYNC_EVERY_S = 0.5


def listener(serve: ServeSettings, key: str) -> socket.socket:
    port = getattr(serve, key)
    try:
        return listen(serve.host, port)
    except (OSError, UnicodeError, TypeError) as error:
        code = getattr(error, "errno", None) or 0
        cause = os.strerror(code).lower() if code > 0 else "serve.host is not an address of this computer"
        raise InputError(f"serve.{key}: cannot listen on {serve.host} port {port}: {cause}") from None


class Outlets:
    """Passes solutions, indices and events on to files, TCP clients and MQTT.

    All that it opens is closed by `stack`. `servers` has the keys nmea, json and raw, where they are served.
    """

    def __init__(self, settings: StationSettings, feeds: list[Feed], state: KeptState, stack: ExitStack) -> None:
        self.servers = {
            name: stack.enter_context(closing(Broadcaster(listener(settings.serve, f"{name}_port"))))
            for name in ("nmea", "json", "raw")
            if getattr(settings.serve, f"{name}_port") is not None
        }
        self.geoid: Geoid | None = None
        if settings.serve.geoid or "nmea" in self.servers:
            self.geoid = Geoid(settings.serve.geoid) if settings.serve.geoid else installed_geoid()
        self.disk: Disk | None = None
        self.mqtt: MqttPublisher | None = None
        self._files: DailyFiles | None = None
        self._raw_logs: list[RawLog] = []
        self._published_s = -math.inf
        self._open_storage(settings, feeds, state, stack)
        if "raw" in self.servers:
            feeds[0].sinks.append(self.servers["raw"].send)
        if settings.mqtt:
            from scintrtk_edge.outputs import mqtt

            topic = settings.mqtt.topic or "scintrtk/" + re.sub("[#+/]", "-", settings.name)
            self.mqtt = stack.enter_context(closing(mqtt.MqttPublisher(settings.mqtt.address, topic)))

    def set_time(self, time_s: float) -> None:
        for log in self._raw_logs:
            log.time_s = time_s

    def add_solution(self, solution: Solution, leap_s: int) -> None:
        if server := self.servers.get("nmea"):
            server.send_made(lambda: nmea_sentences(solution, leap_s, self.geoid).encode())
        if server := self.servers.get("json"):
            server.send_made(lambda: json_line(solution).encode())
        if self._files:
            self._files.add_solution(solution)
        if self.mqtt and abs(solution.time_s - self._published_s) > 0.99:
            self._published_s = solution.time_s
            self.mqtt.publish("position", solution_record(solution))

    def add_sites(self, time_s: float, record: dict[str, Any]) -> None:
        if self._files:
            self._files.add_sites(time_s, record)

    def add_records(self, records: list[IndexRecord]) -> None:
        if self._files:
            self._files.add_records(records)
        if self.mqtt:
            message = {"format_version": FORMAT_VERSION, "indices": [index_record(record) for record in records]}
            self.mqtt.publish("indices", message, keep=True)

    def add_event(self, event: Event) -> None:
        if self._files:
            self._files.add_event(event)
        self.announce(event, has_ended=True)

    def announce(self, event: Event, has_ended: bool) -> None:
        if self.mqtt:
            message = event_record(event) | {"ended": has_ended, "format_version": FORMAT_VERSION}
            self.mqtt.publish("events", message, keep=True)

    def _open_storage(self, settings: StationSettings, feeds: list[Feed], state: KeptState, stack: ExitStack) -> None:
        storage = settings.storage
        if storage.dir is None:
            return
        self.disk = disk = stack.enter_context(
            closing(Disk(storage.dir, settings.name, storage.reserve_mb, storage.keep_days))
        )
        self._files = DailyFiles(disk)
        for feed in feeds if storage.raw else ():
            log = RawLog(disk, feed.role, ".ubx" if feed is feeds[0] else ".raw")
            feed.sinks.append(log.write)
            self._raw_logs.append(log)
            stack.callback(log.settle)
        closed = threading.Event()
        thread = threading.Thread(target=_tend, args=(disk, state, closed), name="disk", daemon=True)
        thread.start()
        stack.callback(thread.join)
        stack.callback(closed.set)


def _tend(disk: Disk, state: KeptState, closed: threading.Event) -> None:
    started_s, is_last = time.monotonic(), False
    while not is_last:
        is_last = closed.wait(started_s + _SYNC_EVERY_S - time.monotonic())
        started_s = time.monotonic()
        disk.tend()
        if not disk.alarm:
            state.write()
