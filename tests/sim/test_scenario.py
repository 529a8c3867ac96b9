"""Scenario files, and the command that runs them."""

import dataclasses
import subprocess

import pytest

from scintrtk_edge.errors import InputError
from scintrtk_host.readers.pos import read_pos
from scintrtk_sim.scenario import Base, Scenario, load_scenario, shipped_scenarios, shipped_text
from support import needs


def simulate(*words):
    return subprocess.run([needs.command("scintrtk"), "simulate", *map(str, words)], capture_output=True, text=True)


def test_shipped_scenarios_load_by_name():
    storms = {name: load_scenario(name).storm is not None for name in shipped_scenarios()}
    assert storms == {"auroral": True, "equatorial": True, "network": False, "quiet": False}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("duraton_s = 60", "unknown key 'duraton_s'; did you mean duration_s?"),
        ("[storm]\nsize = 1", "unknown key 'storm.size'; the keys here are t_rad2_hz, p"),
        ("[storm]\np = 9", "storm.p must lie between 1.5 and 4, not 9"),
        ("[[bases]]\n[[bases]]\nmsm = 3", "bases[2].msm must lie between 4 and 7"),
        ("[rover]\nclock_resets_s = [1, 'x']", "rover.clock_resets_s[2] must be a number"),
        ("rate_hz = true", "rate_hz must be a number"),
        ("rate_hz = nan", "rate_hz must lie between"),
        ("rate_hz = 7", "rate_hz must give an interval that is a multiple of 10 ms"),
        ("systems = 'GQ'", "systems must be one or more of G, E, C, R"),
        ("bands = ['L1', 'L1']", "bands must be one or more of L1, L2, L5, each once"),
        ("start = 'noon'", "start must be like 2024-03-21T12:00:00"),
        ("start = 2024-03-21T12:00:00+02:00", "start must be a whole second of GPS time"),
        ("storm = 3", "storm must be a table"),
        ("bases = []", "bases must hold between 1 and 16"),
        ("duration_s = 7200\n[storm]", "duration_s must be at most 3600 in a storm"),
        ("rate_hz = ", "not valid TOML"),
        ("# nothing", "holds no keys"),
    ],
)
def test_a_mistake_is_named_by_file_and_key(tmp_path, text, message):
    path = tmp_path / "mine.toml"
    path.write_text(text)
    with pytest.raises(InputError) as caught:
        load_scenario(path)
    assert str(caught.value).startswith(f"{path}: {message}")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_on_windows_reads_like_the_original(tmp_path, encoding):
    (tmp_path / "mine.toml").write_text(shipped_text("auroral"), encoding=encoding, newline="\r\n")
    assert load_scenario(tmp_path / "mine.toml") == load_scenario("auroral")


def test_one_value_may_stand_for_a_list_of_one(tmp_path):
    (tmp_path / "mine.toml").write_text("bands = 'L1'\nstart = '2024-03-21 12:00'\n[bases]\neast_m = 5")
    assert load_scenario(tmp_path / "mine.toml") == Scenario(bands=("L1",), bases=(Base(east_m=5),))


def test_changes_from_python_are_checked_too():
    with pytest.raises(ValueError, match="duration_s"):
        dataclasses.replace(Scenario(), duration_s=-1)


def test_the_command_runs_an_edited_copy_of_a_shipped_scenario(tmp_path):
    (tmp_path / "mine.toml").write_text(simulate("network", "--show").stdout.replace("= 600", "= 5"))
    assert simulate(tmp_path / "mine.toml", "-o", tmp_path / "out", "--seed", 3).returncode == 0
    names = {path.name for path in (tmp_path / "out").iterdir()}
    assert names == {"rover.ubx", "truth.pos", "base.rtcm3", "base2.rtcm3", "base3.rtcm3", "base4.rtcm3"}
    assert len(list(read_pos(tmp_path / "out/truth.pos"))) == 5


def test_an_unknown_scenario_gets_one_line_and_no_folder(tmp_path):
    done = simulate("polar", "-o", tmp_path / "out")
    assert done.returncode and not (tmp_path / "out").exists()
    assert done.stderr == "Error: polar: no such file, and not one of auroral, equatorial, network, quiet\n"
