"""One epoch's estimate, with what a weighting model may learn from it."""

import math

from ..arrays import NAN, Array, column_sums, diagonal, np, take, total
from ..differencing.differences import DoubleDifferences, SingleDifferences
from ..gnss.view import elevation_from_sine
from ..solution import UsedSignals
from .kalman import Innovation, States
from .layout import Layout
from .screening import Evidence


class Fit:
    """mean, variance: of the states, given the fixed integers if there are any.

    is_anchored: enough integers are fixed to pin the position to centimetres.
    is_bridged: Doppler has carried the position over from the last epoch.
    code_used_m2: the code's variances in the update, with outliers and repetition allowed for.
    evidence: the phase innovations, after slips are taken out.
    tec_parts: the shares of calm gradient, steady slope and irregularities in each satellite's ionospheric variance.
    local_share: of each atmospheric state's variance, the part too small in size for a network to see.
    turbulence_m2: the variance that the troposphere added to each satellite in this step.
    jumps, surges: (row, variance) of steps in one signal, and (satellite, variance) of steps in TEC.
    """

    def __init__(self, differences: SingleDifferences, layout: Layout, step_s: float) -> None:
        self.differences, self.layout, self.step_s = differences, layout, step_s
        self.code_chi2 = self.code_freedom = self.phase_chi2 = self.phase_freedom = 0.0
        self.evidence: Evidence | None = None
        self.jumps: list[tuple[int, float]] = []
        self.surges: list[tuple[int, float]] = []
        self.slipped: list[int] = []
        self.code_differences: DoubleDifferences | None = None
        self.phase_differences: DoubleDifferences | None = None
        self.code_m2 = self.code_used_m2 = self.phase_m2 = self.mean = self.variance = np.zeros(0)
        self.staleness_squares: tuple[Array, Array] | None = None
        self.tec_parts: list[Array] = []
        self.turbulence_m2: Array | None = None
        self.local_share = np.zeros(layout.multipath_start)
        self.code_innovation: Innovation | None = None
        self.code_repetition, self.code_step_s = 1.0, 0.0
        self.is_code_only = self.is_bridged = self.is_fixed = self.is_anchored = False

    def take_float(self, states: States) -> None:
        size = self.layout.size
        self.mean, self.spread = states.mean[:size], states.spread[:size].copy()
        self.variance = diagonal(states.covariance)[:size].copy()
        self.position_m2 = states.covariance[:3, :3].copy()

    def take_fixed(self, whitened_cross: Array, whitened_misfit: Array) -> None:
        """Condition on integers, given their whitened covariance with the states and their whitened misfit."""
        self.mean = self.mean - np.dot(whitened_misfit, whitened_cross)
        self.variance = self.variance - column_sums(whitened_cross * whitened_cross)
        self.position_m2 = self.position_m2 - np.dot(whitened_cross[:, :3].T, whitened_cross[:, :3])
        self.is_fixed = True

    def position_sigma_m(self) -> float:
        """In 3D."""
        return math.sqrt(max(total(diagonal(self.position_m2)), 0.0))

    def code_evidence(self) -> Evidence:
        assert self.code_innovation and self.code_differences
        return Evidence(self.code_innovation, self.code_differences)

    def variance_factor(self) -> float:
        freedom = self.code_freedom + self.phase_freedom
        return (self.code_chi2 + self.phase_chi2) / freedom if freedom > 0.5 else NAN

    def multipath_squares(self) -> tuple[Array, Array]:
        return self._squares(self.layout.multipath_start, self.layout.ambiguity_start)

    def tec_squares(self) -> tuple[Array, Array]:
        return self._squares(self.layout.tec_start, self.layout.slant_start)

    def _squares(self, start: int, end: int) -> tuple[Array, Array]:
        """Observed and expected squares of some estimates, in units of their stationary variance."""
        spread, mean = self.spread[start:end], self.mean[start:end]
        return mean * mean / spread, np.maximum(1.0 - self.variance[start:end] / spread, 0.0)

    def phase_residuals_m(self) -> Array:
        """With the estimated multipath in them, as a model without that state would show them."""
        start, end = self.layout.multipath_start, self.layout.ambiguity_start
        if not self.phase_differences:
            return np.full(end - start, NAN)
        fitted_m = np.dot(self.layout.designs(self.differences)[1], self.mean) - self.mean[start:end]
        return self.phase_differences.centred(
            self.differences.phase_m - fitted_m, self.phase_m2 + self.spread[start:end]
        )

    def used_signals(self) -> UsedSignals:
        differences, layout = self.differences, self.layout
        code_design = layout.designs(differences)[0]
        start, end = layout.multipath_start, layout.ambiguity_start
        code_m = np.full(end - start, NAN)
        code = DoubleDifferences(layout.pairing, np.isfinite(differences.code_m), self.code_m2)
        if code.count:
            code_m = code.centred(
                differences.code_m - np.dot(code_design, self.mean[: layout.slant_start]), self.code_m2
            )
        tec_m2 = (
            take(self.spread[layout.tec_start : layout.slant_start], layout.pairing.sat_of_row)
            * layout.pairing.dispersion**2
        )
        phase_m2 = self.phase_m2 + self.spread[start:end]
        return UsedSignals(
            layout.pairing.signals,
            elevation_from_sine(differences.rover.sin_elevation),
            differences.rover.reported_cn0_dbhz,
            np.sqrt(phase_m2 + tec_m2),
            self.phase_residuals_m(),
            code_m,
        )
