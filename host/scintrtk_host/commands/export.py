"""`scintrtk export`."""

import datetime
import math
import re
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from scintrtk_edge.core.scintillation.records import Event
from scintrtk_edge.errors import InputError
from scintrtk_host.comparison.summary import Warnings
from scintrtk_host.comparison.table import printable
from scintrtk_host.job import Job, prepare
from scintrtk_host.monitoring.detrending import Minute, detrended_minutes
from scintrtk_host.monitoring.run import MonitorRun
from scintrtk_host.monitoring.series_files import write_csv, write_netcdf
from scintrtk_host.readers.finding import LogName, log_name
from scintrtk_host.readers.span import Span

from ._options import FILE, date_option, nav_option, output_option, span_options
from ._output import open_output, progress_bar, warn


@click.command()
@click.argument("log", type=FILE, nargs=-1, required=True)
@nav_option
@date_option
@span_options
@click.option("--event", type=click.IntRange(1), metavar="N", help="The time and satellites of the log's Nth event.")
@click.option("--sat", metavar="NAMES", multiple=True, help="Only these satellites, like G05,E26.")
@click.option(
    "--format", "format_name", type=click.Choice(["csv", "netcdf"]), help="[default: netcdf for -o NAME.nc, else csv]"
)
@output_option
def export(
    log: tuple[Path, ...],
    nav: tuple[Path, ...],
    date: datetime.date | None,
    span: Span,
    event: int | None,
    sat: tuple[str, ...],
    format_name: str | None,
    output: Path | None,
) -> None:
    """Write each epoch's detrended intensity and phase, for a stretch of time or an event."""
    is_netcdf = format_name == "netcdf" if format_name else bool(output and output.suffix.lower() in (".nc", ".nc4"))
    if is_netcdf and output is None and sys.stdout.isatty():
        raise InputError("--format netcdf is binary: name a file with -o")
    if event and (math.isfinite(span.start_s) or math.isfinite(span.end_s)):
        raise InputError("give --event, or --start and --end, not both")
    sats = [name for given in sat for name in given.replace(",", " ").upper().split()]
    if wrong := [name for name in sats if not re.fullmatch(r"[A-Z]\d\d", name)]:
        raise InputError(f"--sat: {wrong[0]!r:.20} is not a satellite's name, like G05")
    job, warn_once = Job(log_name(log), nav=nav, date=date, span=span), Warnings(warn)
    with open_output(output, job.files()) as stream:
        if event:
            found = _find_event(job, event, warn_once, output)
            job, sats = (
                replace(job, span=replace(span, start_s=found.start_s, end_s=found.end_s)),
                sats or found.satellites,
            )
        inputs = prepare(job, warn_once, need_ephemerides=False)
        wanted = inputs.span
        minutes = _chosen(detrended_minutes(inputs, warn_once), wanted, sats, job.rover)
        if is_netcdf:
            with tempfile.TemporaryFile() as spool:  # HDF5 needs a file that it can seek in
                write_netcdf(minutes, spool, printable(job.rover.name))
                spool.seek(0)
                shutil.copyfileobj(spool, stream.buffer)
        else:
            write_csv(minutes, stream)


def _find_event(job: Job, number: int, warn: Warnings, output: Path | None) -> Event:
    """The log's nth event, counted by their starts, as `scintrtk plot` lists them."""
    with progress_bar("Finding events", output) as show_progress:
        run = MonitorRun(job, warn, show_progress, hindsight=False)
        for _ in run:
            pass
    if number > len(run.events):
        raise InputError(f"--event {number}: {job.rover} has {len(run.events)} event(s)")
    return sorted(run.events, key=lambda event: event.start_s)[number - 1]


def _chosen(minutes: Iterable[Minute], span: Span, sats: list[str], log: LogName) -> Iterator[Minute]:
    """Cuts the minutes to the span and satellites, and says at the end why there was nothing, or no phase."""
    has_any = has_phase = False
    for series, records in minutes:
        signals = [name for name in series.signals if name in records and (not sats or name[:3] in sats)]
        part = series.part(span.start_s, span.end_s, signals)
        if part.phase_rad.size:
            has_any, has_phase = True, has_phase or bool(np.isfinite(part.phase_rad).any())
            yield Minute(part, records)
    if not has_any:
        raise InputError(f"{log}: holds no epochs of {' or '.join(sats) or 'any satellite'} in that time")
    if not has_phase:
        warn(f"{log}: gives no detrended phase, which needs 1 Hz, ephemerides (--nav) and a still antenna")
