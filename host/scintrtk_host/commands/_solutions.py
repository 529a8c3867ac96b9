"""The options that say how solutions are written, and the writing itself."""

import functools
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from scintrtk_edge.core.gnss.site import Mark
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.formats import FORMATS, format_of
from scintrtk_edge.outputs.writer import Writer
from scintrtk_host.job import Inputs, Job
from scintrtk_host.job.marks import MarkPositions
from scintrtk_host.job.provenance import provenance

from ._options import Command, output_option
from ._output import open_output, warn


@dataclass(frozen=True)
class Destination:
    """Where and how solutions are written. A `format_name` of None follows the file's name."""

    output: Path | None = None
    format_name: str | None = None
    geoid: str | None = None


def destination_options(command: Command) -> Any:
    """Adds -o, --format and --geoid to a command, which receives them as one argument, `destination`."""

    @click.option(
        "--format",
        "format_name",
        type=click.Choice(list(FORMATS)),
        help="Output format.  [default: by the ending of -o, else pos]",
    )
    @click.option("--geoid", metavar="egm96|FILE", help="Give heights above this geoid; a file is a GTX or PGM grid.")
    @output_option
    @functools.wraps(command)
    def with_destination(output: Path | None, format_name: str | None, geoid: str | None, **options: Any) -> Any:
        return command(destination=Destination(output, format_name, geoid), **options)

    return with_destination


class SolutionFiles:
    """Opens its files at once, so that a bad name fails before the work; `begin` follows the first pass."""

    def __init__(self, job: Job, destination: Destination, marks_path: Path | None, stack: ExitStack) -> None:
        output = destination.output
        if marks_path and marks_path.resolve() == (output or Path("-")).resolve():
            raise InputError(f"{marks_path}: --marks and -o need a file each")
        self._format = destination.format_name or format_of(output)
        self._marks_format = format_of(marks_path, self._format)
        self._geoid = destination.geoid
        if self._geoid and self._format == "pos-xyz":
            raise InputError("--geoid: the format pos-xyz has no heights")
        self.stream = stack.enter_context(open_output(output, job.files()))
        self._marks_stream = stack.enter_context(open_output(marks_path, job.files())) if marks_path else None

    def begin(self, inputs: Inputs, more_options: str = "", marks: list[Mark] | None = None) -> None:
        about = provenance(inputs, more_options)
        self._writer = self._new_writer(self._format, self.stream, about)
        self._marks = MarkPositions([] if marks is None else marks)
        self._marks_writer = self._marks_stream and self._new_writer(self._marks_format, self._marks_stream, about)

    def write(self, solution: Solution) -> None:
        self._writer.write(solution)
        if self._marks_writer:
            for at_mark in self._marks.up_to(solution):
                self._marks_writer.write(at_mark)

    def close(self) -> None:
        self._writer.close()
        if self._marks_writer:
            self._marks_writer.close()
            if self._marks.missed:
                warn(f"event marks without a position, since no solutions lie close round them: {self._marks.missed}")
            elif not self._marks.placed:
                warn("the rover's log holds no event marks (UBX TIM-TM2, or RINEX events of flag 5)")

    def summary(self) -> str:
        """Lines to follow the run's own, with whatever the file's header could not hold."""
        shown = ("base position", "geoid")
        about = [(name, value) for name, value in self._writer.about if name in shown or not self._writer.has_remarks]
        if self._marks_writer:
            about.append(("event marks with a position", str(self._marks.placed)))
        elif self._marks.missed:
            about.append(("event marks", f"{self._marks.missed}; `solve --marks FILE` writes their positions"))
        return "".join(f"\n{name.capitalize()}: {value}" for name, value in about)

    def _new_writer(self, format_name: str, stream: Any, about: list[tuple[str, str]]) -> Writer:
        if not self._geoid and format_name != "nmea":
            return FORMATS[format_name](stream, about)
        from scintrtk_edge.files.geoid import installed_geoid, open_geoid

        geoid = open_geoid(self._geoid) if self._geoid else installed_geoid()
        name = geoid.name if geoid else "none is installed, so the separation is 0 and the altitude ellipsoidal"
        return FORMATS[format_name](stream, [*about, ("geoid", name)], geoid)


@contextmanager
def solution_files(job: Job, destination: Destination, marks_path: Path | None = None) -> Iterator[SolutionFiles]:
    """Opens the files for solutions, which take their names only if the block succeeds."""
    with ExitStack() as stack:
        files = SolutionFiles(job, destination, marks_path, stack)
        yield files
        files.close()
