"""A base that is late, sparse, incomplete, exchanged or misplaced."""

import dataclasses

import numpy as np
import pytest

from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.solution import SINGLE
from support.simulated import simulated
from support.solving import by_height, calm, changed, during, new_engine, retimed, solve, undisturbed, without


@pytest.mark.parametrize("delay_s", [1, 8])
def test_a_late_base_keeps_the_fix_and_states_its_age(delay_s):
    outcome = solve(calm(), base_delay_s=delay_s)
    outcome.assert_fixed_from(delay_s + 15)
    assert set(outcome.qualities[:delay_s]) == {SINGLE}
    assert outcome.column("age_s")[delay_s:] == pytest.approx(delay_s, abs=0.01)


def test_base_epochs_that_come_early_wait_for_their_rover_epoch():
    outcome = solve(calm(), base_delay_s=-30)
    np.testing.assert_array_equal(outcome.positions_m, undisturbed(calm()).positions_m)


@pytest.mark.parametrize("every", [5, 15])
def test_a_sparse_base_serves_every_rover_epoch(every):
    outcome = solve(calm(), base=calm().base[::every])
    outcome.assert_fixed_from(15)
    assert outcome.column("age_s") == pytest.approx(np.arange(50) % every, abs=0.01)


def test_a_lost_base_widens_the_covariance_then_gives_single_points_and_the_fix_returns():
    run = calm(duration_s=260, rate_hz=0.2, base_rate_hz=0.2)
    outcome = solve(run, base=during(run, run.base, 55, 200, lambda epoch: None))
    outcome.assert_fixed_from(215)
    assert np.trace(outcome.at(80).covariance_m2) > np.trace(outcome.at(50).covariance_m2)
    assert outcome.chi2()[outcome.between(55, 110)].max() < 12
    assert set(outcome.qualities[outcome.between(180, 200)]) == {SINGLE}


def test_base_epochs_that_each_lack_a_system_keep_the_fix():
    run = calm()
    base = [without(epoch, ("G", "E", "none")[number % 3]) for number, epoch in enumerate(run.base)]
    outcome = solve(run, base=base)
    outcome.assert_fixed_from(10)
    assert set(outcome.column("satellites")[10:]) == {len(by_height(run))}


def test_a_base_with_one_band_serves_a_rover_with_two():
    run = calm()
    second_band = tuple(name for name in run.base[0].signals if name[4] != "1")
    solve(run, base=[without(epoch, second_band) for epoch in run.base]).assert_fixed_from(20)


def test_a_base_with_no_phase_gives_code_accuracy_and_no_fix():
    outcome = solve(calm(), base=[changed(epoch, "", np.nan) for epoch in calm().base])
    assert not outcome.fixed.any() and SINGLE not in outcome.qualities
    assert outcome.distances_m.max() < 3


def test_a_base_that_shares_three_satellites_gives_single_points():
    run = calm()
    outcome = solve(run, base=[without(epoch, tuple(by_height(run)[3:])) for epoch in run.base])
    assert list(outcome.qualities) == [SINGLE] * 50


def test_one_misdated_base_epoch_does_not_hold_up_the_rest():
    run, engine = calm(), new_engine(calm())
    solutions = []
    for number, (rover, base) in enumerate(zip(run.rover, run.base, strict=True)):
        engine.add_base(retimed(base, 3600 * (number == 20)))
        solutions.append(engine.add_rover(rover))
    assert max(solution.age_s for solution in solutions[21:]) < 0.01


@pytest.mark.parametrize("offset_cycles", [0, 0.25])
def test_a_base_that_mixes_l2c_and_l2p_has_both_used(offset_cycles):
    run = calm(systems="G")
    older = tuple(f"{sat}:2" for sat in by_height(run)[::2])
    base = [changed(epoch, older, offset_cycles) for epoch in run.base]
    for epoch in base:
        epoch.signals = tuple(name[:5] + "W" if name.startswith(older) else name for name in epoch.signals)
    outcome, clean = solve(run, base=base), undisturbed(run).solutions[-1]
    outcome.assert_fixed_from(20)
    assert outcome.solutions[-1].used.signals == clean.used.signals
    assert outcome.solutions[-1].fixed_ambiguities >= clean.fixed_ambiguities - 1


def two_bases():
    near = calm().scenario.bases[0]
    other = dataclasses.replace(near, east_m=500, north_m=-400)
    return simulated("quiet", duration_s=50, rate_hz=1, systems="GE", bases=(near, other))


@pytest.mark.parametrize("position_after", [0, 5], ids=["position first", "position 5 s later"])
def test_a_change_of_base_station_is_followed_without_a_wrong_fix(position_after):
    run = two_bases()
    other = list(run.base_epochs(1))[20:]
    switch = [Site(None, name=run.base_site(1).name), *other[:position_after], run.base_site(1)]
    engine = new_engine(run)
    first = solve(run, run.rover[:20], run.base[:20], engine=engine)
    second = solve(run, run.rover[20:], switch + other[position_after:], engine=engine)
    first.assert_fixed_from(10)
    second.assert_fixed_from(35)
    assert second.distances_m.max() < 10
    assert engine.base_position_m == run.base_site(1).marker_m


def test_a_base_that_moves_under_the_same_name_is_followed():
    """As a virtual reference station does."""
    run = two_bases()
    moved = Site(run.base_site(1).marker_m, name=run.base_site().name)
    engine = new_engine(run)
    solve(run, run.rover[:20], run.base[:20], engine=engine)
    solve(run, run.rover[20:], [moved, *list(run.base_epochs(1))[20:]], engine=engine).assert_fixed_from(30)


def test_the_old_stations_last_epoch_is_not_paired_with_the_new_position():
    run = two_bases()
    moved = Site(run.base_site(1).marker_m, name=run.base_site().name)
    outcome = solve(run, base=[*run.base[:20], moved, *list(run.base_epochs(1))[23:]])
    outcome.assert_fixed_from(35)
    assert outcome.distances_m.max() < 10


def test_a_repeated_position_message_restarts_nothing():
    run = calm()
    base = [item for epoch in run.base for item in (run.base_site(), epoch)]
    np.testing.assert_array_equal(solve(run, base=base).positions_m, undisturbed(run).positions_m)


@pytest.mark.parametrize("off_m", [1e3, 3e6])
def test_a_wrong_base_position_is_blamed_once_and_gives_only_single_points(off_m):
    run = calm()
    wrong_m = tuple(run.base_site().marker_m + off_m * undisturbed(run).axes[0])
    outcome = solve(run, base_position_m=wrong_m)
    assert set(outcome.qualities) == {SINGLE} and outcome.distances_m.max() < 10
    (warning,) = outcome.warnings
    assert "base position" in warning and f"{off_m / 1e3:.0f}" in warning.replace("2999", "3000")


def test_a_base_position_a_few_metres_out_shifts_the_fixes_by_as_much():
    run, shift_m = calm(), np.array([2.0, -1.0, 1.5])
    outcome = solve(run, base_position_m=tuple(run.base_site().marker_m + shift_m))
    assert outcome.unfixed_s(5) == [] and outcome.warnings == []
    assert abs(outcome.ecef_errors_m - shift_m)[5:].max() < 0.015


def test_a_base_that_sends_no_position_is_averaged_with_a_warning():
    run = calm(duration_s=260, rate_hz=0.2, base_rate_hz=0.2)
    engine = new_engine(run, site=False)
    outcome = solve(run, engine=engine)
    offset_m = np.subtract(engine.base_position_m, run.base_site().marker_m)
    assert ["no position" in warning for warning in outcome.warnings] == [True]
    assert np.linalg.norm(offset_m) < 5 and outcome.unfixed_s(120) == []
    assert abs(outcome.ecef_errors_m - offset_m)[outcome.fixed].max() < 0.02
