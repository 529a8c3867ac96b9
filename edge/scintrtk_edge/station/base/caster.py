"""An NTRIP caster, versions 1 and 2, with one mountpoint. One thread hears requests; `clients` does the sending."""

import base64
import hmac
import re
import selectors
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from urllib.parse import unquote

from scintrtk_edge import __version__
from scintrtk_edge.outputs.broadcast import MAX_CLIENTS, Clients, hang_up

MAX_REQUEST_BYTES = 4096
_REQUEST_TIMEOUT_S = 10.0
_TICK_S = 0.25
_HEAD_END = re.compile(rb"\r?\n\r?\n")
_BROWSER = re.compile("mozilla|^curl/|^wget/", re.IGNORECASE)
_REQUEST_LINE = re.compile(r"GET ++(?:https?://[^/ ]++)?/?(?P<mountpoint>[^ ?]*+)\S*+(?: +HTTP/1\.[01])? *")


class Caster:
    """Answers NTRIP requests, and hands the rovers that it lets in to `clients`.

    users: NAME:PASSWORD of each; with none, anyone is let in. describe: gives the source table's STR line.
    """

    def __init__(self, listener: socket.socket, mountpoint: str, users: list[str], describe: Callable[[], str]) -> None:
        listener.setblocking(False)
        self.port: int = listener.getsockname()[1]
        self.clients = Clients()
        self._listener, self._mountpoint, self._describe = listener, mountpoint, describe
        self._logins = [base64.b64encode(user.encode()) for user in users]
        self._requests: dict[socket.socket, tuple[float, bytes]] = {}  # since when and how far, the oldest first
        self._selector = selectors.DefaultSelector()
        self._selector.register(listener, selectors.EVENT_READ)
        self._is_closed = False
        self._thread = threading.Thread(target=self._serve, name="caster", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._is_closed = True
        self._thread.join()
        for connection in (self._listener, *self._requests):
            connection.close()
        self._selector.close()
        self.clients.close()

    def _serve(self) -> None:
        while not self._is_closed:
            ready = {key.fileobj for key, _ in self._selector.select(_TICK_S)}
            for connection, (since_s, _) in list(self._requests.items()):
                if time.monotonic() - since_s > _REQUEST_TIMEOUT_S:
                    self._end(connection)
                elif connection in ready:
                    self._hear(connection)
            if self._listener in ready:
                self._accept()

    def _accept(self) -> None:
        try:
            connection, _ = self._listener.accept()
        except OSError:
            return time.sleep(0.01)  # out of descriptors, the listener would stay ready and this would spin
        if len(self._requests) >= MAX_CLIENTS:  # silent connections must not lock a rover out
            self._end(next(iter(self._requests)))
        connection.setblocking(False)
        self._requests[connection] = (time.monotonic(), b"")
        self._selector.register(connection, selectors.EVENT_READ)

    def _hear(self, connection: socket.socket) -> None:
        try:
            data = connection.recv(MAX_REQUEST_BYTES)
        except OSError:
            data = b""
        since_s, heard = self._requests[connection]
        self._requests[connection] = (since_s, heard := heard + data)
        if end := _HEAD_END.search(heard[:MAX_REQUEST_BYTES]):
            self._answer(connection, heard[: end.start()].decode("latin-1"))
        elif len(heard) >= MAX_REQUEST_BYTES:
            self._end(connection, _head(HTTPStatus.REQUEST_HEADER_FIELDS_TOO_LARGE, False))
        elif not data:
            self._end(connection)

    def _answer(self, connection: socket.socket, head: str) -> None:
        first, *lines = re.split(r"\r?\n", head)
        headers = {name.strip().lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
        is_v2 = "2.0" in headers.get("ntrip-version", "")
        if not (request := _REQUEST_LINE.fullmatch(first)):
            return self._end(connection, _head(HTTPStatus.BAD_REQUEST, is_v2))
        if (mountpoint := unquote(request["mountpoint"])) != self._mountpoint:
            # Version 1 answers an unknown name with the table. A browser gets the table in plain HTTP.
            is_http = is_v2 or bool(_BROWSER.search(headers.get("user-agent", "")))
            refusal = _head(HTTPStatus.NOT_FOUND, is_v2)
            return self._end(connection, refusal if mountpoint and is_http else self._source_table(is_v2, is_http))
        if not self._knows(headers.get("authorization", "")):
            challenge = f'WWW-Authenticate: Basic realm="/{self._mountpoint}"'
            return self._end(connection, _head(HTTPStatus.UNAUTHORIZED, is_v2, challenge))
        if not self.clients.has_room():
            return self._end(connection, _head(HTTPStatus.SERVICE_UNAVAILABLE, is_v2))
        self._forget(connection)
        accepted = _head(HTTPStatus.OK, True, "Content-Type: gnss/data", "Transfer-Encoding: chunked")
        self.clients.add(connection, accepted if is_v2 else b"ICY 200 OK\r\n\r\n", is_chunked=is_v2)

    def _knows(self, authorization: str) -> bool:
        scheme, _, login = authorization.partition(" ")
        given = login.strip().encode("latin-1") if scheme.lower() == "basic" else b""
        return not self._logins or any(hmac.compare_digest(given, known) for known in self._logins)

    def _source_table(self, is_v2: bool, is_http: bool) -> bytes:
        table = f"{self._describe()}\r\nENDSOURCETABLE\r\n".encode()
        kind = "gnss/sourcetable" if is_v2 else "text/plain"
        head = _head(HTTPStatus.OK, is_v2, f"Content-Type: {kind}", f"Content-Length: {len(table)}")
        return (head if is_http else head.replace(b"HTTP/1.0", b"SOURCETABLE", 1)) + table

    def _forget(self, connection: socket.socket) -> None:
        self._selector.unregister(connection)
        del self._requests[connection]

    def _end(self, connection: socket.socket, reply: bytes = b"") -> None:
        self._forget(connection)
        with suppress(OSError):
            connection.send(reply)
        hang_up(connection)


def _head(status: HTTPStatus, is_v2: bool, *lines: str) -> bytes:
    first = [f"HTTP/1.{int(is_v2)} {status.value} {status.phrase}", *["Ntrip-Version: Ntrip/2.0"] * is_v2]
    return "\r\n".join([*first, f"Server: NTRIP scintrtk/{__version__}", "Connection: close", *lines, "", ""]).encode()
