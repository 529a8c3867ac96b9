"""Modes, weighting models, stated uncertainty, repeatability and memory, on simulated data with a known truth."""

import gc
import pickle
import sys
import types

import numpy as np
import pytest
from scipy import stats

from scintrtk_edge.core.ambiguities.constants import RIGHT_HORIZONTAL_M, RIGHT_VERTICAL_M
from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.settings import MODES, EngineSettings
from scintrtk_edge.core.solution import DGNSS, SINGLE
from scintrtk_edge.core.weighting import MODELS
from support.simulated import simulated
from support.solving import by_height, calm, changed, during, new_engine, solve, storm, undisturbed, without

INSIDE_95 = stats.chi2.ppf(0.95, 3)


def still(**changes):
    return calm(rover={"speed_m_s": 0}, **changes)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


@pytest.mark.parametrize("weights", MODELS)
def test_every_model_fixes_a_moving_rover_to_the_centimetre(weights):
    outcome = solve(calm(), weights=weights)
    outcome.assert_fixed_from(10)
    assert len(outcome.solutions) == len(calm().rover)
    assert rms(outcome.distances_m[outcome.fixed]) < 0.015


@pytest.mark.parametrize("mode", MODES)
def test_every_mode_gives_its_quality_and_accuracy(mode):
    outcome = solve(still(), mode=mode)
    assert len(outcome.solutions) == len(still().rover)
    if mode in ("kinematic", "static"):
        outcome.assert_fixed_from(5)
        assert outcome.distances_m[-1] < 0.015
    else:
        quality, worst_m = {"dgnss": (DGNSS, 1.5), "single": (SINGLE, 5.0)}[mode]
        assert set(outcome.qualities) == {quality}
        assert rms(outcome.distances_m) < worst_m


def test_static_mode_is_steadier_than_kinematic():
    steps_m = [np.diff(solve(still(), mode=mode).positions_m[20:], axis=0) for mode in ("static", "kinematic")]
    assert rms(steps_m[0]) < rms(steps_m[1]) / 2


@pytest.mark.parametrize(
    ("systems", "bands"), [("G", ("L1", "L2")), ("GE", ("L1",)), ("EC", ("L1", "L5")), ("GECR", ("L1", "L2", "L5"))]
)
def test_any_mix_of_systems_and_bands_fixes(systems, bands):
    solve(calm(systems=systems, bands=bands)).assert_fixed_from(20)


def test_a_fast_rover_is_placed_at_its_true_time():
    """At 40 m/s the receiver's 9 ms of clock error are 36 cm."""
    run = calm(rover={"speed_m_s": 40, "turn_radius_m": 300, "clock_offset_ms": 9.4})
    solve(run).assert_fixed_from(5)


def test_a_base_20_km_away_and_400_m_higher_fixes():
    """The ionosphere is taken to be steep until the data shows otherwise, which takes minutes."""
    run = calm(duration_s=900, rate_hz=0.1, base_rate_hz=0.1, bases={"east_m": 20e3, "up_m": 400})
    solve(run).assert_fixed_from(750)


def test_the_mask_and_the_choice_of_systems_leave_signals_out():
    used = solve(calm(), rover=calm().rover[:3], systems="E", elevation_mask_deg=20).solutions[-1].used
    everything = undisturbed(calm()).at(2).used
    pairs = zip(everything.signals, np.degrees(everything.elevation_rad), strict=True)
    assert used.signals == tuple(name for name, elevation_deg in pairs if name[0] == "E" and elevation_deg > 20)
    assert len(used.signals) < sum(name[0] == "E" for name in everything.signals)


def test_positions_are_of_the_marker_at_both_ends():
    run, base = calm(), calm().base_site()
    engine = new_engine(run, site=False)
    engine.add_base(Site(base.marker_m, (0.0, 0.2, 0.5)))
    engine.add_rover(Site(None, (0.1, 0.0, 2.0)))
    outcome = solve(run, rover=run.rover[:10], engine=engine)
    assert outcome.errors_m[-1] - undisturbed(run).errors_m[9] == pytest.approx([-0.1, 0.2, -1.5], abs=0.003)


@pytest.mark.parametrize(
    ("settings", "name"),
    [({"mode": "ppp"}, "mode"), ({"weights": "best"}, "weights"), ({"systems": "GX"}, "systems"),
     ({"systems": ""}, "systems"), ({"elevation_mask_deg": 90}, "mask"), ({"elevation_mask_deg": np.nan}, "mask")],
)  # fmt: skip
def test_a_setting_that_cannot_work_is_refused_by_name(settings, name):
    with pytest.raises(ValueError, match=name):
        Engine(EngineSettings(**settings))


def test_the_figures_of_a_fix_agree_with_each_other():
    solution = undisturbed(calm()).solutions[-1]
    assert solution.satellites == len({name[:3] for name in solution.used.signals})
    assert 4 <= solution.fixed_ambiguities <= len(solution.used.signals) - 4  # each of four groups has a reference
    assert solution.ratio > 3 and solution.w_ratio > 3
    assert solution.success_rate > 0.99 and solution.adop_cycles < 0.12
    assert 0.4 < solution.hdop < 1.5
    assert abs(solution.age_s) < 0.003
    assert rms(solution.used.phase_residual_m) < 0.01 < rms(solution.used.code_residual_m) < 2


def test_stated_covariance_of_calm_fixes_is_neither_too_small_nor_far_too_large():
    """Ten minutes, since multipath lasts; an honest covariance gives a mean chi-square of 3."""
    runs = [calm(seed=seed, duration_s=600, rate_hz=0.2, base_rate_hz=0.2, rover={"speed_m_s": 0}) for seed in range(3)]
    chi2 = np.concatenate([outcome.chi2()[outcome.fixed] for outcome in map(solve, runs)])
    assert len(chi2) > 340
    assert np.mean(chi2 < INSIDE_95) >= 0.9
    assert np.mean(chi2) > 3 / 2.5**2


def test_stated_covariance_holds_the_error_in_a_storm():
    chi2 = np.concatenate([undisturbed(storm(seed=seed)).chi2() for seed in range(3)])
    assert np.mean(chi2 < INSIDE_95) >= 0.85
    assert np.mean(chi2) > 3 / 2.5**2


@pytest.mark.parametrize("mode", ["dgnss", "single"])
def test_stated_covariance_holds_the_error_of_code_solutions(mode):
    runs = [calm(seed=seed, duration_s=600, rate_hz=0.05, base_rate_hz=0.05) for seed in range(3)]
    chi2 = np.concatenate([solve(run, mode=mode).chi2() for run in runs])
    assert np.mean(chi2 < INSIDE_95) >= 0.9
    assert np.mean(chi2) > 3 / 4**2


def test_the_default_keeps_a_right_fix_in_a_storm_that_defeats_elevation_weights():
    runs = [storm(seed=seed) for seed in range(3)]
    ours, theirs = [undisturbed(run) for run in runs], [solve(run, weights="sine") for run in runs]
    right, their_right = (np.mean([o.fixed & o.close for o in outcomes]) for outcomes in (ours, theirs))
    assert right > 0.85
    assert right > their_right + 0.15
    assert rms([o.distances_m[10:] for o in ours]) < rms([o.distances_m[10:] for o in theirs]) / 2


@pytest.mark.parametrize("seed", range(3))
def test_wrong_fixes_stay_out_of_a_storm_at_3_km(seed):
    """There is no ratio threshold to set wrongly, so the built-in tests must do."""
    outcome = solve(simulated("equatorial", seed=seed, duration_s=90, rate_hz=1, systems="GEC"))
    assert len(outcome.solutions) == 90
    errors_m = outcome.errors_m[outcome.fixed]
    assert np.hypot(*errors_m.T[:2]).max() < RIGHT_HORIZONTAL_M and abs(errors_m[:, 2]).max() < RIGHT_VERTICAL_M
    assert outcome.fixed.mean() > 0.9 and outcome.chi2()[outcome.fixed].mean() < 6


@pytest.mark.parametrize("seed", range(4))
def test_wrong_fixes_stay_out_with_one_band_few_satellites_and_strong_multipath(seed):
    run = calm(seed=seed, systems="G", bands=("L1",), elevation_mask_deg=20, rover={"multipath": 0.3, "speed_m_s": 0})
    assert solve(run).wrong_fixes_s() == []


def test_each_new_fix_after_an_outage_lands_on_the_same_point():
    run, rover = still(), still().rover
    for start_s in (10, 20, 30, 40):
        relock_s = run.scenario.start_s + start_s
        rover = during(run, rover, start_s, np.inf, lambda e, n=start_s, t=relock_s: changed(e, "", n, arc_start_s=t))
    outcome = solve(run, rover)
    assert all(outcome.fixed[outcome.between(start_s + 8, start_s + 10)].all() for start_s in (10, 20, 30, 40))
    assert outcome.distances_m[outcome.fixed].max() < 0.03


def test_the_same_input_gives_the_same_output_and_is_left_unchanged():
    run = storm()
    before = pickle.dumps((run.rover, run.base))
    first, second = undisturbed(run), solve(run)
    for name in ("position_m", "covariance_m2", "quality", "ratio", "time_s"):
        np.testing.assert_array_equal(first.column(name), second.column(name))
    assert pickle.dumps((run.rover, run.base)) == before


def test_recording_indices_does_not_change_the_positions():
    run = storm()
    engine = Engine(EngineSettings(), run.navigation(), record_indices=True)
    engine.add_base(run.base_site())
    np.testing.assert_array_equal(solve(run, engine=engine).positions_m, undisturbed(run).positions_m)
    engine.finish()
    assert {record.signal for record in engine.take_records()} >= set(run.rover[0].signals)


def test_a_solution_is_not_changed_by_later_epochs():
    """Its residuals are worked out only when asked for, which may be much later."""
    run = calm()
    at_once, later = solve(run, run.rover[:20]).solutions[-1], solve(run, run.rover[:30]).at(19)
    assert at_once.hdop == later.hdop
    for name in ("phase_residual_m", "code_residual_m", "phase_sigma_m"):
        np.testing.assert_array_equal(getattr(at_once.used, name), getattr(later.used, name))


def held_bytes(root):
    seen, waiting, total = set(), [root], 0
    while waiting:
        item = waiting.pop()
        if id(item) not in seen and not isinstance(item, type | types.ModuleType | types.FunctionType):
            seen.add(id(item))
            total += sys.getsizeof(item)
            waiting += gc.get_referents(item) + [getattr(item, "base", None)] * isinstance(item, np.ndarray)
    return total


def test_memory_does_not_grow_with_the_log():
    """A whole day as a station runs it: ephemerides come and expire, and one satellite is missing in turn."""
    run = calm(duration_s=86400, rate_hz=1 / 60, base_rate_hz=1 / 60, systems="G", bands=("L1",))
    engine, sizes = Engine(), []
    engine.add_base(run.base_site())
    for number, (rover, base) in enumerate(zip(run.rover_epochs(), run.base_epochs(), strict=True)):
        if number % 10 == 0:
            for ephemeris in run.ephemerides(rover.time_s):
                engine.add_rover(ephemeris)
            engine.navigation.forget_before(rover.time_s)
        if number % 3 == 0:
            engine.add_base(base)
            solution = engine.add_rover(without(rover, rover.signals[number % 5]))
        if number % 40 == 0:
            sizes.append(held_bytes(engine))
    assert solution.quality < DGNSS
    assert np.mean(sizes[-9:]) < 1.15 * np.mean(sizes[9:18])


def test_base_epochs_do_not_pile_up_while_the_rover_is_silent():
    run, engine, sizes = calm(), new_engine(calm()), []
    epoch = without(run.base[0], tuple(by_height(run)[2:]))
    for _ in range(2):
        for _ in range(2000):
            epoch = pickle.loads(pickle.dumps(epoch))
            epoch.time_s += 1
            engine.add_base(epoch)
        sizes.append(held_bytes(engine))
    assert sizes[1] < 1.01 * sizes[0]
