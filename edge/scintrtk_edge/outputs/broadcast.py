"""A TCP server that sends one stream to all its clients and never waits for any."""

import contextlib
import socket
import threading
from collections.abc import Callable

MAX_CLIENTS = 32
_SEND_BUFFER_BYTES = 256 * 1024  # a client that falls further behind than the kernel holds is dropped


def listen(host: str, port: int) -> socket.socket:
    """A listening TCP socket, for IPv6 if the host has a colon."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family, backlog=2 * MAX_CLIENTS)


def chunk(data: bytes) -> bytes:
    """The data as HTTP's chunked encoding frames it."""
    return b"%x\r\n%b\r\n" % (len(data), data)


def hang_up(client: socket.socket) -> None:
    """Closes a connection without losing what was sent last."""
    _has_hung_up(client)  # unread input would turn the close into a reset
    client.close()


class Clients:
    """Connections that all get the same bytes, each after `greeting`. Any thread may add or send."""

    def __init__(self) -> None:
        self.greeting = b""
        self.dropped_clients = 0
        self._is_chunked: dict[socket.socket, bool] = {}
        self._lock = threading.RLock()

    @property
    def count(self) -> int:
        return len(self._is_chunked)

    def has_room(self) -> bool:
        """Whether another client fits, after dropping those that have left."""
        with self._lock:
            if self.count >= MAX_CLIENTS:
                for gone in [client for client in self._is_chunked if _has_hung_up(client)]:
                    self._remove(gone)
            return self.count < MAX_CLIENTS

    def add(self, client: socket.socket, header: bytes = b"", is_chunked: bool = False) -> None:
        """Takes a client on, and sends it `header` and the greeting."""
        client.setblocking(False)
        with contextlib.suppress(OSError):  # it may have left already; the next send finds out
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with self._lock:
            self._is_chunked[client], greeting = is_chunked, self.greeting
            self._send_to(client, header + (chunk(greeting) if greeting and is_chunked else greeting))

    def send(self, data: bytes) -> None:
        with self._lock:
            for client, is_chunked in list(self._is_chunked.items()):
                self._send_to(client, chunk(data) if is_chunked else data)

    def discard_input(self) -> None:
        """Throws away what clients have sent.

        Rovers send their position again and again, and would block once their buffer is full.
        """
        with self._lock:
            for client in self._is_chunked:
                _has_hung_up(client)

    def close(self) -> None:
        with self._lock:
            for client in list(self._is_chunked):
                self._remove(client)

    def _send_to(self, client: socket.socket, data: bytes) -> None:
        try:
            kept_up = client.send(data) == len(data)
        except BlockingIOError:
            kept_up = False
        except OSError:
            return self._remove(client)
        if not kept_up:
            self.dropped_clients += 1
            self._remove(client)

    def _remove(self, client: socket.socket) -> None:
        hang_up(client)
        del self._is_chunked[client]


class Broadcaster(Clients):
    """Sends a stream to the clients of a listening socket.

    It has no thread: clients are let in by `send` and `admit`, so each gets everything sent after it connected.
    """

    def __init__(self, listener: socket.socket) -> None:
        super().__init__()
        listener.setblocking(False)
        self.port: int = listener.getsockname()[1]
        self._listener = listener

    def admit(self) -> int:
        """Let waiting clients in, turn away those past the limit, and return how many there are."""
        with self._lock:
            for _ in range(MAX_CLIENTS):  # bounded, so that a flood of connections cannot hold the caller
                try:
                    client, _ = self._listener.accept()
                except OSError:
                    break
                if self.has_room():
                    self.add(client)
                else:
                    client.close()
            return self.count

    def send(self, data: bytes) -> None:
        self.send_made(lambda: data)

    def send_made(self, make: Callable[[], bytes]) -> None:
        """Sends what `make` gives, and calls it only if someone listens."""
        if self.admit():
            super().send(make())

    def close(self) -> None:
        with self._lock:
            self._listener.close()
            super().close()


def _has_hung_up(client: socket.socket) -> bool:
    try:
        return not client.recv(65536)
    except BlockingIOError:
        return False
    except OSError:
        return True
