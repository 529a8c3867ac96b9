"""ESto (Leandro, Santos and Cove): code weighted by its own auto- and cross-covariance functions."""

from itertools import groupby
from typing import NamedTuple

import numpy as np

from .least_squares import Estimate, Weights, centred_m, residuals_m
from .problem import Block

_MOST_EPOCHS = 120  # of a segment; faster data is thinned
_MOST_LAGS = 8
_PRIOR_SHARE = 0.1
_PRIOR_EPOCHS = 2.0


class _Epoch(NamedTuple):
    """One epoch's double-difference equations.

    `difference` takes all of the segment's rows to this epoch's double differences, and `system` is [A | l].
    """

    difference: np.ndarray
    system: np.ndarray
    unknowns: np.ndarray
    shared_m2: np.ndarray


def esto(weights: Weights, first: Estimate) -> Estimate:
    """Estimates the position from code, weighted by its empirical covariance functions.

    `first` reduces the ranges, so the coordinates for that come from the data and cannot carry the truth in.
    """
    problem = weights.problem
    sums, freedom = np.zeros((problem.size + 1, problem.size + 1)), -3
    for _, blocks in groupby(problem.blocks, key=lambda block: block.segment):
        whitened = _whitened_system(weights, first, list(blocks))
        sums += whitened.T @ whitened
        freedom += len(whitened)
    return Estimate.of_normals(sums[:-1, :-1] + problem.prior, sums[:-1, -1], sums[-1, -1], freedom)


def covariance_functions(series_m: np.ndarray, prior_m2: np.ndarray) -> np.ndarray:
    """The auto- and cross-covariances (lags x rows x rows) of a series (epochs x rows, with NaN in the gaps).

    Entry [k, i, j] is E x_i(t + k) x_j(t).

    All lags of one realisation make a matrix of rank one. Bartlett's taper keeps it positive semidefinite while it
    averages, and a share of the prior keeps it regular.
    """
    counts = np.isfinite(series_m).sum(axis=0)
    own_share = (1 - _PRIOR_SHARE) * (counts - 1) / (counts - 1 + _PRIOR_EPOCHS)
    scaled = np.nan_to_num(series_m - np.nanmean(series_m, axis=0)) * np.sqrt(own_share / np.maximum(counts - 1, 1))
    epochs = len(scaled)
    lags = min(max(round(np.sqrt(epochs)), 1), _MOST_LAGS)
    functions = np.array([(1 - lag / lags) * scaled[lag:].T @ scaled[: epochs - lag] for lag in range(lags)])
    functions[0] += np.diag((1 - own_share) * prior_m2)
    return functions


def _whitened_system(weights: Weights, first: Estimate, blocks: list[Block]) -> np.ndarray:
    """The whitened equations of one segment, L^-1 [A | l].

    The taper makes the covariance banded, and only the band is stored.
    """
    from scipy.linalg import cholesky_banded
    from scipy.linalg.lapack import dtbtrs

    epochs, series_m, prior_m2 = _sampled(weights, first, blocks)
    functions = covariance_functions(series_m, prior_m2)
    starts = np.cumsum([0] + [len(epoch.system) for epoch in epochs])
    height = max(starts[min(number + len(functions), len(epochs))] - start for number, start in enumerate(starts))
    band, system = np.zeros((height, starts[-1])), np.zeros((starts[-1], weights.problem.size + 1))
    for number, epoch in enumerate(epochs):
        start, end = starts[number : number + 2]
        system[start:end, np.append(epoch.unknowns, -1)] = epoch.system
        later = zip(epochs[number:], functions, strict=False)
        strip = np.vstack([other.difference @ function for other, function in later]) @ epoch.difference.T
        strip[: end - start] += epoch.shared_m2
        for column in range(end - start):
            band[: len(strip) - column, start + column] = strip[column:, column]
    involved = system.any(axis=0)
    system[:, involved] = dtbtrs(cholesky_banded(band, lower=True), system[:, involved], uplo="L")[0]
    return system


def _sampled(weights: Weights, first: Estimate, blocks: list[Block]) -> tuple[list[_Epoch], np.ndarray, np.ndarray]:
    """Evenly spaced epochs, the reduced series of their rows, and the rows' mean a priori variances."""
    every = [(block, number) for block in blocks for number in range(len(block.observed_m))]
    chosen = every[:: -(-len(every) // _MOST_EPOCHS)]
    rows = np.unique(np.concatenate([block.rows for block, _ in chosen]))
    series_m, prior_m2 = np.full((2, len(chosen), len(rows)), np.nan)
    epochs: list[_Epoch] = []
    for block, picks in groupby(chosen, key=lambda pick: pick[0]):
        where, sigma_m, shared_m2 = np.searchsorted(rows, block.rows), weights.sigma_m(block), weights.shared_m2(block)
        reduced_m = centred_m(block, residuals_m(block, first), sigma_m)
        references = block.clocks.argmax(axis=0)[block.clocks.argmax(axis=1)]
        identity = np.eye(len(where))
        operator = (identity - identity[references])[references != np.arange(len(where))]
        padded = operator @ np.eye(len(rows))[where]
        for _, number in picks:
            series_m[len(epochs), where], prior_m2[len(epochs), where] = reduced_m[number], sigma_m[number] ** 2
            system = operator @ np.column_stack((block.design[number], block.observed_m[number]))
            epochs.append(_Epoch(padded, system, block.unknowns, operator @ shared_m2[number] @ operator.T))
    return epochs, series_m, np.nanmean(prior_m2, axis=0)
