"""What a solution says about itself: its probability, its velocity, and what limits it."""

import numpy as np
import pytest

from scintrtk_edge.core.solution import FEW_SATELLITES, IONOSPHERE, REFLECTIONS
from support.simulated import simulated
from support.solving import calm, changed, solve, undisturbed


def test_a_solution_is_fixed_exactly_when_it_is_probably_right():
    outcome = solve(calm(bands=("L1",)), elevation_mask_deg=25)
    assert 0 < outcome.fixed.sum() < len(outcome.fixed)
    assert list(outcome.column("fix_probability") >= 0.99) == list(outcome.fixed)


@pytest.mark.parametrize(
    ("lost", "within_m_s"), [({}, 0.1), ({"doppler_hz": np.nan}, 0.1), ({"phase_m": np.nan}, 0.15)], ids=str
)
def test_velocity_comes_from_doppler_or_phase(lost, within_m_s):
    run = calm()
    solutions = solve(run, [changed(epoch, "", **lost) for epoch in run.rover]).solutions[5:]
    true_m_s = [(run.rover_position_m(s.time_s + 0.05) - run.rover_position_m(s.time_s - 0.05)) * 10 for s in solutions]
    assert np.linalg.norm(true_m_s, axis=1).min() > 1.5
    assert np.median(np.linalg.norm(np.array([s.velocity_m_s for s in solutions]) - true_m_s, axis=1)) < within_m_s


def test_at_a_high_rate_the_phase_alone_gives_the_velocity():
    run, still = (calm(duration_s=5, rate_hz=20, rover={"speed_m_s": speed_m_s}) for speed_m_s in (2, 0))
    rover = [
        changed(epoch, "", doppler_hz=other.doppler_hz) for epoch, other in zip(run.rover, still.rover, strict=True)
    ]
    solutions = solve(run, rover).solutions[5:]
    true_m_s = [(run.rover_position_m(s.time_s + 0.05) - run.rover_position_m(s.time_s - 0.05)) * 10 for s in solutions]
    assert np.median(np.linalg.norm(np.array([s.velocity_m_s for s in solutions]) - true_m_s, axis=1)) < 0.1


def test_the_sight_can_be_taken_and_set_as_a_pair():
    solution = solve(calm(duration_s=3)).solutions[-1]
    hdop, (directions, axes) = solution.hdop, solution.sight
    solution.sight = (np.vstack([directions, directions]), axes)
    assert solution.hdop == pytest.approx(hdop / 2**0.5)


def test_there_is_no_velocity_without_either():
    run = calm()
    outcome = solve(run, [changed(epoch, "", doppler_hz=np.nan, phase_m=np.nan) for epoch in run.rover])
    assert {solution.velocity_m_s for solution in outcome.solutions} == {None}


def test_the_limit_in_a_storm_is_the_ionosphere():
    run = simulated("equatorial", seed=0, duration_s=90, rate_hz=1, systems="GEC")
    assert undisturbed(run).solutions[-1].used.limit == IONOSPHERE


def test_the_limit_beside_a_wall_is_reflections():
    assert solve(calm(rover={"multipath": 0.3})).solutions[-1].used.limit == REFLECTIONS


def test_the_limit_under_a_narrow_sky_is_the_number_of_satellites():
    assert solve(calm(systems="G"), elevation_mask_deg=20).solutions[-1].used.limit == FEW_SATELLITES
