import socket
import urllib.error
import urllib.request
from contextlib import ExitStack, closing

import pytest

from scintrtk_edge.outputs.broadcast import MAX_CLIENTS, Broadcaster, listen
from scintrtk_edge.station.web import MAX_CONNECTIONS, WebServer


@pytest.fixture
def connect():
    with ExitStack() as stack:
        yield lambda server: stack.enter_context(socket.create_connection(("127.0.0.1", server.port), timeout=20))


def test_a_stalled_client_is_dropped_and_the_others_miss_nothing(connect):
    with closing(Broadcaster(listen("127.0.0.1", 0))) as server:
        connect(server)
        reader = connect(server).makefile("rb")
        for number in range(2000):
            data = bytes([number % 256]) * 10_000
            server.send(data)
            assert reader.read(len(data)) == data
        assert (server.admit(), server.dropped_clients) == (1, 1)


def test_clients_past_the_limit_are_turned_away_until_one_leaves(connect):
    with closing(Broadcaster(listen("127.0.0.1", 0))) as server:
        clients = [connect(server) for _ in range(MAX_CLIENTS + 1)]
        server.send(b"a")
        server.admit()
        assert [client.recv(1) for client in clients] == [b"a"] * MAX_CLIENTS + [b""]
        clients[0].close()
        late = connect(server)
        server.send(b"b")
        assert late.recv(1) == b"b"


def test_silent_connections_cannot_lock_the_page_out(connect):
    with closing(WebServer(listen("127.0.0.1", 0), {})) as server:
        silent = [connect(server) for _ in range(MAX_CONNECTIONS + 5)]
        assert b"<title>" in urllib.request.urlopen(f"http://127.0.0.1:{server.port}/", timeout=20).read()
        assert silent[0].recv(1) == b""


@pytest.mark.parametrize(("path", "data", "status"), [("/../web.py", None, 404), ("/", b"", 501)])
def test_the_page_server_gives_only_its_own_files_and_takes_nothing(path, data, status):
    with closing(WebServer(listen("127.0.0.1", 0), {})) as server, pytest.raises(urllib.error.HTTPError) as refusal:
        urllib.request.urlopen(f"http://127.0.0.1:{server.port}{path}", data, timeout=20)
    assert refusal.value.code == status
