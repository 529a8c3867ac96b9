"""The filter's update with double-difference code, whose errors last."""

import math

from ..arrays import Array, add_to_diagonal, dot, floats, np, whitening
from ..differencing.differences import DoubleDifferences, SingleDifferences, variances
from ..keyed import KeyedRows
from ..weighting.constants import CODE_TIME_S, MEMORY_S
from ..weighting.model import Innovations, Noise
from . import constants as c
from .kalman import Innovation
from .prediction import Prediction
from .screening import VarianceFactor, WTests, code_outliers

_BEST_FROM_CODE_M2 = 1.0**2


class CodeUpdate:
    """`used` has the double differences of the last update."""

    def __init__(self, static: bool) -> None:
        self.used: DoubleDifferences | None = None
        self._static, self._variance_factor = static, VarianceFactor()
        self._samples = KeyedRows(2, c.CODE_BIAS_TIME_S)  # their number, and the least recent variance

    def apply(self, predicted: Prediction, noise: Noise, step_s: float, is_carried: bool) -> Innovations | None:
        """`is_carried` says that the states still hold the code of `step_s` ago. None if there is too little code."""
        differences, states, design = predicted.differences, predicted.states, predicted.code_design
        pairing, usable = differences.pairing, np.isfinite(differences.code_m)
        if not (self.used and self.used.fits(pairing, pairing.groups, usable)):
            self.used = DoubleDifferences(pairing, usable, variances(noise.code_m2))
        double = self.used
        if double.count < 3:
            return None
        residual_m = _residuals_m(predicted, double)
        innovation = Innovation(states, double.of(design), residual_m, double.covariance(noise.code_m2))
        rows, chi2 = dot(innovation.whitener, double.matrix), innovation.chi2
        outliers = code_outliers(WTests(innovation.whitened, rows), self._variance_factor.value)
        freedom = double.count - (0 if self._static and step_s else 3)
        if not noise.processes:
            self._variance_factor.follow(chi2, freedom)
        extra_m2 = np.zeros(len(pairing.keys))
        for row, variance_m2 in outliers.steps:
            extra_m2[row] += variance_m2
        if len(noise.code_m2.shape) == 1:
            noise_m2 = noise.code_m2 + extra_m2
        else:
            noise_m2 = noise.code_m2.copy()
            add_to_diagonal(noise_m2, extra_m2)
        self._noise_m2 = noise_m2 = noise_m2 * c.UNSEEN_CODE_ERRORS
        repetition = self._repetition(differences, variances(noise.code_m2), step_s, is_carried)
        root = np.sqrt(repetition)
        innovation.weigh(double.covariance((noise_m2 * root).T * root))
        innovation.apply()
        return Innovations(outliers.evidence, rows, chi2, freedom, step_s, bool(outliers.steps))

    def contradicts(self, updated: Prediction) -> bool:
        """Whether the code that was just applied would by itself put the rover somewhere else altogether.

        A position that is better than code can give rests on the phase as well, and takes more to overturn.
        """
        assert self.used
        double, design = self.used, self.used.of(updated.code_design)
        innovation = Innovation(
            updated.states, design, _residuals_m(updated, double), double.covariance(self._noise_m2)
        )
        directions = dot(innovation.whitener, design[:, :3])
        shift = dot(whitening(dot(directions.T, directions) + np.eye(3) * 1e-9), dot(innovation.whitened, directions))
        return (
            float(dot(shift, shift)) * min(updated.states.position_m2() / _BEST_FROM_CODE_M2, 1.0) > c.OUTLIER_SIGMAS**2
        )

    def _repetition(self, differences: SingleDifferences, code_m2: Array, step_s: float, is_carried: bool) -> Array:
        """How many of each signal's epochs are now worth a first one.

        With these factors, n independent samples add up to the variance bias + (1 - bias) / n. A state for each code's
        error would do the same at a greater cost. Once a code gets better, its earlier samples count for less.
        """
        self._samples.follow(differences.pairing.keys, differences.time_s)
        samples, least_m2, bias = self._samples.values[:, 0], self._samples.values[:, 1], c.CODE_BIAS_SHARE
        before = samples / np.maximum(least_m2 / code_m2, 1.0) * (math.exp(-step_s / c.CODE_BIAS_TIME_S) * is_carried)
        after = np.maximum(before + math.tanh(max(step_s, 0.01) / (2 * CODE_TIME_S)), 1.0)
        least_m2 = np.minimum(least_m2 * math.exp(min(step_s / MEMORY_S, 9.0)) + code_m2 * (samples < 0.5), code_m2)
        self._samples.values = floats([after, least_m2]).T
        return (before * bias + (1 - bias)) * (after * bias + (1 - bias)) / ((after - before) * (1 - bias))


def _residuals_m(predicted: Prediction, double: DoubleDifferences) -> Array:
    design = predicted.code_design
    return double.of(predicted.differences.code_m - dot(design, predicted.states.mean[: design.shape[1]]))
