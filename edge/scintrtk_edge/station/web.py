"""The read-only HTTP server behind the status page."""

import contextlib
import logging
import socket
import socketserver
import threading
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler
from importlib.resources import files
from typing import Any

MAX_CONNECTIONS = 32
Reply = tuple[int, str, bytes]  # status, content type, body

_PAGE_FILES = {
    "/": ("index.html", "text/html"),
    "/style.css": ("style.css", "text/css"),
    "/land.json": ("land.json", "application/json"),
    **{
        f"/{name}.js": (f"{name}.js", "text/javascript")
        for name in ("status", "parts", "plots", "history", "day", "chart")
    },
}
_log = logging.getLogger(__name__)


class WebServer(socketserver.ThreadingTCPServer):
    """Serves the page's files, and whatever `routes` return. At the limit the oldest connection makes way."""

    daemon_threads = True
    block_on_close = False

    def __init__(self, listener: socket.socket, routes: dict[str, Callable[[], Reply]]) -> None:
        super().__init__(listener.getsockname(), _Handler, bind_and_activate=False)
        self.socket.close()
        self.socket = listener
        self.port: int = listener.getsockname()[1]
        self.routes = routes
        self._connections: list[Any] = []
        threading.Thread(target=self.serve_forever, args=(0.25,), name="web", daemon=True).start()

    def close(self) -> None:
        self.shutdown()
        self.server_close()

    def verify_request(self, request: Any, client_address: Any) -> bool:
        self._connections = [connection for connection in self._connections if connection.fileno() >= 0]
        if len(self._connections) >= MAX_CONNECTIONS:
            with contextlib.suppress(OSError):
                self._connections.pop(0).shutdown(socket.SHUT_RDWR)
        self._connections.append(request)
        return True

    def handle_error(self, request: Any, client_address: Any) -> None:
        _log.exception("the status page could not be served")


class _Handler(BaseHTTPRequestHandler):
    server: WebServer
    timeout = 10

    def handle(self) -> None:
        with contextlib.suppress(OSError):  # the client left
            super().handle()

    def do_GET(self) -> None:
        status, content_type, body = self._reply(self.path.partition("?")[0])
        self.send_response(status)
        self.send_header("Content-Type", f"{content_type}; charset=utf-8")
        self.send_header("Content-Length", str(len(body)))
        self.send_header("Cache-Control", "no-store")
        self.send_header("Content-Security-Policy", "default-src 'self'; img-src data:")
        self.send_header("X-Content-Type-Options", "nosniff")
        self.end_headers()
        if self.command == "GET":
            self.wfile.write(body)

    do_HEAD = do_GET

    def _reply(self, path: str) -> Reply:
        if path in self.server.routes:
            return self.server.routes[path]()
        if path in _PAGE_FILES:
            name, content_type = _PAGE_FILES[path]
            return 200, content_type, (files("scintrtk_edge.station") / "page" / name).read_bytes()
        return 404, "text/plain", b"not found\n"

    def version_string(self) -> str:
        return "scintrtk"

    def log_message(self, format: str, *args: Any) -> None:
        """Logs nothing: a page that polls every second would fill the journal."""
