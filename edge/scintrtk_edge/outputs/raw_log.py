"""An unaltered copy of one link's bytes, in a file for each GPS hour."""

import re
from pathlib import Path

from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.outputs.disk import Disk

HOUR_S = 3600
_FRAME_START = re.compile(rb"\xb5\x62\x02\x15|\xd3[\x00-\x03].[\x3e-\x46]", re.DOTALL)  # RAWX, or RTCM 1001-1135


class RawLog:
    """Writes one link's bytes to hourly files. The files, joined in order of name, are the stream.

    The solver sets `time_s`. Until it has, bytes wait in an `undated` file, which then joins that hour's file.
    """

    def __init__(self, disk: Disk, name: str, suffix: str) -> None:
        self.time_s: float | None = None
        self._disk, self._name, self._suffix = disk, name, suffix
        self._path = disk.root / f"{name}-undated{suffix}"
        self._hour: int | None = None

    def write(self, data: bytes) -> None:
        if self._hour is None:
            self.settle()
        elif self.time_s is not None and self.time_s // HOUR_S != self._hour and (start := _FRAME_START.search(data)):
            self._append(data[: start.start()])
            self._disk.release(self._path)
            self._path = self._begin_hour(self.time_s)
            data = data[start.start() :]
        self._append(data)

    def settle(self) -> None:
        """Give the undated bytes their place, if the time is known by now."""
        if self._hour is None and self.time_s is not None:
            undated, self._path = self._path, self._begin_hour(self.time_s)
            self._disk.move(undated, self._path)

    def _append(self, data: bytes) -> None:
        if data:
            self._disk.append(self._path, data)

    def _begin_hour(self, time_s: float) -> Path:
        self._hour = int(time_s // HOUR_S)
        start_s = self._hour * HOUR_S
        return self._disk.day(start_s) / f"{self._name}-{iso(start_s)[11:13]}{self._suffix}"
