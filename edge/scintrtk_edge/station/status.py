"""The station's present state as one JSON record, for the page, /health and /metrics.

The solver's thread only leaves references here; the work of describing them is done in the thread that asks.
"""

import json
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.gnss.view import View
from scintrtk_edge.core.scintillation.quality import LinkQuality
from scintrtk_edge.core.scintillation.records import Event, IndexRecord
from scintrtk_edge.core.solution import QUALITY_NAMES, Solution, UsedSignals
from scintrtk_edge.outputs.indices import event_record
from scintrtk_edge.outputs.jsonl import rounded
from scintrtk_edge.outputs.local import local, velocity_m_s
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station.feed import Feed
from scintrtk_edge.station.health import data_age_s, is_fresh
from scintrtk_edge.station.history import History, TrackPoint
from scintrtk_edge.station.outlets import Outlets
from scintrtk_edge.station.pacing import Pacing
from scintrtk_edge.station.web import Reply

FORMAT_VERSION = 1
_TRACK_S = 300
_RECENT = 10
_BEYOND_DOUBT = 0.998  # nothing limits a fix this probable
_REUSE_S = 0.25  # however many clients ask, the record is built at most this often

Record = dict[str, Any]


class Status:
    def __init__(self, name: str, feeds: list[Feed], pacing: Pacing, outlets: Outlets) -> None:
        self.epoch: Epoch | None = None
        self.solution: Solution | None = None
        self.problems: list[str] = []
        self.base: Callable[[], Record] | None = None  # describes the station's own work as a base
        self._name, self._feeds, self._pacing, self._outlets = name, feeds, pacing, outlets
        self._sky: tuple[Epoch, View | None, LinkQuality, UsedSignals | None] | None = None
        self._shown: Solution | None = None  # worked out, so that the web thread needs nothing of the engine
        self._base_m: Vector | None = None
        self._damaged_frames = [0] * len(feeds)
        self._track: deque[TrackPoint] = deque(maxlen=_TRACK_S)
        self._roti_tecu_min: dict[str, float] = {}
        self._messages: deque[Record] = deque(maxlen=_RECENT)
        self._history = History(KeptState(None, self.add_message))
        self._events: deque[Record] = deque(maxlen=_RECENT)
        self._current_events: list[Record] = []
        self._event_count = 0
        self._latest: tuple[float, Record] = (-math.inf, {})

    def resume(self, state: KeptState) -> None:
        """Takes up the last 24 hours from before a restart, and keeps them there from now on."""
        self._history = History(state)
        self._events.extendleft(self._history.ended_events())

    def add_solution(self, solution: Solution | None) -> None:
        self.solution = solution
        if solution and not (self._track and abs(solution.time_s - self._track[-1][0]) < 0.99):
            self._track.append((solution.time_s, solution.quality, solution.position_m.tolist()))

    def add_minute(self, records: list[IndexRecord]) -> None:
        self._roti_tecu_min = {record.signal: record.roti_tecu_min for record in records}
        self._history.add_minutes(records, self._track)

    def add_event(self, event: Event) -> None:
        self._current_events = [each for each in self._current_events if each["kind"] != event.kind]
        self._events.appendleft(event_record(event) | {"ended": True})
        self._history.add_event(event)
        self._event_count += 1

    def add_message(self, text: str) -> None:
        self._messages.appendleft({"time": self._time(), "text": text})

    def look_at(self, engine: Engine) -> None:
        """Takes what the engine will not keep. Call it between epochs, in the solver's thread."""
        self._damaged_frames = [feed.decoder.counts["damaged_frames"] for feed in self._feeds]
        self._current_events = [event_record(event) | {"ended": False} for event in engine.monitor.current_events]
        if self.epoch and not (self._sky and self._sky[0] is self.epoch) and (quality := engine.quality):
            self._sky = (self.epoch, engine.view, quality, self.solution.used if self.solution else None)
            self._base_m, self._shown = engine.base_position_m, self.solution and self.solution.worked_out()

    def routes(self) -> dict[str, Callable[[], Reply]]:
        return {
            "/status.json": self._json_reply,
            "/health": self._health_reply,
            "/metrics": self._metrics_reply,
            "/history.json": lambda: (200, "application/json", self._history.json(self._current_events)),
            "/history-latest.json": lambda: (
                200,
                "application/json",
                self._history.json(self._current_events, _RECENT),
            ),
        }

    def record(self) -> Record:
        """The content of /status.json. With no fresh measurements it has no position and no sky."""
        is_up = is_fresh(self._feeds[0])
        solution, sky = (self._shown, self._sky) if is_up else (None, None)
        disk = self._outlets.disk
        problems = self.problems or ([] if is_up else ["No fresh measurements have reached the solver."])
        return {
            "format_version": FORMAT_VERSION,
            "name": self._name,
            "time": self._time(),
            "health": "down" if not is_up else "degraded" if problems else "ok",
            "problems": problems,
            "position": _position(solution, self._base_m) if solution else None,
            "track": _track(list(self._track), solution) if solution else [],
            "signals": _signals(*sky, self._roti_tecu_min) if sky else [],
            "links": [_link(feed, damaged) for feed, damaged in zip(self._feeds, self._damaged_frames, strict=True)],
            "storage": disk
            and {"logging": not disk.alarm, "free_bytes": disk.free_bytes, "lost_bytes": disk.lost_bytes},
            "events": self._current_events + list(self._events),
            "messages": list(self._messages),
            "counts": {
                "solved_epochs": self._pacing.solved_epochs,
                "skipped_epochs": self._pacing.skipped_epochs,
                "events": self._event_count,
                "dropped_clients": sum(server.dropped_clients for server in self._outlets.servers.values()),
            },
            "history_end": (end_s := self._history.end_s) and iso(end_s),
            "base": self.base and self.base(),
        }

    def _time(self) -> str | None:
        return iso(self.epoch.time_s) if self.epoch else None

    def _recent_record(self) -> Record:
        if time.monotonic() - self._latest[0] > _REUSE_S:
            self._latest = (time.monotonic(), self.record())
        return self._latest[1]

    def _json_reply(self) -> Reply:
        return 200, "application/json", json.dumps(self._recent_record(), allow_nan=False).encode()

    def _health_reply(self) -> Reply:
        record = self._recent_record()
        text = "\n".join([record["health"], *record["problems"], ""])
        return 200 if record["health"] == "ok" else 503, "text/plain", text.encode(errors="replace")

    def _metrics_reply(self) -> Reply:
        try:
            from scintrtk_edge.outputs.prometheus import CONTENT_TYPE, metrics_text
        except ImportError:
            return 501, "text/plain", b"/metrics needs prometheus-client: install scintrtk with its [fleet] extra\n"
        return 200, CONTENT_TYPE, metrics_text(self._recent_record())


def _position(solution: Solution, base_m: Vector | None) -> Record:
    place = local(solution)
    (major_m, minor_m, azimuth_deg), (horizontal_m, vertical_m) = place.ellipse(), place.bounds_m()
    is_limited = solution.used and not solution.fix_probability > _BEYOND_DOUBT
    return {
        "quality": QUALITY_NAMES[solution.quality],
        "latitude_deg": rounded(place.latitude_deg, 9),
        "longitude_deg": rounded(place.longitude_deg, 9),
        "height_m": rounded(place.height_m, 4),
        "ellipse": {"major_m": rounded(major_m, 4), "minor_m": rounded(minor_m, 4), "azimuth_deg": azimuth_deg},
        "sigma_up_m": rounded(abs(place.covariance_m2[2][2]) ** 0.5, 4),
        "satellites": int(solution.satellites),
        "ratio": rounded(solution.ratio, 1),
        "age_s": rounded(solution.age_s, 2),
        "baseline_m": rounded(math.dist(base_m, solution.position_m), 3) if base_m else None,
        "fix_probability": rounded(solution.fix_probability, 6),
        "horizontal_bound_m": rounded(horizontal_m, 4),
        "vertical_bound_m": rounded(vertical_m, 4),
        "velocity_m_s": None if solution.velocity_m_s is None else [rounded(v, 3) for v in velocity_m_s(solution)],
        "limited_by": solution.used.limit if solution.used and is_limited else None,
    }


def _track(points: list[TrackPoint], solution: Solution) -> list[list[Any]]:
    """The recent positions, as metres east and north of the present one, each with its quality."""
    offsets_m = np.array([point[2] for point in points]).reshape(-1, 3) - solution.position_m
    flat_m = offsets_m.dot(enu_axes_at(solution.position_m)[:2].T).round(4).tolist()
    return [[*offset_m, QUALITY_NAMES[point[1]]] for offset_m, point in zip(flat_m, points, strict=True)]


def _signals(
    epoch: Epoch, view: View | None, quality: LinkQuality, used: UsedSignals | None, roti_tecu_min: dict[str, float]
) -> list[Record]:
    if view and view.epoch is epoch:
        elevation_deg, azimuth_deg = np.degrees(view.elevation_rad()), np.degrees(view.azimuth_rad())
    else:
        elevation_deg = azimuth_deg = np.full(len(epoch.signals), np.nan)
    sigma_m = dict(zip(used.signals, used.phase_sigma_m.tolist(), strict=True)) if used else {}
    best_m = min((value for value in sigma_m.values() if value > 0), default=math.nan)
    return [
        {
            "sat": name[:3],
            "signal": name[4:],
            "elevation_deg": rounded(elevation_deg[row], 1),
            "azimuth_deg": rounded(azimuth_deg[row], 1),
            "cn0_dbhz": rounded(epoch.cn0_dbhz[row], 1),
            "s4": rounded(quality.s4[row], 3),
            "sigma_phi_rad": rounded(quality.sigma_phi_rad[row], 3),
            "roti_tecu_min": rounded(roti_tecu_min.get(name, math.nan), 3),
            "phase_sigma_mm": rounded(1e3 * sigma_m.get(name, math.nan), 2),
            "weight": rounded((best_m / (sigma_m.get(name) or math.nan)) ** 2, 3),
        }
        for name, row in sorted((name, row) for row, name in enumerate(epoch.signals))
    ]


def _link(feed: Feed, damaged_frames: int) -> Record:
    return {
        "role": feed.role,
        "name": feed.link.name,
        "state": feed.link.state,
        "fresh": is_fresh(feed),
        "data_age_s": rounded(data_age_s(feed), 1),
        "rate_hz": rounded(1 / feed.interval_s, 3) if feed.interval_s else None,
        "bytes": feed.link.bytes_read,
        "epochs": feed.epochs,
        "missed_epochs": feed.missed_epochs,
        "damaged_frames": damaged_frames,
    }
