"""The work that the engine saves must not show in its results."""

import numpy as np
import pytest

from scintrtk_edge.core.differencing.single_point import SinglePoint
from scintrtk_edge.core.estimation import constants
from scintrtk_edge.core.estimation.steady import SteadyGain
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.solution import SINGLE
from support.solving import by_height, calm, during, new_engine, slipped, solve, without


@pytest.mark.parametrize("speed_m_s", [0, 15])
def test_announcing_the_epochs_changes_no_bit_of_the_result(speed_m_s):
    run = calm(rover={"speed_m_s": speed_m_s})
    engine = new_engine(run)
    engine.expect(list(run.rover))
    engine.expect([item for item in run.base if isinstance(item, Epoch)], 0)
    np.testing.assert_array_equal(solve(run, engine=engine).positions_m, solve(run).positions_m)


@pytest.mark.parametrize("mode", ["kinematic", "static"])
def test_a_steady_gain_serves_often_and_costs_no_accuracy(mode, monkeypatch):
    run, uses, apply = calm(duration_s=120, rover={"speed_m_s": 15 * (mode == "kinematic")}), [], SteadyGain.apply
    monkeypatch.setattr(SteadyGain, "apply", lambda gain, predicted: uses.append(1) or apply(gain, predicted))
    steady = solve(run, mode=mode)
    monkeypatch.setattr(constants, "STEADY_EPOCHS", 0)
    full = solve(run, mode=mode)
    steady.assert_fixed_from(5)
    assert len(uses) > 20
    assert np.sqrt(np.mean(steady.distances_m[10:] ** 2)) < 1.2 * np.sqrt(np.mean(full.distances_m[10:] ** 2))


@pytest.mark.parametrize("at_s", range(30, 34))
def test_a_slip_is_found_in_whichever_epoch_of_a_block_it_comes(at_s):
    run = calm()
    solve(run, slipped(run, run.rover, at_s, by_height(run, "G")[1], (1, 0))).assert_fixed_from(5)


def test_a_satellite_that_is_missing_for_a_moment_is_not_reported_and_keeps_its_integers():
    run = calm()
    sat = by_height(run, "G")[1]
    outcome = solve(run, during(run, run.rover, 20, 25, lambda epoch: without(epoch, sat)))
    before, away, back = (outcome.at(time_s) for time_s in (19, 22, 25))
    assert [any(name.startswith(sat) for name in s.used.signals) for s in (before, away, back)] == [True, False, True]
    assert away.satellites == before.satellites - 1
    assert back.fixed_ambiguities == before.fixed_ambiguities > away.fixed_ambiguities


def test_signals_that_come_and_go_need_no_new_single_point_solution(monkeypatch):
    run, solved, solve_anew = calm(rover={"speed_m_s": 0}), [], SinglePoint.solve
    sat = by_height(run, "G")[1]
    monkeypatch.setattr(SinglePoint, "solve", lambda *arguments: solved.append(1) or solve_anew(*arguments))
    outcome = solve(run, [without(epoch, sat) if number % 2 else epoch for number, epoch in enumerate(run.rover)])
    assert len(solved) < len(run.rover) / 3
    np.testing.assert_allclose(outcome.column("time_s"), solve(run, mode="single").column("time_s"), rtol=0, atol=1e-6)


def test_the_first_epoch_without_a_base_has_its_own_single_point_position():
    run = calm(duration_s=90, rover={"speed_m_s": 3})
    outcome, alone = solve(run, base=run.base[:15]), solve(run, mode="single")
    first = outcome.qualities.tolist().index(SINGLE)
    assert np.linalg.norm(outcome.positions_m[first] - alone.positions_m[first]) < 0.3
