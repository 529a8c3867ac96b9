"""The filter's update with double-difference code, whose errors last."""

import math

from ..arrays import Array, add_to_diagonal, dot, np
from ..differencing.differences import DoubleDifferences, SingleDifferences, variances
from ..keyed import KeyedRows
from ..weighting.constants import CODE_TIME_S
from ..weighting.model import Innovations, Noise
from . import constants as c
from .kalman import Innovation
from .prediction import Prediction
from .screening import VarianceFactor, WTests, code_outliers


class CodeUpdate:
    """`used` has the double differences of the last update."""

    def __init__(self, static: bool) -> None:
        self.used: DoubleDifferences | None = None
        self._static, self._variance_factor = static, VarianceFactor()
        self._samples = KeyedRows(1, c.CODE_BIAS_TIME_S)

    def apply(self, predicted: Prediction, noise: Noise, step_s: float, is_carried: bool) -> Innovations | None:
        """`is_carried` says that the states still hold the code of `step_s` ago. None if there is too little code."""
        differences, states, design = predicted.differences, predicted.states, predicted.code_design
        pairing, usable = differences.pairing, np.isfinite(differences.code_m)
        if not (self.used and self.used.fits(pairing, pairing.groups, usable)):
            self.used = DoubleDifferences(pairing, usable, variances(noise.code_m2))
        double = self.used
        if double.count < 3:
            return None
        residual_m = double.of(differences.code_m - dot(design, states.mean[: design.shape[1]]))
        innovation = Innovation(states, double.of(design), residual_m, double.covariance(noise.code_m2))
        rows, chi2 = dot(innovation.whitener, double.matrix), innovation.chi2
        outliers = code_outliers(WTests(innovation.whitened, rows), self._variance_factor.value)
        freedom = double.count - (0 if self._static and step_s else 3)
        if not noise.processes:
            self._variance_factor.follow(chi2, freedom)
        extra_m2 = np.zeros(len(pairing.keys))
        for row, variance_m2 in outliers.steps:
            extra_m2[row] += variance_m2
        repetition = self._repetition(differences, step_s, is_carried) * c.UNSEEN_CODE_ERRORS
        if len(noise.code_m2.shape) == 1:
            noise_m2 = (noise.code_m2 + extra_m2) * repetition
        else:
            noise_m2, root = noise.code_m2.copy(), np.sqrt(repetition)
            add_to_diagonal(noise_m2, extra_m2)
            noise_m2 = (noise_m2 * root).T * root
        innovation.weigh(double.covariance(noise_m2))
        innovation.apply()
        return Innovations(outliers.evidence, rows, chi2, freedom, step_s, bool(outliers.steps))

    def _repetition(self, differences: SingleDifferences, step_s: float, is_carried: bool) -> Array:
        """How many of each signal's epochs are now worth a first one.

        With these factors, n independent samples add up to the variance bias + (1 - bias) / n. A state for each code's
        error would do the same at a greater cost.
        """
        samples, bias = self._samples, c.CODE_BIAS_SHARE
        samples.follow(differences.pairing.keys, differences.time_s)
        before = samples.values[:, 0] * (math.exp(-step_s / c.CODE_BIAS_TIME_S) * is_carried)
        samples.values[:, 0] = after = np.maximum(before + math.tanh(max(step_s, 0.01) / (2 * CODE_TIME_S)), 1.0)
        return (before * bias + (1 - bias)) * (after * bias + (1 - bias)) / ((after - before) * (1 - bias))
