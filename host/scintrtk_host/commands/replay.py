"""`scintrtk replay`."""

from collections import Counter

import click

from scintrtk_edge.core.solution import QUALITY_NAMES, SINGLE, Solution
from scintrtk_edge.errors import InputError
from scintrtk_edge.station.settings import read_settings
from scintrtk_host.job import Job, prepare
from scintrtk_host.playback.replay import replaying
from scintrtk_sim.hardware.player import MAX_SPEED, parse_speed

from ._options import job_options
from ._output import warn
from ._solutions import Destination, destination_options, solution_files


@click.command()
@job_options
@click.option("--speed", metavar="N|max", default="max", show_default=True, help="Seconds of the log to a second.")
@click.option("--out-dir", metavar="DIR", help="Store a station's files here.")
@click.option("--status-port", type=int, metavar="PORT", help="Serve the status page while it plays.")
@destination_options
def replay(job: Job, speed: str, out_dir: str | None, status_port: int | None, destination: Destination) -> None:
    """Play logs through a virtual receiver and the real station service.

    As in the field, positions begin once the ephemerides have been heard; --nav gives them from the start.
    """
    pace = parse_speed(speed)
    options = {"--out-dir": ("storage.dir", out_dir), "--status-port": ("serve.status_port", status_port)}
    settings = read_settings(None, options)
    counts: Counter[int] = Counter()
    with solution_files(job, destination) as files:
        inputs = prepare(job, warn)
        files.begin(inputs)

        def write(solution: Solution) -> None:
            counts[solution.quality] += 1
            if job.wants(solution):
                files.write(solution)
            if pace < MAX_SPEED:
                files.stream.flush()

        with replaying(inputs, pace, write, warn, settings) as service:
            if "status" in service.ports:
                click.echo(f"Status page: http://127.0.0.1:{service.ports['status']}/", err=True)
            service.run()
        if not counts or (inputs.bases and set(counts) == {SINGLE}):
            raise InputError(
                f"{job.rover}: no {'differential ' * bool(counts)}position; `scintrtk solve` with the same options "
                "says why, unless the ephemerides come too late in the log: then give it as --nav too"
            )
    shares = [f"{counts[quality]} {name}" for quality, name in QUALITY_NAMES.items() if counts[quality]]
    click.echo(f"{service.feeds[0].epochs} epochs: {', '.join(shares)}{files.summary()}", err=True)
