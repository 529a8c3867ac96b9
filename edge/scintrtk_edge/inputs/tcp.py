"""A plain TCP stream, and the connection that NTRIP builds on."""

import socket
import ssl
import threading
from concurrent.futures import Future, wait

from scintrtk_edge.inputs.link import READ_BYTES, WAIT_S, Link, LinkError, Steps

CONNECT_TIMEOUT_S = 10.0
NO_DATA_TIMEOUT_S = 10.0


def host_and_port(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"


def _explain(error: OSError | UnicodeError) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"its TLS certificate was not accepted ({error.verify_message.rstrip('.')})"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); does this port use TLS?"
    if isinstance(error, socket.gaierror | UnicodeError):
        return "the host name was not found"
    return (error.strerror or str(error)).lower()


def _open_socket(host: str, port: int, tls: bool, result: Future[socket.socket]) -> None:
    try:
        connection = socket.create_connection((host, port), CONNECT_TIMEOUT_S)
        if tls:
            connection = ssl.create_default_context().wrap_socket(connection, server_hostname=host)
        connection.settimeout(WAIT_S)
        result.set_result(connection)
    except (OSError, UnicodeError) as error:
        result.set_exception(LinkError(f"Cannot connect to {host_and_port(host, port)}: {_explain(error)}."))


def connect(host: str, port: int, tls: bool = False) -> Steps[socket.socket]:
    """A name look-up cannot be interrupted, so it runs in a thread that may be abandoned."""
    result: Future[socket.socket] = Future()
    threading.Thread(target=_open_socket, args=(host, port, tls, result), name="connect", daemon=True).start()
    try:
        while not wait([result], WAIT_S).done:
            yield b""
    except GeneratorExit:
        result.add_done_callback(lambda late: None if late.exception() else late.result().close())
        raise
    return result.result()


def receive(connection: socket.socket) -> bytes:
    """Waits up to WAIT_S. An empty read from the socket means closed, not quiet."""
    try:
        data = connection.recv(READ_BYTES)
    except TimeoutError:
        return b""
    except OSError as error:
        raise LinkError(f"The connection broke: {_explain(error)}.") from None
    if not data:
        raise LinkError("The server closed the connection.")
    return data


def send(connection: socket.socket, data: bytes) -> None:
    try:
        connection.sendall(data)
    except OSError as error:
        raise LinkError(f"The connection broke: {_explain(error)}.") from None


class TcpLink(Link):
    def __init__(self, host: str, port: int, timeout_s: float = NO_DATA_TIMEOUT_S) -> None:
        super().__init__(f"tcp://{host_and_port(host, port)}")
        self._server = (host, port)
        self._timeout_s = timeout_s

    def _connect_and_read(self) -> Steps[None]:
        with (yield from connect(*self._server)) as connection:
            self._mark_connected()
            heard_s = self._clock_s()
            while self._clock_s() - heard_s < self._timeout_s:
                if data := receive(connection):
                    heard_s = self._clock_s()
                yield data
        raise LinkError(f"The server sent nothing for {self._timeout_s:g} s.")
