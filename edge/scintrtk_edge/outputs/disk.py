"""The station's folder: one sub-folder a GPS day, files that only grow, and what happens when the disk is full."""

import fcntl
import functools
import json
import logging
import os
import re
import shutil
import threading
import time
from contextlib import suppress
from pathlib import Path

from scintrtk_edge import __version__
from scintrtk_edge.core.gnss.time import DAY_S, iso
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs import joining

FORMAT_VERSION = 1
MANIFEST = "station.json"
RETRY_S = 5.0

_log = logging.getLogger(__name__)


class Disk:
    """Appends to the files in a station's folder, which it locks against other stations.

    Writes never raise: a failure sets `alarm`, and nothing is written until `tend` finds room again.

    Data goes to the kernel at once, so a killed process loses none; `tend` pushes it on to the medium.
    """

    def __init__(self, root: Path, station: str, reserve_mb: float = 0.0, keep_days: int | None = None) -> None:
        root.mkdir(parents=True, exist_ok=True)
        self.root = root
        self.alarm: str | None = None
        self.lost_bytes = 0
        self.free_bytes = 0
        self._station, self._reserve_bytes, self._keep_days = station, reserve_mb * 1e6, keep_days
        self._claim = _claim(root)
        self._lock = threading.Lock()
        self._descriptors: dict[Path, int] = {}
        self._unsynced: set[Path] = set()
        self._to_join = joining.left_aside(root)
        self._joined: list[Path] = []  # kept until their copies are on the medium
        self._today: Path | None = None
        self._pruned_for: Path | None = None
        self._retry_at_s = 0.0
        self._check_room()

    def day(self, time_s: float) -> Path:
        """The folder of this time's GPS day, which from now on counts as today."""
        self._today = _day_folder(self.root, int(round(time_s, 3) // DAY_S))
        return self._today

    def append(self, path: Path, data: bytes, text_header: bytes | None = None) -> None:
        """Appends all of `data` or none. With `text_header` the file holds whole lines and begins with that header."""
        with self._lock:
            if not self.alarm:
                try:
                    if path not in self._descriptors:
                        self._open(path, text_header)
                    _write_whole(self._descriptors[path], data)
                    self._unsynced.add(path)
                    return
                except OSError as error:
                    self._fail(f"cannot write {path}: {error.strerror}")
            self.lost_bytes += len(data)

    def move(self, source: Path, target: Path) -> None:
        """Put all of `source`, if there is one, at the end of `target`."""
        self.release(source)
        with self._lock:
            if self.alarm or not source.exists():
                return
            try:
                self._prepare_folder(target.parent)
                if target.exists():
                    self._to_join.append(joining.set_aside(source, target))
                else:
                    source.rename(target)
                self._unsynced.update((target, target.parent))
            except OSError as error:
                self._fail(f"cannot write {target}: {error.strerror}")
            self._join()

    def release(self, path: Path) -> None:
        """Closes a file. The next `append` opens it again."""
        with self._lock:
            if path in self._descriptors:
                os.close(self._descriptors.pop(path))

    def tend(self) -> None:
        """Syncs the files, deletes old days and checks the free space.

        Call it twice a second, from a thread that may block.
        """
        self._sync()
        if self._pruned_for != self._today:
            self._pruned_for = self._today
            self._prune()
        self._check_room()

    def close(self) -> None:
        self.tend()
        for path in list(self._descriptors):
            self.release(path)
        os.close(self._claim)

    def _open(self, path: Path, text_header: bytes | None) -> None:
        self._prepare_folder(path.parent)
        descriptor = self._descriptors[path] = os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT, 0o644)
        self._unsynced.add(path.parent)
        if text_header is not None and not _drop_torn_line(descriptor):
            _write_whole(descriptor, text_header)

    def _prepare_folder(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        manifest = folder / MANIFEST
        if folder != self.root and not (manifest.exists() and manifest.stat().st_size):
            about = {"format": FORMAT_VERSION, "station": self._station, "software": f"scintrtk {__version__}"}
            draft = folder / f".{MANIFEST}"
            draft.write_text(json.dumps(about) + "\n")
            draft.replace(manifest)
            self._unsynced.update((manifest, self.root))

    def _join(self) -> None:
        while self._to_join and not self.alarm:
            try:
                with suppress(FileNotFoundError):  # someone has made room
                    self._unsynced.add(joining.copy_rest(self._to_join[0]))
            except OSError as error:
                self._fail(f"cannot write in {self._to_join[0].parent}: {error.strerror}")
            else:
                self._joined.append(self._to_join.pop(0))

    def _fail(self, cause: str) -> None:
        self.alarm = f"logging has stopped: {cause}"
        self._retry_at_s = time.monotonic() + RETRY_S
        while self._descriptors:
            os.close(self._descriptors.popitem()[1])

    def _sync(self) -> None:
        with self._lock:
            paths, self._unsynced = self._unsynced, set()
            joined, self._joined = self._joined, []
            deleted = [path for path, held in self._descriptors.items() if not os.fstat(held).st_nlink]
        for path in deleted:  # someone made room by removing an open file: start it again
            self.release(path)
        for path in paths:  # outside the lock: an SD card can take seconds, and writers must not wait for it
            try:
                descriptor = os.open(path, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                finally:
                    os.close(descriptor)
            except FileNotFoundError:
                continue
            except OSError as error:
                with self._lock:
                    self._fail(f"cannot write {path}: {error.strerror}")
        for path in joined:
            with suppress(OSError):
                path.unlink()

    def _check_room(self) -> None:
        if time.monotonic() < self._retry_at_s:
            return
        with self._lock:
            try:
                self.free_bytes = shutil.disk_usage(self.root).free
            except OSError as error:
                return self._fail(f"{self.root}: {error.strerror}")
            if self.free_bytes > self._reserve_bytes:
                self.alarm = None
                self._join()
            else:
                self._fail(f"the disk of {self.root} is full (under {self._reserve_bytes / 1e6:.0f} MB free)")

    def _prune(self) -> None:
        """Deletes the days beyond `keep_days`.

        It counts folders instead of comparing dates, so that one absurd time tag cannot empty the disk.
        """
        if not self._keep_days or not self._today:
            return
        days = sorted(
            m.parent for m in self.root.glob(f"*/{MANIFEST}") if re.fullmatch(r"\d{4}-\d\d-\d\d", m.parent.name)
        )
        earlier = [day for day in days if day < self._today]
        for day in earlier[: max(0, len(earlier) - self._keep_days + 1)]:
            _log.info("deleting %s, as keep_days is %d", day, self._keep_days)
            shutil.rmtree(day, ignore_errors=True)


@functools.lru_cache(maxsize=4)
def _day_folder(root: Path, day_number: int) -> Path:
    return root / iso(day_number * DAY_S)[:10]


def _claim(root: Path) -> int:
    descriptor = os.open(root, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(descriptor)
        raise InputError(f"{root}: another station is writing to this folder") from None
    return descriptor


def _write_whole(descriptor: int, data: bytes) -> None:
    written = 0
    try:
        while written < len(data):
            written += os.write(descriptor, data[written:])
    except OSError:
        if written:
            os.ftruncate(descriptor, os.fstat(descriptor).st_size - written)
        raise


def _drop_torn_line(descriptor: int) -> int:
    """Cuts off an unfinished last line, and returns the size that remains.

    Power loss can leave half a line, or zeros, which would join the next line.
    """
    size = end = os.fstat(descriptor).st_size
    while end:
        start = max(0, end - 4096)
        newline = os.pread(descriptor, end - start, start).rfind(b"\n")
        end = start + newline + 1
        if newline >= 0:
            break
    if end < size:
        os.ftruncate(descriptor, end)
    return end
