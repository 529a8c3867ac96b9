"""`scintrtk simulate`: a scenario's rover and base logs, with their truth."""

import sys
from pathlib import Path

import click

from scintrtk_sim.scenario import load_scenario, shipped_scenarios, shipped_text


@click.command(epilog=f"Shipped scenarios: {', '.join(shipped_scenarios())}.")
@click.argument("scenario")
@click.option("-o", "--out-dir", type=click.Path(file_okay=False, path_type=Path), help="The folder to write.")
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Picks the sky, storm and noise."
)
@click.option("--show", is_flag=True, help="Print a shipped scenario's TOML, to copy and change.")
def simulate(scenario: str, out_dir: Path | None, seed: int, show: bool) -> None:
    """Synthesise rover.ubx, base.rtcm3 and truth.pos for SCENARIO, a shipped name or a TOML file."""
    if show:
        if scenario not in shipped_scenarios():
            raise click.UsageError(f"--show takes one of {', '.join(shipped_scenarios())}")
        click.echo(shipped_text(scenario), nl=False)
        return
    if out_dir is None:
        raise click.UsageError("Missing option '-o' / '--out-dir'.")
    settings = load_scenario(scenario)

    from rich.console import Console
    from rich.progress import Progress

    from scintrtk_sim.synthesis import Synthesis

    with Progress(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as progress:
        task = progress.add_task("Synthesising", total=1.0)
        paths = Synthesis(settings, seed).write(out_dir, lambda done: progress.update(task, completed=done))
    click.echo(f"Wrote {', '.join(path.name for path in paths)} to {out_dir}", err=True)
