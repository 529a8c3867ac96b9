"""Where a command's results, warnings and progress go."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from scintrtk_edge.errors import InputError


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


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


@contextmanager
def progress_bar(description: str, output: Path | None) -> Iterator[Callable[[float], None]]:
    """Gives a function that takes the fraction done. Shows only on a terminal that the results are not going to."""
    if not sys.stderr.isatty() or (output is None and sys.stdout.isatty()):
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(description, total=1.0)
        yield lambda fraction: progress.update(task, completed=fraction)
