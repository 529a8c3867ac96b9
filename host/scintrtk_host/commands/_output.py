"""Where a command's results, warnings and progress go."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from scintrtk_host.output import open_output

__all__ = ["open_output", "progress_bar", "warn"]


def warn(message: str) -> None:
    print(f"Warning: {message}", file=sys.stderr)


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
