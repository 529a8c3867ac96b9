"""A station as a base: its stream, judged by programs that we did not write, and where it says that it stands."""

import io
import math
import queue
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from pyrtcm import RTCMReader

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.gnss.view import Place, View
from scintrtk_edge.core.scintillation.records import JAMMING, SCINTILLATION, Event
from scintrtk_edge.core.solution import SINGLE, Solution
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.inputs.framing import MixedFramer, rtcm_type
from scintrtk_edge.outputs.rtcm.messages import encode_ephemeris
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station.base.position import BasePosition
from scintrtk_edge.station.base.radio import bytes_per_s, sky_of
from scintrtk_edge.station.base.settings import OwnBaseSettings, RtcmSettings
from scintrtk_edge.station.base.stream import RtcmStream
from scintrtk_edge.station.settings import ServeSettings, StorageSettings
from scintrtk_sim.encoders.rawx import encode_rawx
from scintrtk_sim.encoders.sfrbx import encode_sfrbx
from scintrtk_sim.hardware.player import MAX_SPEED, Player
from support.needs import data, tool
from support.solving import changed
from support.station import Rig, calm, play_as_base, stored
from support.waiting import PATIENCE_S, until

HERE_M = np.array([4027894.0, 307045.6, 4919474.9])


def base_rig(own, **settings):
    return Rig(bases=[], own_base=own, serve=ServeSettings(status_port=0, rtcm_port=0, ntrip_port=0), **settings)


def messages(stream):
    return [message for _, message in RTCMReader(io.BytesIO(stream), quitonerror=2)]


def sent_by(base, run, **options):
    """All that a TCP client gets of the run."""
    with socket.create_connection(("127.0.0.1", base.service.ports["rtcm"]), PATIENCE_S) as client:
        play_as_base(base, run, **options)
        base.stop()
        return client.makefile("rb").read()


@contextmanager
def str2str(source, path):
    with subprocess.Popen([tool("str2str"), "-in", source, "-out", f"file://{path}"], stderr=subprocess.DEVNULL) as p:
        try:
            yield
        finally:
            p.kill()


def test_outside_clients_get_the_same_stream_as_the_station_goes_on_logging(tmp_path):
    from pygnssutils import GNSSNTRIPClient

    run, queues = calm(duration_s=20, systems="GRE"), {"1.0": queue.Queue(), "2.0": queue.Queue()}
    marker_m = run.base_site().marker_m - 1.5 * enu_axes_at(run.base_site().marker_m)[2]
    own = OwnBaseSettings(tuple(marker_m), 1.5, "TRM57971.00     NONE", rtcm=RtcmSettings(users=["me:secret"]))
    with base_rig(own, storage=StorageSettings(tmp_path / "data")) as base, ExitStack() as stack:
        ports = base.service.ports
        stack.enter_context(str2str(f"ntrip://me:secret@127.0.0.1:{ports['ntrip']}/BASE", tmp_path / "ntrip"))
        stack.enter_context(str2str(f"tcpcli://127.0.0.1:{ports['rtcm']}", tmp_path / "tcp"))
        until(lambda: base.service.own_base.record()["clients"] == 2, "str2str")
        for version, output in queues.items():
            login = {"mountpoint": "BASE", "ntripuser": "me", "ntrippassword": "secret", "version": version}
            client = stack.enter_context(GNSSNTRIPClient(timeout=PATIENCE_S))
            client.run("127.0.0.1", ports["ntrip"], output=output, **login)
        until(lambda: base.service.own_base.record()["clients"] == 4, "the clients")
        stream = sent_by(base, run, speed=8)
        until(lambda: (tmp_path / "tcp").read_bytes() == stream == (tmp_path / "ntrip").read_bytes().lstrip(b"\r\n"))
        for output in queues.values():  # it throws away whatever its first read after the header brings
            until(lambda: stream[5000:] in b"".join(raw for raw, _ in list(output.queue)), "pygnssutils")  # noqa: B023
    last = {message.identity: message for message in messages(stream)}
    assert set(last) >= {"1006", "1033", "1230", "1077", "1087", "1097", "1046"}
    site = last["1006"]
    assert pytest.approx((*run.base_site().marker_m, 1.5), abs=1e-4) == (site.DF025, site.DF026, site.DF027, site.DF028)
    assert [item.antenna for item in StreamDecoder().feed(stream) if isinstance(item, Site)][-1] == own.antenna
    assert stored(tmp_path / "data", "*.ubx") and stored(tmp_path / "data", "indices.csv").count(b"\n") > 20


def stream_of(log, settings, antenna_m=HERE_M):
    """Each epoch of a receiver's log with what a base sends for it."""
    stream, ephemerides, decoder = RtcmStream(settings, ""), {}, StreamDecoder()
    stream.stand_at(Site(tuple(antenna_m)))
    for item in decoder.feed(log):
        if isinstance(item, Epoch):
            yield item, stream.burst(item, ephemerides, decoder.leap_s)
        elif isinstance(item, Ephemeris):
            ephemerides[item.sat] = item


@pytest.mark.parametrize("msm", [4, 7])
def test_rtklib_fixes_with_nothing_but_the_stream(tmp_path, msm):
    run = calm(duration_s=70, rate_hz=2, systems="GREC")
    antenna_m, start = run.rover_position_m(run.scenario.start_s), iso(run.scenario.start_s).replace("-", "/")
    bursts = stream_of(run.rover_path.read_bytes(), RtcmSettings(msm=msm), antenna_m)  # its clock is not steered
    (tmp_path / "ours.rtcm3").write_bytes(b"".join(burst for _, burst in bursts))
    (tmp_path / "other.rtcm3").write_bytes(run.base_path.read_bytes())
    for name in ("ours", "other"):
        convert = ["-r", "rtcm3", "-tr", *start.split("T"), "-v", "3.04", "-o", f"{name}.obs", "-n", f"{name}.nav"]
        subprocess.run([tool("convbin"), *convert, f"{name}.rtcm3"], cwd=tmp_path, check=True, capture_output=True)
    (tmp_path / "conf").write_text("ant2-postype=rinexhead\npos1-navsys=41\n")
    solve = [tool("rnx2rtkp"), "-k", "conf", "-p", "2", "-e", "other.obs", "ours.obs", "ours.nav"]
    rows = np.loadtxt(
        subprocess.run(solve, cwd=tmp_path, capture_output=True).stdout.splitlines(), comments="%", usecols=(2, 3, 4, 5)
    )
    fixes_m = rows[rows[:, 3] == 1, :3]
    assert len(fixes_m) > 60
    assert np.linalg.norm(fixes_m - run.base_site().marker_m, axis=1).max() < 0.05


def test_a_real_receivers_epochs_go_out_whole_and_on_the_second():
    log = data("galway-static/rover.ubx").read_bytes()[:60_000]
    sent = [(epoch, burst) for epoch, burst in stream_of(log, RtcmSettings()) if burst]
    decoder = StreamDecoder(sent[0][0].time_s)
    assert len(sent) > 20
    for epoch, burst in sent:
        (back,) = (item for item in decoder.feed(burst) if isinstance(item, Epoch))
        assert back.time_s == round(epoch.time_s) and abs(back.time_s - epoch.time_s) > 0.005
        rows = [epoch.signals.index(name) for name in back.signals]
        assert len(rows) == np.isfinite(epoch.code_m).sum()
        clock_m = 299792458 * round(epoch.time_s - back.time_s, 6)
        np.testing.assert_allclose(epoch.code_m[rows] - back.code_m, clock_m, rtol=0, atol=1e-3)


def test_real_ephemerides_go_out_as_they_came():
    decoder, same = StreamDecoder(observations=False), set()
    for frame in MixedFramer().feed(data("rtcm/20221213-010900.rtcm").read_bytes()):
        for ephemeris in (item for item in decoder.feed(frame) if isinstance(item, Ephemeris)):
            assert encode_ephemeris(ephemeris, ephemeris.toe_s) == frame
            same.add(rtcm_type(frame))
    assert same == {1019, 1020, 1042, 1044, 1045, 1046}


@pytest.mark.parametrize(
    "settings", [RtcmSettings(), RtcmSettings(msm=4, interval_s=2, systems="GE", ephemerides=False)], ids=["all", "few"]
)
def test_the_stream_has_the_size_by_which_a_radio_is_judged(settings):
    run = calm(duration_s=70, rate_hz=2, systems="GREC")
    sent = list(stream_of(run.rover_path.read_bytes(), settings))[20:]
    size = sum(len(burst) for _, burst in sent)
    assert 0.9 < size / 60 / bytes_per_s(settings, sky_of(sent[0][0])) < 1.01
    assert sum(bool(burst) for _, burst in sent) == 60 / settings.interval_s


def test_a_surveyed_position_is_sent_again_after_a_restart_without_a_new_survey(tmp_path):
    run, sites = calm(duration_s=20), []
    for life in range(2):
        with base_rig(OwnBaseSettings(survey_s=15), storage=StorageSettings(tmp_path)) as base:
            sent = messages(sent_by(base, run))
        sites.append({(m.DF003, m.DF025, m.DF026, m.DF027) for m in sent if m.identity == "1005"})
        assert sum(m.identity == "1077" for m in sent) == (20 if life else 4)
    assert sites[0] == sites[1]
    ((_, *antenna_m),) = sites[0]
    assert math.dist(antenna_m, run.base_site().marker_m) < 5


def test_a_base_has_its_number_before_its_position_is_confirmed():
    """A rover takes another number for another station, and drops the position that its user gave."""
    run = calm(duration_s=20)
    with base_rig(OwnBaseSettings(run.base_site().marker_m)) as base:
        before = base.service.own_base.record()
        sent = messages(sent_by(base, run))
    assert not before["sending"]
    assert {message.DF003 for message in sent if message.identity in ("1005", "1033")} == {before["station_id"]}


def follow(position, place_m, start_s, count, sigma_m=1):
    for time_s in range(start_s, start_s + count):
        position.add(Solution(time_s, SINGLE, place_m + 0.5 * (-1) ** time_s, sigma_m**2 * np.eye(3), 9))
    return position


def surveyed(folder, place_m, count=61):
    state = KeptState(folder, pytest.fail)
    position = follow(BasePosition(OwnBaseSettings(survey_s=60), state, print), place_m, 0, count)
    state.write()
    return position


def test_a_base_that_was_carried_elsewhere_sends_nothing_until_it_has_surveyed_again(tmp_path):
    assert surveyed(tmp_path, HERE_M).is_confirmed
    waiting = surveyed(tmp_path, HERE_M + 30, count=50)
    assert not waiting.is_confirmed and "surveying" in waiting.problem
    assert surveyed(tmp_path, HERE_M + 30).antenna_m == pytest.approx(HERE_M + 30, abs=0.1)
    assert surveyed(tmp_path, HERE_M + 31, count=1).antenna_m == pytest.approx(HERE_M + 30, abs=0.1)


def test_a_few_vague_fixes_do_not_vouch_for_a_kept_position_but_many_do(tmp_path):
    surveyed(tmp_path, HERE_M)
    position = follow(surveyed(tmp_path, HERE_M, count=0), HERE_M + 20, 0, 10, sigma_m=10)
    assert not position.is_confirmed
    assert follow(position, HERE_M + 20, 10, 100, sigma_m=10).is_confirmed
    assert position.antenna_m == pytest.approx(HERE_M, abs=0.1)


def test_a_base_that_moves_while_it_runs_falls_silent_and_keeps_its_position(tmp_path):
    position = surveyed(tmp_path, HERE_M)
    assert follow(position, HERE_M + 100, 100, 20).is_confirmed  # a few wild fixes are no move
    assert not follow(position, HERE_M + 100, 120, 200).is_confirmed
    assert "17" in position.problem and position.antenna_m == pytest.approx(HERE_M, abs=0.1)
    assert follow(position, HERE_M, 400, 1).is_confirmed


def test_a_survey_begins_when_the_antenna_has_come_to_rest():
    position = follow(surveyed(None, HERE_M + 500, count=20), HERE_M, 20, 60)
    assert not position.is_confirmed
    assert follow(position, HERE_M, 80, 30).antenna_m == pytest.approx(HERE_M, abs=0.1)


def lifted(run, path_m):
    """The base's epochs as if its antenna were `path_m(seconds)` above its place, with unbroken phase."""
    orbits, place = Orbits(run.navigation()), Place(np.array(run.base_site().marker_m), run.scenario.start_s)
    for second, epoch in enumerate(run.base):
        nearer_m = View(epoch, orbits.table(epoch.time_s), place).sin_elevation * path_m(second)
        yield changed(epoch, "", -nearer_m * epoch.frequency_hz / LIGHT_M_S, -nearer_m)


def watched(own, folder, path_m):
    """A base's position after a run, and whether it was confirmed in each second."""
    run, state = calm(), KeptState(folder, pytest.fail)
    engine, position, confirmed = Engine(navigation=run.navigation()), BasePosition(own, state, print), []
    for epoch in lifted(run, path_m):
        fix = engine.add_rover(epoch)
        position.watch(engine.view)
        position.add(fix)
        confirmed.append(position.is_confirmed)
    state.write()
    return position, confirmed


def knock_m(second):
    return 0.6 * (second >= 20)


def test_no_epoch_of_a_knocked_antenna_is_sent_and_health_says_why():
    run = calm()
    frames = [encode_rawx(epoch) for epoch in lifted(run, knock_m)]
    frames[0] += b"".join(encode_sfrbx(ephemeris, run.scenario.start_s) for ephemeris in run.ephemerides())
    with (
        base_rig(OwnBaseSettings(run.base_site().marker_m)) as base,
        socket.create_connection(("127.0.0.1", base.service.ports["rtcm"]), PATIENCE_S) as client,
        Player(base.receiver, frames, speed=MAX_SPEED, before_epoch=base.keep_step) as player,
    ):
        assert player.start().wait(PATIENCE_S)
        base.wait_for_problem(r"antenna has moved by 0\.[56]\d m.*give its new position")
        base.stop()
        sent = StreamDecoder(run.scenario.start_s).feed(client.makefile("rb").read())
    assert max(item.time_s for item in sent if isinstance(item, Epoch)) == run.scenario.start_s + 19


@pytest.mark.parametrize("is_given", [True, False], ids=["given", "surveyed"])
def test_a_restart_does_not_hide_a_knock_but_a_new_position_ends_it(tmp_path, is_given):
    marker_m = calm().base_site().marker_m
    own = OwnBaseSettings(marker_m if is_given else None, survey_s=10)
    assert watched(own, tmp_path, knock_m)[1][15:] == [True] * 5 + [False] * 20
    position, confirmed = watched(own, tmp_path, lambda _: 0.6)
    assert not any(confirmed) and "has moved by 0." in position.problem
    if is_given:
        own = OwnBaseSettings(marker_m, height_m=0.6)
    else:
        (tmp_path / ".state/base-position").unlink()
    assert watched(own, tmp_path, lambda _: 0.6)[1][-1]


def test_an_antenna_that_is_put_back_is_used_again_also_after_a_restart(tmp_path):
    own = OwnBaseSettings(calm().base_site().marker_m)
    watched(own, tmp_path, knock_m)
    assert watched(own, tmp_path, lambda second: 0.6 - knock_m(second))[1] == [False] * 20 + [True] * 20
    assert all(watched(own, tmp_path, lambda _: 0.0)[1])


def test_a_real_antenna_that_is_carried_round_a_block_is_not_vouched_for_again():
    """Its phase breaks on the way, so nothing can show that it is back at the same spot."""
    engine, confirmed = Engine(), []
    position = BasePosition(OwnBaseSettings(survey_s=20), KeptState(None, pytest.fail), print)
    items = StreamDecoder().feed(data("ubx/COM6___9600_250916_020025_blockz.ubx").read_bytes())
    for item in sorted(items, key=lambda item: isinstance(item, Epoch)):  # ephemerides first
        if fix := engine.add_rover(item):
            position.watch(engine.view)
            position.add(fix)
            confirmed.append(position.is_confirmed)
    assert any(confirmed[:30]) and not any(confirmed[30:]) and "has moved by" in position.problem


def test_a_survey_starts_again_when_the_antenna_is_knocked():
    assert watched(OwnBaseSettings(survey_s=15), None, lambda second: knock_m(second + 10))[1].index(True) >= 24


@pytest.mark.parametrize(
    ("kind", "end_s", "is_excused"), [(JAMMING, 60, True), (JAMMING, 120, False), (SCINTILLATION, 60, False)]
)
def test_only_a_move_that_began_during_jamming_is_forgotten_at_its_end(kind, end_s, is_excused):
    position, _ = watched(OwnBaseSettings(calm().base_site().marker_m), None, knock_m)
    event = Event(calm().scenario.start_s + end_s, kind)
    event.start_s = event.end_s - 60
    position.add_event(event)
    assert position.is_confirmed == is_excused


def test_corrections_are_back_within_ten_seconds_of_each_fault_of_the_receiver():
    run, faults = calm(duration_s=18), ("corrupt@3+4=0.01", "unplug@3+4", "silence@3+4", "reboot@3+4", "clock-reset@6")
    own, start_s = OwnBaseSettings(tuple(run.rover_position_m(run.scenario.start_s))), run.scenario.start_s
    with ExitStack() as stack:  # in real time, since reconnecting takes real time, and so all at once
        rigs = [stack.enter_context(base_rig(own, configure=True)) for _ in faults]
        clients = [socket.create_connection(("127.0.0.1", rig.service.ports["rtcm"]), PATIENCE_S) for rig in rigs]
        players = [rig.start(run, speed=1, faults=[fault]) for rig, fault in zip(rigs, faults, strict=True)]
        assert all(player.wait(PATIENCE_S) for player in players)
        for rig in rigs:
            rig.wait_for_end(run)
    for fault, rig, client in zip(faults, rigs, clients, strict=True):
        with client, client.makefile("rb") as stream:
            heard_s = {e.time_s - start_s for e in StreamDecoder(start_s).feed(stream.read()) if isinstance(e, Epoch)}
        assert heard_s >= {round(solution.time_s - start_s) for solution in rig.solutions} >= {17}, fault


def test_a_mistyped_position_is_never_sent():
    run = calm(duration_s=20)
    with base_rig(OwnBaseSettings(tuple(np.add(run.base_site().marker_m, (0, 100, 0))))) as base:
        assert {message.identity for message in messages(sent_by(base, run))} == {"1033"}
        assert "check base.llh" in base.service.status.problems[-1]
