import base64
import socket
import time
import traceback
from itertools import accumulate

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs import ntrip
from scintrtk_edge.inputs.address import parse_address
from scintrtk_edge.inputs.link import LinkError
from scintrtk_edge.inputs.links import open_link
from scintrtk_edge.inputs.ntrip import NtripLink
from scintrtk_edge.inputs.ntrip_reply import Reply, parse_source_table
from scintrtk_edge.inputs.tcp import TcpLink
from scintrtk_sim.hardware.caster import LoopbackCaster
from support.links import Reader, base_log, scripted_server, tls_context
from support.waiting import until

DATA = b"".join(base_log(3, size=900))
GGA = "$GNGGA,120000.00,0127.000,S,04827.000,W,1,12,1.0,10.0,M,0.0,M,,*5C"
CHUNKED = b"HTTP/1.1 200 OK\r\nServer: caf\xe9\r\nTRANSFER-ENCODING:Chunked\r\n\r\n"


def delivered(caster, reader, data=DATA):
    before = len(reader.data)
    until(lambda: caster.clients)
    caster.send(data)
    until(lambda: len(reader.data) >= before + len(data))
    return reader.data[before:]


class Impatient(NtripLink):
    """Notes each pause instead of taking it."""

    def __init__(self, url):
        super().__init__(parse_address(url))
        self.pauses_s = []

    def _pause(self, duration_s):
        self.pauses_s.append(duration_s)
        yield b""

    def pauses_within(self, duration_s):
        self.pauses_s.clear()
        while sum(self.pauses_s) < duration_s:
            self.read()
        return list(self.pauses_s)


@pytest.mark.parametrize(
    ("options", "suffix"),
    [
        ({"protocol": "tcp"}, ""),
        ({"protocol": "ntrip1"}, ""),
        ({"protocol": "old"}, "?version=1"),
        ({"chunk_bytes": 0}, ""),
        ({"chunk_bytes": 7}, ""),
        ({"credentials": ("me@example.org", "p@ss:/wörd#?%")}, "?version=1"),
    ],
)
def test_data_arrives_unaltered_and_again_after_a_hang_up_in_mid_frame(options, suffix):
    with LoopbackCaster(**options) as caster, Reader(open_link(caster.url + suffix)) as reader:
        assert delivered(caster, reader, DATA[:-50]) == DATA[:-50]
        caster.hang_up()
        assert delivered(caster, reader) == DATA
        assert "closed the connection" in reader.link.last_problem
        assert (reader.link.problem, caster.connections) == (None, 2)


def test_chunk_edges_inside_frames_survive_delivery_byte_by_byte():
    def script(connection, _):
        body = b"".join(b"%X;x=1\r\n%b\r\n" % (151, DATA[at : at + 151]) for at in range(0, len(DATA), 151))
        for byte in CHUNKED + body + b"0\r\n\r\n":
            connection.send(bytes([byte]))
        connection.recv(1)

    with scripted_server(script) as port, open_link(f"ntrip://127.0.0.1:{port}/M") as link:
        assert b"".join(iter(lambda: None if link.problem else link.read(), None)) == DATA
        assert link.problem == "The caster ended the stream."


@given(
    st.sampled_from(
        [b"ICY 200 OK\r\n", b"ICY 200 OK\r\n\r\n", b"ICY 200 OK\nServer: x\n\n", b"HTTP/1.0 200\n\n", CHUNKED]
    ),
    st.lists(st.binary(min_size=1, max_size=40), max_size=5),
    st.lists(st.integers(1, 30), max_size=20),
)
def test_the_body_does_not_depend_on_where_the_reply_is_cut(header, parts, steps):
    parts = [b"\xd3", *parts]
    stream = header + b"".join(b"%x\r\n%b\r\n" % (len(part), part) if header == CHUNKED else part for part in parts)
    cuts, reply = [0, *accumulate(steps)], Reply()
    body = b"".join(reply.feed(stream[start:end]) for start, end in zip(cuts, [*cuts[1:], None], strict=True))
    assert (reply.status, body) == (200, b"".join(parts))


@pytest.mark.parametrize(
    "stream",
    [
        b"\xd3" * 5000,
        b"SSH-2.0\r\n",
        b"HTTP/1.1 200 OK\r\n" + b"A: b\r\n" * 5000,
        CHUNKED + b"-1\r\n",
        CHUNKED + DATA * 2,
    ],
    ids=["raw", "other protocol", "endless header", "negative chunk", "not chunked after all"],
)
def test_a_reply_that_is_not_ntrip_is_refused_within_its_limits(stream):
    with pytest.raises(LinkError):
        Reply().feed(stream)


@pytest.mark.parametrize("protocol", ["ntrip1", "ntrip2"])
def test_a_virtual_base_gets_gga_at_once_and_keeps_getting_it(protocol, monkeypatch):
    monkeypatch.setattr(ntrip, "GGA_INTERVAL_S", 0.2)
    with (
        LoopbackCaster(protocol, gga_timeout_s=5) as caster,
        Reader(open_link(caster.url, gga=lambda: GGA + "\r\n")) as reader,
    ):
        until(lambda: len(caster.ggas) >= 4)
        assert delivered(caster, reader) == DATA
        assert (set(caster.ggas), caster.connections) == ({GGA}, 1)


def test_the_watchdog_waits_for_the_rovers_first_position():
    positions = [None]
    with (
        LoopbackCaster(gga_timeout_s=60) as caster,
        Reader(NtripLink(parse_address(caster.url), lambda: positions[-1], timeout_s=1.0)) as reader,
    ):
        assert "waiting for the rover's position" in until(lambda: reader.link.problem)
        positions.append(GGA)
        until(lambda: caster.ggas)
        assert delivered(caster, reader) == DATA
        assert (reader.link.problem, caster.connections) == (None, 1)


def test_a_link_outlives_an_error_in_the_callback():
    positions = [GGA, GGA, 1]
    with LoopbackCaster() as caster, open_link(caster.url, gga=lambda: positions.pop() if positions else None) as link:
        with pytest.raises(AttributeError):
            until(link.read)
        until(lambda: link.read() or link.connected)


def test_the_position_is_withheld_when_switched_off():
    with LoopbackCaster() as caster, Reader(open_link(caster.url + "?gga=off", gga=lambda: GGA)) as reader:
        assert delivered(caster, reader) == DATA
        assert not caster.ggas


@pytest.mark.parametrize("protocol", ["ntrip2", "tcp"])
def test_an_open_but_silent_server_is_given_up_without_spinning(protocol):
    with LoopbackCaster(protocol) as caster:
        started_s, address = time.monotonic(), parse_address(caster.url)
        link = TcpLink(address.host, address.port, 0.3) if protocol == "tcp" else NtripLink(address, timeout_s=0.3)
        with Reader(link) as reader:
            assert "sent nothing" in until(lambda: link.problem)
            until(lambda: "sent nothing for" in link.last_problem)
        assert reader.reads <= 4 * (time.monotonic() - started_s) + 6


@pytest.mark.parametrize(("status", "words"), [(401, "password"), (200, "base is probably offline"), (502, "502")])
def test_constant_refusals_cost_three_attempts_in_the_first_minute_and_few_after(status, words):
    with LoopbackCaster() as caster, Impatient(caster.url) as link:
        caster.refuse(status)
        assert len(link.pauses_within(60)) == caster.connections == 3
        assert len(link.pauses_within(3600)) <= 14
        assert words in link.problem


def test_a_stream_that_has_worked_is_retried_soon_but_not_for_ever():
    with LoopbackCaster() as caster, Impatient(caster.url) as link:
        until(lambda: link.read() or caster.clients)
        caster.send(DATA)
        until(link.read)
        caster.refuse(503)
        pauses_s = link.pauses_within(60)
        assert max(pauses_s) <= 8 and len(pauses_s) <= 10
        assert link.pauses_within(1200)[-1] == 300


def test_a_caster_that_accepts_and_hangs_up_is_not_hammered():
    with (
        scripted_server(lambda connection, _: connection.send(b"ICY 200 OK\r\n")) as port,
        Impatient(f"ntrip://127.0.0.1:{port}/M") as link,
    ):
        assert len(link.pauses_within(60)) == 3


def test_a_caster_that_is_down_is_retried_often_enough_to_be_back_in_ten_seconds():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with Impatient(f"ntrip://127.0.0.1:{reserved.getsockname()[1]}/M") as link:
            assert link.pauses_within(20) == [0.5, 1, 2, 4, 5, 5, 5]
            assert "connection refused" in link.problem


def test_a_caster_that_rejects_version_2_is_asked_in_version_1():
    def script(connection, request):
        connection.send(b"HTTP/1.0 400 Bad Request\r\n\r\n" if b"HTTP/1.1" in request else b"ICY 200 OK\r\n" + DATA)

    with scripted_server(script) as port, Impatient(f"ntrip://127.0.0.1:{port}/M") as link:
        assert DATA.startswith(until(link.read))


def test_a_caster_that_hangs_up_on_http_1_1_is_asked_in_1_0_at_once_and_from_then_on():
    with LoopbackCaster("old") as caster, Reader(Impatient(caster.url)) as reader:
        assert delivered(caster, reader) == DATA
        caster.hang_up()
        assert delivered(caster, reader) == DATA
        assert [request.split()[2] for request in caster.requests] == ["HTTP/1.1", "HTTP/1.0", "HTTP/1.0"]
        assert reader.link.pauses_s[0] < 1


def test_a_caster_that_hangs_up_on_both_versions_is_not_hammered():
    with scripted_server(lambda *_: None) as port, Impatient(f"ntrip://127.0.0.1:{port}/M") as link:
        assert len(link.pauses_within(60)) == 4


def test_a_refusal_without_its_blank_line_is_still_named():
    with (
        scripted_server(lambda connection, _: connection.send(b"HTTP/1.0 401 Unauthorized\r\n")) as port,
        Impatient(f"ntrip://127.0.0.1:{port}/M") as link,
    ):
        link.pauses_within(1)
        assert "password" in link.problem


@pytest.mark.parametrize("protocol", ["ntrip2", "tcp"])
@pytest.mark.parametrize(("interval_s", "dropped_after_s"), [(1, 10), (30, 75), (60, 75)])
def test_a_slow_stream_is_kept_and_a_dead_one_dropped_by_its_own_pace(protocol, interval_s, dropped_after_s):
    with LoopbackCaster(protocol) as caster, open_link(caster.url) as link:
        clock_s = [0.0]
        link._clock_s = lambda: clock_s[0]
        until(lambda: link.read() or (link.connected and caster.clients))
        for _ in range(max(2, 12 // interval_s)):
            clock_s[0] += interval_s
            if interval_s > 1:
                assert link.read() + link.read() == b""
            caster.send(b"\xd3")
            until(link.read)
        clock_s[0] += dropped_after_s - 1
        link.read(), link.read()
        assert (link.state, link.problem, caster.connections) == ("connected", None, 1)
        clock_s[0] += 2
        assert "sent nothing for" in until(lambda: link.read() or link.problem)


def test_closing_does_not_wait_for_the_back_off():
    with LoopbackCaster() as caster, Reader(open_link(caster.url + "X")) as reader:
        until(lambda: reader.link.state == "waiting")
    assert (reader.link.state, reader.link.attempts, reader.link.read()) == ("closed", 1, b"")


@pytest.mark.parametrize("protocol", ["old", "ntrip1", "ntrip2"])
def test_a_source_table_is_not_taken_for_data_and_suggests_the_right_name(protocol):
    with LoopbackCaster(protocol, mountpoint="Belem01") as caster, Reader(open_link(caster.url.lower())) as reader:
        until(lambda: reader.link.mountpoints and reader.link.state == "waiting")
        assert "Similar names: Belem01." in reader.link.problem
        assert reader.data == b""


def test_source_table_records_may_be_short_or_hold_anything():
    table = b"CAS;x\r\nSTR;A\x1b[2J\r\nSTR;B;S\xe3o;RTCM 3;;2;GPS;;BRA;-1.40;nan;1\r\nENDSOURCETABLE\r\n"
    assert parse_source_table(table) == [("A[2J", "", None, None, False), ("B", "RTCM 3", -1.4, None, True)]


def test_tls_needs_a_trusted_certificate(tmp_path, monkeypatch):
    context, certificate = tls_context(tmp_path)
    with LoopbackCaster(tls=context, credentials=("user", "secret")) as caster:
        with Reader(open_link(caster.url)) as reader:
            assert "certificate was not accepted" in until(lambda: reader.link.problem)
            assert not caster.requests
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with Reader(open_link(caster.url, gga=lambda: GGA)) as reader:
            assert delivered(caster, reader, DATA * 20) == DATA * 20


@pytest.mark.parametrize("password", ["hunter2", "hunter2%40%2F", "hunter2@/#?"])
def test_the_password_shows_nowhere_even_if_the_caster_repeats_it(password):
    def script(connection, request):
        requests.append(request)
        connection.send(b"HTTP/1.1 401 hunter2\r\n\r\n" + request)

    requests = []
    with scripted_server(script) as port, Reader(open_link(f"ntrip://me:{password}@127.0.0.1:{port}/M")) as reader:
        until(lambda: reader.link.problem)
    assert base64.b64encode(f"me:{password.replace('%40%2F', '@/')}".encode()) in requests[0]
    assert "hunter2" not in f"{reader.link!r} {vars(reader.link)} {reader.link.take_warnings()}"


@pytest.mark.parametrize(
    "address",
    [
        "ntrip://me:hunter2",
        "ntrip://me:hunter2/M",
        "ntrip://me:hunter2@",
        "ntrip://me:hunter2@127.0.0.1:99999/M",
        "ntrip://me:hunter2@127.0.0.1/M?hunter2",
        "ntrip://me:hunter2@127.0.0.1/M%0D%0AEvil:1",
        "ntrip://me:hunter2@127.0.0.1\r\nEvil:1/M",
        "ntrip:/me:hunter2@127.0.0.1/M",
        "me:hunter2@127.0.0.1:2101/M",
        "http://me:hunter2@127.0.0.1/M",
        "tcp://me:hunter2@127.0.0.1:1",
        "tcp://127.0.0.1",
        "",
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(address):
    with pytest.raises(InputError) as caught:
        parse_address(address)
    assert "hunter2" not in "".join(traceback.format_exception(caught.value))


def test_addresses_as_people_write_them():
    by_path = "/dev/serial/by-path/pci-0000:00:14.0-usb-0:1:1.0"
    assert vars(parse_address(f" {by_path}@57600\n")) == {"path": by_path, "baud": 57600}
    assert str(parse_address("NTRIP://u:p@[::1]/M/")) == "ntrip://[::1]:2101/M"


def test_no_header_can_be_injected():
    with LoopbackCaster(mountpoint="A B") as caster:
        url = caster.url.replace("//", "//a%0D%0AEvil:%201:b@")
        with Reader(open_link(url, gga=lambda: f"{GGA}\r\nEvil: 1")) as reader:
            assert delivered(caster, reader) == DATA
        assert "Evil" not in caster.requests[0]
        assert caster.requests[0].startswith("GET /A%20B HTTP/1.1\r\n")
