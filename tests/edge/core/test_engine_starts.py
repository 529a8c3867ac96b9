"""What a cold start must weigh before any integer is known, and what it keeps for the next one."""

import numpy as np
import pytest

from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.view import Place, View
from scintrtk_edge.core.solution import FIXED
from scintrtk_host.job import Job, Run
from support.needs import data
from support.solving import calm, changed, during, solve


def test_steady_reflections_on_one_band_give_no_wrong_fix():
    """An ambiguity absorbs a steady error, so nothing but the integers' poor fit can show it."""
    run = calm(duration_s=10, bands=("L1",), elevation_mask_deg=15, rover={"speed_m_s": 0})
    distances_m = []
    for seed in range(20):
        random = np.random.default_rng(seed)
        off_cycles = {name: random.normal(0, 0.1) for name in run.rover[0].signals}
        rover = [changed(e, "", np.array([off_cycles.get(name, 0.0) for name in e.signals])) for e in run.rover]
        outcome = solve(run, rover)
        distances_m += outcome.distances_m[outcome.fixed].tolist()
    assert len(distances_m) > 10 and max(distances_m) < 0.25


@pytest.mark.parametrize("seed", range(3))
def test_a_float_position_gives_up_early_code_that_later_code_contradicts(seed):
    """For 5 s all codes agree on a place 40 m away, as reflected ones may in a street."""
    run = calm(seed=seed, systems="G", bands=("L1",), rover={"speed_m_s": 0})
    orbits, time_s = Orbits(run.navigation()), run.scenario.start_s
    place = Place(run.rover_position_m(time_s), time_s)

    def misled(epoch):
        return changed(epoch, "", code_m=View(epoch, orbits.table(time_s), place).direction @ place.axes[0] * 40.0)

    outcome = solve(run, during(run, run.rover, 0, 5, misled))
    assert outcome.distances_m[2] > 30
    assert outcome.distances_m[outcome.between(10)].max() < 5


def walk_fixes_m(base, *nav):
    job = Job(data("galway-walk/rover.ubx"), [data(f"galway-walk/{base}")], [data(f"galway-walk/{n}") for n in nav])
    solutions = list(Run(job, print))
    return {round(s.time_s): s.position_m for s in solutions if s.quality == FIXED}, len(solutions)


def test_on_a_real_trail_the_fix_returns_after_each_loss_of_lock_with_like_and_unlike_receivers():
    """One band. The Leica base delays GLONASS by channel, which must be learnt once and then kept."""
    (like, epochs), (unlike, _) = walk_fixes_m("base.ubx"), walk_fixes_m("glw1277p.18o", "base.ubx")
    assert len(like) > 0.85 * epochs and len(unlike) > 0.4 * epochs
    apart_m = np.array([like[time_s] - unlike[time_s] for time_s in like.keys() & unlike.keys()])
    east, north, up = enu_axes_at(next(iter(like.values()))) @ (apart_m - np.median(apart_m, axis=0)).T
    assert np.mean((np.hypot(east, north) > 0.08) | (abs(up) > 0.15)) < 0.02
