"""`scintrtk monitor`."""

import datetime
import shutil
import sys
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

import click

from scintrtk_edge.core.scintillation.records import Event, IndexRecord
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.indices import INDEX_CSV_HEADER, event_line, event_record, index_csv_rows
from scintrtk_edge.outputs.ismr import ismr_lines
from scintrtk_host.job import Job
from scintrtk_host.monitoring.run import MonitorRun
from scintrtk_host.readers.finding import log_name
from scintrtk_host.readers.sky_file import read_sky_map, sky_map_text
from scintrtk_host.readers.span import Span
from scintrtk_host.writers.biscef import BiscefWriter

from ._options import FILE, date_option, nav_option, output_option, span_options
from ._output import open_output, progress_bar, warn

_FORMAT_OF_ENDING = {".ismr": "ismr", ".nc": "biscef"}


@click.command()
@click.argument("log", type=FILE, nargs=-1, required=True)
@nav_option
@date_option
@span_options
@click.option(
    "--format",
    "format_name",
    type=click.Choice(["csv", "ismr", "biscef"]),
    help="By default csv, or what the ending of -o says: .ismr or .nc.",
)
@click.option("--biases", type=FILE, metavar="FILE", help="Bias-SINEX file with the code biases, for TEC.")
@click.option("--sky-map", type=FILE, metavar="FILE", help="Use this antenna's multipath map, and add the log to it.")
@output_option
@click.option("--events", type=FILE, metavar="FILE", help="Also write the events here, as JSON lines.")
def monitor(
    log: tuple[Path, ...],
    nav: tuple[Path, ...],
    date: datetime.date | None,
    span: Span,
    format_name: str | None,
    biases: Path | None,
    sky_map: Path | None,
    output: Path | None,
    events: Path | None,
) -> None:
    """Compute scintillation indices and TEC for each signal and minute of a log.

    The log may be UBX, RTCM 3 or RINEX, packed or not: files, patterns, folders, archives, or - for standard input.
    Events are listed on standard error.
    """
    format_name = format_name or _FORMAT_OF_ENDING.get(output.suffix.lower() if output else "", "csv")
    if format_name == "biscef" and output is None and sys.stdout.isatty():
        raise InputError("--format biscef is binary: name a file with -o")
    written = [path for path in (output or Path("-"), events, sky_map) if path]
    if len({path.resolve() for path in written}) < len(written):
        raise InputError(f"{written[-1]}: {'--sky-map, ' * bool(sky_map)}--events and -o need a file each")
    job = Job(log_name(log), nav=nav, date=date, span=span)
    inputs = job.files() + ([biases] if biases else [])
    with ExitStack() as stack:
        stream = stack.enter_context(open_output(output, inputs))
        event_stream = stack.enter_context(open_output(events, inputs)) if events else None
        run = MonitorRun(job, warn, stack.enter_context(progress_bar("Monitoring", output)), biases)
        if sky_map and sky_map.exists():
            read_sky_map(sky_map, run.monitor.sky_map)
        if format_name == "biscef":
            _write_biscef(run, stream, log[0].name.partition(".")[0])
        else:
            _write_text(run, stream, format_name)
        if event_stream:
            event_stream.writelines(map(event_line, run.events))
    if sky_map and run.monitor.sky_map.has_moved:
        warn(f"{sky_map}: the antenna was not, or did not stay, at the map's place, so the file is left as it was")
    elif sky_map:
        with open_output(sky_map, inputs) as stream:
            stream.write(sky_map_text(run.monitor.sky_map))
    for line in (*map(_describe, run.events), *run.tec_summary(), run.summary()):
        click.echo(line, err=True)


def _write_text(minutes: Iterable[list[IndexRecord]], stream: TextIO, format_name: str) -> None:
    header, rows = (INDEX_CSV_HEADER, index_csv_rows) if format_name == "csv" else ("", ismr_lines)
    for records in minutes:
        stream.write(header + rows(records))
        header = ""


def _write_biscef(run: MonitorRun, stream: TextIO, name: str) -> None:
    """HDF5 needs a file that it can seek in, which the output may not be."""
    with tempfile.TemporaryFile() as spool:
        writer = BiscefWriter(spool, name.encode("utf-8", "replace").decode())
        try:
            for records in run:
                writer.write(records)
        finally:
            writer.close(run.place)
        spool.seek(0)
        shutil.copyfileobj(spool, stream.buffer)


def _describe(event: Event) -> str:
    record = event_record(event)
    what = f"{event.severity} {event.kind.replace('_', ' ')}"
    return f"Event: {record['start']} to {record['end']}, {what}, on {' '.join(event.satellites)}"
