"""The whole service against receivers and casters that misbehave."""

import csv
import dataclasses
import json
import struct
import subprocess
import time
from contextlib import ExitStack

import pytest

from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import FIXED, SINGLE
from scintrtk_edge.inputs.pieces import ubx_frame
from scintrtk_edge.outputs.rtcm.bits import Bits
from scintrtk_edge.outputs.rtcm.messages import frame
from scintrtk_edge.station.settings import ServeSettings, StorageSettings
from scintrtk_sim.encoders.rawx import encode_rawx
from scintrtk_sim.encoders.sfrbx import encode_sfrbx
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.firmware import MODELS
from scintrtk_sim.hardware.player import MAX_SPEED, Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from support.station import Rig, calm, get, stored
from support.waiting import PATIENCE_S, until

FAULTS = (
    "corrupt@8+4=0.01", "lose@8+4=0.01", "unplug@8+4", "silence@8+4", "reboot@8+4", "clock-reset@11",
    "base-outage@8+4", "base-delay@8+4=3", "caster-error@8+4",
)  # fmt: skip


def test_the_fix_is_back_within_ten_seconds_of_each_fault():
    run = calm(duration_s=24)
    with ExitStack() as stack:  # in real time, since reconnecting takes real time, and so all at once
        rigs = {fault: stack.enter_context(Rig(configure=True)) for fault in FAULTS}
        players = [rig.start(run, speed=1, faults=[fault]) for fault, rig in rigs.items()]
        assert all(player.wait(PATIENCE_S) for player in players)
        fixes_s = {fault: rig.fixes_s(run, oldest_base_s=1.5) for fault, rig in rigs.items()}
    delays_s = {fault: min((s - 12 for s in times_s if s >= 12), default=99) for fault, times_s in fixes_s.items()}
    print("seconds from the end of each fault to the next fix:", delays_s)
    assert max(delays_s.values()) <= 10, delays_s
    assert not any(9 <= s <= 11 for kind in ("unplug", "silence", "reboot") for s in fixes_s[f"{kind}@8+4"])


def test_a_long_base_outage_falls_back_to_single_and_recovers():
    run = calm(duration_s=130)
    with Rig() as rig:
        rig.play(run, faults=["base-outage@20+90"])
        qualities = {round(s.time_s - run.scenario.start_s): s.quality for s in rig.solutions}
        assert (qualities[19], qualities[105]) == (FIXED, SINGLE)
        assert min(s for s in rig.fixes_s(run) if s > 105) <= 120


@pytest.mark.parametrize(
    "model",
    [
        pytest.param(MODELS["M8T"], id="legacy-only"),
        pytest.param(dataclasses.replace(MODELS["X20"], legacy="ignore"), id="legacy-ignored"),
        pytest.param(dataclasses.replace(MODELS["F9P"], refused_keys=("ITFM", "MSGOUT_UBX_SEC")), id="keys-withdrawn"),
    ],
)
def test_a_receiver_fresh_from_the_factory_is_set_up_once(model):
    run = calm(duration_s=20)
    with Rig(VirtualReceiver(model), configure=True) as rig:
        rig.play(run)
        assert rig.fixes_s(run)
        assert rig.service.feeds[0].link.connections == 1


def test_gps_l5_is_used_despite_its_unhealthy_flag():
    run = calm(duration_s=10, bands=("L1", "L5"))
    with Rig(VirtualReceiver("X20"), configure=True) as rig:
        rig.play(run)
        assert any(name[0] == "G" and name[4] == "5" for name in rig.solutions[-1].used.signals)


def test_a_line_too_slow_for_the_rate_is_named():
    with Rig(VirtualReceiver(baud=115200, preconfigured=True), bases=[]) as rig:
        rig.start(calm(duration_s=10, rate_hz=20))
        rig.wait_for_message("baud")


def test_dropped_epochs_are_counted_and_jamming_is_not_scintillation(tmp_path):
    run = calm(duration_s=125, rate_hz=4, systems="G")
    with Rig(bases=[], storage=StorageSettings(tmp_path), solve_rate_hz=0.5) as rig:
        rig.start(run, faults=["drop-epochs@5+110", "jamming@70+60"], before_epoch=rig.keep_step).wait(PATIENCE_S)
        rig.wait_for_problem("radio interference")
        rig.wait_for_message("txbuf alloc")
        until(lambda: (link := rig.status()["links"][0])["epochs"] + link["missed_epochs"] == 500, "all epochs")
        assert rig.status()["links"][0]["missed_epochs"] == rig.receiver.overflows > 10
        assert 55 <= len(rig.solutions) <= 63
    assert stored(tmp_path, "indices.csv").count(b"\n") > 20
    assert stored(tmp_path, "events.jsonl") == b""


def faded_log(run, is_faded):
    """The rover's bytes, with 9 dB pulses off the chosen signals, and a MON-RF whose jamming state stays 0."""
    mon_rf = ubx_frame(b"\x0a\x38", struct.pack("<xB2xxBBB8xHH8x", 1, 0, 2, 1, 90, 4900))
    start_s = run.scenario.start_s
    yield b"".join(encode_sfrbx(ephemeris, start_s) for ephemeris in run.ephemerides(start_s))
    for epoch in run.rover_epochs():
        if (epoch.time_s - start_s) % 3 < 1.2:
            epoch.cn0_dbhz = epoch.cn0_dbhz - [9.0 * is_faded(name) for name in epoch.signals]
        yield encode_rawx(epoch) + mon_rf


@pytest.mark.parametrize("together", [True, False])
def test_jamming_that_the_receiver_does_not_report_is_no_scintillation(tmp_path, together):
    """The same fading on one satellite alone is."""
    run = calm(duration_s=185, rate_hz=2, systems="G")
    strongest = run.rover[0].signals[run.rover[0].cn0_dbhz.argmax()][:3]
    log = faded_log(run, lambda name: together or name.startswith(strongest))
    with Rig(bases=[], storage=StorageSettings(tmp_path), solve_rate_hz=0.2) as rig:
        with Player(rig.receiver, log, rig.caster, None, MAX_SPEED, before_epoch=rig.keep_step) as player:
            assert player.start().wait(PATIENCE_S)
            until(lambda: rig.status()["links"][0]["epochs"] == 370, "all epochs")
        assert rig.service.feeds[0].link.watch.jamming == "unknown"
    rows = list(csv.DictReader(stored(tmp_path, "indices.csv").decode().splitlines()))
    flagged = ["interference" in row["flags"] for row in rows if int(row["samples"]) > 100]
    assert len(flagged) > 20 and set(flagged) == {together}
    [event] = map(json.loads, stored(tmp_path, "events.jsonl").splitlines())
    assert event["kind"] == ("jamming" if together else "scintillation")
    assert together or event["satellites"] == [strongest]


def test_chunk_edges_inside_frames_damage_nothing():
    run = calm(duration_s=15)
    with Rig(caster=LoopbackCaster(chunk_bytes=7)) as rig:
        rig.play(run)
        until(lambda: rig.status()["links"][1]["epochs"] == 15, "every base epoch")
        assert rig.fixes_s(run)
        assert rig.status()["links"][1]["damaged_frames"] == 0


def test_a_virtual_base_gets_the_rovers_position_again_and_again():
    run = calm(duration_s=130)
    with Rig(caster=LoopbackCaster(gga_timeout_s=30)) as rig:
        rig.start(run, speed=5)
        until(lambda: len(set(rig.caster.ggas)) >= 2 and rig.fixes_s(run), "a second GGA")
        assert rig.caster.ggas[-1].split(",")[2][:4] in ("4800", "4759")


def test_silent_and_broken_links_leave_the_processor_idle():
    with Rig() as rig:
        until(lambda: rig.caster.clients)
        rig.caster.send(calm().base_path.read_bytes()[:100])
        until(lambda: rig.service.feeds[1].link.bytes_read)
        rig.caster.hang_up()
        started_s, cpu_s = time.monotonic(), time.process_time()
        time.sleep(3)
        assert time.process_time() - cpu_s < 0.2 * (time.monotonic() - started_s)  # a busy loop would take 100 %
        assert get(rig.service.ports["status"], "/health")[0] == 503


def test_a_port_held_by_another_program_is_diagnosed():
    receiver = VirtualReceiver(preconfigured=True)
    with open(receiver.port, "rb", buffering=0) as port:
        holder = subprocess.Popen(["sleep", "100"], stdin=port)
    with holder, ExitStack() as stack:
        stack.callback(holder.kill)
        stack.enter_context(Rig(receiver)).wait_for_problem(f"held by another program, sleep .process {holder.pid}")


@pytest.mark.parametrize(("status", "cause"), [(401, "user name or password"), (200, "source table")])
def test_a_refusing_caster_is_not_hammered_and_the_password_stays_secret(status, cause):
    caster = LoopbackCaster(credentials=("me", "hunter2"))
    caster.refuse(status)
    with Rig(caster=caster) as rig:
        rig.wait_for_message(cause)
        assert caster.connections <= 2
        pages = [get(rig.service.ports["status"], path)[1] for path in ("/status.json", "/health", "/metrics")]
        assert "hunter2" not in "".join(pages + rig.said)


def test_a_base_with_unusable_messages_is_explained():
    with Rig() as rig:
        until(lambda: rig.caster.clients)
        rig.caster.send(frame(Bits().add(1073, 12).add(0, 157)))
        rig.wait_for_problem("base1.*RTCM 1073 cannot be used")


def test_a_base_that_floods_the_link_does_not_starve_the_rover():
    run, junk = calm(duration_s=5), b"$GPTXT,flood*0D\r\n" * 1000
    with Rig(caster=LoopbackCaster("tcp")) as rig:
        until(lambda: rig.caster.clients)
        rig.start(run, speed=5, base=[b""])
        deadline_s = time.monotonic() + PATIENCE_S
        while len(rig.solutions) < 2:
            assert time.monotonic() < deadline_s
            rig.caster.send(b"" if rig.caster.is_backed_up else junk)
        assert rig.service.feeds[1].link.bytes_read > 100_000


def test_health_follows_the_data_through_an_unplugging():
    run = calm(duration_s=130)
    with Rig() as rig:
        rig.start(run, speed=2)
        port = rig.service.ports["status"]
        until(lambda: get(port, "/health") == (200, "ok\n"), "health")
        rig.receiver.unplug()
        rig.wait_for_problem("does not exist")
        assert (rig.status()["health"], rig.status()["position"], get(port, "/health")[0]) == ("down", None, 503)
        rig.receiver.plug_in()
        until(lambda: get(port, "/health") == (200, "ok\n"), "recovery")


def test_one_station_is_the_base_of_another():
    run = calm()
    with Rig(bases=[], serve=ServeSettings(raw_port=0)) as base:
        settings = EngineSettings(base_position_m=run.base_site().marker_m)
        with Rig(bases=[f"tcp://127.0.0.1:{base.service.ports['raw']}"], engine=settings) as rover:
            until(lambda: rover.service.feeds[1].link.connected)
            with Player(base.receiver, map(encode_rawx, run.base), speed=MAX_SPEED).start():
                until(lambda: rover.service.feeds[1].epochs == len(run.base))
            rover.play(run)
            assert len(rover.fixes_s(run)) > 25
