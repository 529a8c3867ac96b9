import gzip
import subprocess
import time

import numpy as np
import pytest

from scintrtk_edge.core.solution import FIXED
from scintrtk_edge.station import feed, health
from scintrtk_host.job import Job, Run, prepare
from scintrtk_host.playback.replay import replaying
from scintrtk_host.readers.pos import read_pos
from scintrtk_sim.hardware.player import MAX_SPEED
from support.needs import command, data
from support.simulated import simulated
from support.station import calm

GALWAY = ("galway-static/rover.ubx", "--base", "galway-static/base.ubx")
UMEA = ("umea/rover.ubx", "--base", "umea/base.ubx", "--base-ecef", "2646109.3275", "979315.7836", "5700978.2815")


def scintrtk(*arguments):
    return subprocess.run([command("scintrtk"), *map(str, arguments)], capture_output=True, text=True, timeout=300)


def positions(folder, name, *arguments):
    result = scintrtk(name, *arguments, "--format", "pos-xyz", "-o", folder / name)
    assert result.returncode == 0, result.stderr
    return {round(solution.time_s, 2): solution for solution in read_pos(folder / name)}


def apart_m(ours, theirs, times_s):
    return np.array([np.linalg.norm(ours[time_s].position_m - theirs[time_s].position_m) for time_s in times_s])


def replayed(job, speed=MAX_SPEED, on_solution=lambda service: None):
    solutions = []
    with replaying(prepare(job, print), speed, lambda s: (solutions.append(s), on_solution(service)), print) as service:
        service.run()
    return solutions


def exactly(solutions):
    return [(s.time_s, s.quality, s.position_m.tolist(), s.covariance_m2.tolist()) for s in solutions]


@pytest.mark.parametrize(
    ("case", "with_ephemerides"), [(GALWAY, GALWAY[:3:2]), (UMEA, UMEA[2:3])], ids=["galway", "umea"]
)
def test_replay_gives_the_positions_of_solve_once_the_ephemerides_have_arrived(tmp_path, case, with_ephemerides):
    arguments = [data(word) if "/" in word else word for word in case]
    solved, heard = positions(tmp_path, "solve", *arguments), positions(tmp_path, "replay", *arguments)
    later_s = [time_s for time_s in solved if time_s > min(solved) + 120]
    assert set(later_s) <= set(heard)
    fixed_s = [time_s for time_s in later_s if solved[time_s].quality == heard[time_s].quality == FIXED]
    assert len(fixed_s) > 0.9 * len(later_s)
    # The filter remembers having started with fewer satellites, so the two agree only within their uncertainty.
    sigma_m = np.array([np.trace(solved[t].covariance_m2 + heard[t].covariance_m2) ** 0.5 for t in fixed_s])
    assert (apart_m(solved, heard, fixed_s) < 3 * sigma_m).all()
    assert np.median(apart_m(solved, heard, fixed_s)) < 0.03

    told = positions(tmp_path, "replay", *arguments, *[f"--nav={data(name)}" for name in with_ephemerides])
    assert [(t, s.quality) for t, s in told.items()] == [(t, s.quality) for t, s in solved.items()]
    assert apart_m(solved, told, solved).max() == 0


def test_a_storm_replays_identically_at_any_pace():
    run = simulated("equatorial", duration_s=40, rate_hz=4, systems="GR", bases={"msm": 4}, storm={"onset_s": 0})
    job = Job(run.rover_path, [run.base_path])
    first = exactly(replayed(job))
    assert len(first) >= 159
    assert exactly(replayed(job, speed=20)) == first
    assert exactly(replayed(job, on_solution=lambda _: time.sleep(0.005))) == first


def test_a_slow_solver_holds_the_player_back_instead_of_losing_epochs(monkeypatch):
    monkeypatch.setattr(feed, "MAX_QUEUED_BYTES", 140_000)
    run = calm(duration_s=30, rate_hz=20)
    assert run.rover_path.stat().st_size > 3 * feed.MAX_QUEUED_BYTES
    assert len(replayed(Job(run.rover_path), 1e4, on_solution=lambda _: time.sleep(0.002))) >= 599


def test_a_base_that_is_read_ahead_does_not_look_stale():
    run, ages_s = calm(duration_s=12), []
    replayed(
        Job(run.rover_path, [run.base_path]), 4, lambda service: ages_s.append(health.data_age_s(service.feeds[1]))
    )
    assert min(ages_s[6:10]) < 1


def test_several_bases_and_packed_logs_give_what_solve_gives(tmp_path):
    run = simulated("network", duration_s=30, rate_hz=1, base_rate_hz=1, systems="GE")
    (tmp_path / "rover.gz").write_bytes(gzip.compress(run.rover_path.read_bytes()))
    job = Job(tmp_path / "rover.gz", sorted(run.folder.glob("*.rtcm3")), nav=[run.base_path])
    assert len(job.bases) > 2
    solved = list(Run(job, print))
    assert len(solved) == 30
    assert exactly(replayed(job)) == exactly(solved)


def test_rinex_is_played_as_rawx_and_msm(tmp_path):
    arguments = [data("mosaic/rover.obs"), "--base", data("mosaic/base.obs"), "--nav", data("mosaic/base.nav")]
    arguments += ["--base-ecef", "-3817681.1213", "3562839.4311", "3650159.1593", "--systems", "GE"]
    solved, heard = positions(tmp_path, "solve", *arguments), positions(tmp_path, "replay", *arguments)
    assert sum(solution.quality == FIXED for solution in heard.values()) > 290
    assert np.median(apart_m(solved, heard, solved)) < 0.005


def test_a_base_of_another_day_is_one_line_and_leaves_no_file(tmp_path):
    rover, base = calm().rover_path, simulated("equatorial", duration_s=5).base_path
    result = scintrtk("replay", rover, "--base", base, "-o", tmp_path / "out.pos")
    assert result.returncode == 1
    assert result.stderr.splitlines()[-1].startswith("Error: ")
    assert "Traceback" not in result.stderr
    assert not list(tmp_path.iterdir())
