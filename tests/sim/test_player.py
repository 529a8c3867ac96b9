import os
import struct
import subprocess
import time
from contextlib import contextmanager
from itertools import count, islice

import numpy as np
import pytest
import serial
from hypothesis import given
from hypothesis import strategies as st
from pyubx2 import UBXMessage, UBXReader

from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.inputs.links import open_link
from scintrtk_edge.inputs.pieces import RAWX, SFRBX, Piece, ubx_frame
from scintrtk_sim.hardware.bursts import read_bursts
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.faults import parse_fault
from scintrtk_sim.hardware.firmware import Firmware
from scintrtk_sim.hardware.models import MODELS
from scintrtk_sim.hardware.output import MessageSelector
from scintrtk_sim.hardware.player import MAX_SPEED, Player, parse_speed, timeline
from scintrtk_sim.hardware.rawx_edits import with_clock_offset
from scintrtk_sim.hardware.receiver import VirtualReceiver
from support import needs
from support.links import START_S, Reader, base_log, rawx, rover_log, rtcm
from support.waiting import until


@contextmanager
def played(rover, base=(), baud=None, speed=MAX_SPEED, **options):
    """Yields the two readers, and for each rover epoch how many base bytes had gone out before it."""
    base_bytes = []
    with (
        VirtualReceiver(baud=baud, preconfigured=True) as receiver,
        LoopbackCaster() as caster,
        Reader(open_link(receiver.port, baud=baud)) as rover_reader,
        Reader(open_link(caster.url)) as base_reader,
    ):

        def note(_):
            base_bytes.append(caster.bytes_sent)

        with Player(receiver, rover, caster, base, speed, before_epoch=note, **options).start() as player:
            assert player.wait(60)
        until(lambda: len(rover_reader.data) == receiver.bytes_sent and len(base_reader.data) == caster.bytes_sent)
        yield rover_reader, base_reader, base_bytes


@pytest.mark.parametrize("name", ["galway-static/base.ubx", "ubx/ublox-x20p.log", "ubx/sanchenso-test.ubx"])
def test_a_real_log_comes_out_byte_for_byte_damage_included(name):
    with played(needs.data(name)) as (rover, _, _):
        assert rover.data == needs.data(name).read_bytes()


@given(st.lists(st.sampled_from([rawx(1.0), rawx(2.0)[:-9], rtcm(1077, 5), b"$GNGGA*48\r\n", b"$GN", b"\xb5b\xd3"])))
def test_bursts_hold_every_byte(parts):
    assert b"".join(burst.data for burst in read_bursts(parts)) == b"".join(parts)


def test_an_endless_log_is_streamed_even_without_time_tags():
    assert len(list(islice(timeline((rawx(float(n)) for n in count()), None), 50))) == 50
    assert max(len(burst.data) for burst in islice(read_bursts(bytes(4096) for _ in count()), 5)) < 100_000


def test_a_reader_that_stalls_holds_the_player_back_and_loses_nothing():
    log = rover_log(2000)
    with (
        VirtualReceiver(preconfigured=True) as receiver,
        serial.Serial(receiver.port, timeout=30) as port,
        Player(receiver, log, speed=MAX_SPEED).start() as player,
    ):
        until(lambda: receiver.is_backed_up)
        assert not player.wait(0.3)
        assert player.elapsed_s < 500
        assert port.read(sum(map(len, log))) == b"".join(log)


@pytest.mark.parametrize("start_s", [START_S, 604795.0])
@pytest.mark.parametrize("tag_error_s", [-0.011, 0.011])
def test_the_base_of_an_instant_goes_first_and_no_earlier(start_s, tag_error_s):
    rover, base = rover_log(10, 2, start_s=start_s + tag_error_s), base_log(30, start_s=start_s - 3)
    order = "".join("B" if is_base else "r" for _, is_base, _ in timeline(rover, base))
    assert order == "BBB" + "Brr" * 10


def test_glonass_and_beidou_tags_are_put_on_gps_time():
    glonass_ms = round(1000 * (START_S - 18 + 10800)) % 86_400_000
    log = [rtcm(1084, 1 << 27 | glonass_ms), rtcm(1012, glonass_ms + 1000 << 3), rtcm(1124, int(START_S - 12) * 1000)]
    assert [burst.time_s - START_S for burst in read_bursts(log, START_S + 500)] == [0, 1, 2]


def test_a_cold_start_neither_stalls_the_timeline_nor_uses_up_the_base():
    rover = [rawx(3.0, (), week=0), rawx(4.0, (), week=0), *rover_log(2, start_s=400_000)]
    events = [(elapsed_s, is_base) for elapsed_s, is_base, _ in timeline(rover, base_log(9, start_s=400_000))]
    assert events == [(0, False), (1, False), (2, True), (2, False), (3, True), (3, False)]


def test_playing_is_paced_by_gnss_time():
    started_s = time.monotonic()
    with played(rover_log(31), speed=20) as (rover, _, _):
        assert time.monotonic() - started_s >= 1.5
        assert len(rover.times_s()) == 31


def test_a_slow_uart_lags_before_it_loses_data():
    with VirtualReceiver(baud=115200, preconfigured=True) as receiver:
        overflows = []
        for n, burst in enumerate(read_bursts(rover_log(6, 10, ((0, 0),) * 60))):
            receiver.advance(n / 10)
            receiver.measure(burst, n / 10)
            overflows.append(receiver.overflows)
        assert overflows[30] == 0 < overflows[-1]
        while (due_s := receiver.next_due_s) < float("inf"):
            receiver.advance(last_s := due_s)
        assert 2.5 < last_s - 5.9 < 3


def test_the_factory_state_sends_nmea_at_one_hertz_and_no_raw_data():
    firmware, selector = Firmware(MODELS["F9P"], None, preconfigured=False), MessageSelector()
    frames = [frame for burst in read_bursts(rover_log(3, 10)) for frame in selector.select(burst, firmware)]
    assert [frame[:6] for frame in frames] == [b"$GNGGA"] * 3


@pytest.mark.parametrize(
    ("model", "systems", "kept"), [("F9P", 4, 9), ("F9P", 3, 10), ("F9P-1.5", 4, 7), ("M8T", 2, 5)]
)
def test_a_rate_past_the_limit_loses_epochs_and_first_the_one_after_the_second(model, systems, kept):
    firmware, selector = Firmware(MODELS[model], None, preconfigured=False), MessageSelector()
    firmware.values |= {"RATE_MEAS": 100, "MSGOUT_UBX_RXM_RAWX_USB": 1}
    bursts = read_bursts(rover_log(3, 10, ((0, 0), (2, 0), (3, 0), (6, 0))[:systems]))
    sent = [bool(selector.select(burst, firmware)) for burst in bursts]
    assert (sum(sent), sent[1::10]) == (3 * kept, [kept == 10] * 3)


@pytest.mark.parametrize(("left_by", "overflows"), [("base", True), ("rtkbase", True), (None, False)])
def test_a_uart_that_nobody_reads_takes_the_buffer_from_usb(left_by, overflows):
    with VirtualReceiver("X20", left_by=left_by) as receiver:
        receiver.firmware.values |= {"RATE_MEAS": 100, "UART1OUTPROT_NMEA": 0, "MSGOUT_UBX_RXM_RAWX_USB": 1}
        for n, burst in enumerate(read_bursts(rover_log(5, 10, ((0, 0),) * 120))):
            receiver.measure(burst, n / 10)
        assert (receiver.overflows > 0) == overflows


def test_a_valset_with_one_unknown_key_changes_nothing():
    firmware = Firmware(MODELS["F9P"], None, preconfigured=False)
    for keys, answer, period_s in ((["CFG_SIGNAL_HEALTH_L5"], "ACK-NAK", 1.0), ([], "ACK-ACK", 0.2)):
        message = UBXMessage.config_set(1, 0, [("CFG_RATE_MEAS", 200), *((key, 1) for key in keys)])
        assert UBXReader.parse(firmware.answer(b"\x06\x8a", message.payload)).identity == answer
        assert firmware.period_s == period_s


@given(
    st.sampled_from(list(MODELS)),
    st.sampled_from([0, 1, 4, 8, 0x39, 0x3D, 0x3E, 0x71, 0x8A, 0x8B]),
    st.binary(max_size=24),
)
def test_any_configuration_message_gets_a_valid_answer(model, number, payload):
    answer = Firmware(MODELS[model], 9600, preconfigured=False).answer(bytes([6, number]), payload)
    acknowledgements = tuple(ubx_frame(bytes([5, accepted]), bytes([6, number])) for accepted in (0, 1))
    assert answer == b"" if number == 4 else answer.endswith(acknowledgements)


@pytest.mark.parametrize("model", MODELS.values())
def test_pyubx2_reads_the_version_and_the_jamming_state(model):
    firmware = Firmware(model, None, preconfigured=False)
    assert model.module.encode() in UBXReader.parse(firmware.answer(b"\x0a\x04", b"")).extension_03
    firmware.jammed = True
    assert UBXReader.parse(firmware.answer(model.status_messages[-1], b"")).jammingState == 3


@pytest.mark.parametrize("fault", ["silence", "unplug"])
def test_an_absent_receiver_misses_exactly_the_scheduled_epochs(fault):
    with played(rover_log(10), faults=[f"{fault}@3+4"]) as (rover, _, _):
        assert rover.times_s() == [0, 1, 2, 7, 8, 9]


@pytest.mark.parametrize("fault", ["corrupt", "lose"])
def test_damaged_bytes_stay_within_their_time_and_repeat_with_the_seed(fault):
    log, results = rover_log(10), []
    for _ in range(2):
        with played(log, faults=[f"{fault}@3+4=0.05"]) as (rover, _, _):
            assert rover.times_s() == [0, 1, 2, 7, 8, 9]
            results.append(rover.data)
    assert results[0] == results[1]
    assert (len(results[0]) < len(b"".join(log))) == (fault == "lose")


def test_dropped_epochs_come_with_the_overflow_message_and_keep_navigation_data():
    with played(rover_log(400), faults=["drop-epochs@0+400"]) as (rover, _, _):
        assert 8 < 400 - len(rover.times_s()) == rover.data.count(b"$GNTXT,01,01,00,txbuf alloc*61") < 35
        assert len(rover.frames(SFRBX)) == 400


def test_jamming_shows_in_sec_sig_while_mon_rf_says_nothing():
    with played(rover_log(5), faults=["jamming@3+9"]) as (rover, _, _):
        assert rover.link.watch.jamming == "critical"
        assert {UBXReader.parse(frame.data).jammingState_01 for frame in rover.frames(b"\x0a\x38")} == {0}


def test_a_clock_reset_is_flagged_once_and_lasts():
    with played(rover_log(4), faults=["clock-reset@2=-21"]) as (rover, _, _):
        assert rover.times_s() == [0, 1, 1.979, 2.979]
        assert [UBXReader.parse(frame.data).clkReset for frame in rover.frames(RAWX)] == [0, 0, 1, 0]


@pytest.mark.parametrize("name", ["ubx/gnss_1730.ubx", "ubx/f9t_ubx_20251205T195920Z.ubx", "umea/rover.ubx"])
def test_a_clock_reset_moves_code_and_phase_alike_on_every_real_signal(name):
    burst = next(islice(read_bursts(needs.data(name)), 20, None))
    frame = next(piece for piece in burst.pieces if piece.ubx_id == RAWX)
    (before,), (after,) = (StreamDecoder().feed(f.data) for f in (frame, with_clock_offset(frame, 0.001, True)))
    for steps_m in (after.code_m - before.code_m, after.phase_m - before.phase_m):
        assert np.nanmax(np.abs(steps_m - 299792.458)) < 1e-4


def test_a_clock_reset_carries_into_the_next_week():
    frame = with_clock_offset(Piece("ubx", rawx(604799.99)), 0.021, False)
    assert struct.unpack_from("<dH", frame.payload) == pytest.approx((0.011, 2301))


@pytest.mark.parametrize(
    ("fault", "sent", "kept"),
    [
        ("base-outage@2+3", [1, 2, 2, 2, 2, 3, 4, 5], [0, 1, 5, 6, 7]),
        ("caster-error@2+3", [1, 2, 2, 2, 2, 3, 4, 5], [0, 1, 5, 6, 7]),
        ("base-delay@2+3=2", [1, 2, 2, 2, 3, 4, 7, 8], range(8)),
    ],
)
def test_base_faults_follow_the_schedule(fault, sent, kept):
    base = base_log(8)
    with played(rover_log(8), base, faults=[fault]) as (_, reader, base_bytes):
        assert [size // len(base[0]) for size in base_bytes] == sent
        assert reader.data == b"".join(base[n] for n in kept)


@pytest.mark.parametrize("text", ["unplug", "melt@3", "unplug@-1", "unplug@1=2", "corrupt@1=2", "caster-error@1=299"])
def test_a_bad_fault_is_refused(text):
    with pytest.raises(InputError):
        parse_fault(text)


@pytest.mark.parametrize("text", ["0", "-1", "nan", "fast", ""])
def test_a_bad_speed_is_refused(text):
    with pytest.raises(InputError):
        parse_speed(text)


def test_an_error_in_playing_reaches_the_caller(tmp_path):
    with VirtualReceiver() as receiver, pytest.raises(FileNotFoundError):
        Player(receiver, tmp_path / "absent.ubx").start(wait_for_readers=False).wait()


def test_the_symlink_replaces_no_file_and_is_removed_afterwards(tmp_path):
    path = tmp_path / "gnss"
    with VirtualReceiver(port=path):
        assert path.is_char_device()
        with pytest.raises(InputError, match="already exists"):
            VirtualReceiver(port=path)
    assert not os.path.lexists(path)
    path.write_text("mine")
    with pytest.raises(InputError, match="already exists"):
        VirtualReceiver(port=path)
    assert path.read_text() == "mine"


def test_str2str_configures_the_receiver_and_reads_it_and_the_caster(tmp_path):
    rover, base = rover_log(20), base_log(20)
    (tmp_path / "start.cmd").write_text("!UBX CFG-MSG 2 19 0 1 0 0 0 0\n!UBX CFG-MSG 2 21 0 1 0 0 0 0\n")
    with VirtualReceiver("M8T", 115200) as receiver, LoopbackCaster(credentials=("user", "secret")) as caster:
        receiver.firmware.values["UART1OUTPROT_NMEA"] = 0
        sources = {"rover": [f"serial://..{receiver.port}:115200", "-c", "start.cmd"], "base": [caster.url]}
        processes = [
            subprocess.Popen(
                [needs.tool("str2str"), "-in", *source, "-out", f"file://{name}"],
                cwd=tmp_path,
                stderr=subprocess.DEVNULL,
            )
            for name, source in sources.items()
        ]
        try:
            with Player(receiver, rover, caster, base, speed=20).start() as player:
                assert player.wait(30)
            until(lambda: (tmp_path / "rover").read_bytes().endswith(b"".join(rover)))
            until(lambda: (tmp_path / "base").read_bytes() == b"".join(base))
        finally:
            for process in processes:
                process.kill()
                process.wait()
