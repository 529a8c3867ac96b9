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

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.gnss.time import iso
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
from support.needs import data, tool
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
