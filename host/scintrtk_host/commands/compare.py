"""`scintrtk compare`."""

from dataclasses import replace
from pathlib import Path

import click

from scintrtk_host.comparison.errors import Tolerance
from scintrtk_host.comparison.models import WINDOW_S, Contest, checked_window_s, chosen_models, compare_models
from scintrtk_host.comparison.reference import Reference
from scintrtk_host.job import Job
from scintrtk_host.reports.files import open_report

from ._options import job_options
from ._output import progress_bar, warn
from ._truth import announce, report_options


@click.command()
@job_options(weights=False)
@click.option(
    "--weights",
    metavar="MODELS",
    multiple=True,
    help="Models, repeated or parted by commas.  [default: all that apply]",
)
@click.option(
    "--window", type=float, metavar="SECONDS", default=WINDOW_S, show_default=True, help="For the adjustment models."
)
@click.option("--smooth", is_flag=True, help="Run each filter forward and backward, and combine the two.")
@report_options
def compare(
    job: Job,
    weights: tuple[str, ...],
    window: float,
    smooth: bool,
    truth: Reference | None,
    tolerance: Tolerance,
    output: Path,
) -> None:
    """Solve under several weighting models, and report how each did.

    Prints a table, and writes an HTML page and a JSON file. With no truth it compares repeatability.
    """
    names = [name for given in weights for name in given.replace(",", " ").lower().split()]
    models = {name: name for name in chosen_models(names, job.settings.mode, "--weights")}
    contest = Contest(replace(job, smooth=smooth), models, truth, tolerance, checked_window_s(window, "--window"))
    with open_report(output, job.files()) as write, progress_bar("Comparing", output) as show_progress:
        comparison = compare_models(contest, warn, show_progress)
        write(comparison)
    announce(comparison, output)
