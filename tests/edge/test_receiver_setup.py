"""Set-up against receivers that have limits and a past."""

from contextlib import contextmanager
from dataclasses import replace

import pytest
from pyubx2 import UBX_CONFIG_DATABASE

from scintrtk_edge.inputs.links import open_link
from scintrtk_edge.inputs.pieces import RAWX, SFRBX
from scintrtk_edge.inputs.receiver_models import LIMITS, Limits
from scintrtk_edge.station.settings import read_settings
from scintrtk_sim.hardware.models import LEFT_BY, MODELS
from scintrtk_sim.hardware.player import MAX_SPEED, Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from support.links import Reader, rover_log
from support.station import Rig, calm
from support.waiting import until

FOUR_SYSTEMS = ((0, 0), (2, 0), (3, 0), (6, 0))
NAV_SAT = b"\x01\x35"


@contextmanager
def played(receiver, duration_s, signals=FOUR_SYSTEMS, faults=(), **options):
    """The reader, once it has a 10 Hz log. The player keeps within a second of it."""

    def keep_step(elapsed_s):
        if round(elapsed_s, 3) % 1 == 0:
            until(lambda: receiver.is_drained and reader.link.connected)

    with receiver, Reader(open_link(receiver.port, **{"configure": True, "rate_hz": None, **options})) as reader:
        until(lambda: reader.link.connected, patience_s=30)
        log = rover_log(duration_s, 10, signals)
        with Player(receiver, log, speed=MAX_SPEED, faults=faults, before_epoch=keep_step).start() as player:
            assert player.wait(60)
        until(lambda: len(reader.data) >= receiver.bytes_sent or faults)
        reader.warnings, reader.notes = (
            " ".join(take()) for take in (reader.link.take_warnings, reader.link.take_notes)
        )
        reader.firmware = receiver.firmware
        yield reader


def ends_steadily(reader, rate_hz, duration_s, last_s=5):
    """Whether the last seconds came whole, and at that rate."""
    start_s = duration_s - last_s
    expected = [round(start_s + n / rate_hz, 3) for n in range(last_s * rate_hz)]
    return [time_s for time_s in reader.times_s() if time_s >= start_s] == expected


def settings_of(firmware):
    return {key: firmware.get(key) for key in (name.removeprefix("CFG_") for name in UBX_CONFIG_DATABASE)}


@pytest.mark.parametrize(("model", "rate_hz"), [("M8T", 5), ("F9P", 5), ("F9P-1.5", 5), ("F9T", 5), ("X20", 10)])
def test_the_chosen_rate_is_one_that_the_model_keeps_up(model, rate_hz):
    with played(VirtualReceiver(model), 5) as reader:
        assert ends_steadily(reader, rate_hz, 5)
        assert reader.warnings == ""
        assert ("Measuring at 5 Hz" in reader.notes) == (rate_hz == 5)


@pytest.mark.parametrize(
    ("model", "off", "rate_hz"), [("F9P", "GLO", 10), ("F9P-1.5", "GLO", 5), ("M8T", "GLO GAL BDS", 10)]
)
def test_fewer_constellations_can_allow_a_higher_rate(model, off, rate_hz):
    receiver = VirtualReceiver(model)
    receiver.firmware.values |= {f"SIGNAL_{name}_ENA": 0 for name in off.split()}
    with played(receiver, 5) as reader:
        assert ends_steadily(reader, rate_hz, 5)


@pytest.mark.parametrize("model", ["M8T", "F9P", "F9P-1.5"])
def test_a_given_rate_that_is_accepted_but_not_delivered_is_stepped_down(model):
    with played(VirtualReceiver(model), 60, rate_hz=10) as reader:
        assert ends_steadily(reader, 5, 60)
        assert "of 10 epochs a second arrived" in reader.warnings and "lowered to 5 Hz" in reader.warnings
        assert reader.link.connections == 1


def test_a_given_rate_stays_where_the_receiver_does_better_than_the_table():
    with played(VirtualReceiver(replace(MODELS["F9P"], limits=LIMITS["X20"])), 25, rate_hz=10) as reader:
        assert (len(reader.times_s()), reader.warnings) == (250, "")


def test_a_chosen_rate_is_stepped_down_where_the_receiver_does_worse_than_the_table():
    with played(VirtualReceiver(replace(MODELS["X20"], limits=Limits((3, 3, 3, 3), 140))), 30) as reader:
        assert ends_steadily(reader, 2, 30)


def test_a_station_whose_settings_give_10_hz_keeps_its_fix_through_the_step_down(tmp_path):
    (tmp_path / "station.toml").write_text("format = 1\n[receiver]\nrate_hz = 10\nconfigure = true\n")
    rate_hz = read_settings(tmp_path / "station.toml").receiver.rate_hz
    run = calm(duration_s=20, rate_hz=10, systems="GECR")
    with Rig(VirtualReceiver("F9P-1.5"), configure=True, rate_hz=rate_hz, solve_rate_hz=1) as rig:
        assert rig.start(run, before_epoch=rig.keep_step).wait(60)
        rig.wait_for_message("lowered to 5 Hz")
        until(lambda: set(range(15, 20)) <= set(rig.fixes_s(run)), "the last fixes")


def test_a_reboot_does_not_bring_back_a_rate_that_fell_short():
    with played(VirtualReceiver("F9P-1.5"), 15, rate_hz=10) as reader:
        until(lambda: reader.link.setup.rate_hz == 5)
        reader.firmware.values.clear()
        until(lambda: reader.link.connections == 2)
        assert reader.firmware.period_s == 0.2


@pytest.mark.parametrize(
    ("fixed_baud", "baud", "rate_hz"), [(None, 921600, 10), (460800, 460800, 5), (115200, 115200, 1)]
)
def test_the_line_carries_an_x20_under_a_full_sky(fixed_baud, baud, rate_hz):
    receiver = VirtualReceiver("X20", fixed_baud or 38400)
    with played(receiver, 8, faults=["full-sky@0+99"], baud=fixed_baud) as reader:
        until(lambda: ends_steadily(reader, rate_hz, 8, 8), patience_s=10)
        assert {frame.payload[11] for frame in reader.frames(RAWX)} == {140}
        assert (reader.link.baud, reader.warnings) == (baud, "")
        assert ("Leave the baud rate out" in reader.notes) == bool(fixed_baud)


def test_a_given_rate_that_the_line_cannot_carry_is_stepped_down_with_advice_that_can_be_followed():
    with played(VirtualReceiver("X20", 230400), 40, faults=["full-sky@0+99"], baud=230400, rate_hz=10) as reader:
        assert reader.firmware.period_s >= 0.2
        assert "lowered to" in reader.warnings and "Leave the baud rate out" in reader.warnings


@pytest.mark.parametrize(
    ("model", "left_by", "named"),
    [("X20", "rtkbase", "NAV-SAT"), ("M8T", "rtkbase", "NAV-SAT"), ("X20", "base", "1077")],
)
def test_messages_that_another_program_left_on_cost_no_data(model, left_by, named):
    receiver = VirtualReceiver(model, left_by=left_by)
    with played(receiver, 9, signals=((0, 0),) * 120, rate_hz=10) as reader:
        assert (len(reader.times_s()), receiver.overflows, reader.frames(NAV_SAT)) == (90, 0, [])
        assert named in reader.notes and reader.warnings == ""


@pytest.mark.parametrize(("model", "firmware"), [("F9P", "HPG 1.32"), ("M8T", "TIM 1.10"), ("M8T", "HPG 1.40")])
def test_base_mode_is_read_and_switched_off(model, firmware):
    with played(VirtualReceiver(replace(MODELS[model], firmware=firmware), left_by="base"), 1) as reader:
        assert reader.firmware.get("TMODE_MODE") == 0
        assert "base mode" in reader.notes


def test_at_one_hertz_a_receiver_goes_on_being_someone_elses_base():
    with played(VirtualReceiver(left_by="base"), 2, rate_hz=1) as reader:
        assert all(reader.firmware.rate(f"RTCM_3X_TYPE{number}", "UART2") for number in (1005, 1077))
        assert "base mode" in reader.notes and len(reader.times_s()) == 2


@pytest.mark.parametrize("model", ["F9P", "X20"])
def test_a_receiver_is_found_on_its_silent_second_uart(model):
    with played(VirtualReceiver(model, 38400, uart=2), 5, rate_hz=5) as reader:
        assert ends_steadily(reader, 5, 5) and reader.frames(SFRBX)
        assert (reader.link.setup.port_name, reader.link.last_problem) == ("UART2", None)
        assert reader.firmware.get("UART1_BAUDRATE") == 38400 < reader.link.baud


@pytest.mark.parametrize("model", ["F9T", "X20"])
def test_beidou_b1i_is_switched_on(model):
    with played(VirtualReceiver(model), 1, signals=((3, 0), (3, 5), (3, 7))) as reader:
        assert {frame.payload[11] for frame in reader.frames(RAWX)} == {3}


@pytest.mark.parametrize(
    "options",
    [
        {"model": "M8T", "baud": 9600},
        {"model": "M8T", "left_by": "rtkbase"},
        {"model": "F9P", "baud": 115200, "left_by": "rtkbase"},
        {"model": "F9T", "left_by": "base"},
        {"model": "X20", "baud": 38400, "uart": 2},
    ],
    ids=lambda options: "-".join(map(str, options.values())),
)
def test_a_temporary_set_up_is_undone_even_after_a_step_down(options):
    receiver = VirtualReceiver(**options)
    before = settings_of(receiver.firmware)
    with played(receiver, 15, rate_hz=10, temporary=True) as reader:
        assert settings_of(receiver.firmware) != before
        # Switching base mode off and on would start a survey again, and so move the base.
        assert receiver.firmware.get("TMODE_MODE") == LEFT_BY.get(options.get("left_by"), {}).get("TMODE_MODE", 0)
        reader.link.close()
        until(lambda: settings_of(receiver.firmware) == before, patience_s=10)
        assert reader.link.take_warnings() == []


def test_a_temporary_set_up_that_is_cut_short_is_undone():
    with VirtualReceiver("F9P", 38400, left_by="rtkbase") as receiver:
        before = settings_of(receiver.firmware)
        with open_link(receiver.port, configure=True, temporary=True) as link:
            while receiver.firmware.baud == 38400:
                link.read()
        assert not link.connections
        until(lambda: settings_of(receiver.firmware) == before, patience_s=10)
