"""`solve --smooth`: a backward pass, combined with the forward one."""

import numpy as np
import pytest
from click.testing import CliRunner

from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.solution import FIXED, FLOAT, SINGLE, Solution
from scintrtk_host.commands.solve import solve as solve_command
from scintrtk_host.job import drive
from scintrtk_host.job.smoothing import combined, smoothed
from scintrtk_host.readers.pos import read_pos
from support.solving import Outcome, calm, new_engine, solve, storm, undisturbed


def smooth(run, first_base=0, engine=None):
    engine, items = engine or new_engine(run), []
    for number, (base, rover) in enumerate(zip(run.base, run.rover, strict=True)):
        items += [(0, base)] * (number >= first_base) + [(None, rover)]
    return Outcome(run, list(smoothed(engine, drive(engine, items, pytest.fail))))


def test_the_epochs_before_the_first_fix_are_fixed_too_and_stay_in_order(tmp_path):
    run, outcomes = calm(bands=("L1",), duration_s=110), []
    few_satellites = ["--elevation-mask", 25]
    for option in (few_satellites, [*few_satellites, "--smooth"]):
        arguments = [run.rover_path, "--base", run.base_path, "--format", "pos-xyz", "-o", tmp_path / "out", *option]
        assert CliRunner().invoke(solve_command, list(map(str, arguments)), catch_exceptions=False).exit_code == 0
        outcomes.append(Outcome(run, list(read_pos(tmp_path / "out"))))
    forward, both = outcomes
    assert forward.unfixed_s(0)
    both.assert_fixed_from(0)
    assert both.elapsed_s.tolist() == list(range(110))


def test_smoothing_lowers_the_error_in_a_storm_and_adds_no_wrong_fix():
    forward, both = undisturbed(storm()), smooth(storm())
    assert np.mean(both.distances_m**2) < np.mean(forward.distances_m**2)
    assert len(both.wrong_fixes_s()) <= len(forward.wrong_fixes_s())
    assert np.mean(both.chi2() < 7.815) >= 0.85


def test_epochs_with_no_base_stay_single_points():
    run = calm()
    both = smooth(run, first_base=10)
    np.testing.assert_array_equal(both.positions_m[:10], solve(run, run.rover[:10], []).positions_m)
    assert set(both.qualities[:10]) == {SINGLE}
    both.assert_fixed_from(10)


def test_both_passes_give_the_marker():
    run, engine = calm(), new_engine(calm())
    engine.add_rover(Site(None, (0.0, 0.0, 2.0)))
    both = smooth(run, engine=engine)
    assert both.fixed.all()
    assert abs(both.errors_m - [0, 0, -2]).max() < 0.02


def solution(quality, x_m, sigma_m):
    return Solution(0.0, quality, np.array([x_m, 0.0, 0.0]), np.eye(3) * sigma_m**2, 10)


def test_two_fixes_are_averaged_by_weight_but_not_taken_as_independent():
    result = combined(solution(FIXED, 0.0, 0.01), solution(FIXED, 0.01, 0.02))
    assert (result.quality, result.position_m[0]) == (FIXED, pytest.approx(0.002))
    assert 0.01**2 <= result.covariance_m2[0, 0] < 0.02**2


def test_a_fix_is_preferred_to_a_float_that_agrees():
    result = combined(solution(FLOAT, 0.3, 0.2), solution(FIXED, 0.0, 0.01))
    assert (result.quality, result.position_m[0]) == (FIXED, 0.0)


@pytest.mark.parametrize("other", [FIXED, FLOAT])
def test_a_fix_that_the_other_pass_contradicts_is_no_fix(other):
    result = combined(solution(FIXED, 0.0, 0.01), solution(other, 0.3, 0.02))
    assert result.quality == FLOAT
    assert result.covariance_m2[0, 0] > 0.1**2
