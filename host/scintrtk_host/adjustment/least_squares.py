"""Least squares with a covariance that is block diagonal by epoch. Nothing here is as large as the whole of it."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .problem import Block, Problem

_MOST_CACHED_NUMBERS = 3_000_000


@dataclass
class Constraints:
    """Fixed integer combinations of the unknowns: rows x unknowns = integers."""

    rows: np.ndarray
    integers: np.ndarray


@dataclass
class Estimate:
    """A least-squares estimate of the unknowns.

    `cofactor` is the covariance that the weights imply, and `chi2` the weighted sum of squared residuals.
    """

    mean: np.ndarray
    cofactor: np.ndarray
    chi2: float
    freedom: int

    @classmethod
    def of_normals(cls, normal: np.ndarray, right: np.ndarray, squares: float, freedom: int) -> "Estimate":
        """Solves the normal equations. `squares` is the weighted sum of the squared observations."""
        from scipy.linalg import cho_factor, cho_solve

        factor = cho_factor(normal, overwrite_a=True)
        mean = cho_solve(factor, right)
        return cls(mean, cho_solve(factor, np.eye(len(right))), max(squares - right @ mean, 0.0), freedom)

    @property
    def variance_factor(self) -> float:
        return self.chi2 / self.freedom if self.freedom > 0 else np.nan

    def given(self, constraints: Constraints | None) -> "Estimate":
        """The estimate conditioned on fixed integers."""
        from scipy.linalg import solve_triangular

        if constraints is None:
            return self
        cross = constraints.rows @ self.cofactor
        factor = np.linalg.cholesky(cross @ constraints.rows.T)
        cross = solve_triangular(factor, cross, lower=True)
        residual = solve_triangular(factor, constraints.rows @ self.mean - constraints.integers, lower=True)
        mean, cofactor = self.mean - residual @ cross, self.cofactor - cross.T @ cross
        return Estimate(mean, cofactor, self.chi2 + residual @ residual, self.freedom + len(residual))


@dataclass
class Pattern:
    """The noise covariance of one segment's rows, in units of their a priori sigmas."""

    rows: np.ndarray
    matrix: np.ndarray
    joins_satellites: bool = False

    def cells(self, block: Block) -> tuple[np.ndarray, ...]:
        """The index of a block's rows and columns in `matrix`."""
        where = np.searchsorted(self.rows, block.rows)
        return np.ix_(where, where)


class Weights:
    """The stochastic model: each epoch's covariance and weight matrix.

    An epoch's covariance is noise, plus for each satellite a dispersive and a non-dispersive error that all its
    measurements share. Eliminating a clock for each group is the same as double differencing with D C D'.

    levels: factors on the model's code and phase variances.
    patterns: by segment; without one the noise is uncorrelated.
    as_chosen: the chosen a priori model as published, with a calm ionosphere, in place of the default model.
    """

    def __init__(
        self,
        problem: Problem,
        levels: tuple[float, float] = (1.0, 1.0),
        patterns: dict[int, Pattern] | None = None,
        as_chosen: bool = False,
    ) -> None:
        self.problem, self.levels, self.patterns = problem, levels, patterns or {}
        self._as_chosen, self._row_levels = as_chosen, np.repeat(levels, problem.signals)
        self._cache: dict[Block, np.ndarray] = {}
        self._cached_numbers = 0

    def sigma_m(self, block: Block) -> np.ndarray:
        """The sigma of each measurement's own noise, epochs x rows."""
        variance_m2 = self.problem.table.chosen_m2 if self._as_chosen else self.problem.table.default_m2
        return np.sqrt(variance_m2[block.epochs, block.rows] * self._row_levels[block.rows])

    def shared_m2(self, block: Block) -> np.ndarray:
        """The covariance of the errors that a satellite's measurements share, epochs x rows x rows."""
        table, columns = self.problem.table, block.rows % self.problem.signals
        sats, sign = table.pairing.sat_of_row[columns], np.where(block.rows == columns, 1.0, -1.0)
        storm_m2 = 0.0 if self._as_chosen else table.disturbance_m2[block.epochs, columns]
        tec_m = np.sqrt(table.tec_m2[block.epochs, columns] + storm_m2) * (sign * table.pairing.dispersion[columns])
        errors_m = np.stack((tec_m, table.slant_m[block.epochs, columns]), axis=-1)
        return (errors_m @ errors_m.swapaxes(1, 2)) * (sats[:, None] == sats)

    def covariance_m2(self, block: Block) -> np.ndarray:
        """The covariance of the single differences, epochs x rows x rows."""
        pattern, sigma_m = self.patterns.get(block.segment), self.sigma_m(block)
        matrix = pattern.matrix[pattern.cells(block)] if pattern else np.eye(len(block.rows))
        return sigma_m[:, :, None] * matrix * sigma_m[:, None, :] + self.shared_m2(block)

    def of(self, block: Block) -> np.ndarray:
        """The weight matrix of each epoch of a block, D' (D C D')^-1 D."""
        weight = self._cache.get(block)
        if weight is None:
            weight = self._inverse(block)
            with_clocks = weight @ block.clocks
            weight -= with_clocks @ np.linalg.inv(block.clocks.T @ with_clocks) @ with_clocks.swapaxes(1, 2)
            if self._cached_numbers < _MOST_CACHED_NUMBERS:
                self._cache[block], self._cached_numbers = weight, self._cached_numbers + weight.size
        return weight

    def _inverse(self, block: Block) -> np.ndarray:
        """Inverts the covariance, satellite by satellite where nothing correlates them."""
        covariance_m2, pattern = self.covariance_m2(block), self.patterns.get(block.segment)
        if pattern and pattern.joins_satellites:
            return np.linalg.inv(covariance_m2)
        for rows in block.satellites:
            cells = (slice(None), rows[:, :, None], rows[:, None, :])
            covariance_m2[cells] = np.linalg.inv(covariance_m2[cells])
        return covariance_m2

    def solve(self) -> Estimate:
        """The float solution, with real-valued ambiguities."""
        problem = self.problem
        normal, right, squares = problem.prior.copy(), np.zeros(problem.size), 0.0
        for block in problem.blocks:
            both = np.concatenate((block.design, block.observed_m[..., None]), axis=2)
            width = both.shape[2]
            sums = both.reshape(-1, width).T @ (self.of(block) @ both).reshape(-1, width)
            normal[np.ix_(block.unknowns, block.unknowns)] += sums[:-1, :-1]
            right[block.unknowns] += sums[:-1, -1]
            squares += sums[-1, -1]
        return Estimate.of_normals(normal, right, squares, problem.freedom)

    def scores(self, estimate: Estimate) -> Iterator["Scores"]:
        """The weighted residuals of each block."""
        return (Scores(self, block, estimate) for block in self.problem.blocks)


class Scores:
    """A block's weighted residuals P v and weights P, in units of the a priori sigmas."""

    def __init__(self, weights: Weights, block: Block, estimate: Estimate) -> None:
        self.block, self._estimate = block, estimate
        self._sigma_m, weight = weights.sigma_m(block), weights.of(block)
        self.residuals = (weight @ residuals_m(block, estimate)[..., None])[..., 0] * self._sigma_m
        self.weights = self._sigma_m[:, :, None] * weight * self._sigma_m[:, None, :]

    def expected_products(self) -> np.ndarray:
        """The sum over the epochs of the diagonal blocks of R = P Qv P, with Qv = C - A (A' C^-1 A)^-1 A'."""
        block = self.block
        weighted = self.weights @ (block.design / self._sigma_m[..., None])
        cofactor = self._estimate.cofactor[np.ix_(block.unknowns, block.unknowns)]
        return self.weights.sum(axis=0) - np.tensordot(weighted @ cofactor, weighted, axes=([0, 2], [0, 2]))


def residuals_m(block: Block, estimate: Estimate) -> np.ndarray:
    """A block's single-difference residuals, with the clocks still in them."""
    return block.observed_m - block.design @ estimate.mean[block.unknowns]


def centred_m(block: Block, values_m: np.ndarray, sigma_m: np.ndarray) -> np.ndarray:
    """The values less the weighted mean of each epoch and group."""
    weight = sigma_m**-2
    return values_m - ((values_m * weight) @ block.clocks / (weight @ block.clocks)) @ block.clocks.T
