"""`scintrtk adjust`."""

import click

from scintrtk_edge.core.weighting import MODELS
from scintrtk_host.adjustment import ESTIMATED, AdjustmentRun
from scintrtk_host.job import Job

from ._options import job_options, window_option
from ._output import progress_bar, warn
from ._solutions import Destination, destination_options, solution_files


@click.command()
@job_options(weights=False)
@click.option(
    "--weights",
    type=click.Choice([*(name for name in MODELS if name != "adaptive"), *ESTIMATED]),
    default="scint",
    show_default=True,
    help="Stochastic model; outer, minque and esto are estimated from the data, esto from code only.",
)
@window_option
@click.option("--code-only", is_flag=True, help="Leave the carrier phase out.")
@destination_options
def adjust(job: Job, weights: str, window_s: float | None, code_only: bool, destination: Destination) -> None:
    """Compute a still rover's position by least squares.

    It gives one position for the whole log, or one for each --window.
    """
    write_adjustments(job, weights, window_s, code_only, destination)


def write_adjustments(job: Job, weights: object, window_s: float | None, code_only: bool, to: Destination) -> None:
    with solution_files(job, to) as files, progress_bar("Adjusting", to.output) as show_progress:
        run = AdjustmentRun(job, weights, window_s, code_only, warn, show_progress)
        window = f" --window {window_s:g}" if window_s else ""
        files.begin(run.inputs, f"(static adjustment){window}{' --code-only' * code_only}")
        for solution in run:
            files.write(solution)
    click.echo(run.summary() + files.summary(), err=True)
