"""`scintrtk-edge run`."""

import logging
import signal
import sys
from pathlib import Path

import click

from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.outputs.formats import FORMATS
from scintrtk_edge.station.service import Service
from scintrtk_edge.station.settings import ROLES, read_settings


@click.command()
@click.option("--config", type=click.Path(path_type=Path, readable=False), metavar="FILE", help="A station.toml.")
@click.option("--role", type=click.Choice(ROLES), help="A base sends RTCM 3 to rovers.  [default: rover]")
@click.option("--port", metavar="DEV", help="The receiver's serial port; by default it is searched for.")
@click.option("--base", metavar="ADDRESS", multiple=True, help="ntrip://USER:PW@HOST/MOUNT, tcp://HOST:PORT or DEV.")
@click.option("--base-ecef", type=float, nargs=3, metavar="X Y Z", help="The (first) base's position, in metres.")
@click.option("--base-llh", type=float, nargs=3, metavar="LAT LON H", help="The same in degrees and ellipsoidal m.")
@click.option("--base-height", type=float, metavar="M", help="From that position up to the base's antenna.")
@click.option("--rover-height", type=float, metavar="M", help="The pole: from the ground up to the rover's antenna.")
@click.option("--out-dir", metavar="DIR", help="Store raw logs, positions, indices and events here.")
@click.option("--status-port", type=int, metavar="PORT", help="Serve the status page.")
@click.option("--no-configure", is_flag=True, help="Send nothing to the receiver.")
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(FORMATS)),
    help="Print positions on standard output.  [default: pos, if nothing is stored]",
)
def run(
    config: Path | None,
    role: str | None,
    port: str | None,
    base: tuple[str, ...],
    base_ecef: Vector | None,
    base_llh: Vector | None,
    base_height: float | None,
    rover_height: float | None,
    out_dir: str | None,
    status_port: int | None,
    no_configure: bool,
    format_name: str | None,
) -> None:
    """Run the station until it is stopped. Options override the settings file."""
    options = {
        "--role": ("role", role),
        "--port": ("receiver.port", port),
        "--base": ("base.address", list(base)),
        "--base-ecef": ("base.ecef", list(base_ecef or ())),
        "--base-llh": ("base.llh", list(base_llh or ())),
        "--base-height": ("base.height_m", base_height),
        "--rover-height": ("receiver.height_m", rover_height),
        "--out-dir": ("storage.dir", out_dir),
        "--status-port": ("serve.status_port", status_port),
        "--no-configure": ("receiver.configure", False if no_configure else None),
    }
    settings = read_settings(config, options)
    logging.basicConfig(level=logging.INFO, format="%(message)s")  # the journal adds the time; this clock may be wrong
    writer = FORMATS[format_name or "pos"](sys.stdout) if format_name or not settings.storage.dir else None
    sys.stdout.reconfigure(line_buffering=True)  # type: ignore[union-attr]
    with Service(settings, writer.write if writer else None) as service:
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: service.stop())
        host = f"[{settings.serve.host}]" if ":" in settings.serve.host else settings.serve.host
        for name, number_served in service.ports.items():
            scheme = {"status": "http", "ntrip": "ntrip"}.get(name, "tcp")
            path = f"/{settings.own_base.rtcm.mountpoint}" if settings.own_base and name == "ntrip" else ""
            logging.info("Serving %s on %s://%s:%d%s", name, scheme, host, number_served, path)
        if service.outlets.geoid:
            logging.info("NMEA heights are above the geoid %s", service.outlets.geoid.name)
        service.run()
    if writer:
        writer.close()
