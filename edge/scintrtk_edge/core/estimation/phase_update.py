"""The filter's update with double-difference phase, and the start of each ambiguity."""

from ..arrays import Array, dot, known, median, np, true_rows
from ..differencing.differences import DoubleDifferences, variances
from ..differencing.pairing import Pairing
from ..weighting import atmosphere
from ..weighting.model import Innovations, Noise
from . import constants as c
from .kalman import Innovation
from .prediction import Prediction
from .screening import VarianceFactor, WTests, phase_outliers
from .steady import SteadyGain


def unbroken(predicted: Prediction) -> Array:
    """Where each signal has phase, and its ambiguity still holds. That state's tag is the arc that it began on."""
    differences, layout, states = predicted.differences, predicted.layout, predicted.states
    same_arc = abs(states.tag[layout.ambiguity_start :] - differences.arcs) < 1e-4
    # No reflection gets this large: the phase has slipped slowly, or was held at a wrong integer.
    error_m = layout.lasting_m(states.mean)
    return (
        np.isfinite(differences.phase_m) & same_arc & (abs(error_m) < layout.pairing.wavelength_m * c.CROSSING_CYCLES)
    )


class PhaseUpdate:
    """`used` has the double differences of the last update, and `steady` its gain if nothing was new or stood out.

    They cross the systems that share a carrier. Each system's bias goes into all of its ambiguities alike, so only
    their differences within a group are integers; but once that bias is known, every satellite counts for the position.
    """

    def __init__(self, static: bool) -> None:
        self.used: DoubleDifferences | None = None
        self.steady: SteadyGain | None = None
        self._static, self._variance_factor = static, VarianceFactor()

    def apply(self, predicted: Prediction, noise: Noise, is_unbroken: Array) -> tuple[Innovations | None, list[int]]:
        """Also gives the signals whose ambiguities were started anew."""
        differences, layout, states = predicted.differences, predicted.layout, predicted.states
        pairing, usable = layout.pairing, np.isfinite(differences.phase_m)
        restarted, self.steady = true_rows(usable & ~is_unbroken), None
        _restart_ambiguities(predicted, restarted)
        if not (self.used and self.used.fits(pairing, differences.clocks, usable)):
            self.used = DoubleDifferences(pairing, usable, variances(noise.phase_m2), differences.clocks)
        double = self.used
        if not double.count:
            return None, restarted
        noise_m2, design = double.covariance(noise.phase_m2), double.of(predicted.phase_design)
        age_m2 = atmosphere.base_age_m2(differences, predicted.processes.walk_m2_s)
        if age_m2 is not None:
            noise_m2 = noise_m2 + double.covariance(age_m2)
        innovation = _innovation(predicted, double, design, noise_m2)
        directions = dot(innovation.whitener, design[:, layout.tec_start : layout.ambiguity_start])
        usual_m2 = predicted.processes.walk_m2_s * max(predicted.step_s, 1.0)
        tests = WTests(innovation.whitened, directions)
        outliers = phase_outliers(tests, pairing, usual_m2, differences.baseline_m, self._variance_factor.value)
        slipped = [row for row in outliers.slipped if usable[row]]
        # When this many slip at once, the rest agree only because those that disagreed were taken out.
        if slipped and _jumped_satellites(pairing, outliers.steps, slipped) >= max(4, 0.4 * double.satellites):
            slipped = true_rows(usable)
        has_outliers = bool(slipped or outliers.steps)
        if has_outliers:
            for process, variance_m2 in outliers.steps:
                states.loosen(layout.tec_start + process, variance_m2)
            _restart_ambiguities(predicted, slipped)
            innovation = _innovation(predicted, double, design, noise_m2)
        innovation.apply()
        restarted = sorted(set(restarted + slipped))
        freedom = max(double.count - len(restarted) - (0 if self._static else 3), 0)
        if not noise.processes:
            self._variance_factor.follow(innovation.chi2, freedom)
        rows = directions[:, layout.multipath_start - layout.tec_start :]
        innovations = Innovations(outliers.evidence, rows, innovation.chi2, freedom, predicted.step_s, has_outliers)
        if not (restarted or has_outliers) and predicted.is_carried == self._static:
            self.steady = SteadyGain(predicted, noise, double, innovation, directions, innovations)
        return innovations, restarted


def _innovation(predicted: Prediction, double: DoubleDifferences, design: Array, noise_m2: Array) -> Innovation:
    cross = double.of(predicted.layout.phase_times(predicted.states.covariance))
    return Innovation(predicted.states, design, double.of(predicted.phase_residuals_m()), noise_m2, cross)


def _jumped_satellites(pairing: Pairing, steps: list[tuple[int, float]], slipped: list[int]) -> int:
    """How many have slipped, or have made a step of an eighth of a cycle that is not the ionosphere's."""
    sats, numbers = len(pairing.sats), pairing.sat_numbers
    large = [process - sats for process, variance_m2 in steps if process >= sats and variance_m2 > 0.025**2]
    return len({row if row < sats else numbers[row - sats] for row in large} | {numbers[row] for row in slipped})


def _restart_ambiguities(predicted: Prediction, rows: list[int]) -> None:
    """Each starts from the predicted range and its receiver clock, which no one poor measurement can spoil."""
    if not rows:
        return
    differences, layout, states = predicted.differences, predicted.layout, predicted.states
    multipath_m2 = predicted.processes.variance_m2[layout.multipath_start - layout.tec_start :]
    for row in rows:
        states.restart(layout.multipath_start + row, 0.0, multipath_m2[row])
    residuals_m, clocks, new = predicted.phase_residuals_m().tolist(), differences.clocks, set(rows)
    code_m = (differences.code_m - dot(differences.geometry, states.mean[:3])).tolist()
    variance_m2 = min(c.NEW_AMBIGUITY_M**2 + 9 * states.position_m2(), c.UNKNOWN_POSITION_M**2)
    clocks_m: dict[int, float] = {}
    for row in rows:
        if clocks[row] not in clocks_m:
            mates = [other for other, clock in enumerate(clocks) if clock == clocks[row]]
            running_m = known([residuals_m[r] for r in mates if r not in new])
            clocks_m[clocks[row]] = median(running_m or known([code_m[r] for r in mates]) or known(code_m) or [0.0])
        position, wavelength_m = layout.ambiguity_start + row, float(layout.pairing.wavelength_m[row])
        cycles = states.mean[position] + (residuals_m[row] - clocks_m[clocks[row]]) / wavelength_m
        states.restart(position, cycles, variance_m2 / wavelength_m**2)
        states.tag[position] = differences.arcs[row]
