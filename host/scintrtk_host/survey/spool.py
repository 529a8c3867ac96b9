"""Timed rows kept in a temporary file, so that memory does not grow with their number."""

import math
import tempfile
from collections.abc import Iterator

import numpy as np

from scintrtk_edge.core.arrays import Array


class Spool:
    """Holds rows with a field `time_s` on disk. Add all blocks, read them any number of times, and close it."""

    def __init__(self, kind: np.dtype) -> None:
        self.count = 0
        self.first_s, self.last_s = math.inf, -math.inf
        self._kind = kind
        self._blocks: list[tuple[float, float, int, int]] = []  # first and last time, first row, rows
        self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def add(self, rows: Array) -> None:
        if len(rows):
            first_s, last_s = float(rows["time_s"].min()), float(rows["time_s"].max())
            self._blocks.append((first_s, last_s, self.count, len(rows)))
            self._file.write(rows.tobytes())
            self.count += len(rows)
            self.first_s, self.last_s = min(self.first_s, first_s), max(self.last_s, last_s)

    def between(self, start_s: float, end_s: float) -> Array:
        """The rows after `start_s` and up to `end_s`, in order of time."""
        parts = [np.empty(0, self._kind)]
        for first_s, last_s, first_row, count in self._blocks:
            if last_s > start_s and first_s <= end_s:
                self._file.seek(first_row * self._kind.itemsize)
                rows = np.frombuffer(self._file.read(count * self._kind.itemsize), self._kind)
                parts.append(rows.compress((rows["time_s"] > start_s) & (rows["time_s"] <= end_s)))
        rows = np.concatenate(parts)
        return rows.take(np.argsort(rows["time_s"], kind="stable"))

    def days(self, start_s: float = -math.inf) -> Iterator[Array]:
        """All rows after `start_s` in order of time, a day's worth at a time."""
        start_s = max(start_s, self.first_s - 1)
        while start_s < self.last_s:
            if len(rows := self.between(start_s, start_s + 86400)):
                yield rows
            start_s += 86400

    def close(self) -> None:
        self._file.close()
