"""A TCP server that sends one stream to all its clients and never waits for any."""

import contextlib
import socket
import threading
from collections.abc import Callable

MAX_CLIENTS = 32
_SEND_BUFFER_BYTES = 256 * 1024  # a client that falls further behind than the kernel holds is dropped


def listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    return socket.create_server((host, port), family=family, backlog=2 * MAX_CLIENTS)


class Broadcaster:
    """Has no thread: clients are let in by `send` and `admit`, so each gets everything sent after it connected."""

    def __init__(self, listener: socket.socket) -> None:
        listener.setblocking(False)
        self.port: int = listener.getsockname()[1]
        self.dropped_clients = 0
        self._listener = listener
        self._clients: list[socket.socket] = []
        self._lock = threading.Lock()

    def admit(self) -> int:
        """Let waiting clients in, turn away those past the limit, and return how many there are."""
        with self._lock:
            for _ in range(MAX_CLIENTS):  # bounded, so that a flood of connections cannot hold the caller
                try:
                    client, _ = self._listener.accept()
                except OSError:
                    break
                self._welcome(client)
            return len(self._clients)

    def send(self, data: bytes) -> None:
        self.send_made(lambda: data)

    def send_made(self, make: Callable[[], bytes]) -> None:
        """Calls `make` only if someone listens."""
        if not self.admit():
            return
        data = make()
        with self._lock:
            for client in list(self._clients):
                try:
                    kept_up = client.send(data) == len(data)
                except BlockingIOError:
                    kept_up = False
                except OSError:
                    self._remove(client)
                    continue
                if not kept_up:
                    self.dropped_clients += 1
                    self._remove(client)

    def close(self) -> None:
        with self._lock:
            self._listener.close()
            for client in list(self._clients):
                self._remove(client)

    def _welcome(self, client: socket.socket) -> None:
        if len(self._clients) >= MAX_CLIENTS:
            for gone in [other for other in self._clients if _has_hung_up(other)]:
                self._remove(gone)
        if len(self._clients) >= MAX_CLIENTS:
            client.close()
            return
        client.setblocking(False)
        with contextlib.suppress(OSError):  # it may have left already; the next send finds out
            client.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
            client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._clients.append(client)

    def _remove(self, client: socket.socket) -> None:
        _has_hung_up(client)  # unread input would turn the close into a reset, and lose what was sent last
        client.close()
        self._clients.remove(client)


def _has_hung_up(client: socket.socket) -> bool:
    try:
        return not client.recv(65536)
    except BlockingIOError:
        return False
    except OSError:
        return True
