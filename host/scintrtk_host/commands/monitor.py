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
from scintrtk_host.monitoring.biscef import BiscefWriter
from scintrtk_host.monitoring.run import MonitorRun

from ._options import FILE, date_option, nav_option, output_option
from ._output import open_output, progress_bar, warn


@click.command()
@click.argument("log", type=FILE)
@nav_option
@date_option
@click.option("--format", "format_name", type=click.Choice(["csv", "ismr", "biscef"]), default="csv", show_default=True)
@output_option
@click.option("--events", type=FILE, metavar="FILE", help="Also write the events here, as JSON lines.")
def monitor(
    log: Path,
    nav: tuple[Path, ...],
    date: datetime.date | None,
    format_name: str,
    output: Path | None,
    events: Path | None,
) -> None:
    """Compute scintillation indices for each signal and minute of a log.

    The log may be UBX, RTCM 3 or RINEX, packed or not. Events are listed on standard error.
    """
    if format_name == "biscef" and output is None and sys.stdout.isatty():
        raise InputError("--format biscef is binary: name a file with -o")
    if events and (output or Path("-")).resolve() == events.resolve():
        raise InputError(f"{events}: --events and -o need a file each")
    job = Job(log, nav=nav, date=date)
    with ExitStack() as stack:
        stream = stack.enter_context(open_output(output, job.files()))
        event_stream = stack.enter_context(open_output(events, job.files())) if events else None
        run = MonitorRun(job, warn, stack.enter_context(progress_bar("Monitoring", output)))
        if format_name == "biscef":
            _write_biscef(run, stream, log.name.partition(".")[0])
        else:
            _write_text(run, stream, format_name)
        if event_stream:
            event_stream.writelines(map(event_line, run.events))
    for event in run.events:
        click.echo(_describe(event), err=True)
    click.echo(run.summary(), err=True)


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
    return f"Event: {record['start']} to {record['end']}, {event.severity}, on {' '.join(event.satellites)}"
