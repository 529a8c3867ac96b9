import math
import os
import pty
import subprocess
from datetime import date

import numpy as np
import pytest
from click.testing import CliRunner

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import to_geodetic
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.solution import FIXED, SINGLE
from scintrtk_edge.core.ubx.parity import crc24q
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.formats import FORMATS
from scintrtk_host.commands.solve import solve
from scintrtk_host.job import Job, prepare
from scintrtk_host.readers.pos import read_pos
from scintrtk_sim.encoders.msm import MsmEncoder
from scintrtk_sim.encoders.rawx import encode_rawx
from scintrtk_sim.encoders.rtcm import encode_site
from support.needs import command, data, tool
from support.rinex import header, observations
from support.simulated import simulated


@pytest.fixture(scope="module")
def run():
    return simulated("quiet", duration_s=30, rate_hz=1, systems="GE", rover={"clock_resets_s": ()})


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(*arguments):
    return CliRunner().invoke(solve, [str(argument) for argument in arguments], catch_exceptions=False)


def solved(*arguments):
    """The solutions, and what went to standard error."""
    result = invoke(*arguments, "-o", "out.pos")
    assert (result.exit_code, result.stdout) == (0, "")
    return list(read_pos("out.pos")), result.stderr


def error_m(run, solution):
    return math.dist(solution.position_m, run.rover_position_m(solution.time_s))


def saved(name, *parts):
    with open(name, "wb") as file:
        file.write(b"".join(parts))
    return name


def msm(epochs, station=1):
    return b"".join(map(MsmEncoder(station).encode, epochs))


def llh(position_m):
    latitude, longitude, height_m = to_geodetic(position_m)
    return math.degrees(latitude), math.degrees(longitude), height_m


def test_every_epoch_is_solved_though_the_ephemerides_come_after_the_first(run):
    solutions, messages = solved(run.rover_path, "--base", run.base_path)
    assert len(solutions) == len(run.rover)
    assert (solutions[-1].quality, error_m(run, solutions[-1]) < 0.03) == (FIXED, True)
    assert messages.startswith(f"{len(run.rover)} epochs: ")
    assert messages.splitlines()[1].startswith("Base position: ") and messages.count("\n") == 2


def test_without_a_base_positions_are_single_point(run):
    solutions, _ = solved(run.rover_path)
    assert {solution.quality for solution in solutions} == {SINGLE}
    assert error_m(run, solutions[-1]) < 15


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_goes_to_standard_output(run, name):
    assert len(invoke(run.rover_path, "--format", name).stdout.splitlines()) >= len(run.rover)


def test_rinex_of_the_same_logs_gives_the_same_position(run):
    for log, options in ((run.rover_path, "-r ubx -o rover.obs"), (run.base_path, "-r rtcm3 -o base.obs")):
        arguments = f"{options} -v 3.03 -od -os -n unused.nav -tr 2024/3/21 12:0:0".split()
        subprocess.run([tool("convbin"), *arguments, log], check=True, capture_output=True)
    direct, _ = solved(run.rover_path, "--base", run.base_path)
    converted, _ = solved(
        "rover.obs", "--base", "base.obs", "--nav", run.rover_path, "--base-ecef", *run.base_site().marker_m
    )
    assert converted[-1].quality == FIXED
    assert math.dist(converted[-1].position_m, direct[-1].position_m) < 0.005


def test_a_base_position_at_the_end_of_its_log_serves_the_first_epoch(run):
    solutions, messages = solved(run.rover_path, "--base", saved("base", msm(run.base), encode_site(run.base_site())))
    assert (len(solutions), "Warning" in messages) == (len(run.rover), False)
    assert error_m(run, solutions[-1]) < 0.03


def test_after_a_change_of_station_its_later_position_is_used_at_once(run):
    moved = Site(tuple(np.add(run.base_site().marker_m, [1.0, 0, 0])))
    parts = encode_site(run.base_site()), msm(run.base[:10]), msm(run.base[10:], 2), encode_site(moved, 2)
    solutions, _ = solved(run.rover_path, "--base", saved("base", *parts))
    assert len(solutions) == len(run.rover)
    assert error_m(run, solutions[-1]) == pytest.approx(1, abs=0.03)


def test_the_option_overrides_the_logs_position(run):
    latitude_deg, longitude_deg, height_m = llh(run.base_site().marker_m)
    solutions, _ = solved(
        run.rover_path, "--base", run.base_path, "--base-llh", latitude_deg, longitude_deg, height_m + 2
    )
    assert error_m(run, solutions[-1]) == pytest.approx(2, abs=0.03)


def test_swapped_logs_average_the_base_warn_and_keep_the_baseline(run):
    solutions, messages = solved(run.base_path, "--base", run.rover_path)
    averaged_m = np.array(messages.split("using ")[1].split()[:3], float)
    baseline_m = np.subtract(run.base_site().marker_m, run.rover_position_m(solutions[-1].time_s))
    assert "rover.ubx: the base states no position" in messages
    assert math.dist(solutions[-1].position_m - averaged_m, baseline_m) < 0.03


def test_the_same_file_twice_warns(run):
    assert "is both rover and base" in solved(run.base_path, "--base", run.base_path)[1]


def test_single_point_rows_are_counted_but_written_only_on_request(run):
    late = saved("base", encode_site(run.base_site()), msm(run.base[10:]))
    solutions, messages = solved(run.rover_path, "--base", late)
    assert SINGLE not in {solution.quality for solution in solutions}
    assert "10 single" in messages
    assert len(solved(run.rover_path, "--base", late, "--with-single")[0]) == len(solutions) + 10


def test_swapped_latitude_and_longitude_fail_and_keep_the_old_result(run):
    latitude_deg, longitude_deg, height_m = llh(run.base_site().marker_m)
    saved("out.pos", b"yesterday")
    with pytest.raises(InputError, match="latitude and longitude look swapped"):
        solved(run.rover_path, "--base", run.base_path, "--base-llh", longitude_deg, latitude_deg, height_m)
    assert [(entry.name, entry.stat().st_size) for entry in os.scandir()] == [("out.pos", 9)]


def test_a_base_position_a_kilometre_out_is_blamed(run):
    with pytest.raises(InputError, match="check the base position"):
        solved(run.rover_path, "--base", run.base_path, "--base-ecef", *np.add(run.base_site().marker_m, [0, 1000, 0]))


def test_a_base_from_another_day(run):
    with pytest.raises(InputError, match=r"base: no overlap in time .* 2024-03-21.* begins at 2024-06-24"):
        solved(run.rover_path, "--base", saved("base", observations().encode()))


def test_ephemerides_missing_or_from_another_day(run):
    with pytest.raises(InputError, match=r"rover: no ephemerides .* 2024-03-21 with --nav"):
        solved(saved("rover", *(encode_rawx(epoch, False) for epoch in run.rover)))
    with pytest.raises(InputError, match=r"no ephemerides for its time, 2024-06-24.* are of 2024-03-21"):
        solved(saved("rover", observations().encode()), "--nav", run.rover_path)


def test_rtcm_takes_its_week_from_other_files_and_never_from_the_host(run):
    undated = saved("rover", msm(run.base))
    with pytest.raises(InputError, match="give it with --date"):
        solved(undated)
    assert solved(undated, "--nav", run.rover_path)[0][0].time_s == pytest.approx(run.scenario.start_s, abs=0.01)


def test_a_date_that_contradicts_the_log_warns(run):
    warnings = []
    for day in (21, 28):
        prepare(Job(run.base_path, date=date(2024, 3, day)), warnings.append)
    assert warnings == [f"{run.base_path}: --date puts it on 2024-03-28, but its own messages say 2024-03-21"]


def test_a_base_of_msm3_alone_is_named(run):
    frame = bytearray(MsmEncoder().encode(run.base[0]))
    frame = frame[: 3 + int.from_bytes(frame[1:3])]
    frame[3:5] = (1073 << 4).to_bytes(2)
    with pytest.raises(InputError, match=r"base: .*1073 cannot be used"):
        solved(run.rover_path, "--base", saved("base", frame + crc24q(bytes(frame)).to_bytes(3)))


def test_overlapping_logs_and_one_misdated_epoch_cost_nothing_else(run):
    stray = Epoch(**{**vars(run.rover[5]), "time_s": run.rover[5].time_s + 3600})
    epochs = [*run.rover[:5], stray, *run.rover[5:20], *run.rover[15:]]
    solutions, messages = solved(saved("rover", *(encode_rawx(e, False) for e in epochs)), "--base", run.base_path)
    assert [round(s.time_s - run.scenario.start_s) for s in solutions] == list(range(len(run.rover)))
    assert "out-of-order epochs skipped: 5" in messages and "wrong time tag were skipped: 1" in messages


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("a -o a", "a: is also an input"),
        ("a --nav link -o a", "is also an input"),
        ("a -o nowhere/out", "cannot be written"),
        ("a --nav a", "holds no ephemerides"),
        ("a --base empty", "empty: it holds no epochs"),
        ("a --date 21/03/2024", "YYYY-MM-DD"),
        ("a --base a --base-llh 120 45 0", "swapped"),
        ("a --base a --base-ecef 45 120 10", "use --base-llh"),
        ("a --base a --base-ecef nan 0 0", "not on the Earth"),
        ("a --base-llh 45 120 0", "needs a base log"),
        ("a --systems GX", "systems must be"),
        ("a --elevation-mask nan", "elevation mask"),
    ],
)
def test_bad_arguments_are_named_and_harm_nothing(arguments, cause):
    os.symlink(saved("a", observations().encode()), "link")
    saved("empty", header().encode())
    with pytest.raises(InputError, match=cause):
        invoke(*arguments.split())
    assert (sorted(os.listdir()), os.path.getsize("a")) == (["a", "empty", "link"], len(observations()))


def test_bad_input_is_one_line_and_a_failing_status():
    result = subprocess.run([command("scintrtk"), "solve", "absent.ubx"], capture_output=True, text=True)
    assert (result.returncode, result.stdout, result.stderr) == (
        1,
        "",
        "Error: absent.ubx: No such file or directory\n",
    )


def test_a_terminal_gets_a_progress_bar(run):
    ours, theirs = pty.openpty()
    arguments = [command("scintrtk"), "solve", run.rover_path, "-o", "out.pos"]
    with subprocess.Popen(arguments, stderr=theirs, env={**os.environ, "TERM": "xterm"}) as process:
        shown = b""
        while b" epochs" not in shown and b"Error" not in shown:
            shown += os.read(ours, 4096)
    os.close(ours)
    os.close(theirs)
    assert (process.returncode, b"Solving" in shown) == (0, True)


# What each public log gives on its own: positions, or the message that names what it lacks.
REAL_LOGS = {
    "ubx/16dBatt_no_interference_coldstart.ubx": None,
    "ubx/20210809-121012-ubx-nmea-data.ubx": None,
    "ubx/COM6___9600_250916_020025_blockz.ubx": None,
    "ubx/base-20181015-1654.ubx": None,
    "ubx/f9t_ubx_20251205T195920Z.ubx": None,
    "ubx/gnss_1730.ubx": None,
    "ubx/nofix-R002.ubx": "tracked nothing",
    "ubx/pygpsdata_testobsnavdata.log": None,
    "ubx/rtkbase-rover.ubx": "ephemerides for . satellites",
    "ubx/sanchenso-test.ubx": None,
    "ubx/ublox-neo-m8t.log": "no ephemerides",
    "ubx/ublox-x20p.log": "no RXM-RAWX",
    "rtcm/1012_first.rtcm": "--date",
    "rtcm/20221213-010900.rtcm": None,
    "rtcm/eph.rtcm": "no usable RTCM observations",
    "rtcm/piksi-5Hz.rtcm3": "--date",
    "rtcm/pygpsdata-rtcm3.log": "--date",
    "rtcm/sept.rtcm": "ephemerides for . satellites",
    "rtcm/switch-legacy-msm-legacy-msm.rtcm": "no ephemerides",
    "rtcm/testglo.rtcm3": None,
}


@pytest.mark.parametrize("name", REAL_LOGS)
def test_every_real_log_gives_positions_or_names_what_is_missing(name):
    if REAL_LOGS[name]:
        with pytest.raises(InputError, match=f"{name}: .*{REAL_LOGS[name]}"):
            solved(data(name))
        return
    positions_m = np.array([solution.position_m for solution in solved(data(name))[0]])
    assert len(positions_m) >= 60
    assert np.median(np.linalg.norm(np.diff(positions_m, axis=0), axis=1)) < 10
