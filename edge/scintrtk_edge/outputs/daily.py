"""A station's text files, one of each for every GPS day."""

import json
from contextlib import suppress
from pathlib import Path

from scintrtk_edge.core.scintillation.records import Event, IndexRecord
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.outputs.disk import FORMAT_VERSION, Disk
from scintrtk_edge.outputs.indices import INDEX_CSV_HEADER, event_record, index_csv_rows
from scintrtk_edge.outputs.pos import pos_header, pos_line

POSITIONS, INDICES, EVENTS = "positions.pos", "indices.csv", "events.jsonl"
_HEADERS = {POSITIONS: pos_header().encode(), INDICES: INDEX_CSV_HEADER.encode(), EVENTS: b""}


def _header_of(path: Path) -> str:
    """An earlier release may have begun today's file, with fewer columns."""
    with suppress(OSError), open(path, errors="replace") as file:
        if (line := file.readline(len(INDEX_CSV_HEADER))).endswith("\n"):
            return line
    return INDEX_CSV_HEADER


class DailyFiles:
    """A minute or an event that ends at midnight belongs to the day before."""

    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._paths: dict[str, Path] = {}

    def add_solution(self, solution: Solution) -> None:
        self._append(POSITIONS, solution.time_s, pos_line(solution))

    def add_records(self, records: list[IndexRecord]) -> None:
        for end_s in dict.fromkeys(record.time_s for record in records):
            path = self._disk.day(end_s - 1) / INDICES
            rows = index_csv_rows((record for record in records if record.time_s == end_s), _header_of(path))
            self._append(INDICES, end_s - 1, rows)

    def add_event(self, event: Event) -> None:
        self._append(
            EVENTS, event.end_s - 1, json.dumps(event_record(event) | {"format_version": FORMAT_VERSION}) + "\n"
        )

    def _append(self, name: str, time_s: float, text: str) -> None:
        folder = self._disk.day(time_s)
        if name not in self._paths or self._paths[name].parent != folder:
            if name in self._paths:
                self._disk.release(self._paths[name])
            self._paths[name] = folder / name
        self._disk.append(self._paths[name], text.encode(), _HEADERS[name])
