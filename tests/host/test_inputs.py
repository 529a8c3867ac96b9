"""Logs as people have them: in pieces, folders, archives and pipes, and with their writers' mistakes."""

import copy
import gzip
import json
import math
import subprocess
import tarfile
import zipfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

import scintrtk_host as rtk
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_edge.core.gnss.site import HEADER, HEADER_GUESS
from scintrtk_edge.core.gnss.time import DAY_S, from_calendar
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.rtcm.messages import encode_site
from scintrtk_edge.outputs.rtcm.msm import MsmEncoder
from scintrtk_host.cli import scintrtk
from scintrtk_host.job import Job, Run, ephemerides, prepare
from scintrtk_host.job.repairs import Repair, find_repair
from scintrtk_host.readers.log import read_log
from scintrtk_host.readers.span import Forward, Span, checked_span
from scintrtk_sim.encoders.rawx import encode_rawx
from support.needs import command, shared
from support.rinex import START_S, epoch_2, epoch_3, event, header, line, observations
from support.simulated import simulated
from support.solving import retimed


@pytest.fixture(scope="module")
def run():
    return simulated("quiet", duration_s=12, rate_hz=1, systems="GE", rover={"clock_resets_s": ()})


@pytest.fixture(scope="module")
def whole(run):
    return rtk.solve(run.rover_path, run.base_path)


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(*arguments):
    return CliRunner().invoke(scintrtk, [str(argument) for argument in arguments], catch_exceptions=False)


def saved(name, content):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(content.encode() if isinstance(content, str) else content)
    return name


def thirds(path, overlap=0):
    """Cut in mid-frame, and named against their order."""
    data = path.read_bytes()
    size = len(data) // 3 + 1
    return {name: data[max(k * size - overlap, 0) : (k + 1) * size] for k, name in enumerate("cab")}


def times_s(name, **options):
    return [item.time_s - START_S for item in read_log(name, **options) if isinstance(item, Epoch)]


def assert_same(positions, whole):
    assert list(positions["quality"]) == list(whole["quality"])
    np.testing.assert_array_equal(positions["x_m"], whole["x_m"])


@pytest.mark.parametrize("form", ["list", "pattern", "folder", "zip", "tar.gz"])
def test_a_log_in_overlapping_pieces_gives_the_same_positions(run, whole, form):
    pieces = thirds(run.rover_path, overlap=3000) | {"notes.txt": b"sunny", "c.tag": bytes(100)}
    for name, content in pieces.items():
        saved(f"day/{name}", gzip.compress(content) if name == "a" else content)
    with zipfile.ZipFile("zip", "w") as archive, tarfile.open("tar.gz", "w:gz") as tar:
        tar.add("day")
        for name, content in pieces.items():
            archive.writestr(name, content)
    log = {"list": ["day/b", "day/a", "day/c"], "pattern": "day/*", "folder": "day"}.get(form, form)
    assert_same(rtk.solve(log, run.base_path), whole)


def test_consecutive_files_of_a_base_are_one_station_and_simultaneous_ones_two(run, whole):
    halves = [
        encode_site(run.base_site()) + b"".join(map(MsmEncoder().encode, part)) for part in (run.base[:6], run.base[6:])
    ]
    names = [Path(saved(f"base{k}", half)) for k, half in enumerate(halves)]
    assert len(prepare(Job(run.rover_path, names[::-1]), print).bases) == 1
    assert len(prepare(Job(run.rover_path, [run.base_path, run.rover_path]), print).bases) == 2
    network = simulated("network", duration_s=3, rate_hz=1, systems="G")
    assert len(prepare(Job(network.rover_path, [network.folder / "base*.rtcm3"]), print).bases) == 4


def test_two_receivers_are_refused_as_one_rover(run):
    with pytest.raises(InputError, match="are of different receivers"):
        rtk.solve([run.rover_path, run.base_path])


def test_a_stations_folder_of_the_release_is_solved_with_its_own_base():
    positions = rtk.solve(shared("released/f6a9503/station"), start="23:59:50", end="00:00:10", interval_s=1)
    assert (str(positions["time"][0])[:16], len(positions)) == ("2024-03-21T23:59", 21)
    assert set(positions["quality"]) <= {"fixed", "float"} and abs(positions["height_m"][-1] - 430) < 1


def test_standard_input_and_a_pipe(run, whole):
    script = f"{command('scintrtk')} solve - --base <(cat {run.base_path}) -o out.csv < {run.rover_path}"
    subprocess.run(["bash", "-c", script], check=True, capture_output=True)
    np.testing.assert_array_equal(np.genfromtxt("out.csv", delimiter=",", names=True)["x_m"], whole["x_m"])


def test_a_log_behind_a_pattern_is_never_overwritten(run):
    saved("day/a.ubx", run.rover_path.read_bytes())
    with pytest.raises(InputError, match="is also an input"):
        invoke("solve", "day/*.ubx", "-o", "day/a.ubx")


def test_rinex_pieces_are_joined_once_and_their_arcs_run_on():
    saved("x/2.obs", observations(6))
    saved("x/10.obs", observations(6, start=4).replace("R    2 C1C L1C", "R    1 C1C    "))
    log = read_log("x")
    epochs = [item for item in log if isinstance(item, Epoch)]
    assert [epoch.time_s - START_S for epoch in epochs] == list(range(10))
    assert (set(epochs[-1].arc_start_s), log.problems()) == ({START_S}, [])


def test_undated_rtcm_files_follow_each_other_across_weeks(run):
    for day in range(0, 12, 2):
        that_day = simulated("quiet", duration_s=2, rate_hz=1, systems="G", start=run.scenario.start + timedelta(day))
        saved(f"w/{day}", b"".join(map(MsmEncoder().encode, that_day.base)))
    days = [(time_s + START_S - run.base[0].time_s) // DAY_S for time_s in times_s("w", near_time_s=run.base[0].time_s)]
    assert days == [day for day in range(0, 12, 2) for _ in "ab"]


def test_only_the_days_at_hand_are_kept_of_many_ephemerides(run, monkeypatch):
    monkeypatch.setattr(ephemerides, "_MOST_IN_MEMORY", 50)
    store, start_s = ephemerides.Ephemerides(Navigation()), run.scenario.start_s
    for day in range(10):
        for ephemeris in run.ephemerides(start_s + day * DAY_S):
            store.add(ephemeris)
    store.close()
    for day in (0, 7, 2):
        store.cover(time_s := start_s + day * DAY_S)
        first_s, last_s = store.navigation.span_s()
        assert last_s - first_s < DAY_S and any(store.navigation.select(sat, time_s) for sat in store.satellites)


def at(seconds):
    return [Epoch(START_S + second, (), *[np.zeros(0)] * 7) for second in seconds]


@settings(derandomize=True, max_examples=60)
@given(st.integers(0, 150), st.integers(1, 20), st.sampled_from([-3e7, -4000, 4000, 3e7]))
def test_a_run_of_misdated_epochs_costs_no_others(first, count, error_s):
    seconds = [k + error_s * (first <= k < first + count) for k in range(200)]
    kept = {item.time_s - START_S for item in Forward(at(seconds))}
    right = {k for k in range(200) if not first <= k < first + count}
    outnumbered = set(range(first)) if error_s < 0 and first < count else set()  # nothing says which are right
    assert right - outnumbered <= kept


@pytest.mark.parametrize(
    ("options", "seconds", "expected"),
    [
        (("08:00:03", "2024-06-24 08:00:05", None), range(9), [3, 4, 5]),
        (("2024-06-24T07:59:48Z", None, None), range(9), [6, 7, 8]),
        ((None, None, 5), [k - 0.01 for k in (2, 3, 4, 5, 6, 12, 13, 14, 15)], [4.99, 14.99]),
        ((None, None, 1), [k / 2 + 0.42 for k in range(6)], [1.42, 2.42]),
        ((None, None, 1), [0, 30, 60], [0, 30, 60]),
    ],
)
def test_start_end_and_interval(options, seconds, expected):
    kept = [item.time_s - START_S for item in Forward(at(seconds), checked_span(*options))]
    assert kept == pytest.approx(expected, abs=1e-3)


def test_a_time_of_day_may_lie_past_midnight():
    late_s = from_calendar(2024, 6, 24, 23)
    assert checked_span("0:30", "1:00", None).dated(late_s) == Span(late_s + 5400, late_s + 7200)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--start noon", "--start: 'noon' is not a time"),
        ("--interval 0", "--interval"),
        ("--start 2030-01-01", "has no epoch within --start 2030-01-01T00:00:00"),
        ("--start 2024-03-22 --end 2024-03-21", "the end lies before the start"),
        ("--rover-height nan", "height"),
        ("--base-height 2", "needs a base log"),
    ],
)
def test_bad_options_are_named(run, options, cause):
    with pytest.raises(InputError, match=cause):
        invoke("solve", run.rover_path, *options.split())


ROWS = {"G05": [2e7, 1e8, None, None, 2.1e7, 8e7], "G07": [2.2e7, 1.1e8]}
TWICE = epoch_3(1, {"G05": ROWS["G05"][:2], "G07": ROWS["G07"], "G 5": [None] * 4 + ROWS["G05"][4:]})
SLIPS = {
    "count high": epoch_3(1, ROWS).replace("0  2\n", "0  3\n"),
    "count low": epoch_3(1, ROWS).replace("0  2\n", "0  1\n"),
    "count short": epoch_3(1, ROWS).replace("0  2\n", "0 2\n"),
    "decimal commas": epoch_3(1, ROWS).replace(".", ","),
    "listed twice": TWICE,
    "split in two records": epoch_3(1, {"G05": ROWS["G05"]}) + epoch_3(1, {"G07": ROWS["G07"]}),
    "an event without its mark": event(line("x", "COMMENT")).replace(">", " ") + epoch_3(1, ROWS),
}


@pytest.mark.parametrize("slip", SLIPS)
def test_a_writers_slip_loses_nothing(slip):
    saved("log", header() + epoch_3(0, ROWS) + SLIPS[slip] + epoch_3(2, ROWS))
    epochs = [item for item in read_log("log") if isinstance(item, Epoch)]
    assert [(epoch.signals, list(epoch.code_m)) for epoch in epochs] == [
        (("G05:1C", "G05:2W", "G07:1C"), [2e7, 2.1e7, 2.2e7])
    ] * 3


def test_version_2_with_a_wrong_count_and_a_header_line_that_cannot_be_read():
    rows = {f"G{k:02d}": [2e7 + k] for k in range(1, 15)}
    text = header("C1", 2.11, line("tall", "ANTENNA: DELTA H/E/N")) + epoch_2(0, rows).replace("0 14G", "0 12G")
    log = read_log(saved("log", text))
    assert list(list(log)[1].code_m) == [2e7 + k for k in range(1, 15)]
    assert "ANTENNA: DELTA" in log.problems()[0] and "miscount" in log.problems()[1]


def test_all_epochs_of_a_phones_log_are_read():
    assert len(times_s(shared("awkward/indices/phone-short-count.24o"))) == 100


@pytest.mark.parametrize(
    ("extra", "origin"),
    [
        ("", HEADER_GUESS),
        (line(f"{'':20}LEIAR10", "ANT # / TYPE"), HEADER),
        (line("format: RTCM 3", "COMMENT"), HEADER),
        (line("format: u-blox UBX", "COMMENT") + line(f"{'':20}LEIAR10", "ANT # / TYPE"), HEADER_GUESS),
    ],
)
def test_a_headers_position_is_a_guess_unless_something_vouches_for_it(extra, origin):
    assert next(read_log(saved("log", header(extra=extra)))).origin == origin


@pytest.mark.parametrize("fault", [Repair(-18), Repair(0, frozenset({"G1", "E7"})), Repair()])
def test_utc_labelled_gps_and_reversed_phase_are_found_and_undone(run, fault):
    epochs = [fault.applied_to(epoch) for epoch in run.rover[:4]]
    repair = find_repair(epochs, run.navigation())
    mended = repair.applied_to(epochs[0])
    assert mended.time_s == run.rover[0].time_s and len(repair.remarks()) == bool(fault)
    np.testing.assert_array_equal(mended.phase_m, run.rover[0].phase_m)


def test_unsolved_stretches_and_unused_constellations_are_named():
    long = simulated("quiet", duration_s=200, rate_hz=0.1, base_rate_hz=0.1, systems="GE")
    rover = [*long.rover, *(retimed(epoch, DAY_S) for epoch in long.rover[:5])]
    saved("rover", b"".join(encode_rawx(epoch, False) for epoch in rover))
    saved("base", encode_site(long.base_site()) + b"".join(map(MsmEncoder().encode, long.base[:5])))
    orbits = simulated("quiet", duration_s=200, rate_hz=0.1, base_rate_hz=0.1, systems="G").rover_path
    warnings = []
    list(Run(Job(Path("rover"), [Path("base")], [orbits]), warnings.append))
    assert warnings[0] == "rover: not used for want of ephemerides: Galileo; give them with --nav"
    assert "9 epochs from 2024-03-21T12:01:" in warnings[-2] and "no base data" in warnings[-2]
    assert "5 epochs from 2024-03-22" in warnings[-1] and "no ephemerides" in warnings[-1]


def test_info_as_text_and_json(run):
    saved("gappy", b"".join(map(MsmEncoder().encode, run.base[:4] + run.base[7:])))
    rover, base, gappy = json.loads(invoke("info", run.rover_path, run.base_path, "gappy", "--json").stdout)
    assert (rover["format"], rover["epochs"], rover["interval_s"]) == ("UBX", 12, 1)
    assert base["first"] == "2024-03-21T12:00:00.000" and base["supports"]["rtk"] == {"ok": True, "change": []}
    assert math.dist(base["sites"][0]["position"]["ecef_m"], run.base_site().marker_m) < 1e-3
    assert (gappy["first"], gappy["gaps"], gappy["missing_epochs"]) == (None, 1, 3)
    assert "--date" in gappy["supports"]["rtk"]["change"][-1]
    slow = header({"G": "C1C L1C"}) + "".join(epoch_3(30 * k, {"G05": [2e7, 1e8]}) for k in range(3))
    text = invoke("info", saved("slow", slow.replace("HOME", "H\x1bME"))).stdout
    assert "not every 30 s" in text and "log two bands" in text and "H?ME" in text


def test_info_goes_on_after_a_bad_file(run):
    result = invoke("info", "absent", run.base_path)
    assert result.exit_code and "RTK:" in result.stdout and "absent: No such file" in result.output


@pytest.mark.parametrize("arguments", [["-h"], ["solve", "-h"]])
def test_the_short_help_option(arguments):
    assert invoke(*arguments).stdout.startswith("Usage:")


def test_a_rover_that_starts_with_a_wrong_date_still_meets_its_rtcm_base(run):
    epochs = [retimed(epoch, 14 * DAY_S * (number < 3)) for number, epoch in enumerate(run.rover)]
    saved("rover", b"".join(encode_rawx(epoch, False) for epoch in epochs))
    with pytest.warns(rtk.InputWarning):
        assert len(rtk.solve("rover", run.base_path)) == len(epochs) - 3


def test_a_phase_in_the_wrong_unit_is_left_out(run):
    epochs = [copy.copy(epoch) for epoch in run.rover[:4]]
    for epoch in epochs:
        epoch.phase_m = epoch.phase_m * [0.19 if name[0] == "E" else 1 for name in epoch.signals]
    repair = find_repair(epochs, None)
    assert [name[0] == "E" for name in epochs[0].signals] == np.isnan(repair.applied_to(epochs[0]).phase_m).tolist()
    assert repair.remarks() == ["the phase of Galileo band 1, Galileo band 7 does not follow its code; it was left out"]
