"""Writing a result so that a failure leaves the earlier file whole, and no input is overwritten."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from scintrtk_edge.errors import InputError


@contextmanager
def open_output(path: Path | None, inputs: Iterable[Path] = ()) -> Iterator[TextIO]:
    """Standard output, or a file that takes the place of `path` only once the block has succeeded."""
    if path is None or str(path) == "-":
        yield sys.stdout
        return
    if path.exists():
        if path.is_dir():
            raise InputError(f"{path}: is a folder; -o needs a file name")
        if any(other.exists() and path.samefile(other) for other in inputs):
            raise InputError(f"{path}: is also an input, and would be overwritten; choose another name for -o")
        if not os.access(path, os.W_OK):
            raise InputError(f"{path}: is write-protected")
    is_device = path.exists() and (not path.is_file() or path.absolute().is_relative_to("/dev/fd"))
    if is_device or str(path) in ("/dev/stdout", "/dev/stderr"):
        with open(path, "a", encoding="utf-8", newline="") as stream:
            yield stream
        return
    target = path.resolve()
    partial = target.with_name(f"{target.name}.{os.getpid()}.part")
    try:
        partial.touch(exist_ok=False)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
    try:
        with open(partial, "w", encoding="utf-8", newline="") as stream:
            yield stream
        if target.exists():
            partial.chmod(target.stat().st_mode)
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
