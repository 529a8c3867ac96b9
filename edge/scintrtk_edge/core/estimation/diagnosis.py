"""What a solution tells its user about the measurements: residuals, weights, and what limits the fix."""

from ..arrays import NAN, Array, index, median, np, take, true_rows
from ..differencing.differences import DoubleDifferences, variances
from ..gnss.view import elevation_from_sine
from ..solution import FEW_SATELLITES, IONOSPHERE, REFLECTIONS, UsedSignals
from .float_filter import FloatSolution

# With errors of these sizes, or so few satellites, one epoch no longer gives a fix.
_HARMFUL_TEC_M, _HARMFUL_MULTIPATH_M, _FEW_SATELLITES = 0.03, 0.008, 7


def variance_factor(floating: FloatSolution) -> float:
    parts = [part for part in (floating.code, floating.phase) if part]
    freedom = sum([part.freedom for part in parts])
    return sum([part.chi2 for part in parts]) / freedom if freedom else NAN


class Diagnosis:
    """Keeps all that is needed of one epoch but its covariance, since a solution may be asked much later."""

    def __init__(self, floating: FloatSolution, mean: Array) -> None:
        self._differences, self._layout, self._mean = floating.differences, floating.layout, mean
        self._phase_m2, self._code_m2 = variances(floating.noise.phase_m2), variances(floating.noise.code_m2)
        self._processes, self._has_phase = floating.processes, floating.phase is not None

    def used_signals(self) -> UsedSignals:
        differences, layout, mean, pairing = self._differences, self._layout, self._mean, self._layout.pairing
        code_design, phase_design = layout.designs(differences)
        sats, unknown_m = len(pairing.sats), np.full(len(pairing.keys), NAN)
        local_m2 = self._phase_m2 + self._processes.variance_m2[2 * sats :]
        # The multipath stays in the residuals, as a model without that state would show them.
        phase_m = differences.phase_m - np.dot(phase_design, mean)
        phase_m = phase_m + mean[layout.multipath_start : layout.ambiguity_start]
        code_m = differences.code_m - np.dot(code_design, mean[: layout.range_start])
        columns = (
            elevation_from_sine(differences.sin_elevation),
            differences.rover.reported_cn0_dbhz,
            np.sqrt(self._phase_m2 + self._processes.lasting_m2(pairing) + self._processes.tec_m2(pairing)),
            self._centred(phase_m, local_m2) if self._has_phase else unknown_m,
            self._centred(code_m, self._code_m2),
        )
        present = true_rows(np.isfinite(differences.code_m) | np.isfinite(differences.phase_m))
        signals, rows = tuple([pairing.signals[row] for row in present]), index(present)
        elevation_rad, cn0_dbhz, sigma_m, phase_m, code_m = (take(values, rows) for values in columns)
        limit = self._limit(take(local_m2, rows), len({name[:3] for name in signals}))
        return UsedSignals(signals, elevation_rad, cn0_dbhz, sigma_m, phase_m, code_m, limit)

    def _centred(self, residual_m: Array, variance_m2: Array) -> Array:
        double = DoubleDifferences(self._layout.pairing, np.isfinite(residual_m), variance_m2)
        return double.centred(residual_m, variance_m2) if double.count else residual_m * NAN

    def _limit(self, local_m2: Array, tracked: int) -> str:
        sats = len(self._layout.pairing.sats)
        tec_m2 = sorted(self._processes.variance_m2[:sats].tolist())[2 * sats // 3]
        causes = [
            (tec_m2 / _HARMFUL_TEC_M**2, IONOSPHERE),
            (median(local_m2.tolist()) / _HARMFUL_MULTIPATH_M**2, REFLECTIONS),
            ((_FEW_SATELLITES / tracked) ** 4, FEW_SATELLITES),
        ]
        return max(causes)[1]
