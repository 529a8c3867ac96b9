"""A plain TCP stream, and the connection that NTRIP builds on."""

import socket
import ssl
import threading
from concurrent.futures import Future, wait

from scintrtk_edge.inputs.link import READ_BYTES, WAIT_S, Link, LinkError, Steps

CONNECT_TIMEOUT_S = 10.0
NO_DATA_TIMEOUT_S = 10.0
_FIRST_TIMEOUTS = 7.5  # 75 s, for a stream that sends once a minute
_MISSED_PAUSES = 2.5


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
    """Opens a connection. A name look-up cannot be interrupted, so it runs in a thread that may be abandoned."""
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
    """The next bytes, or b"" after WAIT_S. An empty read from the socket means closed, not quiet."""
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


class Silence:
    """Says when a connection has been quiet for too long. That depends on the stream: a base may send every 30 s.

    heard: whether any data has come.
    """

    def __init__(self, timeout_s: float, now_s: float) -> None:
        self.heard = False
        self._timeout_s = timeout_s
        self._first_s = self._last_s = now_s
        self._longest_pause_s = 0.0

    def hear(self, now_s: float) -> None:
        """Notes that data has come."""
        if self.heard:
            self._longest_pause_s = max(self._longest_pause_s, now_s - self._last_s)
        else:
            self._first_s = now_s
        self.heard, self._last_s = True, now_s

    def length_s(self, now_s: float) -> float:
        return now_s - self._last_s

    def is_too_long(self, now_s: float) -> bool:
        """Whether the present pause has outlasted the limit.

        A stream gets the longest limit until it has run for a whole timeout, and so has shown its pauses.
        """
        limit_s = _FIRST_TIMEOUTS * self._timeout_s
        if self._last_s - self._first_s >= self._timeout_s:
            limit_s = min(limit_s, max(self._timeout_s, _MISSED_PAUSES * self._longest_pause_s))
        return self.length_s(now_s) > limit_s


class TcpLink(Link):
    """A link to a TCP server that sends a raw stream."""

    def __init__(self, host: str, port: int, timeout_s: float = NO_DATA_TIMEOUT_S) -> None:
        super().__init__(f"tcp://{host_and_port(host, port)}")
        self._server = (host, port)
        self._timeout_s = timeout_s

    def _connect_and_read(self) -> Steps[None]:
        with (yield from connect(*self._server)) as connection:
            self._mark_connected()
            silence = Silence(self._timeout_s, self._clock_s())
            while not silence.is_too_long(self._clock_s()):
                if data := receive(connection):
                    silence.hear(self._clock_s())
                    self.problem = None
                elif not silence.heard and silence.length_s(self._clock_s()) > self._timeout_s:
                    self._report("The server has sent nothing yet.")
                yield data
        raise LinkError(f"The server sent nothing for {silence.length_s(self._clock_s()):.0f} s.")
