"""What a station keeps across restarts: small JSON records in DIR/.state, each replaced whole or not at all."""

import json
import os
import threading
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

FORMAT_VERSION = 1
FOLDER = ".state"
MAX_BYTES = 2_000_000

T = TypeVar("T")


class KeptState:
    """Stores and loads named records.

    With no folder it keeps nothing. `keep` never waits for the disk: another thread calls `write`.
    """

    def __init__(self, root: Path | None, warn: Callable[[str], object]) -> None:
        self.folder = root and root / FOLDER
        self.problem: str | None = None
        self._warn = warn
        self._unwritten: dict[str, str] = {}
        self._lock = threading.Lock()

    def load(self, name: str, read: Callable[[Any], T]) -> T | None:
        """What `read` makes of the record. None if there is none, or, with a warning, if it is damaged or `read`
        cannot use it."""
        if self.folder is None:
            return None
        path = self.folder / name
        try:
            with open(path, "rb") as file:
                kept = json.loads(file.read(MAX_BYTES))
            if kept["format"] != FORMAT_VERSION or kept["crc32"] != _crc32(json.dumps(kept["state"])):
                raise ValueError
            return None if kept["state"] is None else read(kept["state"])
        except FileNotFoundError:
            return None
        except (OSError, ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
            self._warn(f"{path} is damaged or from another version, so the station starts without it.")
            return None

    def keep(self, name: str, record: Any) -> None:
        """Queues a record for `write`. `record` is anything that JSON can hold; None forgets what was kept."""
        if self.folder:
            text = json.dumps(record)
            with self._lock:
                self._unwritten[name] = text

    def write(self) -> None:
        """Puts the newest records on the medium. One that cannot be written waits for the next call."""
        with self._lock:
            unwritten, self._unwritten = self._unwritten, {}
        problem = None
        for name, text in unwritten.items():
            assert self.folder
            try:
                _replace(
                    self.folder / name, f'{{"format": {FORMAT_VERSION}, "crc32": {_crc32(text)}, "state": {text}}}'
                )
            except OSError as error:
                problem = f"cannot write {self.folder / name}, so a restart would lose it: {error.strerror}"
                with self._lock:
                    self._unwritten.setdefault(name, text)
        self.problem = problem


def _crc32(text: str) -> int:
    return zlib.crc32(text.encode())


def _replace(path: Path, text: str) -> None:
    path.parent.mkdir(exist_ok=True)
    draft = path.with_name(f"{path.name}.draft")
    with open(draft, "w") as file:
        file.write(text + "\n")
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)
    folder = os.open(path.parent, os.O_RDONLY)
    with suppress(OSError):  # some file systems cannot synchronise a folder
        os.fsync(folder)
    os.close(folder)
