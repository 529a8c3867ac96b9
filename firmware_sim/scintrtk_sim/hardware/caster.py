"""An NTRIP caster, or a plain TCP server, on the loopback interface. A Player gives it its data."""

import base64
import math
import os
import select
import socket
import ssl
import threading
import time
from collections import deque
from contextlib import suppress
from http import HTTPStatus
from typing import Self
from urllib.parse import quote, unquote

from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.broadcast import chunk

PROTOCOLS = ("ntrip2", "ntrip1", "old", "tcp")
MAX_CLIENTS = 32
_MAX_REQUEST_BYTES = 8192
_REQUEST_TIMEOUT_S = 10.0
_CLIENT_BUFFER_BYTES = 4_000_000
_TICK_S = 0.05


class _Client:
    def __init__(self, connection: socket.socket, chunked: bool) -> None:
        self.connection = connection
        self.chunked = chunked
        self.pending = bytearray()
        self.gga_s: float | None = None
        self.dropped = False

    def flush(self) -> None:
        try:
            while self.pending:
                del self.pending[: self.connection.send(self.pending[:16384])]
        except (BlockingIOError, ssl.SSLWantWriteError):
            self.dropped |= len(self.pending) > _CLIENT_BUFFER_BYTES
        except OSError:
            self.dropped = True


class LoopbackCaster:
    """A caster on 127.0.0.1 that listens from the moment it is made until `close`. Give `url` to a client.

    protocol: ntrip2 answers each client in its own version; ntrip1 answers all in version 1; tcp has no handshake.
        old is ntrip1 that hangs up on HTTP/1.1, and sends its source table with no blank line before it.
    chunk_bytes: largest chunk for version 2; 0 turns chunking off.
    gga_timeout_s: if given, it acts as a virtual base: no data before a GGA, and it hangs up when they stop.
    tls: a server context with a certificate for 127.0.0.1.

    requests, ggas: the latest that it received.
    """

    def __init__(
        self,
        protocol: str = "ntrip2",
        port: int = 0,
        mountpoint: str = "BASE",
        credentials: tuple[str, str] | None = None,
        chunk_bytes: int = 512,
        gga_timeout_s: float | None = None,
        tls: ssl.SSLContext | None = None,
    ) -> None:
        if protocol not in PROTOCOLS:
            raise ValueError(f"protocol must be one of {PROTOCOLS}")
        self.protocol = protocol
        self.mountpoint = mountpoint
        self.credentials = credentials
        self.requests: deque[str] = deque(maxlen=100)
        self.ggas: deque[str] = deque(maxlen=100)
        self.connections = 0
        self.bytes_sent = 0
        self._chunk_bytes = chunk_bytes
        self._gga_timeout_s = gga_timeout_s
        self._tls = tls
        self._status: int | None = None
        self._clients: list[_Client] = []
        self._lock = threading.Lock()
        self._slots = threading.Semaphore(MAX_CLIENTS)
        self._closed = False
        try:
            self._listener = socket.create_server(("127.0.0.1", port))
        except OSError as error:
            raise InputError(f"The caster cannot use port {port}: {os.strerror(error.errno or 0).lower()}.") from None
        self._listener.settimeout(_TICK_S)
        self.port: int = self._listener.getsockname()[1]
        self._thread = threading.Thread(target=self._accept, name="loopback-caster", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._thread.join()
        self._listener.close()
        self.hang_up()

    @property
    def url(self) -> str:
        if self.protocol == "tcp":
            return f"tcp://127.0.0.1:{self.port}"
        login = ":".join(quote(part, safe="") for part in self.credentials) + "@" if self.credentials else ""
        return f"ntrip{'s' * bool(self._tls)}://{login}127.0.0.1:{self.port}/{quote(self.mountpoint)}"

    @property
    def clients(self) -> int:
        return sum(not client.dropped for client in tuple(self._clients))

    @property
    def is_backed_up(self) -> bool:
        """Whether a client has not yet taken all that was sent."""
        return any(client.pending and not client.dropped for client in tuple(self._clients))

    def send(self, data: bytes) -> None:
        """Sends to every client. `bytes_sent` grows if there is at least one."""
        with self._lock:
            clients = [c for c in self._clients if not c.dropped and (c.gga_s or self._gga_timeout_s is None)]
            self.bytes_sent += len(data) * bool(clients)
            for client in clients:
                client.pending += self._chunked(data) if client.chunked else data
                client.flush()

    def hang_up(self) -> None:
        with self._lock:
            for client in self._clients:
                client.dropped = True

    def refuse(self, status: int | None) -> None:
        """Hang up and answer every request with this status until it is None. 200 means the source table."""
        self._status = status
        if status:
            self.hang_up()

    def _chunked(self, data: bytes) -> bytes:
        parts = (data[at : at + self._chunk_bytes] for at in range(0, len(data), self._chunk_bytes))
        return b"".join(map(chunk, parts))

    def _accept(self) -> None:
        while not self._closed:
            with suppress(OSError):
                connection, _ = self._listener.accept()
                self.connections += 1
                if self._slots.acquire(blocking=False):
                    threading.Thread(target=self._serve, args=(connection,), name="caster-client", daemon=True).start()
                else:
                    connection.close()

    def _serve(self, connection: socket.socket) -> None:
        try:
            with suppress(OSError):
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                connection.settimeout(_REQUEST_TIMEOUT_S)
                if self._tls:
                    connection = self._tls.wrap_socket(connection, server_side=True)
                if self.protocol != "tcp":
                    self._serve_ntrip(connection)
                elif not self._status:
                    self._stream(_Client(connection, chunked=False), b"")
        finally:
            connection.close()
            self._slots.release()

    def _serve_ntrip(self, connection: socket.socket) -> None:
        received = b""
        while b"\r\n\r\n" not in received:
            data = connection.recv(4096)
            received += data
            if not data or len(received) > _MAX_REQUEST_BYTES:
                return
        head, _, rest = received.partition(b"\r\n\r\n")
        self.requests.append(head.decode("latin-1"))
        first, *lines = head.decode("latin-1").split("\r\n")
        if self.protocol == "old" and first.endswith("HTTP/1.1"):
            return
        headers = {name.lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
        version_2 = self.protocol == "ntrip2" and "2.0" in headers.get("ntrip-version", "")
        if status := self._refusal(first, headers.get("authorization", "")):
            connection.sendall(self._source_table(version_2) if status == 200 else _error_reply(status, version_2))
            return
        chunked = version_2 and self._chunk_bytes > 0
        encoding = ["Transfer-Encoding: chunked"] * chunked
        connection.sendall(_header_2(200, "Content-Type: gnss/data", *encoding) if version_2 else b"ICY 200 OK\r\n")
        position = headers.get("ntrip-gga", "") * version_2
        self._stream(_Client(connection, chunked), f"{position}\n".encode("latin-1") + rest)

    def _refusal(self, request_line: str, authorization: str) -> int | None:
        words = request_line.split()
        if self._status or len(words) != 3 or words[0] != "GET":
            return self._status or 400
        if unquote(words[1]).lstrip("/") != self.mountpoint:
            return 200
        expected = self.credentials and "Basic " + base64.b64encode(":".join(self.credentials).encode()).decode()
        return 401 if expected and authorization != expected else None

    def _source_table(self, version_2: bool) -> bytes:
        needs_gga, login = int(self._gga_timeout_s is not None), "B" if self.credentials else "N"
        record = f"STR;{self.mountpoint};Simulated;RTCM 3.3;;2;GNSS;;;0;0;{needs_gga};0;scintrtk;none;{login};N;0;"
        table = f"{record}\r\nENDSOURCETABLE\r\n".encode()
        length = f"Content-Length: {len(table)}"
        if version_2:
            return _header_2(200, "Content-Type: gnss/sourcetable", length) + table
        blank_line = "" if self.protocol == "old" else "\r\n"
        return f"SOURCETABLE 200 OK\r\nContent-Type: text/plain\r\n{length}\r\n{blank_line}".encode() + table

    def _stream(self, client: _Client, received: bytes) -> None:
        connection = client.connection
        connection.setblocking(False)
        joined_s = time.monotonic()
        poller = select.poll()
        with self._lock:
            client.dropped = bool(self._status)
            self._clients.append(client)
        try:
            while not client.dropped and not self._closed:
                received = self._note_positions(client, received)
                if time.monotonic() - (client.gga_s or joined_s) > (self._gga_timeout_s or math.inf):
                    return
                poller.register(connection, select.POLLIN | select.POLLOUT * bool(client.pending))
                poller.poll(1000 * _TICK_S)
                with self._lock, suppress(BlockingIOError, ssl.SSLWantReadError):
                    client.flush()
                    data = connection.recv(16384)
                    client.dropped |= not data
                    received += data
        finally:
            with self._lock:
                self._clients.remove(client)

    def _note_positions(self, client: _Client, received: bytes) -> bytes:
        *lines, rest = received.split(b"\n")
        for line in lines:
            if line[:1] == b"$" and line[3:6] == b"GGA":
                client.gga_s = time.monotonic()
                self.ggas.append(line.decode("latin-1").strip())
        return rest[-200:]


def _header_2(status: int, *lines: str) -> bytes:
    head = (f"HTTP/1.1 {status} {HTTPStatus(status).phrase}", "Ntrip-Version: Ntrip/2.0", "Connection: close")
    return "\r\n".join((*head, *lines, "", "")).encode()


def _error_reply(status: int, version_2: bool) -> bytes:
    return _header_2(status) if version_2 else f"HTTP/1.0 {status} {HTTPStatus(status).phrase}\r\n\r\n".encode()
