"""Static adjustment from logs to output."""

import json
import tomllib

import numpy as np
import pytest
from click.testing import CliRunner

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import DGNSS, FIXED
from scintrtk_edge.core.weighting import MODELS, WeightingModel
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.formats import FORMATS
from scintrtk_host.adjustment import ESTIMATED, adjust_items, adjust_window, window, windows
from scintrtk_host.commands.adjust import adjust
from scintrtk_host.commands.solve import solve
from scintrtk_host.job import Job, MergedItems, drive, prepare
from support.needs import data, shared
from support.simulated import simulated
from support.solving import changed

A_PRIORI = [name for name in MODELS if name != "adaptive"]


def still(**changes):
    usual = {"duration_s": 600, "rate_hz": 0.1, "base_rate_hz": 0.1, "systems": "GE", "rover": {"clock_resets_s": ()}}
    return simulated("quiet", **{**usual, **changes})


def windows_of(run, window_s=None, rover=None):
    """`rover` takes the place of the run's own epochs; it has an entry, or a list of items, for each of the base's."""
    engine = Engine(EngineSettings("dgnss"), run.navigation())
    items = [(0, run.base_site(0))]
    for base, own in zip(run.base, rover or run.rover, strict=True):
        items += [(0, base), *((None, item) for item in (own if isinstance(own, list) else [own]))]
    return list(window.cut(engine, drive(engine, items, print), window_s))


def error_m(run, solution):
    return np.linalg.norm(solution.position_m - run.rover_position_m(solution.time_s))


def invoke(command, run, *options):
    arguments = [run.rover_path, "--base", run.base_path, *options]
    return CliRunner().invoke(command, list(map(str, arguments)), catch_exceptions=False)


def records(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


@pytest.fixture(scope="module")
def whole():
    return windows_of(still())[0]


@pytest.mark.parametrize("weights", [*A_PRIORI, "outer", "minque"])
def test_every_model_fixes_to_millimetres_and_gives_its_statistics(whole, weights):
    solution = adjust_window(whole, weights).solution
    assert solution.quality == FIXED
    assert error_m(still(), solution) < min(0.015, 3 * np.trace(solution.covariance_m2) ** 0.5)
    assert min(solution.ratio, solution.w_ratio) > 2
    assert 0 < solution.adop_cycles < 0.12
    assert np.nanmax(abs(solution.used.phase_residual_m)) < 0.05
    if weights in ("scint", "minque"):
        assert solution.variance_factor == pytest.approx(1.0, abs=0.25)


def test_the_chosen_model_is_the_one_applied(whole):
    class Wide(WeightingModel):
        def phase_variance_m2(self, links):
            return MODELS["sine"]().phase_variance_m2(links) * 9

    sine, wide = (adjust_window(whole, model, code_only=True).solution for model in ("sine", Wide()))
    assert sine.variance_factor / wide.variance_factor == pytest.approx(9, rel=0.01)
    assert wide.covariance_m2 == pytest.approx(sine.covariance_m2, rel=0.02)  # it rests on the errors, not the weights
    positions = {tuple(adjust_window(whole, name, True).solution.position_m) for name in ("equal", "sine", *ESTIMATED)}
    assert len(positions) == 5


def test_esto_does_not_lean_on_the_starting_coordinates(whole, monkeypatch):
    run, positions_m = still(), []
    for offset_m in (0.0, 3.0):
        monkeypatch.setattr(window.Window, "origin_m", run.rover_position_m(whole.last_s) + offset_m)
        solution = adjust_window(whole, "esto").solution
        positions_m.append(solution.position_m)
    assert solution.quality == DGNSS
    assert positions_m[0] == pytest.approx(positions_m[1], abs=2e-3)
    assert 0.01 < error_m(run, solution) < 1.0


def test_slips_and_wild_measurements_leave_the_fix_where_it_was(whole):
    run = still()
    sats = sorted({name[:3] for name in run.rover[0].signals})
    rover = [changed(epoch, sats[0], cycles=1) if k >= 20 else epoch for k, epoch in enumerate(run.rover)]
    rover = [changed(epoch, sats[1] + ":1", cycles=-3) if k >= 35 else epoch for k, epoch in enumerate(rover)]
    rover[10], rover[50] = changed(rover[10], sats[2], code_m=40.0), changed(rover[50], sats[3], cycles=0.4)
    (damaged,) = windows_of(run, rover=rover)
    for code_only, within_m in ((False, 0.002), (True, 0.03)):
        clean, solution = (adjust_window(each, code_only=code_only).solution for each in (whole, damaged))
        assert solution.quality == clean.quality
        assert solution.position_m == pytest.approx(clean.position_m, abs=within_m)


def test_a_new_antenna_height_starts_a_window_and_positions_are_of_the_marker():
    run = still()
    rover = [*run.rover[:30], [Site(None, (0.0, 0.0, 1.5)), run.rover[30]], *run.rover[31:]]
    before_m, after_m = (adjust_window(each).solution.position_m for each in windows_of(run, rover=rover))
    assert enu_axes_at(before_m) @ (after_m - before_m) == pytest.approx([0, 0, -1.5], abs=0.02)


@pytest.mark.parametrize(("knocked_at", "is_still"), [(10, True), (30, False)])
def test_a_knocked_antenna_is_not_averaged_over_its_two_places(knocked_at, is_still):
    run = still()
    (knocked,) = windows_of(run)
    for each in knocked.differences[:knocked_at]:
        each.phase_m += each.geometry @ [0.2, 0.0, 0.2]
    assert knocked.closed().is_still() == is_still
    if is_still:
        assert len(knocked.differences) == 50
        assert error_m(run, adjust_window(knocked).solution) < 0.015


def test_a_rover_that_creeps_is_not_given_a_fix():
    creeping = still(rover={"speed_m_s": 0.002, "clock_resets_s": ()})
    solution = adjust_window(windows_of(creeping)[0]).solution
    assert solution.quality != FIXED


@pytest.mark.parametrize(("name", "bands"), [("equatorial", ("L1",)), ("auroral", ("L1", "L2"))])
def test_a_storm_gives_no_wrong_fix_in_windows_of_any_length(name, bands):
    run = simulated(name, duration_s=120, rate_hz=1, systems="GE", bands=bands, storm={"onset_s": 0})
    solutions = [adjust_window(each).solution for length_s in (10, 40, 120) for each in windows_of(run, length_s)]
    assert max((error_m(run, each) for each in solutions if each.quality == FIXED), default=0) < 0.1
    assert len(bands) == 1 or solutions[-1].quality == FIXED


def test_a_long_or_fast_log_is_thinned_evenly(monkeypatch):
    monkeypatch.setattr(window, "_MOST_FAST_EPOCHS", 20)
    (thinned,) = windows_of(still())
    assert np.diff([each.time_s for each in thinned.differences]) == pytest.approx([20.0] * 29, abs=0.01)
    assert thinned.last_s - thinned.first_s == pytest.approx(590, abs=0.01)


def test_a_base_epoch_is_used_once_however_fast_the_rover_runs():
    run = still(duration_s=40, rate_hz=1, base_rate_hz=0.2)
    inputs = prepare(Job(run.rover_path, [run.base_path]), print)
    (only,) = windows(inputs, MergedItems(inputs, print))
    assert [round(each.age_s) for each in only.differences] == [0] * 8


@pytest.mark.parametrize("command", [adjust, solve])
def test_the_command_writes_a_row_with_statistics_for_each_window(command):
    result = invoke(command, still(), "--weights", "minque", "--window", 200, "--format", "jsonl")
    rows = records(result)
    assert [(row["time"][11:19], row["quality"]) for row in rows] == [
        (time, "fixed") for time in ("12:03:10", "12:06:30", "12:09:50")
    ]
    assert all(row[key] > 0 for row in rows for key in ("ratio", "w_ratio", "adop_cycles", "variance_factor", "hdop"))
    assert result.stderr.startswith("3 windows: 3 fixed\nProgram: ") and "--window 200" in result.stderr


@pytest.mark.parametrize("options", [["--code-only"], ["--mode", "dgnss"], ["--weights", "esto"]])
def test_code_only_rows_are_marked_as_such(options):
    result = invoke(adjust, still(duration_s=100), *options, "--format", "jsonl")
    assert [(row["quality"], row["ratio"]) for row in records(result)] == [("dgnss", None)]
    assert result.stderr.startswith("1 window: dgnss, variance factor ")


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_takes_an_adjustment(name):
    result = invoke(adjust, still(duration_s=100), "--format", name)
    assert result.exit_code == 0
    assert any(time in result.stdout for time in ("12:01:30", "120112", "12:01:12"))  # GPS time, or UTC


@pytest.mark.parametrize(
    ("command", "options", "words"),
    [
        (adjust, ["--window", "0"], "--window"),
        (adjust, ["--window", "nan"], "--window"),
        (adjust, ["--window", "1e9"], "--window"),
        (adjust, ["--mode", "single"], "needs a base"),
        (solve, ["--window", "60", "--weights", "adaptive"], "outer or minque"),
        (solve, ["--weights", "outer", "--smooth"], "--smooth"),
    ],
)
def test_options_that_cannot_work_are_named(command, options, words):
    with pytest.raises(InputError, match=words):
        invoke(command, still(duration_s=100), *options)


def test_a_moving_rover_is_refused_and_leaves_no_file(tmp_path):
    run = still(duration_s=100, rover={"speed_m_s": 2, "clock_resets_s": ()})
    with pytest.raises(InputError, match=r"rover\.ubx: the window from 2024-03-21T12:00:00: .* the rover moves"):
        invoke(adjust, run, "-o", tmp_path / "out.pos")
    assert not list(tmp_path.iterdir())


def real(name):
    case = tomllib.loads(shared("cases.toml").read_text())[name]
    settings = EngineSettings(base_position_m=tuple(case.get("base_ecef", ())) or None)
    antex = data(case["antex"]) if "antex" in case else None
    job = Job(data(case["rover"]), [data(case["base"])], [data(nav) for nav in case["nav"]], None, antex, settings)
    inputs = prepare(job, print)
    return inputs, MergedItems(inputs, print), np.array(case["reference"])


def test_ten_minute_windows_in_the_storm_fix_rightly_and_lie_in_their_ellipsoids():
    inputs, items, reference_m = real("storm")
    solutions = [each for each in adjust_items(inputs, items, "minque", 600) if each.quality == FIXED]
    errors_m = [each.position_m - reference_m for each in solutions]
    inside = [x @ np.linalg.solve(each.covariance_m2, x) < 7.81 for x, each in zip(errors_m, solutions, strict=True)]
    assert len(solutions) >= 32
    assert np.linalg.norm(errors_m, axis=1).max() < 0.07
    assert np.mean(inside) > 0.75


def test_a_day_over_164_km_is_fixed_in_several_groups_to_the_published_position():
    inputs, items, reference_m = real("nl-164km")
    (solution,) = adjust_items(inputs, items)
    assert (solution.quality, solution.fixed_ambiguities > 70) == (FIXED, True)
    assert abs(enu_axes_at(reference_m) @ (solution.position_m - reference_m)).max() < 0.035
