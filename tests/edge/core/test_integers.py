"""The integer search against brute force, and the lattice that it searches."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scintrtk_edge.core.ambiguities.lattice import Lattice
from scintrtk_host.adjustment.search import search

SEEDS = st.integers(0, 2**32 - 1)
KEYS = [f"{group}{number}" for group in "ABC" for number in range(5)]


def searched(estimate, covariance):
    factor = np.linalg.cholesky(covariance)
    return search(estimate.copy(), factor, np.linalg.inv(factor))


def chi2(vectors, estimate, covariance):
    misfits = np.atleast_2d(vectors) - estimate
    return np.einsum("ij,ji->i", misfits, np.linalg.solve(covariance, misfits.T))


def two_nearest(estimate, covariance):
    """Every vector in the box round an ellipsoid that is known to hold two."""
    pair = np.round(estimate) + np.outer([0, 1], np.eye(len(estimate))[0])
    reach = np.sqrt(np.diag(covariance) * chi2(pair, estimate, covariance).max()) + 1e-9
    axes = [np.arange(np.ceil(low), high) for low, high in zip(estimate - reach, estimate + reach, strict=True)]
    vectors = np.stack(np.meshgrid(*axes), -1).reshape(-1, len(estimate))
    squares = chi2(vectors, estimate, covariance)
    nearest = np.argsort(squares)[:2]
    return vectors[nearest], squares[nearest]


def gnss_covariance(random, size, position_cycles):
    """Three poorly known coordinates on top of precise phase."""
    geometry = random.normal(0, position_cycles, (size, 3))
    return geometry @ geometry.T + np.diag(random.uniform(0.01, 0.04, size) ** 2)


@given(SEEDS, st.integers(1, 5), st.sampled_from([0.2, 0.5, 2.0]))
def test_search_finds_the_two_nearest_vectors(seed, size, sigma):
    random = np.random.default_rng(seed)
    root = random.normal(0, sigma, (size, size))
    covariance, estimate = root @ root.T + np.eye(size) * 0.4 * sigma**2, random.uniform(-1e3, 1e3, size)
    found, (vectors, squares) = searched(estimate, covariance), two_nearest(estimate, covariance)
    assert found.proven
    np.testing.assert_array_equal([found.best, found.second], vectors)
    assert [found.best_chi2, found.second_chi2] == pytest.approx(squares, rel=1e-6, abs=1e-6)


@given(SEEDS, st.integers(8, 15))
def test_decorrelated_search_finds_the_true_integers_where_rounding_fails(seed, size):
    random, lattice = np.random.default_rng(seed), Lattice()
    covariance, truth = gnss_covariance(random, size, 0.7), random.integers(-50, 50, size)
    estimate = random.multivariate_normal(truth, covariance)
    lattice.follow(KEYS[:size], ["one group"] * size, [])
    combined, _ = lattice.reduce(covariance)
    found = searched(lattice.basis @ estimate, combined)
    true_chi2 = chi2(lattice.basis @ truth, lattice.basis @ estimate, combined)[0]
    assert found.best_chi2 <= true_chi2 + 1e-6
    if found.second_chi2 > true_chi2 + 1e-6:
        np.testing.assert_array_equal(found.best, lattice.basis @ truth)


def test_a_hopeless_search_ends_and_says_so():
    random = np.random.default_rng(0)
    found = searched(random.uniform(0, 1, 60), gnss_covariance(random, 60, 5.0))
    assert not found.proven
    assert found.best_chi2 <= found.second_chi2


def assert_spans_all_double_differences(lattice, keys):
    """Without one reference column for each group, such a basis is a square integer matrix of determinant 1."""
    groups = sorted({key[0] for key in keys})
    assert len(lattice) == len(keys) - len(groups)
    if not len(lattice):
        return
    basis, members = lattice.basis, np.array([[key[0] == group for group in groups] for key in keys])
    assert lattice.keys == keys
    np.testing.assert_array_equal(basis, np.round(basis))
    np.testing.assert_array_equal(basis @ members, 0)
    assert abs(np.linalg.det(np.delete(basis, members.argmax(axis=0), axis=1))) == pytest.approx(1)


@given(SEEDS, st.lists(st.tuples(st.sets(st.sampled_from(KEYS)), st.sets(st.sampled_from(KEYS), max_size=3))))
def test_lattice_stays_a_basis_as_ambiguities_come_go_and_restart(seed, changes):
    random, lattice = np.random.default_rng(seed), Lattice()
    for missing, restarted in changes:
        keys = [key for key in KEYS if key not in missing]
        lattice.follow(keys, [key[0] for key in keys], sorted(restarted))
        assert_spans_all_double_differences(lattice, keys)
        if len(lattice):
            covariance = gnss_covariance(random, len(keys), 3.0)
            combined, factor = lattice.reduce(covariance)
            assert_spans_all_double_differences(lattice, keys)
            np.testing.assert_allclose(combined, lattice.basis @ covariance @ lattice.basis.T, atol=1e-8)
            np.testing.assert_allclose(factor @ factor.T, combined, atol=1e-8)


def test_reduction_makes_every_conditional_sigma_small_and_keeps_their_product():
    lattice, covariance = Lattice(), gnss_covariance(np.random.default_rng(1), len(KEYS), 3.0)
    lattice.follow(KEYS, [key[0] for key in KEYS], [])
    before = np.diag(np.linalg.cholesky(lattice.basis @ covariance @ lattice.basis.T))
    after = np.diag(lattice.reduce(covariance)[1])
    assert before.max() > 2 and after.max() < 0.25
    assert np.prod(after) == pytest.approx(np.prod(before))
    assert all(later > 0.7 * earlier for earlier, later in itertools.pairwise(after))
