"""The service's promises about its own running: nothing lost, nothing held up, and what is stored."""

import csv
import datetime
import io
import json
import os
import random
import socket
import subprocess
import sys
import time

import pytest

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_edge.outputs.disk import Disk
from scintrtk_edge.station import pacing
from scintrtk_edge.station.settings import StorageSettings
from scintrtk_host.job import Job, prepare
from scintrtk_host.playback.replay import replaying
from scintrtk_host.readers.pos import read_pos
from scintrtk_sim.encoders.rawx import encode_rawx
from scintrtk_sim.encoders.sfrbx import encode_sfrbx
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.player import MAX_SPEED, Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from support.needs import command
from support.station import Rig, calm, station_process, stored
from support.waiting import PATIENCE_S, until

BEFORE_MIDNIGHT = datetime.datetime(2024, 3, 21, 23, 59, 40)


def test_a_stalled_solver_loses_no_byte_and_live_equals_replay(tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "STALL_S", PATIENCE_S)  # a busy test machine must not count as overload
    run, replayed, logged_in_stall = calm(duration_s=6, rate_hz=20), [], []

    def stall(_solution):
        if len(rig.solutions) == 10:
            before = len(stored(tmp_path, "*.ubx"))
            time.sleep(2)
            logged_in_stall.append(len(stored(tmp_path, "*.ubx")) - before)

    def wait_for_base(_elapsed_s):
        until(lambda: rig.service.feeds[1].link.bytes_read == rig.caster.bytes_sent)

    with Rig(storage=StorageSettings(tmp_path)) as rig:
        rig.on_solution = stall
        rig.play(run, speed=1, before_epoch=wait_for_base)
    with replaying(prepare(Job(run.rover_path, [run.base_path]), print), MAX_SPEED, replayed.append, print) as service:
        service.run()
    assert logged_in_stall[0] > 10_000
    assert stored(tmp_path, "rover-*") == run.rover_path.read_bytes()
    assert stored(tmp_path, "base1-*") == run.base_path.read_bytes()
    live = {solution.time_s: solution for solution in rig.solutions}
    assert len(live) >= 119
    for solution in replayed[60:]:
        assert solution.position_m == pytest.approx(live[solution.time_s].position_m, abs=1e-3)


def test_an_overloaded_solver_skips_epochs_and_says_so(tmp_path, monkeypatch):
    monkeypatch.setattr(pacing, "STALL_S", 0.5)
    run = calm(duration_s=6, rate_hz=20)
    with Rig(storage=StorageSettings(tmp_path)) as rig:
        rig.on_solution = lambda _: time.sleep(0.15)
        rig.start(run, speed=1)
        rig.wait_for_problem("cannot keep up")
        until(lambda: sum(rig.status()["counts"][f"{kind}_epochs"] for kind in ("solved", "skipped")) == 120)
        assert rig.status()["counts"]["skipped_epochs"] > 50
    assert stored(tmp_path, "rover-*") == run.rover_path.read_bytes()
    rows = csv.DictReader(io.StringIO(stored(tmp_path, "indices.csv").decode()))
    assert max(int(row["samples"]) for row in rows) >= 118  # the monitor saw them all


def test_a_base_epoch_just_behind_the_rovers_is_waited_for(monkeypatch):
    monkeypatch.setattr(pacing, "_LONGEST_WAIT_S", PATIENCE_S)
    run = calm(duration_s=300, rate_hz=1 / 30, base_rate_hz=1 / 30)
    base = [data for _, data in run.base_stream()]

    def send_previous_base_epoch(elapsed_s):
        if number := round(elapsed_s / 30):
            until(lambda: rig.service.feeds[0].epochs == number)
            rig.caster.send(base[number - 1])

    with Rig() as rig:
        until(lambda: rig.caster.clients)
        with Player(rig.receiver, run.rover_path, speed=MAX_SPEED, before_epoch=send_previous_base_epoch).start():
            until(lambda: len(rig.solutions) >= 8)
        assert [round(solution.age_s) for solution in rig.solutions[3:8]] == [0] * 5


def test_files_follow_gnss_time_whatever_the_host_clock_says(tmp_path, monkeypatch):
    run = calm(start=BEFORE_MIDNIGHT)
    with Rig(storage=StorageSettings(tmp_path)) as rig:
        monkeypatch.setattr(time, "time", lambda: 0.0 if len(rig.solutions) < 10 else 4e9)
        rig.play(run)
        assert len(rig.fixes_s(run)) > 25
        monkeypatch.undo()
    texts = {"station.json", "positions.pos", "indices.csv", "sites.jsonl"}
    assert {day.name: {path.name for path in day.iterdir()} for day in tmp_path.glob("[!.]*")} == {
        "2024-03-21": texts | {"rover-23.ubx", "base1-23.raw"},
        "2024-03-22": texts | {"rover-00.ubx", "base1-00.raw"},
    }
    assert stored(tmp_path, "rover-*") == run.rover_path.read_bytes()
    first = next(iter(read_pos(tmp_path / "2024-03-22/positions.pos")))
    assert 0 <= first.time_s - from_calendar(2024, 3, 22) <= 1


def test_an_absent_receiver_leaves_no_files(tmp_path):
    receiver = VirtualReceiver(preconfigured=True)
    receiver.unplug()
    with Rig(receiver, storage=StorageSettings(tmp_path)) as rig:
        rig.wait_for_message("does not exist")
    assert not list(tmp_path.iterdir())


def test_a_full_disk_stops_logging_but_not_positioning(tmp_path):
    run = calm()
    with Rig(storage=StorageSettings(tmp_path, reserve_mb=1e9)) as rig:
        rig.play(run)
        rig.wait_for_problem("logging has stopped.*full")
        assert len(rig.fixes_s(run)) > 25
    assert not list(tmp_path.iterdir())


def test_a_fault_in_the_solver_does_not_end_the_service(monkeypatch):
    run, add_rover = calm(), Engine.add_rover

    def fail_once(engine, item, solve=True):
        if round(getattr(item, "time_s", 0) - run.scenario.start_s) == 15:
            raise ZeroDivisionError
        return add_rover(engine, item, solve)

    monkeypatch.setattr(Engine, "add_rover", fail_once)
    with Rig() as rig:
        rig.play(run)
        rig.wait_for_message("solver was restarted")
        assert rig.fixes_s(run)[-1] == 39


def test_twenty_kills_leave_every_file_whole(tmp_path):
    run, source, chance = calm(start=BEFORE_MIDNIGHT, duration_s=20_000, systems="G"), bytearray(), random.Random(1)

    def stream():
        for epoch in run.rover_epochs():
            if round(epoch.time_s) % 1000 == 0 or not source:  # sent with every epoch, so that each short life solves
                orbits = b"".join(encode_sfrbx(each, epoch.time_s) for each in run.ephemerides(epoch.time_s))
            source.extend(data := encode_rawx(epoch) + orbits)
            yield data

    with VirtualReceiver(preconfigured=True) as receiver, Player(receiver, stream(), speed=20).start() as player:
        for _ in range(20):
            before, sent = stored(tmp_path, "*.ubx"), receiver.bytes_sent
            with station_process("--port", f"{receiver.port}@38400", "--no-configure", "--out-dir", tmp_path):
                until(lambda: len(stored(tmp_path, "*.ubx")) > len(before), "the log to grow")  # noqa: B023
                time.sleep(chance.uniform(0, 0.8))
                sent = receiver.bytes_sent - sent
            Disk(tmp_path, "the next start").close()
            after = stored(tmp_path, "*.ubx")
            assert after.startswith(before)
            assert after[len(before) :] in source
            assert len(after) - len(before) >= sent - 20 * len(source) / max(player.elapsed_s, 1)
    times_s = [solution.time_s for path in sorted(tmp_path.rglob("*.pos")) for solution in read_pos(path)]
    assert len(times_s) > 50
    assert times_s == sorted(times_s)
    for path in tmp_path.rglob("*.csv"):
        assert len({len(row) for row in csv.reader(io.StringIO(path.read_text()))}) == 1
    assert {json.loads(path.read_text())["format"] for path in tmp_path.rglob("station.json")} == {1}


def test_the_command_prints_positions_feeds_the_watchdog_and_stops_cleanly(tmp_path):
    run = calm()
    with (
        socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd,
        VirtualReceiver() as receiver,
        LoopbackCaster("tcp") as caster,
        Player(receiver, run.rover_path, caster, run.base_path, speed=10).start(),
    ):
        systemd.bind(f"\0scintrtk-test-{os.getpid()}")
        systemd.settimeout(PATIENCE_S)
        environment = os.environ | {"NOTIFY_SOCKET": f"@scintrtk-test-{os.getpid()}"}
        arguments = ("--port", receiver.port, "--base", caster.url, "--format", "jsonl")
        with station_process(*arguments, env=environment, stdout=subprocess.PIPE) as process:
            assert systemd.recv(999) == b"READY=1"
            assert systemd.recv(999).startswith(b"WATCHDOG=1\n")
            assert any(json.loads(line)["quality"] == "fixed" for line in process.stdout)
            process.terminate()
            assert process.wait(PATIENCE_S) == 0


def test_a_port_in_use_is_one_line_that_names_the_key():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        arguments = [command("scintrtk-edge"), "run", "--status-port", str(taken.getsockname()[1])]
        result = subprocess.run(arguments, capture_output=True, text=True, timeout=PATIENCE_S)
    assert result.returncode == 1
    assert result.stderr.startswith("Error: serve.status_port: cannot listen on 127.0.0.1")
    assert result.stderr.count("\n") == 1


def test_the_station_imports_nothing_that_only_the_host_needs():
    code = "import sys, scintrtk_edge.cli, scintrtk_edge.station.command; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "numpy" in loaded
    assert not loaded & {"scintrtk_host", "scintrtk_sim", "scipy", "matplotlib", "rich", "h5py", "hatanaka", "paho"}
