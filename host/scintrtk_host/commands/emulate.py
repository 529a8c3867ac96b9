"""`scintrtk emulate`: a virtual receiver and caster for other software to connect to."""

import glob
import signal
import time
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

import click

from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.receiver_models import LIMITS


def _log(name: str, role: str) -> Iterable[bytes]:
    from scintrtk_host.readers.finding import log_name
    from scintrtk_host.readers.kinds import STREAM, holds_frames
    from scintrtk_host.readers.log import stream_bytes
    from scintrtk_host.readers.parts import find_parts

    files = find_parts(log_name(name), role)
    if not any(holds_frames(part.source) for part in files.of_kind(STREAM).parts):
        raise InputError(f"{name}: holds no UBX or RTCM 3 frames, which are all that can be played")
    return stream_bytes(files, None)


def _streams(source: str, base: str | None, seed: int) -> tuple[Iterable[bytes], Iterable[bytes] | None]:
    from scintrtk_sim.scenario import load_scenario, shipped_scenarios
    from scintrtk_sim.synthesis import Synthesis

    is_shipped = source in shipped_scenarios() and not Path(source).is_file()
    if not (is_shipped or source == "-" or Path(source).exists() or glob.glob(source, recursive=True)):
        raise InputError(f"{source}: no such file, and not one of the scenarios {', '.join(shipped_scenarios())}")
    if not is_shipped and not source.lower().endswith(".toml"):
        return _log(source, "rover"), _log(base, "base1") if base else None
    if base:
        raise InputError(f"{source}: a scenario brings its own base, so leave --base out")
    synthesis = Synthesis(load_scenario(source), seed)
    base_stream = (data for _, data in synthesis.base_stream()) if synthesis.scenario.bases else None
    return (data for _, data in synthesis.rover_stream()), base_stream


@click.command()
@click.argument("source")
@click.option("--base", metavar="LOG", help="The base's log, for the caster to serve.")
@click.option("--model", type=click.Choice(list(LIMITS), case_sensitive=False), default="F9P", show_default=True)
@click.option("--baud", type=int, help="Be on a UART at this rate. By default it is USB, where any rate works.")
@click.option("--uart", type=click.IntRange(1, 2), default=1, show_default=True, help="Which UART, with --baud.")
@click.option("--factory", is_flag=True, help="Start with factory settings: no raw data until configured.")
@click.option("--left-by", type=click.Choice(["rtkbase", "base"]), help="Start as this earlier use would leave it.")
@click.option("--link", metavar="PATH", help="Where to put the symlink to the terminal.")
@click.option(
    "--caster", "protocol", type=click.Choice(["ntrip2", "ntrip1", "old", "tcp"]), default="ntrip2", show_default=True
)
@click.option("--caster-port", type=click.IntRange(0, 65535), default=0, help="On 127.0.0.1. By default any free one.")
@click.option("--speed", default="1", metavar="N|max", help="max waits for both readers and loses nothing.")
@click.option("--fault", "faults", multiple=True, metavar="KIND@START[+DURATION][=VALUE]", help="May be repeated.")
@click.option("--seed", type=click.IntRange(0), default=0, help="For the scenario and the faults.")
def emulate(
    source: str,
    base: str | None,
    model: str,
    baud: int | None,
    uart: int,
    factory: bool,
    left_by: str | None,
    link: str | None,
    protocol: str,
    caster_port: int,
    speed: str,
    faults: tuple[str, ...],
    seed: int,
) -> None:
    """Play SOURCE, a UBX log or a scenario, as a receiver on a pseudo-terminal and a base on a local caster.

    Their addresses are printed, and playing starts when either gets a reader.

    Faults: corrupt, lose, drop-epochs, full-sky, unplug, silence, reboot, clock-reset, jamming, base-outage,
    base-delay and caster-error. Times are seconds from the first epoch, as in --fault unplug@60+5.
    """
    from scintrtk_sim.hardware.caster import LoopbackCaster
    from scintrtk_sim.hardware.faults import parse_fault
    from scintrtk_sim.hardware.player import MAX_SPEED, Player, parse_speed
    from scintrtk_sim.hardware.receiver import VirtualReceiver

    schedule, pace = [parse_fault(fault) for fault in faults], parse_speed(speed)
    rover_log, base_log = _streams(source, base, seed)
    with suppress(KeyboardInterrupt), ExitStack() as stack:
        preconfigured = not (factory or left_by)
        receiver = stack.enter_context(VirtualReceiver(model.upper(), baud, preconfigured, link, uart, left_by))
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the symlink is removed
        caster = stack.enter_context(LoopbackCaster(protocol, caster_port)) if base_log else None
        click.echo(f"receiver {receiver.port}" + (f"\nbase {caster.url}" if caster else ""))
        player = stack.enter_context(Player(receiver, rover_log, caster, base_log, pace, schedule, seed))
        click.echo("Waiting for a reader; Ctrl-C stops.", err=True)
        while not (receiver.has_reader or (caster and caster.clients)):
            time.sleep(0.05)
        player.start(wait_for_readers=pace == MAX_SPEED).wait()
        click.echo(f"Played {player.elapsed_s:.0f} s.", err=True)
