"""`scintrtk solve`."""

from dataclasses import replace
from pathlib import Path

import click

from scintrtk_edge.errors import InputError
from scintrtk_host.job import ESTIMATED, Job, Run

from ._options import FILE, job_options, window_option
from ._output import progress_bar, warn
from ._solutions import Destination, destination_options, solution_files


@click.command()
@job_options(more_weights=ESTIMATED)
@click.option("--smooth", is_flag=True, help="Run the filter forward and backward, and combine the two.")
@window_option
@click.option(
    "--marks", type=FILE, metavar="FILE", help="Write the positions of event marks, such as a camera's, here."
)
@destination_options
def solve(job: Job, smooth: bool, window_s: float | None, marks: Path | None, destination: Destination) -> None:
    """Compute positions from a rover's log and a base's.

    Logs may be UBX, RTCM 3 or RINEX, packed or not: files, patterns, folders, archives, or - for standard input.
    Without --base the positions are single-point.
    With --window, or the weights outer, minque or esto, it is a static adjustment of a still rover, as in `adjust`.
    """
    if window_s is not None or job.settings.weights in ESTIMATED:
        if smooth:
            raise InputError("--smooth belongs to the filter; a static adjustment uses all of a window's epochs anyway")
        if marks:
            raise InputError("--marks belongs to the filter; a static adjustment has no position for each epoch")
        from .adjust import write_adjustments

        write_adjustments(job, job.settings.weights, window_s, False, destination)
        return
    with solution_files(job, destination, marks) as files, progress_bar("Solving", destination.output) as show_progress:
        run = Run(replace(job, smooth=smooth), warn)
        files.begin(run.inputs, marks=run.items.rover.log.marks)
        for solution in run:
            files.write(solution)
            show_progress(run.fraction_done)
    click.echo(run.summary() + files.summary(), err=True)
