import struct
import time
from contextlib import contextmanager
from dataclasses import replace

import pytest
from pyubx2 import SET, UBXReader

from scintrtk_edge.inputs import serial_link, serial_port
from scintrtk_edge.inputs.link import LinkError
from scintrtk_edge.inputs.links import open_link
from scintrtk_edge.inputs.pieces import RAWX, SFRBX
from scintrtk_edge.inputs.receiver_dialogue import parse_identity
from scintrtk_edge.inputs.serial_link import SerialLink
from scintrtk_sim.hardware.models import MODELS
from scintrtk_sim.hardware.player import MAX_SPEED, Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from support.links import Reader, held_by_another_program, rover_log
from support.waiting import until

VALSET = b"\x06\x8a"
L1_AND_L5 = ((0, 0), (0, 7), (2, 0), (2, 4))


@contextmanager
def played(receiver, log, faults=(), **options):
    """The reader, once it has the whole log."""
    with receiver, Reader(open_link(receiver.port, **{"configure": True, **options})) as reader:
        with Player(receiver, log, speed=MAX_SPEED, faults=faults).start() as player:
            assert player.wait(60)
        until(lambda: len(reader.data) >= receiver.bytes_sent or faults)
        yield reader


def warnings_of(reader):
    return " ".join(reader.link.take_warnings())


@pytest.mark.parametrize(
    ("model", "baud", "raised_to"),
    [("M8T", 9600, 230400), ("M8T", None, None), ("F9P", 115200, 460800), ("F9P", None, None), ("X20", 38400, 921600)],
)
def test_a_receiver_from_the_factory_is_found_and_sends_every_epoch(model, baud, raised_to):
    receiver = VirtualReceiver(model, baud)
    with played(receiver, rover_log(3, rate_hz=10)) as reader:
        assert reader.times_s() == [n / 10 for n in range(30)]
        assert len(reader.frames(SFRBX)) == 30
        assert receiver.firmware.baud == raised_to
        assert reader.link.identity.model == MODELS[model].module
        assert reader.link.watch.jamming == "ok"
        assert b"GGA" not in reader.data
        assert warnings_of(reader) == ""


def test_bytes_read_during_set_up_are_not_kept_from_the_caller():
    receiver = VirtualReceiver()
    with played(receiver, rover_log(2)) as reader:
        assert len(reader.data) == receiver.bytes_sent == reader.link.bytes_read
        assert reader.frames(b"\x0a\x04") and reader.frames(b"\x05\x01")


@pytest.mark.parametrize("model", ["M8T", "X20"])
def test_commands_are_valid_to_pyubx2_and_touch_only_ram(model):
    receiver = VirtualReceiver(model, 38400)
    with played(receiver, rover_log(1)):
        sets = [piece for piece in receiver.commands if len(piece.payload) > 3 and piece.ubx_id != b"\x06\x8b"]
        messages = [UBXReader.parse(piece.data, msgmode=SET) for piece in sets]
    if model == "X20":
        assert {(m.identity, m.ram, m.bbr, m.flash) for m in messages} == {("CFG-VALSET", 1, 0, 0)}
    else:
        assert {m.identity for m in messages} == {"CFG-MSG", "CFG-PRT", "CFG-ITFM", "CFG-RATE"}
        port = next(piece.payload for piece in sets if piece.ubx_id == b"\x06\x00")
        assert struct.unpack("<B3xIIHH4x", port) == (1, 0x8C0, 230400, 0x23, 0x23)  # UART1, 8N1


def test_no_configure_writes_nothing_and_still_finds_the_baud_rate():
    receiver, log = VirtualReceiver(baud=115200, preconfigured=True), rover_log(5)
    with played(receiver, log, configure=False) as reader:
        assert reader.data == b"".join(log)
        assert (reader.link.baud, receiver.bytes_received) == (115200, 0)


@pytest.mark.parametrize("legacy", ["refuse", "ignore"])
@pytest.mark.parametrize("names_its_port", [True, False])
def test_a_receiver_without_legacy_configuration_starts(legacy, names_its_port):
    model = replace(MODELS["X20"], legacy=legacy, names_its_port=names_its_port)
    with played(VirtualReceiver(model, 38400), rover_log(5)) as reader:
        assert len(reader.times_s()) == 5


@pytest.mark.parametrize("key", ["INFMSG", "MSGOUT_UBX_SEC_SIG", "MSGOUT_UBX_MON_RF", "SIGNAL_HEALTH_L5", "RATE"])
def test_one_withdrawn_key_neither_stops_raw_data_nor_repeats_the_set_up(key):
    with played(VirtualReceiver(replace(MODELS["X20"], refused_keys=(key,))), rover_log(5)) as reader:
        assert (len(reader.times_s()), reader.link.connections) == (5, 1)
        assert ("did not accept" in warnings_of(reader)) == (key in ("SIGNAL_HEALTH_L5", "RATE"))


@pytest.mark.parametrize(("refused", "signals"), [((), 4), (("SIGNAL_HEALTH_L5",), 3)])
def test_gps_l5_comes_only_with_the_health_override(refused, signals):
    receiver = VirtualReceiver(replace(MODELS["X20"], refused_keys=refused))
    with played(receiver, rover_log(2, signals=L1_AND_L5)) as reader:
        assert [frame.payload[11] for frame in reader.frames(RAWX)] == [signals] * 2


@pytest.mark.parametrize(("model", "enabled"), [("X20", 1), ("F9P", 0)])
def test_l5_is_switched_on_unless_it_would_displace_l2(model, enabled):
    receiver = VirtualReceiver(replace(MODELS[model], refused_keys=()))
    receiver.firmware.values["SIGNAL_GPS_L5_ENA"] = 0
    with played(receiver, rover_log(1)):
        assert receiver.firmware.get("SIGNAL_GPS_L5_ENA") == enabled


def test_a_refused_rate_falls_back_to_a_lower_one():
    with played(VirtualReceiver("M8T"), rover_log(1, rate_hz=20), rate_hz=25) as reader:
        assert reader.times_s() == [n / 10 for n in range(10)]
        assert "did not accept 25 Hz and runs at 10 Hz" in warnings_of(reader)


def test_a_receiver_without_raw_output_is_named():
    model = replace(MODELS["M8T"], module="NEO-M8N", refused_keys=("MSGOUT_UBX_RXM",))
    with VirtualReceiver(model) as receiver, Reader(open_link(receiver.port, configure=True)) as reader:
        assert "NEO-M8N refuses to send raw data" in until(lambda: reader.link.problem)


def test_a_line_too_slow_for_the_rate_is_predicted_measured_and_seen_to_overflow():
    log = rover_log(15, rate_hz=10, signals=((0, 0),) * 60)
    with played(VirtualReceiver(baud=115200), log, baud=115200) as reader:
        text = warnings_of(reader)
        assert "115200 baud cannot carry 10 Hz" in text
        assert "and the line has 115200" in text
        assert text.count("txbuf alloc") == 1 < reader.link.watch.overflows
        assert len(reader.times_s()) < 120


def test_usb_is_not_mistaken_for_a_slow_line():
    log = rover_log(5, rate_hz=10, signals=((0, 0),) * 60)
    with played(VirtualReceiver(preconfigured=True), log, configure=False) as reader:
        assert (len(reader.times_s()), warnings_of(reader)) == (50, "")


@pytest.mark.parametrize(("fault", "baud"), [("unplug", None), ("reboot", None), ("reboot", 9600), ("silence", 9600)])
def test_raw_data_is_back_within_ten_seconds_of_a_fault(fault, baud):
    with (
        VirtualReceiver("M8T" if baud else "F9P", baud) as receiver,
        Reader(open_link(receiver.port, configure=True)) as reader,
        Player(receiver, rover_log(40, rate_hz=5), faults=[f"{fault}@0.5+2.5"]).start(),
    ):
        until(reader.times_s)
        assert until(lambda: reader.link.problem)
        back_s = until(lambda: [time_s for time_s in reader.times_s() if time_s >= 3])[0]
        assert back_s - 3 < 8
        until(lambda: reader.link.connected and reader.link.problem is None)


@pytest.mark.parametrize("model", ["M8T", "X20"])
def test_a_reboot_into_saved_settings_does_not_leave_the_rate_low(model, monkeypatch):
    monkeypatch.setattr(serial_link, "_VERIFY_S", 0.2)
    with (
        VirtualReceiver(model) as receiver,
        Reader(open_link(receiver.port, configure=True)) as reader,
        Player(receiver, rover_log(300, rate_hz=10), speed=10).start(),
    ):
        until(lambda: reader.link.watch.epochs)
        receiver.firmware.values["RATE_MEAS"] = 1000
        until(lambda: receiver.firmware.period_s == 0.1)
        assert "lost its configuration" in warnings_of(reader)


def test_a_receiver_that_dies_during_set_up_is_not_sent_every_remaining_command():
    with VirtualReceiver() as receiver, open_link(receiver.port, configure=True) as link:
        while not link.identity or len(receiver.commands) < 4:
            link.read()
        receiver.silent = True
        until(lambda: (link.read(), link.problem)[1])
        assert "while it was being set up" in link.problem


def test_a_receiver_that_cannot_hear_us_is_still_read():
    receiver, log = VirtualReceiver(baud=38400, preconfigured=True), rover_log(5)
    receiver.firmware.answer = lambda *_: b""
    with played(receiver, log, baud=38400) as reader:
        until(lambda: reader.link.connected)
        assert reader.data == b"".join(log)
        assert "does not answer" in warnings_of(reader)


def test_a_line_too_poor_for_the_raised_baud_rate_does_not_strand_the_receiver():
    receiver = VirtualReceiver(baud=38400)
    receiver.line_fault = lambda data: data if receiver.firmware.baud < 460800 else bytes(len(data))
    with played(receiver, rover_log(3)) as reader:
        assert (reader.link.baud, len(reader.times_s())) == (230400, 3)


def test_baud_rates_that_the_adapter_refuses_are_skipped(monkeypatch):
    def set_baud(port, baud, real=serial_port.SerialPort.set_baud):
        if baud > 230400:
            raise LinkError("refused")
        real(port, baud)

    monkeypatch.setattr(serial_port.SerialPort, "set_baud", set_baud)
    with played(VirtualReceiver(baud=57600), rover_log(3)) as reader:
        assert (reader.link.baud, len(reader.times_s())) == (230400, 3)


def test_a_listener_follows_a_change_of_baud_rate():
    with (
        VirtualReceiver(baud=38400, preconfigured=True) as receiver,
        Reader(open_link(receiver.port)) as reader,
        Player(receiver, rover_log(60, rate_hz=2)).start(),
    ):
        until(lambda: reader.link.connected)
        receiver.firmware.values["UART1_BAUDRATE"] = 9600
        until(lambda: reader.link.baud == 9600)
        assert "no longer makes sense at 38400" in reader.link.last_problem


def test_a_pause_in_the_data_does_not_set_the_receiver_up_again():
    receiver = VirtualReceiver()
    with played(receiver, rover_log(2)) as reader:
        count = len(receiver.commands)
        assert "stopped sending" in until(lambda: reader.link.problem)
        until(lambda: len(receiver.commands) >= count + 4)  # into the second round of questions
        assert VALSET not in [piece.ubx_id for piece in list(receiver.commands)[count:]]


def test_a_caller_that_stalls_is_not_taken_for_a_silent_receiver():
    with VirtualReceiver() as receiver, open_link(receiver.port, configure=True) as link:
        while not link.connected:
            link.read()
        time.sleep(2.2)
        link.read(), link.read()
        assert link.problem is None


def test_a_port_held_by_gpsd_is_diagnosed_left_alone_and_taken_when_free():
    with VirtualReceiver() as receiver, open_link(receiver.port, configure=True) as link:
        with held_by_another_program(receiver.port) as process_id:
            until(lambda: link.read() or link.problem)
            assert f"gpsd (process {process_id})" in link.problem
            assert "systemctl" in link.problem
            assert receiver.bytes_received == 0
        until(lambda: link.read() and link.connected)


def test_a_second_link_cannot_take_the_port():
    with VirtualReceiver() as receiver, Reader(open_link(receiver.port, configure=True)) as first:
        until(lambda: first.link.connected)
        with Reader(open_link(receiver.port)) as second:
            assert "held by another program" in until(lambda: second.link.problem)


def test_a_missing_device_and_a_plain_file_are_told_apart(tmp_path):
    (tmp_path / "log.ubx").write_bytes(b"kept")
    for name, words in (("absent", "does not exist"), ("log.ubx", "is not a serial port")):
        with Reader(open_link(str(tmp_path / name), configure=True)) as reader:
            assert words in until(lambda: reader.link.problem)
    assert (tmp_path / "log.ubx").read_bytes() == b"kept"


def test_a_silent_port_is_named_without_busy_polling_and_released_on_close():
    with VirtualReceiver() as receiver:
        started_s = time.monotonic()
        with Reader(open_link(f"{receiver.port}@57600")) as reader:
            assert "is silent at 57600 baud" in until(lambda: reader.link.problem)
        assert reader.reads <= 4 * (time.monotonic() - started_s) + 3
        until(lambda: not receiver.has_reader)


def test_a_wrong_fixed_baud_rate_is_named():
    with (
        VirtualReceiver(baud=115200, preconfigured=True) as receiver,
        Reader(open_link(f"{receiver.port}@9600")) as reader,
        Player(receiver, rover_log(60, rate_hz=5)).start(wait_for_readers=False),
    ):
        until(lambda: "not from a u-blox receiver at 9600 baud" in (reader.link.problem or ""))
        assert reader.data and not reader.times_s()


def test_the_search_passes_over_ports_that_are_absent_or_mute(tmp_path):
    with VirtualReceiver() as mute, VirtualReceiver(baud=38400) as receiver:
        mute.silent = True
        ports = [str(tmp_path / "absent"), mute.port, receiver.port]
        with Reader(SerialLink(lambda: ports, configure=True, baud=38400, rate_hz=1)) as reader:
            until(lambda: reader.link.connected)
            assert reader.link.port == receiver.port


def test_old_and_damaged_version_replies_are_understood():
    old = parse_identity(struct.pack("30s10s30s", b"2.01 (75331)", b"00080000", b"PROTVER 15.00"))
    assert (old.protocol, old.has_valset) == (15.0, False)
    assert str(parse_identity(b"\x1b[2J\xff" * 20)).isprintable()
