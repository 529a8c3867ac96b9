"""Opens a source of GNSS bytes by its address."""

from collections.abc import Callable, Collection

from scintrtk_edge.inputs.address import DeviceAddress, parse_address
from scintrtk_edge.inputs.link import Link
from scintrtk_edge.inputs.ntrip import NtripLink
from scintrtk_edge.inputs.serial_link import SerialLink
from scintrtk_edge.inputs.serial_port import likely_ports
from scintrtk_edge.inputs.tcp import TcpLink

__all__ = ["Link", "open_link"]


def open_link(
    address: str,
    *,
    configure: bool = False,
    rate_hz: float | None = 10.0,
    baud: int | None = None,
    gga: Callable[[], str | None] | None = None,
    exclude: Collection[str] = (),
) -> Link:
    """Checks the address and returns at once; the link connects inside `read`.

    address: auto, DEVICE[@BAUD], tcp://HOST:PORT or ntrip[s]://[USER:PASSWORD@]HOST[:PORT]/MOUNTPOINT.
    configure: set a serial receiver up for raw data at `rate_hz`. Otherwise nothing is written to the port.
    baud: use this rate alone and never change it. By default it is found, and raised when configuring.
    gga: gives an NTRIP caster the rover's latest GGA sentence, or None while there is no position.
    exclude: addresses that `auto` must leave alone, such as the base's port.
    """
    target = parse_address(address)
    if not isinstance(target, DeviceAddress):
        return TcpLink(target.host, target.port) if target.scheme == "tcp" else NtripLink(target, gga)
    others = [str(parse_address(other)) for other in exclude]
    ports = (lambda: likely_ports(others)) if target.path == "auto" else target.path
    return SerialLink(ports, configure, rate_hz or 10.0, target.baud or baud)
