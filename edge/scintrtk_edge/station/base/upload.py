"""Sends a base's stream to an outside caster, as an NTRIP server of version 1 or 2."""

import base64
import re
import select
import socket
import time
from urllib.parse import quote

from scintrtk_edge import __version__
from scintrtk_edge.inputs.address import ServerAddress
from scintrtk_edge.inputs.link import LinkError, Steps
from scintrtk_edge.inputs.ntrip import Refused
from scintrtk_edge.inputs.tcp import connect, host_and_port, receive, send
from scintrtk_edge.outputs.broadcast import chunk
from scintrtk_edge.station.base.sender import Sender

_ANSWER_TIMEOUT_S = 10.0
_MAX_ANSWER_BYTES = 4096
_SEND_BUFFER_BYTES = 16384  # so that a stalled caster is noticed before it is minutes behind
_LONGEST_REFUSED_DELAY_S = 300.0
_ACCEPTED = re.compile(rb"(ICY|HTTP/1\.[01]) 200|OK\s")
_REFUSALS = {
    rb"HTTP/1\.. 40[13]|ERROR - Bad Password": "The caster refused the user name or password.",
    rb"HTTP/1\.. 40[49]|ERROR - (Bad )?Mount ?[Pp]oint": "The caster does not know the mountpoint, or it is in use.",
}


def request(address: ServerAddress, version: int) -> bytes:
    mountpoint, agent = quote(address.mountpoint), f"NTRIP scintrtk/{__version__}"
    if version == 1:
        lines = [f"SOURCE {address.password or address.user} /{mountpoint}", f"Source-Agent: {agent}"]
    else:
        login = base64.b64encode(f"{address.user}:{address.password}".encode()).decode()
        lines = [
            f"POST /{mountpoint} HTTP/1.1",
            f"Host: {host_and_port(address.host, address.port)}",
            "Ntrip-Version: Ntrip/2.0",
            f"User-Agent: {agent}",
            f"Authorization: Basic {login}",
            "Content-Type: gnss/data",
            "Connection: close",
            "Transfer-Encoding: chunked",
        ]
    return "\r\n".join([*lines, "", ""]).encode()


class Upload(Sender):
    """Sends the stream to an outside caster.

    Version 2 needs a user name. With one, the two versions take turns until the caster has accepted one.
    """

    def __init__(self, address: ServerAddress) -> None:
        super().__init__(str(address))
        self._address = address
        self._versions = [2, 1] if address.version == 2 and address.user and address.password else [1]
        self._refusals = 0

    def _retry_delay_s(self, error: LinkError) -> float:
        """The wait before the next attempt. It grows with each refusal, since casters ban a source that persists."""
        if not isinstance(error, Refused):
            return super()._retry_delay_s(error)
        self._refusals += 1
        return min(_LONGEST_REFUSED_DELAY_S, 2.0 ** min(self._refusals, 10))

    def _connect_and_read(self) -> Steps[None]:
        address, version = self._address, self._versions[0]
        with (yield from connect(address.host, address.port, tls=address.scheme == "ntrips")) as connection:
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            connected_s = time.monotonic()
            try:
                send(connection, request(address, version))
                yield from _await_acceptance(connection)
                self._versions = [version]
                for burst in self._bursts():
                    if select.select([connection], [], [], 0)[0]:
                        receive(connection)  # raises if the caster has hung up
                    if burst:
                        send(connection, chunk(burst) if version == 2 else burst)
                    yield b""
            except LinkError as error:
                if self.connected and time.monotonic() - connected_s > _ANSWER_TIMEOUT_S:
                    self._refusals = self._failures = 0
                    raise
                self._versions.reverse()
                raise Refused(str(error)) from None


def _await_acceptance(connection: socket.socket) -> Steps[None]:
    answer, end_s = b"", time.monotonic() + _ANSWER_TIMEOUT_S
    while b"\n" not in answer and len(answer) < _MAX_ANSWER_BYTES:
        if time.monotonic() > end_s:
            raise LinkError(f"The caster did not answer within {_ANSWER_TIMEOUT_S:g} s.")
        answer += receive(connection)
        yield b""
    if not _ACCEPTED.match(answer):
        causes = (cause for pattern, cause in _REFUSALS.items() if re.match(pattern, answer))
        raise LinkError(next(causes, "The server did not accept the stream. Is it a caster that takes uploads?"))
