"""Slips, half cycles and bad signals: the fix must survive them, and never be wrong."""

import numpy as np
import pytest

from scintrtk_edge.core.ubx.decoder import UbxDecoder
from scintrtk_edge.core.ubx.framing import checksum
from scintrtk_sim.encoders.rawx import encode_rawx
from support.solving import by_height, calm, changed, during, rows_of, slipped, solve, storm, undisturbed, without

SLIPS = [(1, 0), (0, 1), (1, 1), (9, 7), (77, 60), (0.5, 0), (0.5, 0.5)]  # 9, 7 and 77, 60 hardly change L1 - L2


def assert_unharmed(run, outcome, start_s, within_m):
    """As many fixes as without the fault, and at the same places."""
    clean, after = undisturbed(run), outcome.between(start_s)
    assert set(outcome.wrong_fixes_s()) <= set(clean.wrong_fixes_s())
    assert outcome.fixed[after].sum() >= clean.fixed[after].sum() - 2
    both = after & outcome.fixed & clean.fixed
    assert np.linalg.norm(outcome.positions_m - clean.positions_m, axis=1)[both].max() < within_m


@pytest.mark.parametrize("cycles", SLIPS, ids=str)
@pytest.mark.parametrize("rank", [0, 5], ids=["highest", "lower"])
def test_an_unflagged_slip_in_calm_costs_nothing(cycles, rank):
    run = calm()
    outcome = solve(run, slipped(run, run.rover, 25, by_height(run, "G")[rank], cycles))
    outcome.assert_fixed_from(25)
    assert_unharmed(run, outcome, 25, 0.01)


@pytest.mark.parametrize("cycles", [(1, 0), (1, 1), (9, 7), (0.5, 0)], ids=str)
@pytest.mark.parametrize("rank", [0, 2], ids=["highest", "lower"])
def test_an_unflagged_slip_in_a_storm_gives_no_wrong_fix(cycles, rank):
    run = storm()
    assert_unharmed(run, solve(run, slipped(run, run.rover, 40, by_height(run, "G")[rank], cycles)), 40, 0.05)


@pytest.mark.parametrize("cycles", [(1,), (0.5,)], ids=str)
def test_an_unflagged_slip_with_one_band(cycles):
    run = calm(bands=("L1",))
    assert_unharmed(run, solve(run, slipped(run, run.rover, 25, by_height(run)[0], cycles)), 25, 0.015)


def test_an_unflagged_slip_at_the_base():
    run = calm()
    assert_unharmed(run, solve(run, base=slipped(run, run.base, 25, by_height(run)[0], (1, 1))), 25, 0.01)


@pytest.mark.parametrize("count", [4, 16])
def test_unflagged_slips_on_many_satellites_at_once(count):
    run, random = calm(), np.random.default_rng(count)
    rover = run.rover
    for sat in by_height(run)[:count]:
        rover = slipped(run, rover, 25, sat, random.integers(-3, 4, 2))
    solve(run, rover).assert_fixed_from(35)


def test_a_slip_while_a_satellite_is_hidden_is_found_when_it_is_back():
    run = calm()
    sat = by_height(run)[0]
    rover = during(run, slipped(run, run.rover, 22, sat, (1, 1)), 20, 28, lambda epoch: without(epoch, sat))
    assert_unharmed(run, solve(run, rover), 20, 0.01)


def test_poor_phase_after_a_slip_gives_no_spike():
    run, random = calm(bands=("L1",)), np.random.default_rng(0)
    sat, relock_s = by_height(run)[1], run.scenario.start_s + 23
    rover = during(run, run.rover, 20, 23, lambda epoch: changed(epoch, sat, np.nan))
    rover = during(run, rover, 23, np.inf, lambda epoch: changed(epoch, sat, 17, arc_start_s=relock_s))
    rover = during(run, rover, 23, 28, lambda epoch: changed(epoch, sat, random.normal(0, 0.25)))
    outcome = solve(run, rover)
    assert_unharmed(run, outcome, 20, 0.02)
    assert outcome.distances_m[outcome.between(20)].max() < 0.03
    assert outcome.solutions[-1].fixed_ambiguities == undisturbed(run).solutions[-1].fixed_ambiguities


@pytest.mark.parametrize("flagged", [True, False], ids=["flagged", "unflagged"])
def test_a_slip_on_an_epoch_that_the_solver_skips_is_not_missed(flagged):
    """Every satellite slips by what a move of the antenna would give, as nearly as whole cycles can."""
    run = calm(rate_hz=5, duration_s=30)
    used = solve(run, run.rover[:1]).solutions[0].used
    cycles = dict(zip(used.signals, np.round(3 * np.sin(used.elevation_rad)), strict=True))
    flag = {"arc_start_s": run.scenario.start_s + 15.4} if flagged else {}
    rover = during(
        run, run.rover, 15.4, np.inf, lambda e: changed(e, "", [cycles[n] for n in e.signals] * np.ones(1), **flag)
    )
    outcome = solve(run, rover, every=5)
    assert len(outcome.solutions) == 30
    outcome.assert_fixed_from(25)


def test_skipping_epochs_gives_the_positions_of_a_slower_log():
    run = calm(rate_hz=5, duration_s=30)
    skipping, slower = solve(run, every=5), solve(run, run.rover[::5])
    skipping.assert_fixed_from(5)
    assert abs(skipping.positions_m - slower.positions_m)[5:].max() < 0.005


def test_a_half_cycle_subtracted_on_a_skipped_epoch_restarts_the_ambiguity():
    """u-blox steps the phase and toggles subHalfCyc while the lock time runs on."""
    run = calm(rate_hz=5, duration_s=30)
    signal, decoder, rover = by_height(run)[0] + ":1", UbxDecoder(), []
    for number, epoch in enumerate(run.rover):
        frame = bytearray(encode_rawx(changed(epoch, signal, 0.5 * (number < 77))))
        frame[22 + 32 * rows_of(epoch, signal)[0] + 30] |= 8 * (number >= 77)
        frame[-2:] = checksum(bytes(frame[2:-2]))
        rover += decoder.feed(bytes(frame))
    outcome = solve(run, rover, every=5)
    outcome.assert_fixed_from(12)
    everything = solve(run, every=5).solutions[-1].fixed_ambiguities
    assert outcome.at(14).fixed_ambiguities < everything == outcome.solutions[-1].fixed_ambiguities


def test_an_open_half_cycle_at_the_base_is_used_but_not_fixed():
    run = calm()
    signal, resolved_s = by_height(run)[0] + ":1C", run.scenario.start_s + 30
    base = during(run, run.base, 0, 30, lambda epoch: changed(epoch, signal, 0.5, half_cycle_open=1))
    base = during(run, base, 30, np.inf, lambda epoch: changed(epoch, signal, arc_start_s=resolved_s))
    outcome, clean = solve(run, base=base), undisturbed(run)
    outcome.assert_fixed_from(5)
    missing = clean.column("fixed_ambiguities") - outcome.column("fixed_ambiguities")
    assert set(missing[5:30]) == {1} and missing[-1] == 0
    # An ambiguity that was started anew each epoch would leave its phase no residual at all.
    residuals_m = [s.used.phase_residual_m[s.used.signals.index(signal)] for s in outcome.solutions[5:30]]
    assert 1e-4 < np.std(residuals_m) < 0.005


@pytest.mark.parametrize(("bands", "wait_s"), [(("L1",), 60), (("L1", "L2"), 20)], ids=["one band", "two bands"])
def test_a_half_cycle_bias_on_one_beidou_satellite_leaves_the_rest_fixed(bands, wait_s):
    """With one band the culprit is found only by leaving out each satellite in turn."""
    run = calm(systems="GC", bands=bands, duration_s=wait_s + 30)
    sat = by_height(run, "C")[0]
    outcome = solve(run, [changed(epoch, sat, 0.5) for epoch in run.rover])
    outcome.assert_fixed_from(wait_s)
    assert outcome.solutions[-1].fixed_ambiguities >= undisturbed(run).solutions[-1].fixed_ambiguities - 2 * len(bands)


@pytest.mark.parametrize("bands", [("L1",), ("L1", "L2")], ids=len)
def test_a_rising_satellite_with_poor_code_and_phase_does_not_cost_the_fix(bands):
    run = calm(bands=bands)
    sat = by_height(run)[-1]
    rover = [changed(epoch, sat, 0.03 / 0.19, code_m=2.0) for epoch in run.rover]
    outcome = solve(run, during(run, rover, 0, 25, lambda epoch: without(epoch, sat)))
    outcome.assert_fixed_from(15)
    assert outcome.at(25).satellites == outcome.at(24).satellites + 1
    assert outcome.distances_m[outcome.between(25)].max() < 0.025


def test_the_fix_outlives_its_reference_satellites():
    run = calm()
    references = (by_height(run, "G")[0], by_height(run, "E")[0])
    outcome = solve(run, during(run, run.rover, 20, 35, lambda epoch: without(epoch, references)))
    outcome.assert_fixed_from(5)


def test_noisy_doppler_raises_no_false_slips():
    run, random = calm(), np.random.default_rng(0)
    noisy = [changed(e, "", doppler_hz=e.doppler_hz + random.normal(0, 1.0, len(e.signals))) for e in run.rover]
    outcome = solve(run, noisy)
    assert_unharmed(run, outcome, 0, 0.001)
    assert list(outcome.column("fixed_ambiguities")) == list(undisturbed(run).column("fixed_ambiguities"))
