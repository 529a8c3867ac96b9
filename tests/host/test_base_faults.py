"""Every command treats a changed base, and the heights of antennas, alike."""

import dataclasses
import json
import math
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.solution import FIXED
from scintrtk_edge.outputs.rtcm.messages import encode_site
from scintrtk_edge.outputs.rtcm.msm import MsmEncoder
from scintrtk_host.campaign.settings import read_campaign
from scintrtk_host.campaign.task import run_task, tasks_of
from scintrtk_host.cli import scintrtk
from scintrtk_host.readers.pos import read_pos
from support.rinex import antex
from support.simulated import scenario, simulated


@pytest.fixture(scope="module")
def run():
    near = dataclasses.replace(scenario().bases[0], east_m=-300, north_m=100)
    bases = (near, dataclasses.replace(near, east_m=-260))
    return simulated("quiet", duration_s=30, rate_hz=1, systems="GE", bases=bases, rover={"clock_resets_s": ()})


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def exchanged_base(run):
    """Another base takes over at 12 s under the same number, and states its position 4 s later."""
    encode, other = MsmEncoder().encode, list(run.base_epochs(1))
    first = [encode_site(run.base_site()), *map(encode, run.base[:12] + other[12:16])]
    Path("base").write_bytes(b"".join([*first, encode_site(run.base_site(1)), *map(encode, other[16:])]))


def base_on_a_pole(run):
    """The marker, 1.8 m below the antenna, which 1006 states with that height."""
    antenna_m = run.base_site().marker_m
    marker_m = tuple((antenna_m - 1.8 * enu_axes_at(antenna_m)[2]).tolist())
    Path("base").write_bytes(encode_site(Site(marker_m, (0, 0, 1.8))) + b"".join(map(MsmEncoder().encode, run.base)))
    return marker_m


def invoke(run, command, *options):
    arguments = [command, run.rover_path, "--base", "base", "--nav", run.rover_path, *options]
    return CliRunner().invoke(scintrtk, list(map(str, arguments)), catch_exceptions=False).stderr


def fixes_enu_m(run, name="out.pos"):
    truth_m = run.rover_position_m(run.scenario.start_s)
    return np.array([enu_axes_at(truth_m) @ (s.position_m - truth_m) for s in read_pos(name) if s.quality == FIXED])


def batch(run, campaign_keys="", station_keys=""):
    text = (
        f'days = [2024-03-21]\nrover = "{run.rover_path}"\nbase = "base"\n{campaign_keys}\n[[stations]]\nname = "A"\n'
    )
    Path("campaign.toml").write_text(text + station_keys)
    (task,) = tasks_of(read_campaign(Path("campaign.toml")), Path.cwd())
    return run_task(task), task.path(".pos")


@pytest.mark.parametrize("command", ["solve", "adjust", "replay"])
def test_an_exchanged_base_is_named_and_gives_no_wrong_fix(run, command):
    exchanged_base(run)
    assert "another station has taken over" in invoke(run, command, "-o", "out.pos")
    assert abs(fixes_enu_m(run)).max() < 0.05


def test_compare_and_batch_keep_that_warning_and_the_provenance(run):
    exchanged_base(run)
    invoke(run, "compare", "--weights", "scint", "-o", "out.html")
    comparison, (record, positions) = json.loads(Path("out.json").read_text()), batch(run)
    for warnings, about in ((comparison["warnings"], comparison["inputs"]), (record["warnings"], record["about"])):
        assert "another station has taken over" in warnings[0] and "RTCM 1005" in about["Base position"]
    assert abs(fixes_enu_m(run, positions)).max() < 0.05


@pytest.mark.parametrize("command", ["solve", "adjust", "replay"])
def test_marker_pole_and_antenna_mean_the_same(run, command):
    Path("atx").write_text(antex(("TALL            NONE", {"G01": (0, 0, 100, 0)})))
    options = ("--rover-height", 2, "--base-antenna", "tall", "--antex", "atx", "-o", "out.pos")
    assert "Warning" not in invoke(run, command, "--base-ecef", *base_on_a_pole(run), *options)
    assert fixes_enu_m(run)[-1] == pytest.approx([0, 0, -1.9], abs=0.02)


def test_a_campaign_takes_the_same_heights(run):
    keys = f"base_ecef = {list(base_on_a_pole(run))}\nbase_height_m = 1.3"
    _, positions = batch(run, keys, "rover_height_m = 2")
    assert math.dist(fixes_enu_m(run, positions)[-1], [0, 0, -2.5]) < 0.02


def test_a_height_that_cannot_be_used_is_not_passed_over_in_silence(run):
    base_on_a_pole(run)
    assert "the base's height is not used" in invoke(run, "solve", "--base-height", 1.5, "--end", "12:00:01")
