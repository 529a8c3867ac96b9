"""The last 24 hours for the status page: each minute's indices and positions, and the events that have ended."""

import json
import math
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from scintrtk_edge.core.gnss.frames import enu_axes_at, to_geodetic
from scintrtk_edge.core.gnss.time import DAY_S
from scintrtk_edge.core.scintillation.events import LIMITS, MASK_DEG
from scintrtk_edge.core.scintillation.records import Event, IndexRecord
from scintrtk_edge.core.scintillation.slots import is_upper_band
from scintrtk_edge.core.solution import QUALITY_NAMES
from scintrtk_edge.outputs.indices import event_record
from scintrtk_edge.outputs.state import KeptState

Record = dict[str, Any]
TrackPoint = tuple[float, int, list[float]]  # time, quality and ECEF position

FORMAT_VERSION = 1
_HOURS = 25  # files that are written in turn, so that a minute rewrites only its own hour
_MOST_EVENTS = 300
_INDICES = ("s4", "sigma_phi_rad", "roti_tecu_min")
# Attribute of IndexRecord, number format, and the index whose flags also spoil it.
_COLUMNS = (
    ("azimuth_deg", ".1f", None),
    ("elevation_deg", ".1f", None),
    ("pierce_latitude_deg", ".2f", None),
    ("pierce_longitude_deg", ".2f", None),
    *((index, ".2f", index) for index in _INDICES),
    ("vtec_tecu", ".1f", "stec_tecu"),
    ("t_rad2_hz", ".2g", "sigma_phi_rad"),
    ("p", ".2f", "sigma_phi_rad"),
)


class History:
    """Holds the last day's minutes and events, and keeps them on disk.

    The solver's thread adds, and any thread may ask for `json`: lists are replaced and never changed.

    Minutes are held as JSON text, which takes a sixth of the memory and costs nothing to serve.
    """

    def __init__(self, state: KeptState) -> None:
        self._state = state
        hours = (state.load(f"history-{number:02d}.json", _timed_texts) or [] for number in range(_HOURS))
        self._minutes = sorted(minute for hour in hours for minute in hour)
        self._events = state.load("history-events.json", _timed_texts) or []

    @property
    def end_s(self) -> float | None:
        minutes = self._minutes
        return minutes[-1][0] if minutes else None

    def ended_events(self) -> list[Record]:
        return [json.loads(text) for text in self._of_the_day(self._events)]

    def add_minutes(self, records: list[IndexRecord], track: Iterable[TrackPoint]) -> None:
        for end_s in dict.fromkeys(record.time_s for record in records):
            rows = _rows(record for record in records if record.time_s == end_s)
            position = _position([point for point in track if end_s - 60 <= point[0] < end_s])
            text = json.dumps({"end_s": end_s, "rows": rows, "position": position}, separators=(",", ":"))
            others = [minute for minute in self._minutes[-60 * _HOURS :] if minute[0] != end_s]
            self._minutes = [*others, (end_s, text)]
            hour = int(end_s // 3600)
            of_this_hour = [minute for minute in self._minutes if minute[0] // 3600 == hour]
            self._state.keep(f"history-{hour % _HOURS:02d}.json", of_this_hour)

    def add_event(self, event: Event) -> None:
        self._events = [*self._events[-_MOST_EVENTS:], (event.end_s, json.dumps(event_record(event) | {"ended": True}))]
        self._state.keep("history-events.json", self._events)

    def json(self, under_way: list[Record], minutes: int = DAY_S // 60) -> bytes:
        """The reply of /history.json: the newest `minutes`, and all events of the day."""
        about = {
            "format_version": FORMAT_VERSION,
            "mask_deg": MASK_DEG,
            "limits": {index: limits[0] for index, limits in zip(_INDICES, LIMITS, strict=True)},
            "columns": ["sat", *(name for name, _, _ in _COLUMNS)],
            "events": self.ended_events() + under_way,
        }
        texts = ",".join(self._of_the_day(self._minutes)[-minutes:])
        return f'{json.dumps(about)[:-1]}, "minutes": [{texts}]}}'.encode()

    def _of_the_day(self, entries: list[tuple[float, str]]) -> list[str]:
        """The entries of the 24 hours up to the minute that came last, so that an absurd time tag does not last."""
        end_s = self.end_s or 0.0
        return [text for time_s, text in sorted(entries) if end_s - DAY_S < time_s <= end_s]


def _timed_texts(kept: Any) -> list[tuple[float, str]]:
    return [(float(time_s), str(text)) for time_s, text in kept]


def _rows(records: Iterable[IndexRecord]) -> list[list[Any]]:
    """A minute's rows: the strongest signal near L1 of each satellite above the mask."""
    above = [record for record in records if record.elevation_deg >= MASK_DEG and is_upper_band(record.signal)]
    strongest = {record.sat: record for record in sorted(above, key=lambda record: max(0.0, record.cn0_dbhz))}
    return [[sat, *(_value(record, *column) for column in _COLUMNS)] for sat, record in sorted(strongest.items())]


def _value(record: IndexRecord, name: str, form: str, index: str | None) -> float | None:
    value = getattr(record, name)
    return float(format(value, form)) if math.isfinite(value) and not (index and record.is_spoiled(index)) else None


def _position(points: list[TrackPoint]) -> Record | None:
    """The seconds spent in each quality, the median place, and the extremes east, north and up of it."""
    if not points:
        return None
    positions_m = np.array([point[2] for point in points])
    middle_m = np.median(positions_m, axis=0)
    offsets_m = (positions_m - middle_m).dot(enu_axes_at(middle_m).T).round(3)
    latitude, longitude, height_m = to_geodetic(middle_m)
    return {
        "seconds": Counter(QUALITY_NAMES[point[1]] for point in points),
        "llh": [round(math.degrees(latitude), 8), round(math.degrees(longitude), 8), round(height_m, 3)],
        "lowest_m": offsets_m.min(axis=0).tolist(),
        "highest_m": offsets_m.max(axis=0).tolist(),
    }
