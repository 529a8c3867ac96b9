"""`scintrtk drift`."""

import datetime
import math
from collections import Counter
from pathlib import Path

import click

from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.errors import InputError
from scintrtk_host.job import Job
from scintrtk_host.monitoring.drift import Drift, drifts
from scintrtk_host.readers.finding import log_name
from scintrtk_host.readers.span import Span

from ._options import FILE, date_option, nav_option, output_option, span_options
from ._output import open_output, progress_bar, warn

_NUMBERS = {
    "elevation_deg": ".1f",
    "azimuth_deg": ".1f",
    "baseline_m": ".0f",
    "baseline_azimuth_deg": ".1f",
    "correlation": ".2f",
    "lag_s": ".2f",
    "lag_sigma_s": ".2f",
    "pattern_m_s": ".1f",
    "drift_m_s": ".1f",
    "drift_sigma_m_s": ".1f",
}


@click.command()
@click.argument("rover", type=FILE, nargs=-1, required=True)
@click.option("--base", type=FILE, metavar="LOG", required=True, help="The second receiver's log.")
@nav_option
@date_option
@span_options
@output_option
def drift(
    rover: tuple[Path, ...],
    base: Path,
    nav: tuple[Path, ...],
    date: datetime.date | None,
    span: Span,
    output: Path | None,
) -> None:
    """Measure how fast the irregularities drift from the base toward the rover.

    Writes CSV, with a row for each satellite and two minutes. It has been checked on simulated storms only.
    """
    job, flags = Job(log_name(rover), [base], nav, date, span=span), Counter[str]()
    with open_output(output, job.files()) as stream, progress_bar("Correlating", output) as show_progress:
        for row in drifts(job, warn, show_progress):
            if not flags:
                stream.write(",".join(["time", "sat", "signal", *_NUMBERS, "series", "flag"]) + "\n")
            flags[row.flag] += 1
            stream.write(_line(row))
        if not flags:
            raise InputError(f"{job.rover}: has no signal near L1 that is known to be above 30 degrees")
    given = flags.pop("", 0)
    reasons = ", ".join(f"{count} {flag}" for flag, count in flags.most_common())
    click.echo(
        f"{given} of {given + flags.total()} rows have a drift" + f"; the rest: {reasons}" * bool(flags), err=True
    )


def _line(row: Drift) -> str:
    values = ((getattr(row, name), form) for name, form in _NUMBERS.items())
    numbers = [format(value, form) if math.isfinite(value) else "" for value, form in values]
    return ",".join([iso(row.time_s)[:19], *row.signal.split(":"), *numbers, row.series, row.flag]) + "\n"
