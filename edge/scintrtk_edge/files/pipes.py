"""Standard input and other pipes as temporary files, since every log is read more than once."""

import atexit
import os
import stat
import sys
from contextlib import nullcontext
from functools import cache
from pathlib import Path

from scintrtk_edge.errors import InputError

STANDARD_INPUT = "-"
MAX_PIPED_BYTES = 20 << 30
_BLOCK_BYTES = 1 << 20


def is_pipe(path: str | Path) -> bool:
    return str(path) in (STANDARD_INPUT, "/dev/stdin") or stat.S_ISFIFO(os.stat(path).st_mode)


@cache
def scratch_folder() -> Path:
    """A folder that lasts as long as the process."""
    import shutil
    import tempfile

    folder = tempfile.mkdtemp(prefix="scintrtk-")
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return Path(folder)


def copy_of_pipe(path: str) -> Path:
    """A temporary file with all that a pipe brought. Every call that names the same pipe gets the same copy."""
    if path in (STANDARD_INPUT, "/dev/stdin"):
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("standard input: nothing is piped into it")
        return _copy(STANDARD_INPUT, sys.stdin)
    return _copy(path, os.stat(path).st_ino)


@cache
def _copy(path: str, _identity: object) -> Path:
    import tempfile

    with (
        nullcontext(sys.stdin.buffer) if path == STANDARD_INPUT else open(path, "rb") as pipe,
        tempfile.NamedTemporaryFile(dir=scratch_folder(), delete=False) as copy,
    ):
        while block := pipe.read(_BLOCK_BYTES):
            if copy.tell() > MAX_PIPED_BYTES:
                raise InputError(f"{path}: a pipe may bring at most {MAX_PIPED_BYTES >> 30} GiB; save it to a file")
            copy.write(block)
    return Path(copy.name)
