"""What a station remembers across a restart, and what its log says when things come and go."""

import copy
import csv
import json
import shutil
import time
from datetime import datetime

import numpy as np
import pytest

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.core.solution import SINGLE, Solution
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.outputs.indices import event_record
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station.journal import Journal
from scintrtk_edge.station.settings import StorageSettings
from scintrtk_edge.station.warm_start import WarmStart
from scintrtk_sim.encoders.rawx import encode_rawx
from scintrtk_sim.encoders.sfrbx import encode_sfrbx
from scintrtk_sim.hardware.player import MAX_SPEED, Player
from support.needs import data, shared
from support.station import Rig, calm, stored
from support.waiting import PATIENCE_S, until


def play(rig, frames):
    before = rig.service.feeds[0].epochs
    with Player(rig.receiver, frames, speed=MAX_SPEED, before_epoch=rig.keep_step) as player:
        assert player.start().wait(PATIENCE_S)
    until(lambda: rig.service.feeds[0].epochs == before + len(frames), "all epochs")


def test_a_restarted_station_solves_its_first_epoch_with_no_broadcast(tmp_path):
    run, counts = calm(duration_s=6, systems="GRE"), []
    bare = [encode_rawx(epoch) for epoch in run.rover]
    for frames in (bare, [frames for _, frames in run.rover_stream()], bare):
        with Rig(bases=[], storage=StorageSettings(tmp_path)) as rig:
            play(rig, frames)
        counts.append((len(rig.solutions), max((solution.satellites for solution in rig.solutions), default=0)))
    assert counts == [(0, 0), (5, counts[1][1]), (6, counts[1][1])]


def restarted(folder, run, ephemerides, moved_m=0.0):
    """The store and the start of a station that had these ephemerides, once it has seen the run's first epoch."""
    state, before, after = KeptState(folder, pytest.fail), {e.sat: e for e in ephemerides}, Navigation()
    position_m = run.rover_position_m(run.scenario.start_s) + moved_m
    WarmStart(state).keep(Solution(ephemerides[0].toe_s, SINGLE, position_m, np.eye(3), 9), before, None)
    state.write()
    (start := WarmStart(state)).restore(next(run.rover_epochs()), after)
    return after, start


@pytest.mark.parametrize("moved_m", [0, 50_000])
def test_a_kept_ephemeris_that_its_range_contradicts_is_left_out(tmp_path, moved_m):
    run = calm(duration_s=6, systems="GRE")
    tracked = {name[:3] for name in run.rover[0].signals}
    ephemerides = [copy.copy(ephemeris) for ephemeris in run.ephemerides() if ephemeris.sat in tracked]
    ephemerides[0].af0 += 1e-6
    navigation, _ = restarted(tmp_path, run, ephemerides, moved_m)
    assert set(navigation.satellites()) == tracked - {ephemerides[0].sat}


@pytest.mark.parametrize(("moved_m", "is_near"), [(0, True), (50_000, False)])
def test_expired_ephemerides_only_vouch_for_the_last_position(tmp_path, moved_m, is_near):
    run = calm(duration_s=86400, rate_hz=1 / 30, base_rate_hz=1 / 30)
    navigation, start = restarted(tmp_path, run, run.ephemerides(run.scenario.start_s + 86000), moved_m)
    assert (navigation.satellites(), start.near is not None) == ([], is_near)


@pytest.mark.parametrize("log", ["gnss_1730.ubx", "pygpsdata_testobsnavdata.log"])
def test_real_ephemerides_of_every_kind_come_back_whole(tmp_path, log):
    items = StreamDecoder().feed(data(f"ubx/{log}").read_bytes()[:900_000])
    epoch = next(item for item in reversed(items) if isinstance(item, Epoch))
    tracked = {name[:3] for name, code_m in zip(epoch.signals, epoch.code_m, strict=True) if code_m > 0}
    before = {item.sat: item for item in items if isinstance(item, Ephemeris) and item.healthy}
    state, after = KeptState(tmp_path, pytest.fail), Navigation()
    WarmStart(state).keep(Solution(epoch.time_s, SINGLE, np.array([6.4e6, 0, 0]), np.eye(3), 9), before, None)
    state.write()
    WarmStart(state).restore(epoch, after)
    assert set(after.satellites()) == tracked & set(before)
    for sat in after.satellites():
        assert after.select(sat, epoch.time_s).state(epoch.time_s) == before[sat].state(epoch.time_s)


def test_an_event_under_way_survives_a_kill(tmp_path):
    run = calm(duration_s=365, rate_hz=2, systems="G")
    start_s, strongest = run.scenario.start_s, run.rover[0].signals[run.rover[0].cn0_dbhz.argmax()][:3]
    frames = []
    for epoch in run.rover_epochs():
        if (elapsed_s := epoch.time_s - start_s) % 3 < 1.2 and elapsed_s < 190:
            epoch.cn0_dbhz = epoch.cn0_dbhz - [9.0 * name.startswith(strongest) for name in epoch.signals]
        frames.append(encode_rawx(epoch))
    frames[0] += b"".join(encode_sfrbx(ephemeris, start_s) for ephemeris in run.ephemerides())
    with Rig(bases=[], storage=StorageSettings(tmp_path / "first"), solve_rate_hz=0.1) as rig:
        play(rig, frames[:380])
        (event,) = until(lambda: rig.service.engine.monitor.current_events)
        until(lambda: strongest.encode() in stored(tmp_path / "first", "monitor"), "the state")
        shutil.copytree(tmp_path / "first", tmp_path / "killed", ignore=shutil.ignore_patterns("*.draft"))
    with Rig(bases=[], storage=StorageSettings(tmp_path / "killed"), solve_rate_hz=0.1) as rig:
        play(rig, frames[600:])
    (line,) = stored(tmp_path / "killed", "events.jsonl").splitlines()
    assert json.loads(line)["start"] == event_record(event)["start"]


def test_a_day_that_an_earlier_release_began_keeps_its_columns(tmp_path):
    shutil.copytree(shared("released/f6a9503/station/2024-03-22"), tmp_path / "2024-03-22")
    before = stored(tmp_path, "indices.csv")
    with Rig(bases=[], storage=StorageSettings(tmp_path)) as rig:
        play(rig, [frames for _, frames in calm(duration_s=6, start=datetime(2024, 3, 22, 12)).rover_stream()])
    after = stored(tmp_path, "indices.csv")
    assert after.startswith(before) and after != before
    assert len({len(row) for row in csv.reader(after.decode().splitlines())}) == 1


def test_the_base_is_heard_again_when_time_steps_back():
    run = calm(duration_s=20)
    with Rig() as rig:
        for _ in range(2):
            rig.solutions.clear()
            rig.play(run)
        assert rig.service.feeds[1].epochs > 30
        assert 0 <= rig.solutions[-5].age_s + 0.1 < 3


def test_epochs_dated_far_ahead_cost_the_station_none_of_its_ephemerides(tmp_path):
    run = calm()
    epochs = list(run.rover_epochs())
    for epoch in epochs[4:30]:  # too many for the decoder to leave out
        epoch.time_s += 50 * WEEK_S + 35  # across the end of a minute, when the station drops expired ephemerides
    frames = [encode_rawx(epoch) for epoch in epochs]
    frames[0] += b"".join(encode_sfrbx(ephemeris, run.scenario.start_s) for ephemeris in run.ephemerides())
    with Rig(bases=[], storage=StorageSettings(tmp_path)) as rig:
        with Player(rig.receiver, frames, speed=MAX_SPEED, before_epoch=rig.keep_step) as player:
            assert player.start().wait(PATIENCE_S)
        rig.wait_for_end(run)
    assert rig.solutions[-1].satellites == rig.solutions[0].satellites


def logged(monkeypatch, states):
    """What the journal writes when each list of problems lasts ten seconds."""
    journal = Journal((said := []).append)
    for second in range(10 * len(states)):
        monkeypatch.setattr(time, "monotonic", lambda second=second: second)
        journal.follow(states[second // 10])
    monkeypatch.undo()
    return said


def test_a_second_unplugging_is_logged(monkeypatch):
    assert logged(monkeypatch, [["unplugged"], [], ["unplugged"]]) == ["unplugged", "All is well again.", "unplugged"]


def test_a_flickering_link_does_not_flood_the_log_and_the_last_word_is_true(monkeypatch):
    flickering = [["unplugged"], []] * 20
    said = logged(monkeypatch, [*flickering, ["unplugged"]])
    assert len(said) == 7 and said[-1] == "unplugged"
    assert logged(monkeypatch, flickering + [[]] * 60)[-1] == "All is well again."
