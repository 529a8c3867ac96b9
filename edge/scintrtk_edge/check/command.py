"""`scintrtk-edge check`: what is connected, what it delivers, and what to change."""

import signal
import sys

import click


@click.command()
@click.option("--port", default="auto", metavar="DEVICE[@BAUD]", help="The receiver. By default it is searched for.")
@click.option("--base", metavar="ADDRESS", help="ntrip://USER:PASSWORD@HOST:PORT/MOUNT, tcp://HOST:PORT or a device.")
@click.option("--rate", "rate_hz", type=click.FloatRange(0.1, 100), help="In Hz. By default, what the receiver can do.")
@click.option("--seconds", type=click.FloatRange(0.5, 3600), default=40.0, show_default=True, help="Longest listen.")
@click.option("--no-configure", is_flag=True, help="Write nothing to the receiver.")
def check(port: str, base: str | None, rate_hz: float | None, seconds: float, no_configure: bool) -> None:
    """Say what is connected, what it delivers and what to change.

    The receiver is set up as `run` would do it, and its settings are put back afterwards. The exit status is 1 if
    something needs changing.
    """
    from scintrtk_edge.check.diagnosis import FIX, findings
    from scintrtk_edge.check.trial import Trial

    trial = Trial(port, base, rate_hz, configure=not no_configure)
    click.echo(f"Listening for up to {seconds:g} s...", err=True)
    usual_handler = signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the settings are put back
    try:
        trial.run(seconds)
    finally:
        signal.signal(signal.SIGTERM, usual_handler)
    sections = findings(trial)
    for heading, lines in sections.items():
        click.echo(heading)
        for verdict, text in lines:
            click.echo(f"  {verdict:<5}{text}")
    if any(verdict == FIX for lines in sections.values() for verdict, _ in lines):
        sys.exit(1)
