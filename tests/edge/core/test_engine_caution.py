"""The guards against a wrong fix that no single epoch's tests would catch."""

import numpy as np

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import FIXED
from scintrtk_host.job import Job, MergedItems, drive, prepare
from support.needs import data
from support.solving import calm, changed, during, elapsed_s, solve, storm

CHPI_M = (4164613.9065, -4162456.9768, -2445028.6437)
CHPG_M = np.array([4163476.6946, -4163821.99, -2444511.1002])


def test_starting_in_the_middle_of_a_storm_gives_right_fixes():
    """A filter that assumes calm at its start fixes wrongly in about half of these epochs."""
    files = data("storm/rover.crx.gz"), [data("storm/base.crx.gz")], [data("cachoeira/brdc3030.20n")]
    inputs = prepare(Job(*files, settings=EngineSettings(base_position_m=CHPI_M)), print)
    items = list(MergedItems(inputs, print))
    sites = [entry for entry in items if not isinstance(entry[1], Epoch)]
    epochs = [entry for entry in items if isinstance(entry[1], Epoch)]
    starts = range(0, len(epochs), 120)  # every half hour
    solutions = [s for k in starts for s in drive(inputs.new_engine(), sites + epochs[k : k + 120], print)]
    east, north, up = enu_axes_at(CHPG_M) @ np.array([s.position_m - CHPG_M for s in solutions if s.quality == FIXED]).T
    assert len(up) > 0.6 * len(solutions)
    assert np.mean((np.hypot(east, north) > 0.05) | (abs(up) > 0.1)) < 0.01


def test_held_integers_are_given_up_when_most_phases_creep_away_from_them():
    run = calm(duration_s=200, rover={"speed_m_s": 0})
    random = np.random.default_rng(0)
    away_cycles = {name: random.choice([-0.25, 0.25]) for name in run.rover[0].signals}

    def crept(epoch):
        share = min((elapsed_s(run, epoch) - 30) / 150, 1.0)
        return changed(epoch, "", share * np.array([away_cycles.get(name, 0.0) for name in epoch.signals]))

    outcome = solve(run, during(run, run.rover, 30, np.inf, crept))
    assert not outcome.unfixed_s(15, 50)
    assert not outcome.fixed[outcome.between(180)].any()


def test_calm_is_not_taken_for_granted_after_a_long_gap():
    """The storm arrives while the rover is silent."""
    run = storm(duration_s=1200, rate_hz=0.1, base_rate_hz=0.1, storm={"onset_s": 500})
    outcome = solve(run, during(run, run.rover, 300, 1000, lambda epoch: None))
    assert not outcome.wrong_fixes_s()
    assert outcome.fixed[outcome.between(1000)].mean() > 0.5


def test_a_wrong_static_position_is_found_and_dropped():
    """The base's first 30 s come from a mark half a metre away, which leaves the rover as a wrong hold would."""
    run, moved = (calm(duration_s=150, rover={"speed_m_s": 0}, bases={"east_m": east_m}) for east_m in (-300, -300.5))
    restarted = [changed(epoch, "", arc_start_s=run.scenario.start_s + 29.5) for epoch in run.base[30:]]
    outcome = solve(run, base=moved.base[:30] + restarted, mode="static")
    assert outcome.fixed[29] and outcome.distances_m[29] > 0.4
    assert outcome.fixed[outcome.between(60)].all() and outcome.close[outcome.between(60)].all()
