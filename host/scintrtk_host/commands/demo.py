"""`scintrtk demo`."""

import dataclasses
from pathlib import Path

import click
import numpy as np

from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.outputs.pos import pos_header, pos_line
from scintrtk_edge.station.settings import ServeSettings, StationSettings
from scintrtk_host.comparison.errors import Tolerance
from scintrtk_host.job import Inputs, Job, prepare
from scintrtk_host.playback.demo import Outcome, judge, plot, table
from scintrtk_host.playback.replay import replaying
from scintrtk_sim.hardware.player import MAX_SPEED
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis

from ._output import warn

_LABELS = {"scint": "scint (default)", "equal": "equal", "sine": "elevation (sine)"}
_SOLVE_RATE_HZ = 2.0
_LIVE_SPEED = 2.0


@click.command()
@click.option(
    "-o", "folder", type=click.Path(path_type=Path), metavar="DIR", default="demo-output", show_default=True,
    help="Where the logs, positions and picture go.",
)  # fmt: skip
@click.option("--live", is_flag=True, help="Play at twice real time, and serve the status page meanwhile.")
def demo(folder: Path, live: bool) -> None:
    """Send a simulated equatorial storm through the station, and compare three kinds of weights."""
    scenario = load_scenario("equatorial")
    click.echo(f"Simulating {scenario.duration_s:g} s of an equatorial storm at {scenario.rate_hz:g} Hz", err=True)
    synthesis = Synthesis(scenario)
    rover, base, _ = synthesis.write(folder)
    inputs = prepare(Job(rover, [base]), warn)
    outcomes: list[Outcome] = []
    s4_by_model = []
    for weights, label in _LABELS.items():
        click.echo(f"Playing it through the virtual receiver and the service, with {weights} weights", err=True)
        solutions, s4 = _play(inputs, weights, scenario.start_s, live and not outcomes)
        (folder / f"{weights}.pos").write_text(pos_header() + "".join(map(pos_line, solutions)))
        outcomes.append(judge(label, solutions, synthesis))
        s4_by_model.append(s4)
    onset_s = scenario.storm.onset_s if scenario.storm else 0.0
    click.echo(f"\n{table(outcomes, onset_s)}\n")
    click.echo(f"Simulated data, from the storm's onset at {onset_s:g} s. A right fix is within {Tolerance()}.")
    plot(outcomes, s4_by_model[0], folder / "demo.png")
    click.echo(f"Picture: {folder / 'demo.png'}")


def _play(
    inputs: Inputs, weights: str, start_s: float, live: bool
) -> tuple[list[Solution], list[tuple[float, np.ndarray]]]:
    solutions: list[Solution] = []
    s4: list[tuple[float, np.ndarray]] = []

    def keep(solution: Solution) -> None:
        solutions.append(solution)
        if quality := service.engine.quality:
            s4.append((solution.time_s - start_s, quality.s4))

    job = dataclasses.replace(inputs.job, settings=EngineSettings(weights=weights))
    serve = ServeSettings(status_port=0 if live else None)
    settings = StationSettings("Simulated equatorial storm", solve_rate_hz=_SOLVE_RATE_HZ, serve=serve)
    speed = _LIVE_SPEED if live else MAX_SPEED
    with replaying(dataclasses.replace(inputs, job=job), speed, keep, warn, settings) as service:
        if live:
            click.echo(f"Status page: http://127.0.0.1:{service.ports['status']}/", err=True)
        service.run()
    return solutions, s4
