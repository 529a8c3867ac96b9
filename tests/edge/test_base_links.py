"""The ways by which a base's stream leaves: its caster, an upload and a radio."""

import base64
import http.client
import os
import select
import socket
import subprocess
from contextlib import ExitStack, closing

import pytest

from scintrtk_edge.inputs.address import DeviceAddress, parse_address
from scintrtk_edge.inputs.framing import MixedFramer, rtcm_type
from scintrtk_edge.outputs.broadcast import MAX_CLIENTS, listen
from scintrtk_edge.station.base.caster import MAX_REQUEST_BYTES, Caster
from scintrtk_edge.station.base.radio import Radio
from scintrtk_edge.station.base.settings import OwnBaseSettings, RtcmSettings
from scintrtk_edge.station.base.upload import Upload, request
from scintrtk_edge.station.settings import ServeSettings
from scintrtk_sim.hardware.terminal import Terminal
from support.needs import tool
from support.station import Rig, calm, play_as_base
from support.waiting import PATIENCE_S, until

LOGIN = b"Authorization: Basic " + base64.b64encode(b"me:secret") + b"\r\n"
V2 = b"Ntrip-Version: Ntrip/2.0\r\n"


@pytest.fixture
def stack():
    with ExitStack() as opened:
        yield opened


@pytest.fixture
def caster(stack):
    return stack.enter_context(closing(Caster(listen("127.0.0.1", 0), "BASE", ["me:secret"], lambda: "STR;BASE;")))


@pytest.fixture
def ask(stack):
    def send(port, text):
        connection = stack.enter_context(socket.create_connection(("127.0.0.1", port), PATIENCE_S))
        connection.sendall(text)
        return stack.enter_context(connection.makefile("rb"))

    return send


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        (b"GET /BASE HTTP/1.0\r\n" + LOGIN + b"\r\n", b"ICY 200 OK"),
        (b"GET BASE HTTP/1.0\n" + LOGIN + b"\n$GPGGA,", b"ICY 200 OK"),
        (b"GET /BASE HTTP/1.1\r\n" + V2 + LOGIN + b"\r\n", b"HTTP/1.1 200"),
        (b"GET /BASE HTTP/1.0\r\n\r\n", b"HTTP/1.0 401"),
        (b"GET /BASE HTTP/1.1\r\n" + V2 + b"Authorization: Basic \xff\r\n\r\n", b"HTTP/1.1 401"),
        (b"GET /OTHER HTTP/1.0\r\n\r\n", b"SOURCETABLE 200"),
        (b"GET / HTTP/1.1\r\nUser-Agent: curl/7.88.1\r\n\r\n", b"HTTP/1.0 200"),
        (b"GET /OTHER HTTP/1.1\r\n" + V2 + b"\r\n", b"HTTP/1.1 404"),
        (b"SOURCE secret /BASE\r\n\r\n", b"HTTP/1.0 400"),
        (b"GET /" + b"x" * MAX_REQUEST_BYTES, b"HTTP/1.0 431"),
    ],
    ids=lambda value: value[:14].decode(),
)
def test_each_request_is_answered_at_once_in_its_own_version(caster, ask, text, answer):
    assert ask(caster.port, text).readline().startswith(answer)


def test_a_stalled_rover_delays_no_other_and_a_late_one_gets_the_greeting(caster, ask):
    caster.clients.greeting = b"site"
    ask(caster.port, b"GET /BASE HTTP/1.0\r\n" + LOGIN + b"\r\n").readline()
    with closing(http.client.HTTPConnection("127.0.0.1", caster.port, timeout=PATIENCE_S)) as rover:
        rover.request("GET", "/BASE", headers=dict(line.decode().strip().split(": ") for line in (V2, LOGIN)))
        stream = rover.getresponse()
        assert stream.read(4) == b"site"
        for number in range(1000):
            caster.clients.send(burst := bytes([number % 256]) * 10_000)
            assert stream.read(len(burst)) == burst
        assert (caster.clients.count, caster.clients.dropped_clients) == (1, 1)


def test_rovers_are_limited_and_silent_connections_lock_none_out(caster, ask):
    silent = [ask(caster.port, b"") for _ in range(MAX_CLIENTS + 5)]
    answers = [ask(caster.port, b"GET /BASE HTTP/1.0\r\n" + LOGIN + b"\r\n").readline() for _ in range(MAX_CLIENTS + 1)]
    assert answers == [b"ICY 200 OK\r\n"] * MAX_CLIENTS + [b"HTTP/1.0 503 Service Unavailable\r\n"]
    assert silent[0].read() == b""


@pytest.fixture
def outside(stack):
    """A listener that stands for someone else's caster."""
    listener = stack.enter_context(listen("127.0.0.1", 0))
    listener.settimeout(PATIENCE_S)

    def accept(answer):
        connection = stack.enter_context(listener.accept()[0])
        connection.settimeout(PATIENCE_S)
        stream = stack.enter_context(connection.makefile("rb"))
        head = b"".join(iter(stream.readline, b"\r\n"))
        connection.sendall(answer)
        return head, stream

    return listener.getsockname()[1], accept


def test_an_upload_falls_back_to_version_1_and_keeps_its_password_secret(outside, stack):
    port, accept = outside
    upload = stack.enter_context(Upload(parse_address(f"ntrip://me:secret@127.0.0.1:{port}/MINE")))
    upload.start()
    head, _ = accept(b"ERROR - Bad Password\r\n")
    assert head.startswith(b"POST /MINE HTTP/1.1\r\n") and LOGIN in head and V2 in head
    assert "refused the user name or password" in until(lambda: upload.problem)
    head, stream = accept(b"ICY 200 OK\r\n")
    until(lambda: upload.connected)
    upload.send(b"burst")
    assert head.startswith(b"SOURCE secret /MINE\r\n") and stream.read(5) == b"burst"
    assert "secret" not in repr(upload) + upload.last_problem


def test_an_upload_of_version_1_asks_as_str2str_does(outside):
    port, accept = outside
    command = [tool("str2str"), "-in", "file:///dev/null", "-out", f"ntrips://:secret@127.0.0.1:{port}/MINE"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            theirs = accept(b"")[0].split()
        finally:
            process.kill()
    ours = request(parse_address("ntrip://:secret@host/MINE"), 1).split()
    assert [word.lstrip(b"/") for word in ours[:5]] == [word.lstrip(b"/") for word in theirs[:5]]


def test_a_station_sends_by_radio_and_upload_and_lists_its_stream(tmp_path, outside, stack, ask):
    run, (port, accept) = calm(duration_s=3), outside
    air = stack.enter_context(closing(Terminal(tmp_path / "radio")))
    rtcm = RtcmSettings(radio=f"{tmp_path}/radio@921600", upload=[f"ntrip://me:secret@127.0.0.1:{port}/MINE"])
    own, serve = OwnBaseSettings(run.base_site().marker_m, rtcm=rtcm), ServeSettings(ntrip_port=0)
    base = stack.enter_context(Rig(bases=[], name="Roof;\xe9", own_base=own, serve=serve))
    _, uploaded = accept(b"HTTP/1.1 200 OK\r\n\r\n")
    until(lambda: {sender["state"] for sender in base.service.own_base.record()["senders"]} == {"connected"})
    play_as_base(base, run, speed=2)
    chunks = [uploaded.read(int(uploaded.readline(), 16) + 2)[:-2] for _ in range(3)]
    heard = bytearray()
    until(lambda: heard.extend(air.read()) or heard.endswith(chunks[-1]), "the radio")
    assert {1005, 1077, 1097} <= set(map(rtcm_type, MixedFramer().feed(b"".join(chunks))))
    table = ask(base.service.ports["ntrip"], b"GET / HTTP/1.1\r\n" + V2 + b"\r\n").read().decode().splitlines()
    entry = table[-2].split(";")
    assert (len(entry), entry[1:3], entry[6], entry[15]) == (19, ["BASE", "Roof__"], "GPS+GAL", "N")
    assert "1005(5)" in entry[4] and "1077(1)" in entry[4] and table[-1] == "ENDSOURCETABLE"


def test_a_radio_that_falls_behind_drops_whole_bursts_and_sends_the_newest(tmp_path, stack):
    air = stack.enter_context(closing(Terminal(tmp_path / "radio")))
    radio = stack.enter_context(Radio(DeviceAddress(str(tmp_path / "radio"), 9600)))
    radio.start()
    until(lambda: radio.connected)
    for number in range(20):
        radio.send(bytes([number]) * 300)
    heard = b""
    while not heard.endswith(bytes([19]) * 300):
        assert select.select([air.master], [], [], PATIENCE_S)[0]
        heard += os.read(air.master, 4096)
    assert len(heard) == 300 * (20 - radio.dropped_bursts) < 3000


def test_a_receiver_with_more_signals_than_the_radio_carries_is_explained(tmp_path, stack):
    run = calm(duration_s=3, systems="GE", bands=("L1", "L2", "L5"))
    stack.enter_context(closing(Terminal(tmp_path / "radio")))
    rtcm = RtcmSettings(systems="GE", radio=f"{tmp_path}/radio@4800")
    with Rig(bases=[], own_base=OwnBaseSettings(run.base_site().marker_m, rtcm=rtcm)) as base:
        play_as_base(base, run)
        base.wait_for_problem("radio.*4800 baud cannot carry.*msm = 4")
