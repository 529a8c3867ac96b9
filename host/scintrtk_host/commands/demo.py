"""`scintrtk demo`."""

import dataclasses
from pathlib import Path

import click
import numpy as np

from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.outputs.pos import pos_header, pos_line
from scintrtk_edge.station.service import Service
from scintrtk_edge.station.settings import ServeSettings, StationSettings
from scintrtk_host.comparison.errors import Tolerance
from scintrtk_host.job import Inputs, Job, prepare
from scintrtk_host.playback.demo import judge, plot, table
from scintrtk_host.playback.pair import Pair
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
@click.option("--pair", is_flag=True, help="Run two stations instead: a base, and a rover on its NTRIP caster.")
def demo(folder: Path, live: bool, pair: bool) -> None:
    """Send a simulated equatorial storm through the station, and compare three kinds of weights."""
    scenario = load_scenario("equatorial")
    click.echo(f"Simulating {scenario.duration_s:g} s of an equatorial storm at {scenario.rate_hz:g} Hz", err=True)
    synthesis = Synthesis(scenario)
    rover, base, _ = synthesis.write(folder)
    takes: dict[str, _Take] = {}
    if pair:
        click.echo("Playing it through two virtual receivers, into a base station and a rover", err=True)
        takes["scint"] = _play_pair(synthesis, live)
    else:
        inputs = prepare(Job(rover, [base]), warn)
        for weights in _LABELS:
            click.echo(f"Playing it through the virtual receiver and the service, with {weights} weights", err=True)
            takes[weights] = _play(inputs, weights, scenario.start_s, live and not takes)
    for weights, take in takes.items():
        (folder / f"{weights}.pos").write_text(pos_header() + "".join(map(pos_line, take.solutions)))
    outcomes = [judge(_LABELS[weights], take.solutions, synthesis) for weights, take in takes.items()]
    onset_s = scenario.storm.onset_s if scenario.storm else 0.0
    click.echo(f"\n{table(outcomes, onset_s)}\n")
    click.echo(f"Simulated data, from the storm's onset at {onset_s:g} s. A right fix is within {Tolerance()}.")
    plot(outcomes, takes["scint"].s4, folder / "demo.png")
    click.echo(f"Picture: {folder / 'demo.png'}")


class _Take:
    """What one run of `service` put out: its solutions, and the elapsed time and S4 that went with each."""

    service: Service

    def __init__(self, start_s: float) -> None:
        self.solutions: list[Solution] = []
        self.s4: list[tuple[float, np.ndarray]] = []
        self._start_s = start_s

    def add(self, solution: Solution) -> None:
        self.solutions.append(solution)
        if quality := self.service.engine.quality:
            self.s4.append((solution.time_s - self._start_s, quality.s4))


def _settings(live: bool) -> StationSettings:
    serve = ServeSettings(status_port=0 if live else None)
    return StationSettings("Simulated equatorial storm", solve_rate_hz=_SOLVE_RATE_HZ, serve=serve)


def _show_page(title: str, service: Service) -> None:
    if "status" in service.ports:
        click.echo(f"{title}: http://127.0.0.1:{service.ports['status']}/", err=True)


def _play(inputs: Inputs, weights: str, start_s: float, live: bool) -> _Take:
    take, speed = _Take(start_s), _LIVE_SPEED if live else MAX_SPEED
    job = dataclasses.replace(inputs.job, settings=EngineSettings(weights=weights))
    with replaying(dataclasses.replace(inputs, job=job), speed, take.add, warn, _settings(live)) as take.service:
        _show_page("Status page", take.service)
        take.service.run()
    return take


def _play_pair(synthesis: Synthesis, live: bool) -> _Take:
    take = _Take(synthesis.scenario.start_s)
    with Pair(synthesis, _settings(live), take.add, lambda text: click.echo(text, err=True)) as pair:
        take.service = pair.rover
        _show_page("The base's status page", pair.base)
        _show_page("The rover's status page", pair.rover)
        pair.play(_LIVE_SPEED if live else MAX_SPEED)
    return take
