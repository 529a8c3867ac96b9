"""The arithmetic of weighing hypotheses, against what brute force gives."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import multivariate_normal, multivariate_t

from scintrtk_edge.core.ambiguities.constants import SCALE_FREEDOM
from scintrtk_edge.core.ambiguities.holding import Holds, Integers, holding
from scintrtk_edge.core.ambiguities.posterior import Yardstick, hypothesis_probabilities, mixture_positions
from scintrtk_edge.core.ambiguities.search import Hypothesis, search
from scintrtk_edge.core.differencing.pairing import Pairing
from scintrtk_edge.core.estimation.kalman import Innovation, PriorChange, States
from scintrtk_edge.core.estimation.layout import Layout
from scintrtk_edge.core.weighting.levels import Levels
from scintrtk_edge.core.weighting.model import Evidence

SEEDS = st.integers(0, 10_000)
YARDSTICK = Yardstick(np.array([0.0, 0.0, 1.0]), 1.3, 0.0)


def hypothesis(random, probability, sigma_cycles):
    factor = np.tril(random.normal(0, 0.1, (6, 6)), -1) + np.diag([sigma_cycles] * 3 + [0.01] * 3)
    return Hypothesis(probability, random.uniform(-0.3, 0.3, 6), factor)


@given(SEEDS)
def test_the_search_weighs_hypotheses_as_a_sum_over_all_integers_does(seed):
    random = np.random.default_rng(seed)
    hypotheses = [hypothesis(random, 0.7, 0.12), hypothesis(random, 0.3, 0.2)]
    grid = np.array(list(product(range(-3, 4), repeat=3)))
    densities = [multivariate_t(h.mean[:3], (h.factor @ h.factor.T)[:3, :3], SCALE_FREEDOM) for h in hypotheses]
    exact = np.array([h.probability * d.pdf(grid).sum() for h, d in zip(hypotheses, densities, strict=True)])
    ends, likelihood = search(hypotheses, 3)
    assert likelihood == pytest.approx(exact.sum(), rel=0.01)
    assert hypothesis_probabilities(ends, 2) == pytest.approx(exact / exact.sum(), abs=0.01)


def one_ambiguity(mean_cycles, shift_m, rivals=0.0):
    """A cycle of it moves the position by `shift_m`."""
    factor = np.diag([0.1, 0.003, 0.003, 0.003])
    factor[1, 0] = 0.1 * shift_m
    hypotheses = [Hypothesis(1.0, np.array([mean_cycles, 0.0, 0.0, 0.0]), factor)]
    return mixture_positions(hypotheses, search(hypotheses, 1, rivals)[0], YARDSTICK)


def test_two_equal_candidates_far_apart_give_no_fix_and_a_covariance_that_spans_them():
    near, everywhere = one_ambiguity(0.5, 1.0)
    assert near.probability == pytest.approx(0.5, abs=0.01)
    assert abs(near.offset_m[0]) == pytest.approx(0.5) and everywhere.offset_m[0] == pytest.approx(0, abs=1e-6)
    assert everywhere.covariance_m2[0, 0] >= 0.25


def test_a_doubtful_integer_that_hardly_moves_the_position_does_not_cost_the_fix():
    assert one_ambiguity(0.5, 0.01)[0].probability > 0.999


def test_a_rival_explanation_takes_its_share_of_the_probability():
    assert one_ambiguity(0.0, 10.0)[0].probability > 0.999
    assert one_ambiguity(0.0, 10.0, rivals=4.0)[0].probability == pytest.approx(0.5, abs=0.02)


def updated(prior, design, measured):
    states = States(list("abcd"), np.zeros(4), np.diag(prior), prior, np.zeros(4))
    Innovation(states, design, measured, np.eye(len(measured))).apply()
    return states


@given(SEEDS)
def test_changing_a_prior_afterwards_equals_having_started_with_it(seed):
    random = np.random.default_rng(seed)
    design, measured, old = random.normal(size=(5, 4)), random.normal(size=5), np.ones(4)
    new, positions = np.array([1, 1, *random.uniform(0.1, 10, 2)]), np.array([2, 3])
    states, expected = updated(old, design, measured), updated(new, design, measured)
    change = PriorChange(states, positions, states.covariance[positions])
    logs = [multivariate_normal(cov=design * prior @ design.T + np.eye(5)).logpdf(measured) for prior in (old, new)]
    assert change.to(new[2:])[0] - change.to(old[2:])[0] == pytest.approx(logs[1] - logs[0], abs=0.01)
    states = states.with_priors(positions, new[2:])
    np.testing.assert_allclose(states.mean, expected.mean, atol=0.005)
    np.testing.assert_allclose(states.covariance, expected.covariance, atol=0.005)


def learnt(levels, sigmas, start_s, end_s):
    random, keys, ones = np.random.default_rng(start_s), tuple("abcdefghij"), np.ones(10)
    for time_s in range(start_s, end_s, 4):
        used = levels.follow(keys, ones[:, None], time_s)
        levels.learn(Evidence(random.normal(0, sigmas) / used, 1 / used), ones, used, 4.0, 1.0)
    return levels.follow(keys, ones[:, None], end_s)


def test_one_bad_signal_raises_its_own_level_and_not_the_others():
    bad, *others = learnt(Levels(60.0), np.array([10.0] + [1.0] * 9), 0, 120)
    assert 30 < bad < 300 and max(others) < 3


def test_levels_follow_the_sky_into_a_storm_and_out_of_it():
    levels = Levels(60.0)
    learnt(levels, np.ones(10), 0, 600)
    assert np.median(learnt(levels, np.full(10, 10.0), 600, 620)) > 20
    assert np.median(learnt(levels, np.ones(10), 620, 1000)) < 3


@pytest.mark.parametrize(("held", "shown"), [(2, 0), (4, 0), (5, 5), (8, 8)])
def test_a_few_held_satellites_show_nothing_of_the_errors_sizes(held, shown):
    layout = Layout(Pairing(tuple(f"G0{n}:1C/1C" for n in range(1, 9)), [1575.42e6] * 8))
    states = States(
        layout.keys, np.zeros(layout.size), np.eye(layout.size), np.ones(layout.size), np.zeros(layout.size)
    )
    design = np.diff(np.eye(layout.size)[layout.ambiguity_start :][:held], axis=0)
    holds = Holds(layout, holding(states, Integers(design, np.zeros(held - 1))))
    assert np.count_nonzero(holds.partners) == held and holds.satellites.sum() == shown
