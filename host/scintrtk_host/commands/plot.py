"""`scintrtk plot`."""

import datetime
from pathlib import Path

import click

from scintrtk_edge.core.scintillation.events import MASK_DEG
from scintrtk_edge.errors import InputError
from scintrtk_host.comparison.errors import Tolerance
from scintrtk_host.comparison.reference import Reference
from scintrtk_host.job import Job
from scintrtk_host.job.inputs import Warn
from scintrtk_host.monitoring.run import MonitorRun
from scintrtk_host.readers.finding import log_name
from scintrtk_host.readers.span import Span
from scintrtk_host.survey.gather import Selection, survey
from scintrtk_host.survey.inputs import sort_inputs
from scintrtk_host.survey.site import Site

from ._options import FILE, date_option, nav_option, span_options
from ._output import open_output, progress_bar, warn
from ._truth import truth_options

_FORMATS = ("png", "svg", "pdf")


@click.command()
@click.argument("paths", metavar="FILE_OR_DIR...", type=FILE, nargs=-1, required=True)
@nav_option
@date_option
@click.option("--biases", type=FILE, metavar="FILE", help="Bias-SINEX file with the code biases, for a log's TEC.")
@span_options
@click.option(
    "--elevation-mask",
    type=float,
    metavar="DEG",
    default=MASK_DEG,
    show_default=True,
    help="Leave out lower satellites.",
)
@click.option("--site", type=float, nargs=2, metavar="LAT LON", help="The station, for ISMR files, which name none.")
@truth_options
@click.option(
    "-o", "--output", type=FILE, metavar="FILE", default="ionosphere.html", show_default=True, help="The page."
)
@click.option("--figures", type=FILE, metavar="DIR", help="Also save each figure in this folder.")
@click.option(
    "--figure-format", type=click.Choice(_FORMATS), multiple=True, help="For --figures; repeat it.  [default: all]"
)
def plot(
    paths: tuple[Path, ...],
    nav: tuple[Path, ...],
    date: datetime.date | None,
    biases: Path | None,
    span: Span,
    elevation_mask: float,
    site: tuple[float, float] | None,
    truth: Reference | None,
    tolerance: Tolerance,
    output: Path,
    figures: Path | None,
    figure_format: tuple[str, ...],
) -> None:
    """Draw a night or a month of the ionosphere as one page.

    Takes logs, index files (our CSV, ISMR, BiScEF), event files, solution files, or a station's folder.
    """
    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: the page's name must end in .html; for pictures use --figures DIR")
    if figure_format and not figures:
        raise InputError("--figure-format needs a folder: give it with --figures")
    if not 0 <= elevation_mask <= 80:
        raise InputError("--elevation-mask: must lie between 0 and 80 degrees")
    if site and not (abs(site[0]) <= 90 and -180 <= site[1] <= 360):
        raise InputError("--site: takes the latitude and then the longitude, in degrees north and east")
    place = Site(site[0], (site[1] + 180) % 360 - 180) if site else None
    selection = Selection(span, elevation_mask, place, truth, tolerance)
    inputs = sort_inputs(paths, nav)
    if figures:
        _make_folder(figures)
    with open_output(output, inputs.files()) as stream:
        with progress_bar("Monitoring", output) as show_progress:

            def monitor(keep_warning: Warn) -> MonitorRun:
                job = Job(log_name(inputs.logs), nav=inputs.nav, date=date, span=span)
                return MonitorRun(job, keep_warning, show_progress, biases)

            found = survey(inputs, selection, monitor, warn)
        from scintrtk_host.reports.survey_page import render_survey

        stream.write(render_survey(found, figures, figure_format or _FORMATS))
    click.echo(f"Wrote {output}" + f", and its figures in {figures}" * bool(figures), err=True)


def _make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot be the folder of --figures: {error.strerror}") from None
