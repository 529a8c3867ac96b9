"""The algebra, on tables with known errors, against dense textbook formulas."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, null_space

from scintrtk_edge.core.differencing.pairing import Pairing
from scintrtk_edge.core.gnss.signals import carrier_hz
from scintrtk_host.adjustment import components, uncertainty
from scintrtk_host.adjustment.arcs import Arcs
from scintrtk_host.adjustment.esto import covariance_functions, esto
from scintrtk_host.adjustment.integers import adop_cycles, ratios, resolve
from scintrtk_host.adjustment.least_squares import Weights, centred_m, residuals_m
from scintrtk_host.adjustment.problem import Problem
from scintrtk_host.adjustment.table import Table

CODE_M, PHASE_M = 0.4, 0.004
OFFSET_M = np.array([0.3, -0.2, 0.5])


def table_of(epochs, sats=6, bands="12", step_s=30.0, seed=0, pattern=None, tec_m=0.0):
    """The noise has the a priori sigmas, times a covariance `pattern` over the code and then the phase columns."""
    random = np.random.default_rng(seed)
    keys = [f"G{sat + 1:02d}:{band}C/{band}C" for sat in range(sats) for band in bands]
    pairing = Pairing(tuple(keys), [carrier_hz("G", key[4], 0) for key in keys])
    times_s, number = np.arange(epochs) * step_s, pairing.sat_of_row
    azimuth, elevation = number * 2.4 + times_s[:, None] * 1.5e-4, 0.8 + 0.55 * np.sin(number + times_s[:, None] * 1e-4)
    level = np.cos(elevation)
    geometry = -np.stack((level * np.sin(azimuth), level * np.cos(azimuth), np.sin(elevation)), axis=-1)
    sigma_m = np.repeat([CODE_M, PHASE_M], len(keys))
    factor = np.linalg.cholesky(np.eye(len(sigma_m)) if pattern is None else pattern)
    code_m, phase_m = np.hsplit(random.normal(size=(epochs, len(sigma_m))) @ factor.T * sigma_m, 2)
    range_m = geometry @ OFFSET_M + random.normal(size=(epochs, 1))
    delay_m = random.normal(0, tec_m, (epochs, sats))[:, number] * pairing.dispersion
    phase_m += range_m - delay_m + random.integers(-99, 99, len(keys)) * pairing.wavelength_m
    variance_m2, zeros = np.tile(sigma_m**2, (epochs, 1)), np.zeros(code_m.shape)
    measured = (code_m + range_m + delay_m, phase_m, variance_m2, variance_m2, zeros + tec_m**2, zeros, zeros, zeros)
    return Table(pairing, times_s, *measured, geometry, np.zeros((*zeros.shape, 2)), 1e-6, 400.0, 100.0)


def problem_of(table):
    arcs = np.where(np.isfinite(table.phase_m), np.arange(table.phase_m.shape[1]), -1)
    return Problem(table, np.isfinite(table.code_m), arcs)


def dense(problem):
    """Double differences of all epochs at once: the operator D, and D A and D l."""
    operators, design, observed_m = [], [], []
    for block in problem.blocks:
        for epoch_design, epoch_m in zip(block.design, block.observed_m, strict=True):
            operators.append(null_space(block.clocks.T).T)
            design.append(np.zeros((len(block.rows), problem.size)))
            design[-1][:, block.unknowns] = epoch_design
            observed_m.append(epoch_m)
    operator = block_diag(*operators)
    return operator, operator @ np.vstack(design), operator @ np.concatenate(observed_m)


def dense_covariance(weights, operator):
    blocks = [each for block in weights.problem.blocks for each in weights.covariance_m2(block)]
    return operator @ block_diag(*blocks) @ operator.T


def fixed(weights):
    floating = weights.solve()
    return resolve(weights.problem, floating.mean, floating.cofactor).constraints


def known_pattern(sats):
    """Sigmas from 0.6 to 2 times the a priori ones, and a correlation of 0.6 between each satellite's two phases."""
    correlation = block_diag(np.eye(2 * sats), *[[[1, 0.6], [0.6, 1]]] * sats)
    sigmas = np.random.default_rng(5).permutation(np.geomspace(0.6, 2.0, 4 * sats))
    return correlation * np.outer(sigmas, sigmas)


@settings(max_examples=15)
@given(st.integers(0, 10_000), st.integers(1, 12))
def test_epoch_by_epoch_sums_equal_one_dense_adjustment_when_signals_come_and_go(seed, epochs):
    table = table_of(epochs, seed=seed, tec_m=0.02)
    gaps = np.random.default_rng(seed).random((2, *table.code_m.shape)) < 0.15
    table.code_m[gaps[0]] = table.phase_m[gaps[1]] = np.nan
    weights = Weights(problem_of(table))
    operator, design, observed_m = dense(weights.problem)
    weight = np.linalg.inv(dense_covariance(weights, operator))
    cofactor = np.linalg.inv(design.T @ weight @ design + weights.problem.prior)
    mean = cofactor @ design.T @ weight @ observed_m
    residual_m, estimate = observed_m - design @ mean, weights.solve()
    assert estimate.mean == pytest.approx(mean, abs=1e-5)
    assert estimate.cofactor[:3, :3] == pytest.approx(cofactor[:3, :3], rel=1e-4)
    assert estimate.chi2 == pytest.approx(residual_m @ weight @ residual_m, abs=1e-2)
    assert estimate.freedom == len(design) - np.linalg.matrix_rank(design, tol=1e-7)


def test_minque_recovers_known_variances_and_covariances_within_ten_percent():
    truth = known_pattern(sats=8)
    weights = Weights(problem_of(table_of(6000, sats=8, step_s=0.2, pattern=truth)))
    (pattern,) = components.minque(weights, fixed(weights), settled=0.01).patterns.values()
    assert pattern.matrix[truth != 0] == pytest.approx(truth[truth != 0], rel=0.1)


def test_minque_is_not_biased_by_what_real_valued_ambiguities_absorb(monkeypatch):
    """With eight epochs the plain mean square of the residuals is an eighth too small."""
    monkeypatch.setattr(components, "_PRIOR_EPOCHS", 0.3)
    means = []
    for seed in range(25):
        (pattern,) = components.minque(Weights(problem_of(table_of(8, 12, "1", seed=seed))), None).patterns.values()
        means.append(np.diag(pattern.matrix)[12:].mean())
    assert np.mean(means) == pytest.approx(1.0, abs=0.07)


def test_minque_ends_where_the_papers_equations_return_their_own_input(monkeypatch):
    monkeypatch.setattr(components, "_PRIOR_EPOCHS", 1e-6)
    monkeypatch.setattr(components, "_MOST_ITERATIONS", 60)
    table = table_of(30, bands="1", seed=1, pattern=np.diag(np.linspace(0.7, 2.0, 12)))
    weights = components.minque(Weights(problem_of(table)), None, settled=1e-6)
    operator, design, observed_m = dense(weights.problem)
    covariance = dense_covariance(weights, operator)
    weight = np.linalg.inv(covariance)
    residual_cofactor = covariance - design @ np.linalg.pinv(design.T @ weight @ design, rcond=1e-12) @ design.T
    r = weight @ residual_cofactor @ weight
    r_t = [r @ operator @ np.diag(np.tile(one, 30) * table.default_m2.ravel()) @ operator.T for one in np.eye(12)]
    s = [[np.sum(a * b.T) for b in r_t] for a in r_t]
    q = [observed_m @ each @ r @ observed_m for each in r_t]
    assert np.linalg.solve(s, q) == pytest.approx(np.diag(weights.patterns[0].matrix), rel=1e-3)


def test_outer_is_the_mean_outer_product_of_the_double_difference_residuals():
    weights = Weights(problem_of(table_of(3000, step_s=0.2, pattern=known_pattern(6))))
    estimate = weights.solve()
    first = weights.problem.blocks[0]
    to_reference = np.eye(24)[14::2] - np.eye(24)[12]
    series_m = np.vstack([residuals_m(block, estimate) for block in weights.problem.blocks]) @ to_reference.T
    estimated_m2 = components.outer_product(weights, estimate).covariance_m2(first)[0]
    assert to_reference @ estimated_m2 @ to_reference.T == pytest.approx(series_m.T @ series_m / 3000, rel=0.01)


@pytest.mark.parametrize("epochs", [1, 2, 5])
def test_estimated_covariances_stay_positive_with_fewer_epochs_than_signals(epochs):
    table = table_of(epochs, sats=12, pattern=np.eye(48) * 0.01)
    table.phase_m[0, :3] = np.nan
    weights = Weights(problem_of(table))
    for estimated in (components.outer_product(weights, weights.solve()), components.minque(weights, None)):
        assert np.linalg.eigvalsh(estimated.patterns[0].matrix).min() > 0.05


@pytest.mark.parametrize("method", ["outer", "minque", "esto"])
def test_a_day_is_never_held_as_one_matrix(method):
    """Its 2880 x 20 measurements squared would be 26 GB."""
    table = table_of(2880, sats=10, bands="1")
    if method == "esto":
        table.phase_m[:] = np.nan
    weights = Weights(problem_of(table))
    first = weights.solve()
    tracemalloc.start()
    try:
        if method == "esto":
            estimate = esto(weights, first)
        elif method == "outer":
            estimate = components.outer_product(weights, first).solve()
        else:
            estimate = components.minque(weights, None, settled=10).solve()
        assert tracemalloc.get_traced_memory()[1] < 60e6
    finally:
        tracemalloc.stop()
    assert estimate.mean[:3] == pytest.approx(OFFSET_M, abs=0.05)


def test_esto_in_bands_equals_least_squares_with_the_full_space_time_covariance():
    table = table_of(20, bands="1")
    table.phase_m[:] = table.code_m[:6, 0] = table.code_m[15:, 3] = np.nan
    weights = Weights(problem_of(table))
    first, problem = weights.solve(), weights.problem
    series_m = np.full(table.code_m.shape, np.nan)
    for block in problem.blocks:
        series_m[block.epochs, block.rows] = centred_m(block, residuals_m(block, first), weights.sigma_m(block))
    functions = covariance_functions(series_m, np.full(6, CODE_M**2))
    full = np.kron(np.eye(20), functions[0])
    for lag in range(1, len(functions)):
        full += np.kron(np.eye(20, k=-lag), functions[lag]) + np.kron(np.eye(20, k=lag), functions[lag].T)
    present = np.isfinite(series_m).ravel()
    operator, design, observed_m = dense(problem)
    weight = np.linalg.inv(operator @ full[np.ix_(present, present)] @ operator.T)
    expected = np.linalg.solve(design.T @ weight @ design + problem.prior, design.T @ weight @ observed_m)
    assert np.linalg.eigvalsh(full).min() > 0.05 * CODE_M**2
    assert esto(weights, first).mean[:3] == pytest.approx(expected[:3], abs=1e-8)
    assert abs(expected[:3] - first.mean[:3]).max() > 1e-3


def test_esto_gains_nothing_from_being_reduced_by_the_truth():
    """Biases that no series shows must stay in the answer. Products about the truth would reveal and remove them."""
    table = table_of(60, sats=8, bands="1")
    table.phase_m[:] = np.nan
    table.code_m += np.random.default_rng(2).normal(0, 1.0, 8)
    weights = Weights(problem_of(table))
    first = weights.solve()
    honest_m = esto(weights, first).mean[:3]
    first.mean[:3] = OFFSET_M
    error_m = np.linalg.norm(honest_m - OFFSET_M)
    assert error_m > 0.5
    assert np.linalg.norm(esto(weights, first).mean[:3] - OFFSET_M) == pytest.approx(error_m, rel=0.25)


def test_stated_covariance_equals_the_dense_propagation_of_errors_that_last():
    table = table_of(15, bands="1", tec_m=0.01)
    table.phase_m[:4, 1] = np.nan
    weights = Weights(problem_of(table))
    problem, floating = weights.problem, weights.solve()
    operator, design, _ = dense(problem)
    gain = floating.cofactor @ design.T @ np.linalg.inv(dense_covariance(weights, operator)) @ operator
    epochs, rows = np.nonzero(np.isfinite(np.hstack((table.code_m, table.phase_m))))
    apart_s, sign = abs(table.times_s[epochs, None] - table.times_s[epochs]), np.where(rows < 6, 1, -1)
    code = np.exp(-apart_s[..., None] / uncertainty._CODE_TIMES_S) @ uncertainty._CODE_SHARES * CODE_M**2
    phase = np.exp(-apart_s[..., None] / uncertainty._PHASE_TIMES_S) @ uncertainty._PHASE_SHARES * PHASE_M**2
    errors_m2 = np.where(rows < 6, code, phase) * (rows[:, None] == rows)
    errors_m2 += np.outer(sign, sign) * (rows[:, None] % 6 == rows % 6) * 0.01**2 * np.exp(-apart_s / 1800)
    stated_m2 = uncertainty.Uncertainty(weights, weights, is_floating=False).covariance(floating, 3)
    assert stated_m2 == pytest.approx((gain @ errors_m2 @ gain.T)[:3, :3], rel=1e-4)


def test_a_faster_rate_does_not_shrink_the_stated_covariance_as_it_does_the_cofactors():
    spreads = []
    for epochs in (20, 600):
        weights = Weights(problem_of(table_of(epochs, step_s=600 / epochs)))
        estimate = weights.solve().given(fixed(weights))
        stated_m2 = uncertainty.Uncertainty(weights, weights, is_floating=False).covariance(estimate, 3)
        spreads.append((np.trace(estimate.cofactor[:3, :3]), np.trace(stated_m2)))
    cofactor_ratio, stated_ratio = np.divide(*spreads)
    assert cofactor_ratio > 25
    assert 1 < stated_ratio < 1.1


def test_ratios_and_adop_agree_with_trying_all_nearby_integers():
    weights = Weights(problem_of(table_of(40, sats=5, bands="1", seed=3)))
    problem, floating = weights.problem, weights.solve()
    to_reference = np.eye(problem.size)[-4:] - np.eye(problem.size)[-5]
    cycles, cofactor = to_reference @ floating.mean, to_reference @ floating.cofactor @ to_reference.T
    trials = np.round(cycles) + np.stack(np.meshgrid(*[range(-4, 5)] * 4), axis=-1).reshape(-1, 4)
    chi2 = np.sum((trials - cycles) @ np.linalg.inv(cofactor) * (trials - cycles), axis=1)
    best, second = np.argsort(chi2)[:2]
    apart = trials[second] - trials[best]
    w_ratio = (chi2[second] - chi2[best]) / (2 * np.sqrt(apart @ np.linalg.solve(cofactor, apart)))
    expected = (chi2[second] / chi2[best], w_ratio, chi2[best])
    assert ratios(problem, floating, list(range(5))) == pytest.approx(expected, rel=1e-4)
    assert adop_cycles(problem, floating.cofactor) == pytest.approx(np.linalg.det(cofactor) ** (1 / 8), rel=1e-4)


@pytest.mark.parametrize("cycles", [(1, 0), (0, -1), (1, 1), (9, 7), (77, 60)])
def test_unflagged_slips_break_the_arc_even_those_that_one_combination_hides(cycles):
    table = table_of(60, sats=8, pattern=np.eye(32) * 0.25)
    table.phase_m[30:, 4:6] += cycles * table.pairing.wavelength_m[4:6]
    breaks = np.argwhere(np.diff(Arcs(table).numbers, axis=0))
    assert breaks.tolist() == [[29, 4], [29, 5]]


def test_a_storm_is_measured_and_not_taken_for_slips():
    table = table_of(200, sats=8, pattern=np.eye(32) * 0.25, tec_m=0.1)
    table.phase_m[100:, 0] += table.pairing.wavelength_m[0]
    arcs = Arcs(table)
    assert np.argwhere(np.diff(arcs.numbers, axis=0)).tolist() == [[99, 0], [99, 1]]
    assert np.sqrt(arcs.disturbance_m2().mean()) == pytest.approx(0.1, rel=0.1)


def test_an_arc_half_a_cycle_off_is_left_floating_and_does_not_pull_the_position():
    table = table_of(60, sats=8)
    table.phase_m[:, 5] += table.pairing.wavelength_m[5] / 2
    weights = Weights(problem_of(table))
    constraints = fixed(weights)
    assert len(constraints.integers) == weights.problem.integers - 1
    assert not constraints.rows[:, weights.problem.first_ambiguity + 5].any()
    assert weights.solve().given(constraints).mean[:3] == pytest.approx(OFFSET_M, abs=0.002)
