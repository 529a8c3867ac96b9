"""Parses the addresses of links. Nothing here lets a password reach a message or a repr."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.tcp import host_and_port

MAX_ADDRESS_LENGTH = 2000
_FORMS = "a device such as /dev/ttyACM0, tcp://HOST:PORT or ntrip://USER:PASSWORD@HOST:PORT/MOUNTPOINT"
_DEFAULT_PORTS = {"tcp": 0, "ntrip": 2101, "ntrips": 443}
_DEVICE = re.compile(r"(?P<path>[/.][^@\x00]*|[\w./-]+)(?:@(?P<baud>[1-9][0-9]{2,6}))?")
_SERVER = re.compile(
    r"(?:\[(?P<ipv6>[0-9a-f:.]+)\]|(?P<host>[a-z0-9_.-]+))(?::(?P<port>[0-9]{1,5}))?"
    r"(?:/(?P<mountpoint>[^?]*))?(?:\?(?P<options>.*))?",
    re.IGNORECASE | re.ASCII,
)
_OPTIONS = {"version=1", "version=2", "gga=on", "gga=off"}


@dataclass(frozen=True)
class DeviceAddress:
    """A serial port, with its baud rate if one was given."""

    path: str  # or "auto"
    baud: int | None = None

    def __str__(self) -> str:
        return self.path


@dataclass(frozen=True)
class ServerAddress:
    """A TCP server or an NTRIP caster. `str()` leaves the credentials out."""

    scheme: str
    host: str
    port: int
    mountpoint: str = ""
    user: str = field(default="", repr=False)  # some services put a token here
    password: str = field(default="", repr=False)
    version: int = 2
    send_gga: bool = True

    def __str__(self) -> str:
        path = f"/{self.mountpoint}" if self.mountpoint else ""
        return f"{self.scheme}://{host_and_port(self.host, self.port)}{path}"


def parse_address(text: str) -> DeviceAddress | ServerAddress:
    """Parses the address of a device, a TCP server or a caster.

    `str()` of the result is safe to show. Errors never quote the text, which may hold a password anywhere.
    """
    text = text.strip()
    if len(text) > MAX_ADDRESS_LENGTH:
        raise InputError(f"The address is longer than {MAX_ADDRESS_LENGTH} characters.")
    scheme, separator, rest = text.partition("://")
    if separator and scheme.lower() in _DEFAULT_PORTS:
        return _parse_server(scheme.lower(), rest)
    if not separator and (match := _DEVICE.fullmatch(text)):
        return DeviceAddress(match["path"], int(match["baud"]) if match["baud"] else None)
    raise InputError(f"The address is not understood; give {_FORMS}.")


def _parse_server(scheme: str, text: str) -> ServerAddress:
    # Cutting at the last @ lets a password hold / ? # @ without escapes.
    credentials, _, location = text.rpartition("@")
    user, _, password = (unquote(part, errors="surrogateescape") for part in credentials.partition(":"))
    match = _SERVER.fullmatch(location)
    if not match:
        raise InputError(f"The {scheme} address has no valid HOST:PORT; give {_FORMS}.")
    port = int(match["port"] or _DEFAULT_PORTS[scheme])
    if not 0 < port < 65536:
        raise InputError(f"The {scheme} address needs a port from 1 to 65535.")
    mountpoint = unquote(match["mountpoint"] or "").strip("/")
    options = set(match["options"].split("&")) if match["options"] else set()
    if scheme == "tcp" and (credentials or mountpoint or options):
        raise InputError("A tcp address is tcp://HOST:PORT and nothing more; a caster's starts with ntrip://.")
    if not mountpoint.isprintable():
        raise InputError("The mountpoint holds a control character.")
    if options - _OPTIONS:
        raise InputError(f"The options of an {scheme} address are ?version=1 and ?gga=off, joined by &.")
    version = 1 if "version=1" in options else 2
    host = match["ipv6"] or match["host"]
    return ServerAddress(scheme, host, port, mountpoint, user, password, version, "gga=off" not in options)
