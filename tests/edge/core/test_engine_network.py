"""Several bases at once."""

import functools

import numpy as np
import pytest

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.solution import SINGLE
from support.simulated import simulated
from support.solving import Outcome, elapsed_s

INTERVAL_S = 10


def network(seed=0):
    rate_hz = 1 / INTERVAL_S
    return simulated("network", seed, duration_s=600, rate_hz=rate_hz, base_rate_hz=rate_hz, systems="GE")


@functools.cache
def base_epochs(run, station):
    return list(run.base_epochs(station))


@functools.cache
def solve_with(run, stations, nearest_ends_s=np.inf):
    """The outcome, and the position of the master station at each epoch. The scenario's first base is the nearest."""
    engine, solutions, masters_m = Engine(navigation=run.navigation()), [], []
    for number, station in enumerate(stations):
        engine.add_base(run.base_site(station), number)
    for count, epoch in enumerate(run.rover):
        for number, station in enumerate(stations):
            if station or elapsed_s(run, epoch) < nearest_ends_s:
                engine.add_base(base_epochs(run, station)[count], number)
        solutions.append(engine.add_rover(epoch))
        masters_m.append(engine.base_position_m)
    return Outcome(run, solutions, engine.take_warnings()), masters_m


def test_a_network_fixes_sooner_than_its_nearest_base_and_as_closely():
    runs = [network(seed) for seed in range(2)]
    together, alone = ([solve_with(run, stations)[0] for run in runs] for stations in ((0, 1, 2, 3), (0,)))
    assert not any(outcome.warnings for outcome in together)
    assert np.mean([~(o.fixed & o.close) for o in together]) < np.mean([~(o.fixed & o.close) for o in alone]) / 2
    together_m, alone_m = (np.sqrt(np.mean([o.distances_m[30:] ** 2 for o in each])) for each in (together, alone))
    assert together_m < min(1.1 * alone_m, 0.025)


@pytest.mark.parametrize("seed", range(2))
def test_a_network_gives_no_wrong_fix(seed):
    solve_with(network(seed), (0, 1, 2, 3))[0].assert_fixed_from(300)


def test_the_nearest_base_is_master_in_whatever_order_they_are_given():
    run = network()
    (outcome, masters_m), (usual, _) = solve_with(run, (2, 3, 0, 1)), solve_with(run, (0, 1, 2, 3))
    assert set(masters_m) == {run.base_site(0).marker_m}
    assert abs(outcome.positions_m - usual.positions_m).max() < 0.001


def test_a_rover_outside_the_network_is_told_once():
    """It lies just north of the diagonal from the north-east to the south-west base."""
    warnings = [solve_with(network(), stations)[0].warnings for stations in ((0, 1, 3), (1, 2, 3))]
    assert sorted(map(len, warnings)) == [0, 1]
    assert "outside the network" in max(warnings, key=len)[0]
    assert not solve_with(network(), (1, 2, 3))[0].wrong_fixes_s()


def test_another_base_takes_over_when_the_master_falls_silent():
    run = network()
    outcome, masters_m = solve_with(run, (0, 1, 2, 3), 150)
    assert masters_m[0] == run.base_site(0).marker_m != masters_m[-1]
    assert SINGLE not in outcome.qualities and not outcome.wrong_fixes_s()
    assert outcome.column("age_s")[outcome.between(230)].max() < 0.01
    assert outcome.distances_m[-1] < 0.1
