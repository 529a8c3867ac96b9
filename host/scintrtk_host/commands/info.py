"""`scintrtk info`."""

import datetime
import json
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

import click

from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_edge.errors import InputError
from scintrtk_host.inspection.contents import Contents
from scintrtk_host.inspection.record import Record, log_record, log_text
from scintrtk_host.readers.finding import station_bases
from scintrtk_host.readers.log import TwoReceiversError, read_log
from scintrtk_host.readers.parts import Parts, find_parts
from scintrtk_host.readers.span import Span, noon_s

from ._options import FILE, date_option, span_options
from ._output import progress_bar

_ANY_WEEK_S = from_calendar(2024, 1, 3)  # lets undated RTCM be counted; no time is then shown


@click.command()
@click.argument("logs", metavar="LOG...", type=FILE, nargs=-1, required=True)
@date_option
@span_options
@click.option("--json", "as_json", is_flag=True, help="Print a JSON list, with one record for each log.")
def info(logs: tuple[Path, ...], date: datetime.date | None, span: Span, as_json: bool) -> None:
    """Say what each log holds, and whether it can give RTK, S4, sigma-phi and TEC.

    A pattern, folder or archive of one receiver's files is described as one log.
    """
    near_time_s = noon_s(date)
    records: list[Record] = []
    failures = []
    with progress_bar("Reading", Path()) as progress:
        for name in (each for log in logs for each in (log, *station_bases(log))):
            try:
                records += _records(find_parts(name), near_time_s, span, progress)
            except InputError as error:
                failures.append(f"Error: {error}")
    if records:
        click.echo(json.dumps(records, indent=1) if as_json else "\n\n".join(map(log_text, records)))
    if failures:
        sys.exit("\n".join(failures))


def _records(
    files: Parts, near_time_s: float | None, span: Span, progress: Callable[[float], None]
) -> Iterator[Record]:
    try:
        contents = Contents(read_log(files, near_time_s), span, progress)
    except TwoReceiversError:
        for part in files.parts:
            yield from _records(Parts(files.name, [part]), near_time_s, span, progress)
        return
    is_undated = not contents.epochs and any(problem.endswith("the date") for problem in contents.log.problems())
    if is_undated:
        contents = Contents(read_log(files, _ANY_WEEK_S), span, progress)
    record = log_record(contents, not is_undated)
    if record["format"] == "unknown":
        raise InputError("; ".join(contents.log.problems()))
    yield record
