"""`scintrtk adjust`."""

from pathlib import Path

import click

from scintrtk_edge.core.weighting import MODELS
from scintrtk_edge.outputs.formats import FORMATS
from scintrtk_host.adjustment import ESTIMATED, AdjustmentRun
from scintrtk_host.job import Job

from ._options import format_option, job_options, output_option, window_option
from ._output import open_output, progress_bar, warn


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
@format_option
@output_option
def adjust(
    job: Job, weights: str, window_s: float | None, code_only: bool, format_name: str, output: Path | None
) -> None:
    """Compute a still rover's position by batch least squares.

    It gives one position for the whole log, or one for each --window.
    """
    write_adjustments(job, weights, window_s, code_only, format_name, output)


def write_adjustments(
    job: Job, weights: object, window_s: float | None, code_only: bool, format_name: str, output: Path | None
) -> None:
    with open_output(output, job.files()) as stream, progress_bar("Adjusting", output) as show_progress:
        run = AdjustmentRun(job, weights, window_s, code_only, warn, show_progress)
        writer = FORMATS[format_name](stream)
        for solution in run:
            writer.write(solution)
        writer.close()
    click.echo(run.summary(), err=True)
