"""`scintrtk solve`."""

from dataclasses import replace
from pathlib import Path

import click

from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.formats import FORMATS
from scintrtk_host.job import ESTIMATED, Job, Run

from ._options import format_option, job_options, output_option, window_option
from ._output import open_output, progress_bar, warn


@click.command()
@job_options(more_weights=ESTIMATED)
@click.option("--smooth", is_flag=True, help="Run the filter forward and backward, and combine the two.")
@window_option
@format_option
@output_option
def solve(job: Job, smooth: bool, window_s: float | None, format_name: str, output: Path | None) -> None:
    """Compute positions from a rover's log and a base's.

    Logs may be UBX, RTCM 3 or RINEX, packed or not. Without --base the positions are single-point.
    With --window, or the weights outer, minque or esto, it is a batch adjustment of a still rover, as in `adjust`.
    """
    if window_s is not None or job.settings.weights in ESTIMATED:
        if smooth:
            raise InputError("--smooth belongs to the filter; a batch adjustment uses all of a window's epochs anyway")
        from .adjust import write_adjustments

        write_adjustments(job, job.settings.weights, window_s, False, format_name, output)
        return
    with open_output(output, job.files()) as stream, progress_bar("Solving", output) as show_progress:
        run = Run(replace(job, smooth=smooth), warn)
        writer = FORMATS[format_name](stream)
        for solution in run:
            writer.write(solution)
            show_progress(run.fraction_done)
        writer.close()
    click.echo(run.summary(), err=True)
