"""The options that `compare`, `report` and `plot` share."""

import functools
from pathlib import Path
from typing import Any

import click

from scintrtk_edge.errors import InputError
from scintrtk_host.comparison.errors import Tolerance, checked_tolerance
from scintrtk_host.comparison.reference import read_truth, true_point
from scintrtk_host.comparison.summary import Comparison

from ._options import FILE, Command
from ._output import warn

_OPTIONS = (
    click.option("--truth-ecef", type=float, nargs=3, metavar="X Y Z", help="Where a still rover's marker truly is."),
    click.option("--truth", type=FILE, metavar="FILE", help="The true track, as a solution file."),
    click.option(
        "--tolerance",
        type=float,
        nargs=2,
        metavar="H V",
        default=tuple(Tolerance()),
        show_default=True,
        help="A fix is wrong beyond these horizontal and vertical errors, in metres.",
    ),
)
_OUTPUT = click.option(
    "-o",
    "--output",
    type=FILE,
    metavar="FILE",
    default="report.html",
    show_default=True,
    help="The page; its figures go beside it, as .json.",
)


def report_options(command: Command) -> Command:
    """Adds a report's options to a command, which receives `truth`, `tolerance` and `output`."""
    return truth_options(_OUTPUT(command))


def truth_options(command: Command) -> Command:
    """Adds the options for a truth to a command, which receives `truth` (a Reference or None) and `tolerance`."""

    @functools.wraps(command)
    def with_truth(truth_ecef: tuple[float, ...] | None, truth: Path | None, tolerance: Any, **options: Any) -> Any:
        if truth and truth_ecef:
            raise InputError("give --truth or --truth-ecef, not both")
        point = true_point(truth_ecef, "--truth-ecef") if truth_ecef else None
        limits = checked_tolerance(tolerance, "--tolerance")
        return command(truth=read_truth(truth, warn) if truth else point, tolerance=limits, **options)

    decorated: Command = with_truth
    for option in reversed(_OPTIONS):
        decorated = option(decorated)
    return decorated


def announce(comparison: Comparison, page: Path) -> None:
    click.echo(comparison)
    click.echo(f"\nWrote {page} and {page.with_suffix('.json')}", err=True)
