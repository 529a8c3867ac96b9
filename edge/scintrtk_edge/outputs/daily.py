"""A station's text files, one of each for every GPS day."""

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.scintillation.records import Event, IndexRecord
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.outputs.disk import FORMAT_VERSION, Disk
from scintrtk_edge.outputs.indices import INDEX_CSV_HEADER, event_record, index_csv_rows
from scintrtk_edge.outputs.pos import pos_header, pos_line

POSITIONS, INDICES, EVENTS, SITES = "positions.pos", "indices.csv", "events.jsonl", "sites.jsonl"
_HEADERS = {POSITIONS: pos_header().encode(), INDICES: INDEX_CSV_HEADER.encode(), EVENTS: b"", SITES: b""}


def _header_of(path: Path) -> str:
    """The header of a file of indices. An earlier release may have begun today's, with fewer columns."""
    with suppress(OSError), open(path, errors="replace") as file:
        if (line := file.readline(len(INDEX_CSV_HEADER))).endswith("\n"):
            return line
    return INDEX_CSV_HEADER


class DailyFiles:
    """Appends positions, indices, events and sites to the day's files.

    A minute or an event that ends at midnight belongs to the day before.
    """

    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self._paths: dict[str, Path] = {}
        self._sites: tuple[Path, dict[str, Any]] | None = None

    def add_solution(self, solution: Solution) -> None:
        self._append(POSITIONS, solution.time_s, pos_line(solution))

    def add_sites(self, time_s: float, record: dict[str, Any]) -> None:
        """Writes the stations' sites when the record differs from the last, and again each day."""
        if (sites := (self._disk.day(time_s), record)) != self._sites:
            line = json.dumps({"time": iso(time_s), **record, "format_version": FORMAT_VERSION})
            self._append(SITES, time_s, line + "\n")
            self._sites = None if self._disk.alarm else sites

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
