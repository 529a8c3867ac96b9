"""A base that is exchanged, moved, carried about or wrongly placed, and what the engine says of it."""

import dataclasses
import functools

import numpy as np
import pytest

from scintrtk_edge.core import causes
from scintrtk_edge.core.differencing.siting import antenna_position_m, base_site
from scintrtk_edge.core.differencing.stillness import Stillness
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.site import GIVEN, HEADER, HEADER_GUESS, Site
from scintrtk_edge.core.gnss.view import Place, View
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import SINGLE
from support.simulated import simulated
from support.solving import calm, changed, during, new_engine, retimed, solve, storm, undisturbed

EAST_M = (2, 40, 8000)


@functools.cache
def neighbours():
    """The first base, and others 2 m, 40 m and 8 km east of it."""
    near = calm().scenario.bases[0]
    bases = (near, *(dataclasses.replace(near, east_m=near.east_m + east_m) for east_m in EAST_M))
    return simulated("quiet", duration_s=36, rate_hz=1, systems="GEC", bases=bases)


@functools.cache
def other_base(number):
    return list(neighbours().base_epochs(number))


def carried(run, epochs, path_m):
    """As if the antenna were `path_m(seconds)` east of its place, with unbroken phase."""
    orbits, place = Orbits(run.navigation()), Place(np.array(run.base_site().marker_m), epochs[0].time_s)
    for second, epoch in enumerate(epochs):
        nearer_m = View(epoch, orbits.table(epoch.time_s), place).direction @ place.axes[0] * path_m(second)
        yield changed(epoch, "", -nearer_m * epoch.frequency_hz / LIGHT_M_S, -nearer_m)


def lifted_m(position_m, up_m):
    return tuple((position_m + undisturbed(calm()).axes[2] * up_m).tolist())


@pytest.mark.parametrize("number", [1, 2, 3], ids=[f"{east_m} m" for east_m in EAST_M])
def test_an_unannounced_change_gives_no_fix_until_the_new_position_comes(number):
    run, other = neighbours(), other_base(number)
    new = Site(run.base_site(number).marker_m, name=run.base_site().name)
    outcome = solve(run, base=[*run.base[:12], *other[12:20], new, *other[20:]])
    assert set(outcome.qualities[12:20]) == {SINGLE}
    outcome.assert_fixed_from(32)
    distance_m = float(outcome.warnings[0].split("a place ")[1].split()[0]) * (1e3 if number == 3 else 1)
    assert distance_m == pytest.approx(EAST_M[number - 1], abs=1, rel=0.01)


def test_a_position_that_comes_before_its_station_gives_no_fix_until_then():
    run, new = neighbours(), Site(neighbours().base_site(2).marker_m, name=neighbours().base_site().name)
    outcome = solve(run, base=[*run.base[:12], new, *run.base[12:16], *other_base(2)[16:]])
    assert set(outcome.qualities[12:16]) == {SINGLE} and "still measures at the old one" in outcome.warnings[0]
    outcome.assert_fixed_from(28)


def test_a_large_shift_is_no_return_however_uncertain():
    stillness = Stillness()
    for east_m in (20.0, -6.0):
        stillness.add(np.array([east_m, 0, 0]), 50.0)
    assert stillness.is_displaced


@pytest.mark.parametrize("number", [2, 3])
def test_a_base_that_comes_back_is_used_again_and_health_is_clear(number):
    run, engine = neighbours(), new_engine(neighbours())
    first = solve(run, run.rover[:18], [*run.base[:12], *other_base(number)[12:18]], engine=engine)
    assert ["taken over" in problem for problem in engine.base_problems()] == [True]
    assert engine.shortfall(first.solutions[-1]) == causes.BASE_MOVED
    solve(run, run.rover[18:], run.base[18:], engine=engine).assert_fixed_from(30)
    assert engine.base_problems() == []


def test_a_change_during_a_long_outage_is_noticed():
    near = calm().scenario.bases[0]
    bases = (near, dataclasses.replace(near, east_m=near.east_m + 40))
    run = simulated("quiet", duration_s=300, rate_hz=0.1, base_rate_hz=0.1, systems="GE", bases=bases)
    outcome = solve(run, base=[*run.base[:5], *list(run.base_epochs(1))[25:]])
    assert set(outcome.qualities[25:]) == {SINGLE} and "taken over" in outcome.warnings[0]


def test_a_given_position_is_dropped_when_another_station_takes_over():
    run = neighbours()
    base = [*run.base[:12], run.base_site(2), *other_base(2)[12:]]
    outcome = solve(run, base=base, base_position_m=run.base_site().marker_m)
    outcome.assert_fixed_from(24)
    assert "belonged to the earlier station" in outcome.warnings[0] and "40.0 m away" in outcome.warnings[1]


def test_a_restart_of_the_same_base_is_no_change():
    run, rng = calm(), np.random.default_rng(1)
    cycles = rng.integers(-9999, 9999, len(run.base[20].signals))
    start_s = run.base[20].time_s
    outcome = solve(run, base=during(run, run.base, 20, 99, lambda e: changed(e, "", cycles, arc_start_s=start_s)))
    outcome.assert_fixed_from(30)
    assert outcome.warnings == []


@pytest.mark.parametrize("every", [1, 30])
def test_a_storm_is_not_taken_for_a_moving_base(every):
    run = storm(duration_s=240)
    engine = new_engine(run)
    solve(run, run.rover[::30], run.base[::every], engine=engine)
    assert (engine.base_problems(), engine.take_warnings()) == ([], [])


@pytest.mark.parametrize(
    ("path_m", "reason"),
    [(lambda s: 0.3 * (s >= 20), "was moved"), (lambda s: max(s - 19, 0) * 1.0, "is moving")],
    ids=["knocked", "carried"],
)
def test_a_base_that_moves_gives_no_fix_from_that_epoch_on(path_m, reason):
    outcome = solve(calm(), base=list(carried(calm(), calm().base, path_m)))
    assert outcome.fixed[10:20].all() and set(outcome.qualities[20:]) == {SINGLE}
    assert any(reason in warning for warning in outcome.warnings) and len(outcome.warnings) <= 2


def test_a_base_that_creeps_is_noticed_within_decimetres():
    outcome = solve(calm(), base=list(carried(calm(), calm().base, lambda s: 0.03 * s)))
    assert outcome.distances_m[outcome.fixed].max() < 0.3 and set(outcome.qualities[12:]) == {SINGLE}


def test_a_new_survey_in_is_followed_with_its_distance():
    run, engine = calm(), new_engine(calm())
    site = Site(lifted_m(run.base_site().marker_m, 2.36), name=run.base_site().name)
    outcome = solve(run, base=[*run.base[:20], site, *run.base[20:]], engine=engine)
    assert outcome.errors_m[-1] == pytest.approx([0, 0, 2.36], abs=0.03)
    assert outcome.warnings == engine.base_problems() and "changed by 2.36 m" in outcome.warnings[0]


@pytest.mark.parametrize(("is_given", "words"), [(True, "28.0 m from the one that the base sends"), (False, "own")])
def test_a_position_that_the_base_contradicts_is_warned_of_once(is_given, words):
    run = calm()
    wrong_m = tuple((run.base_site().marker_m + 28 * undisturbed(run).axes[0]).tolist())
    engine = new_engine(run, site=is_given, base_position_m=wrong_m)
    (warning,) = solve(run, engine=engine).warnings
    assert words in warning and engine.base_problems() == [warning]


def test_a_headers_guess_is_warned_of_with_its_distance():
    run, engine = calm(), new_engine(calm(), site=False)
    engine.add_base(Site(lifted_m(run.base_site().marker_m, 30), origin=HEADER_GUESS))
    (warning,) = solve(run, run.rover[:3], engine=engine).warnings
    assert "guess" in warning and float(warning.split("and is ")[1].split()[0]) == pytest.approx(30, abs=6)


@pytest.mark.parametrize(
    ("stated", "given_up_m", "height_m", "antenna_up_m"),
    [
        ({"rtcm_height_m": 1.8}, None, None, 0),
        ({"rtcm_height_m": 1.8}, None, 1.5, 0),
        ({"rtcm_height_m": 1.8}, -1.7, None, 0.1),
        ({"rtcm_height_m": 1.8}, -1.7, 0.0, -1.7),
        ({"rtcm_height_m": 1.8}, 0, None, 0),
        ({"origin": HEADER, "antenna_offset_m": (0, 0, 2)}, None, None, 2),
        ({"origin": HEADER, "antenna_offset_m": (0, 0, 2)}, None, 1.5, 1.5),
        ({"origin": HEADER, "antenna_offset_m": (0, 0, 2)}, 1, None, 3),
    ],
)
def test_marker_and_height_have_one_meaning(stated, given_up_m, height_m, antenna_up_m):
    place_m = calm().base_site().marker_m
    given_m = None if given_up_m is None else lifted_m(place_m, given_up_m)
    site = base_site(Site(place_m, **stated), EngineSettings(base_position_m=given_m, base_height_m=height_m))
    assert antenna_position_m(site) == pytest.approx(lifted_m(place_m, antenna_up_m), abs=1e-3)
    assert (site.origin == GIVEN) == (given_m is not None)


def test_a_pole_height_gives_its_foot_and_a_named_antenna_without_calibration_warns():
    run = calm()
    outcome = solve(run, run.rover[:12], rover_height_m=2.0, base_antenna="TRM57971.00 NONE")
    assert outcome.errors_m[-1] == pytest.approx([0, 0, -2], abs=0.03)
    assert ["base's antenna 'TRM57971.00 NONE' is not corrected" in text for text in outcome.warnings] == [True]


def test_several_misdated_base_epochs_do_not_hold_up_the_rest():
    run, engine = calm(), new_engine(calm())
    for number, (rover, base) in enumerate(zip(run.rover[:12], run.base, strict=False)):
        engine.add_base(retimed(base, 86400 * (5 <= number < 9)))
        solution = engine.add_rover(rover)
    assert solution.age_s < 0.01


@pytest.mark.parametrize("end", ["rover", "base"])
@pytest.mark.parametrize(("fault", "words"), [("5 ms", "+5.0 ms"), ("garbage", "contradict")])
def test_one_faulty_constellation_is_left_out_and_named(end, fault, words):
    run, rng = neighbours(), np.random.default_rng(2)
    count = sum(name[0] == "E" for name in getattr(run, end)[0].signals)
    error_m = 5e-3 * LIGHT_M_S if fault == "5 ms" else np.repeat(rng.normal(0, 5e3, count // 2), 2)
    epochs = {"rover": run.rover[:15], end: [changed(epoch, "E", code_m=error_m) for epoch in getattr(run, end)[:15]]}
    outcome = solve(run, **epochs)
    outcome.assert_fixed_from(8)
    (warning,) = outcome.warnings
    assert warning.startswith(f"the {end}'s Galileo") and words in warning
