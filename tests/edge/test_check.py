import os
import re
import subprocess
from contextlib import ExitStack

import pytest
from click.testing import CliRunner

from scintrtk_edge.check.command import check
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.player import Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from support.links import held_by_another_program, scripted_server
from support.needs import command
from support.simulated import simulated
from support.station import Rig
from support.waiting import until


@pytest.fixture
def bench():
    """A factory-fresh F9P and a caster that needs a password and GGA, with a scenario playing."""
    run = simulated("quiet", duration_s=120, rate_hz=2, systems="GE")
    with ExitStack() as stack:
        receiver = stack.enter_context(VirtualReceiver(baud=38400))
        caster = stack.enter_context(LoopbackCaster(credentials=("me", "hunter2"), gga_timeout_s=60))

        def checked(*options, base=None, faults=(), wait_for_raw=True):
            def hold(_):
                while wait_for_raw and not receiver.is_ready and not finished:
                    with receiver.changed:
                        receiver.changed.wait(0.05)

            finished = []
            player = Player(receiver, run.rover_path, caster, run.base_path, 6, faults, before_epoch=hold)
            with player.start(wait_for_readers=False):
                base_options = ["--base", base] if base else []
                result = CliRunner().invoke(check, ["--port", receiver.port, "--rate", "2", *base_options, *options])
                finished.append(True)
            assert "hunter2" not in result.output
            return result

        yield checked, receiver, caster


def test_a_working_station_with_a_virtual_base_passes(bench):
    checked, receiver, caster = bench
    result = checked(base=caster.url)
    assert result.exit_code == 0, result.output
    assert (receiver.firmware.baud, receiver.firmware.period_s, receiver.firmware.sends_raw) == (38400, 1, False)
    for words in ("ZED-F9P", "115200 baud", "at 2 Hz", "Galileo", "2.0 km away", "Fixed solution"):
        assert words in result.output


def test_a_receiver_left_unconfigured_is_told_to_enable_raw_data(bench):
    checked, receiver, _ = bench
    result = checked("--no-configure", "--seconds", "1", wait_for_raw=False)
    assert (result.exit_code, receiver.bytes_received) == (1, 0)
    assert "enable UBX-RXM-RAWX" in result.output


def test_a_wrong_password_is_named(bench):
    checked, _, caster = bench
    result = checked(base=caster.url.replace("hunter2", "hunter2x"))
    assert result.exit_code == 1
    assert "FIX  The caster refused the user name or password." in result.output


def test_a_caster_without_a_mountpoint_lists_its_bases_with_distances(bench):
    checked, _, caster = bench
    assert "On offer: BASE (RTCM 3.3, " in (output := checked(base=caster.url.removesuffix("BASE")).output)
    assert "km away, needs the rover's position" in output


def test_lost_epochs_and_jamming_are_named(bench):
    result = bench[0](faults=["drop-epochs@1+200=0.4", "jamming@0+200"])
    assert result.exit_code == 1
    for words in ("txbuf alloc", "interference (jamming state: critical)"):
        assert words in result.output


def test_the_rate_is_chosen_and_base_mode_named():
    with VirtualReceiver(left_by="base") as receiver:
        output = CliRunner().invoke(check, ["--port", receiver.port, "--seconds", "0.5"]).output
    assert "note Measuring at 5 Hz" in output and "note The receiver was found in base mode" in output


def test_a_check_that_is_terminated_still_puts_the_settings_back():
    with (
        VirtualReceiver(baud=38400) as receiver,
        subprocess.Popen([command("scintrtk-edge"), "check", "--port", receiver.port]) as process,
    ):
        until(lambda: receiver.firmware.sends_raw)
        process.terminate()
        process.wait()
        assert (receiver.firmware.baud, receiver.firmware.period_s, receiver.firmware.sends_raw) == (38400, 1, False)


CMR = b"".join(b"\x02" + body + bytes([sum(body) & 255, 3]) for body in [bytes([0, 0x93, 60, *range(60)])] * 9)
RTCM_2 = bytes(range(64, 128)) * 9


@pytest.mark.parametrize(("data", "name"), [(CMR, "CMR"), (RTCM_2, "RTCM 2")], ids=["CMR", "RTCM 2"])
def test_a_caster_that_sends_another_format_is_named_by_check_and_by_the_station(data, name):
    def script(connection, _):
        connection.sendall(b"ICY 200 OK\r\n\r\n" + data)
        connection.recv(1)

    with scripted_server(script) as port:
        url = f"ntrip://127.0.0.1:{port}/M"
        with VirtualReceiver() as receiver:
            result = CliRunner().invoke(check, ["--port", receiver.port, "--base", url, "--seconds", "1"])
        assert result.exit_code == 1 and re.search(f"FIX .*{name}.*RTCM 3", result.output), result.output
        with Rig(bases=[url]) as rig:
            rig.wait_for_problem(f"base1 .*{name}.*RTCM 3")


def test_a_serial_radio_that_sends_cmr_is_named_by_the_station():
    radio, port = os.openpty()
    with open(radio, "wb", 0) as air, open(port, "rb"), Rig(bases=[f"{os.ttyname(port)}@9600"]) as rig:
        until(lambda: rig.service.feeds[1].link.problem, "the port to be open")
        air.write(CMR)
        rig.wait_for_problem("base1.*CMR.*RTCM 3")


def test_mountpoints_in_other_formats_are_marked_and_listed_last():
    table = b"SOURCETABLE 200 OK\r\n\r\nSTR;A;;CMR+\r\nSTR;B;;RTCM 2.3\r\nSTR;C;;RTCM 3.2\r\nENDSOURCETABLE\r\n"
    with scripted_server(lambda connection, _: connection.sendall(table)) as port, VirtualReceiver() as receiver:
        arguments = ["--port", receiver.port, "--base", f"ntrip://127.0.0.1:{port}", "--seconds", "1"]
        output = CliRunner().invoke(check, arguments).output
    offers = re.findall(r"On offer: (\w).*?(cannot be used|$)", output, re.MULTILINE)
    assert offers == [("C", ""), ("A", "cannot be used"), ("B", "cannot be used")]


def test_a_held_port_names_its_holder(bench):
    checked, receiver, _ = bench
    with held_by_another_program(receiver.port, "ModemManager"):
        result = checked("--seconds", "0.5")
    assert result.exit_code == 1
    assert "ModemManager" in result.output
