"""How soon the fix comes, and comes back, and how good the float solution is until then."""

from itertools import takewhile

import numpy as np
import pytest

from scintrtk_edge.core.estimation.motion import Motion
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_edge.core.gnss.view import Place, View
from scintrtk_edge.core.solution import FIXED
from scintrtk_host.job import Job, MergedItems, drive, prepare
from support.monitoring import with_rows
from support.needs import data
from support.solving import by_height, calm, changed, during, elapsed_s, solve

KNOCK_S = 100
MASK_DEG = 25  # leaves so few satellites that one band needs time to fix


def one_band(epochs):
    return [with_rows(epoch, [row for row, name in enumerate(epoch.signals) if name[4] == "1"]) for epoch in epochs]


def knocked(run, epochs, **columns):
    """Every phase starts anew, some cycles away."""
    sats = by_height(run)

    def relocked(epoch):
        cycles = np.array([3.0 * sats.index(name[:3]) for name in epoch.signals])
        return changed(epoch, "", cycles, arc_start_s=run.scenario.start_s + KNOCK_S - 0.5, **columns)

    return during(run, epochs, KNOCK_S, np.inf, relocked)


def travel_at_the_knock(run, epochs):
    orbits, motion = Orbits(run.navigation()), None
    for epoch in epochs[KNOCK_S - 1 : KNOCK_S + 1]:
        place = Place(run.rover_position_m(epoch.time_s), epoch.time_s)
        time_s = run.scenario.start_s + elapsed_s(run, epoch)
        motion = Motion(View(epoch, orbits.table(epoch.time_s), place), time_s, motion)
    return motion.displacement(), run.rover_position_m(time_s) - run.rover_position_m(time_s - 1)


@pytest.fixture(scope="module")
def run():
    return calm(duration_s=130)


def test_doppler_carries_the_position_through_a_total_loss_of_lock(run):
    bridged = solve(run, knocked(run, one_band(run.rover)), elevation_mask_deg=MASK_DEG)
    blind = solve(run, knocked(run, one_band(run.rover), doppler_hz=np.nan), elevation_mask_deg=MASK_DEG)
    assert not bridged.wrong_fixes_s() and not blind.wrong_fixes_s()
    assert not bridged.unfixed_s(KNOCK_S - 10)
    assert bridged.at(KNOCK_S).fix_probability > blind.at(KNOCK_S).fix_probability


def test_travel_is_right_though_one_doppler_is_wild(run):
    epochs = knocked(run, run.rover)
    epochs[KNOCK_S] = changed(epochs[KNOCK_S], by_height(run)[0], doppler_hz=4000.0)
    travel, true_m = travel_at_the_knock(run, epochs)
    assert np.linalg.norm(true_m) > 1.5
    assert np.linalg.norm(travel.shift_m - true_m) < 0.1 < np.sqrt(np.trace(travel.covariance_m2)) < 0.5


def test_doppler_of_the_wrong_sign_is_not_used(run):
    epochs = [changed(epoch, "", doppler_hz=-epoch.doppler_hz) for epoch in knocked(run, run.rover)]
    assert travel_at_the_knock(run, epochs)[0] is None


def test_doppler_is_not_used_while_the_phase_holds(run):
    assert travel_at_the_knock(run, run.rover)[0] is None


def test_a_few_reflected_codes_do_not_spoil_the_clean_ones(run):
    reflected = by_height(run)[3:9:2]

    def echoed(epoch):
        for number, sat in enumerate(reflected):
            epoch = changed(epoch, sat, code_m=2.5 * np.sin(elapsed_s(run, epoch) / (4 + number)))
        return epoch

    clean, spoilt = (solve(run, one_band(epochs), mode="dgnss") for epochs in (run.rover, map(echoed, run.rover)))
    clean_m, spoilt_m = (np.sqrt(np.mean(o.distances_m[o.between(40)] ** 2)) for o in (clean, spoilt))
    assert spoilt_m < 1.5 * clean_m


def test_an_open_sky_fixes_from_the_first_epoch_even_with_one_band(run):
    solve(run, one_band(run.rover)).assert_fixed_from(0)


def test_a_biased_single_point_position_does_not_pull_the_float_solution():
    run = calm(duration_s=30, rate_hz=10)
    sats = by_height(run)

    def floating(epochs, lowest_delay_m):
        """The delay is common to both receivers, as a dense ionosphere's is."""
        share = {sat: number / len(sats) for number, sat in enumerate(sats)}
        delays_m = [np.array([lowest_delay_m * share[name[:3]] for name in e.signals]) for e in one_band(epochs)]
        return [changed(e, "", code_m=m, half_cycle_open=1.0) for e, m in zip(one_band(epochs), delays_m, strict=True)]

    plain, delayed = (solve(run, floating(run.rover, m), floating(run.base, m)) for m in (0.0, 20.0))
    assert solve(run, floating(run.rover, 20.0), mode="single").distances_m.min() > 10
    assert np.linalg.norm(delayed.positions_m[-1] - plain.positions_m[-1]) < 0.03


def test_code_alone_learns_that_a_long_baseline_has_a_steep_ionosphere():
    run = calm(
        duration_s=5400,
        rate_hz=1 / 30,
        base_rate_hz=1 / 30,
        rover={"speed_m_s": 0},
        bases={"east_m": 100e3},
        atmosphere={"ionosphere_gradient_mm_km": 8},
    )
    outcome = solve(run, mode="dgnss")
    early_m, late_m = (np.median(outcome.at(time_s).used.phase_sigma_m) for time_s in (0, 5370))
    assert late_m > 2 * early_m
    assert np.mean(outcome.chi2()) < 4.5


def test_averaged_code_is_no_surer_than_its_bias():
    run = calm(duration_s=600, rover={"speed_m_s": 0})
    outcome = solve(run, [changed(epoch, "", phase_m=np.nan) for epoch in run.rover], mode="static", weights="sine")
    first_m2, last_m2 = (np.trace(outcome.solutions[number].covariance_m2) for number in (0, -1))
    assert 0.2 * first_m2 < last_m2 < 0.6 * first_m2


def test_steady_code_biases_do_not_keep_a_long_baseline_from_fixing():
    """A filter that averages them away takes two hours here."""
    rover, base, nav = (data(f"netherlands/{name}") for name in ("zegv0010.21d", "delf0010.21d", "brdc0010.21n"))
    inputs, start_s = prepare(Job(rover, [base], [nav]), print), from_calendar(2021, 1, 1, 9)
    items = takewhile(lambda entry: getattr(entry[1], "time_s", 0) < start_s + 3600, MergedItems(inputs, print))
    hour = (entry for entry in items if getattr(entry[1], "time_s", start_s) >= start_s)
    assert [solution.quality for solution in drive(inputs.new_engine(), hour, print)].count(FIXED) > 60
