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
    temporary: bool = False,
) -> Link:
    """Checks the address and returns at once; the link connects inside `read`.

    address: auto, DEVICE[@BAUD], tcp://HOST:PORT or ntrip[s]://[USER:PASSWORD@]HOST[:PORT]/MOUNTPOINT.
    configure: set a serial receiver up for raw data. Otherwise nothing is written to the port.
    rate_hz: is lowered if it is not delivered. None chooses the most that the model and the line allow, up to 10.
    baud: use this rate alone and never change it. By default it is found, and raised when configuring.
    gga: gives an NTRIP caster the rover's latest GGA sentence, or None while there is no position.
    exclude: addresses that `auto` must leave alone, such as the base's port.
    temporary: closing the link puts the receiver's settings back.
    """
    target = parse_address(address)
    if not isinstance(target, DeviceAddress):
        return TcpLink(target.host, target.port) if target.scheme == "tcp" else NtripLink(target, gga)
    others = [str(parse_address(other)) for other in exclude]
    ports = (lambda: likely_ports(others)) if target.path == "auto" else target.path
    return SerialLink(ports, configure, rate_hz, target.baud or baud, temporary)
