"""An NTRIP client for versions 1 and 2."""

import base64
import difflib
import socket
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from urllib.parse import quote

from scintrtk_edge import __version__
from scintrtk_edge.inputs.address import ServerAddress
from scintrtk_edge.inputs.link import Link, LinkError, Steps
from scintrtk_edge.inputs.ntrip_reply import Mountpoint, Reply, parse_source_table
from scintrtk_edge.inputs.tcp import NO_DATA_TIMEOUT_S, Silence, connect, host_and_port, receive, send

GGA_INTERVAL_S = 5.0
MAX_TABLE_BYTES = 8_000_000
_LONGEST_WAIT_FOR_POSITION_S = 120.0
_LONGEST_REFUSED_DELAY_S = 300.0
_QUICK_RETRIES = 15

_REFUSALS = {
    401: "The caster refused the user name or password.",
    403: "The caster does not allow this account or address to use the mountpoint.",
    404: "The caster has no such mountpoint, or its base is offline.",
    409: "The caster says that this account is already in use.",
    429: "The caster says that there were too many requests.",
    503: "The caster is overloaded or out of service.",
}


class Refused(LinkError):
    """The caster was reached and gave no stream. Asking again too soon gets a client banned."""


def request(address: ServerAddress, gga: bytes = b"") -> bytes:
    """The HTTP request for a mountpoint.

    Every part that comes from outside is escaped, encoded or was checked when the address was parsed.
    """
    lines = [
        f"GET /{quote(address.mountpoint, safe='/+,=:()')} HTTP/1.{address.version - 1}",
        f"Host: {host_and_port(address.host, address.port)}",
        f"User-Agent: NTRIP scintrtk/{__version__}",
    ]
    if address.user or address.password:
        secret = f"{address.user}:{address.password}".encode(errors="surrogateescape")
        lines.append(f"Authorization: Basic {base64.b64encode(secret).decode()}")
    if address.version == 2:
        lines += ["Ntrip-Version: Ntrip/2.0", "Connection: close"]
        if gga:
            lines.append(f"Ntrip-GGA: {gga.decode().strip()}")
    return "\r\n".join([*lines, "", ""]).encode()


class NtripLink(Link):
    """A link to a caster's mountpoint.

    `gga` returns the rover's latest GGA sentence, or None while it has no position.

    mountpoints: the source table, if the caster has sent one. An address without a mountpoint asks for it.
    """

    def __init__(
        self, address: ServerAddress, gga: Callable[[], str | None] | None = None, timeout_s: float = NO_DATA_TIMEOUT_S
    ) -> None:
        super().__init__(str(address))
        self.mountpoints: list[Mountpoint] = []
        self._address = address
        self._gga = gga if address.send_gga else None
        self._timeout_s = timeout_s
        self._refusals = 0
        self._has_tried_both_versions = False

    def _retry_delay_s(self, error: LinkError) -> float:
        if not isinstance(error, Refused):
            return super()._retry_delay_s(error)
        self._refusals += 1
        # A stream that has worked is probably back soon; one that never has is probably mistyped.
        slow_retries = self._refusals - (_QUICK_RETRIES if self.bytes_read else 0)
        if slow_retries <= 0:
            return min(8.0, 2.0**self._refusals)
        return min(_LONGEST_REFUSED_DELAY_S, 5.0 * 2 ** min(slow_retries, 10))

    def _connect_and_read(self) -> Steps[None]:
        address = self._address
        with (yield from connect(address.host, address.port, tls=address.scheme == "ntrips")) as connection:
            bytes_before, reply = self.bytes_read, Reply()
            try:
                send(connection, request(address, self._position()))
                body = yield from self._read_header(connection, reply)
                yield from self._check_accepted(connection, reply, body)
                yield from self._read_stream(connection, reply, body)
            except LinkError as error:
                if self.bytes_read > bytes_before or isinstance(error, Refused):
                    raise
                if reply.status is None and not self.bytes_read:  # older casters just hang up on HTTP/1.1
                    self._address = replace(address, version=3 - address.version)
                    if not self._has_tried_both_versions:
                        self._has_tried_both_versions = True
                        raise
                raise Refused(str(error)) from None

    def _position(self) -> bytes:
        """The rover's GGA as one printable line, so that nothing else can ride along into the request."""
        lines = ((self._gga and self._gga()) or "").split()
        return f"{lines[0]}\r\n".encode() if lines and lines[0].isascii() and lines[0].isprintable() else b""

    def _read_header(self, connection: socket.socket, reply: Reply) -> Steps[bytes]:
        end_s = self._clock_s() + self._timeout_s
        while self._clock_s() < end_s:
            body = reply.feed(receive(connection))
            if reply.status is not None:
                return body
            yield b""
        raise LinkError(f"The caster did not answer within {self._timeout_s:g} s.")

    def _check_accepted(self, connection: socket.socket, reply: Reply, body: bytes) -> Steps[None]:
        if reply.status in (400, 505):  # some casters understand only one version
            self._address = replace(self._address, version=3 - self._address.version)
        if reply.status != 200:
            raise Refused(_REFUSALS.get(reply.status or 0, f"The caster answered with status {reply.status}."))
        if reply.is_source_table or not self._address.mountpoint:
            yield from self._read_source_table(connection, reply, body)
            raise Refused(self._explain_source_table())
        if reply.is_web_page:
            raise Refused("The server sent a web page, not a stream. Check the host and port.")

    def _read_source_table(self, connection: socket.socket, reply: Reply, body: bytes) -> Steps[None]:
        table = bytearray(body)
        end_s = self._clock_s() + self._timeout_s
        with suppress(LinkError):  # many casters end the table by hanging up
            while not reply.ended and b"ENDSOURCETABLE" not in table[-32:]:
                if len(table) > MAX_TABLE_BYTES or self._clock_s() > end_s:
                    break
                table += reply.feed(receive(connection))
                yield b""
        self.mountpoints = parse_source_table(bytes(table))

    def _explain_source_table(self) -> str:
        wanted = self._address.mountpoint
        names = {mountpoint.name.lower(): mountpoint.name for mountpoint in self.mountpoints}
        if not wanted:
            return f"The address names no mountpoint; the caster lists {len(self.mountpoints)}."
        if wanted in names.values():
            return f"The caster lists {wanted} but sent its source table instead: the base is probably offline."
        similar = [names[name] for name in difflib.get_close_matches(wanted.lower(), names)]
        hint = f" Similar names: {', '.join(similar)}." if similar else ""
        return f"The caster does not list {wanted}: the name is wrong or the base is offline.{hint}"

    def _read_stream(self, connection: socket.socket, reply: Reply, body: bytes) -> Steps[None]:
        self._mark_connected()
        gga_due_s = self._clock_s()
        silence = Silence(self._timeout_s, gga_due_s)
        # A virtual base stays silent until it knows the rover's position, so the timeout starts from then.
        awaiting_position = self._gga is not None
        while True:
            now_s = self._clock_s()
            if now_s >= gga_due_s and (gga := self._position()):
                send(connection, gga)
                gga_due_s = now_s + GGA_INTERVAL_S
                if awaiting_position:
                    silence, awaiting_position = Silence(self._timeout_s, now_s), False
            if body:
                silence.hear(now_s)
                awaiting_position, self.problem, self._refusals = False, None, 0
            else:
                self._judge_silence(silence, now_s, awaiting_position)
            yield body
            if reply.ended:
                raise LinkError("The caster ended the stream.")
            body = reply.feed(receive(connection))

    def _judge_silence(self, silence: Silence, now_s: float, awaiting_position: bool) -> None:
        length_s = silence.length_s(now_s)
        if length_s > _LONGEST_WAIT_FOR_POSITION_S if awaiting_position else silence.is_too_long(now_s):
            raise LinkError(f"The caster sent nothing for {length_s:.0f} s.")
        if not silence.heard and length_s > self._timeout_s:
            cause = "; it may be waiting for the rover's position, which is not known yet" * awaiting_position
            self._report(f"The caster has sent nothing so far{cause}.")
