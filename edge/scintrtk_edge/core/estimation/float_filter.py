"""The Kalman filter on double-difference code and phase, with real-valued ambiguities."""

import math

from ..arrays import NAN, Array, column_sums, diagonal, median, np, true_rows
from ..differencing.differences import DoubleDifferences, SingleDifferences
from ..weighting.model import Noise
from . import lasting_code, separation
from .fit import Fit
from .kalman import Innovation
from .prediction import UNKNOWN_POSITION_M2, Predictor
from .screening import Evidence, code_outliers, phase_faults

_AMBIGUITY_M2, _WIDEST_AMBIGUITY_M2 = 10.0**2, 40.0**2
_CODE_EVERY_S = 3.5  # more often adds next to nothing, since its errors last
_MISLED_POSITION_M2 = 5.0**2
_PLAINLY_WORSE = 2.0
_LARGEST_LASTING_CYCLES = 0.33
_STEEPEST_TEC_GRADIENT = 5e-4
_PHASE_ALONE_SATELLITES, _PLENTY_OF_SATELLITES = 5, 10
_NO_NEED_OF_CODE_M2 = 0.1**2


class FloatFilter:
    def __init__(self, static: bool, position_m2: float) -> None:
        self._predictor, self._static = Predictor(static, position_m2), static
        self.states = self._predictor.states
        self._code_differences: DoubleDifferences | None = None
        self._phase_differences: DoubleDifferences | None = None
        self._alarm_scale = {"code": 1.0, "phase": 1.0}
        self._code_biases = lasting_code.CodeBiases()
        self._since_code_s, self._last_position_m2 = 0.0, math.inf

    def update(self, differences: SingleDifferences, noise: Noise, near_m: Array, use_phase: bool) -> Fit | None:
        """`near_m` is a rough position. None if there are too few measurements for one."""
        fit = self._predictor.predict(differences, noise, near_m)
        fit.code_m2, fit.phase_m2 = _variances(noise.code_m2), _variances(noise.phase_m2)
        fit.is_code_only = not use_phase
        code_design, phase_design = fit.layout.designs(differences)
        has_phase = np.isfinite(differences.phase_m)
        unbroken = has_phase & self._unbroken(fit)
        numbers = differences.pairing.sat_numbers
        carrying = len({numbers[row] for row in true_rows(unbroken)}) if use_phase else 0
        self._since_code_s += fit.step_s
        code_can_wait = carrying >= _PLENTY_OF_SATELLITES and self._last_position_m2 < _NO_NEED_OF_CODE_M2
        if not code_can_wait or self._since_code_s >= _CODE_EVERY_S:
            self._update_code(fit, code_design, noise, carrying >= _PHASE_ALONE_SATELLITES or fit.is_bridged)
            if not fit.code_innovation:
                return None
        if use_phase:
            fit.slipped = true_rows(has_phase & ~unbroken)
            self._restart_ambiguities(fit, phase_design, fit.slipped)
            self._update_phase(fit, phase_design, noise, has_phase)
        if not fit.code_innovation and self._position_m2() > 1.0:  # the phase has let it down
            self._update_code(fit, code_design, noise, False)
        self._last_position_m2 = self._position_m2()
        return fit if self._last_position_m2 < 0.3 * UNKNOWN_POSITION_M2 else None

    def forget_ambiguities(self) -> None:
        """The next epoch starts them all anew, and with them the position that they may have misled."""
        self.states.restart_first(self.states.mean[:3].copy(), _MISLED_POSITION_M2)
        for position, key in enumerate(self.states.keys):
            if key[0] == "N":
                self.states.tag[position] = NAN

    def _position_m2(self) -> float:
        covariance = self.states.covariance
        return float(covariance[0, 0] + covariance[1, 1] + covariance[2, 2])

    def _unbroken(self, fit: Fit) -> Array:
        """Where each ambiguity still holds. Its tag is the arc that it was started on."""
        layout, states = fit.layout, self.states
        same_arc = abs(states.tag[layout.ambiguity_start : layout.size] - fit.differences.arcs) < 1e-4
        # No lasting error gets this large: the phase has slipped slowly, or was held at a wrong integer.
        lasting_m = abs(states.mean[layout.multipath_start : layout.ambiguity_start])
        return same_arc & (lasting_m < layout.pairing.wavelength_m * _LARGEST_LASTING_CYCLES)

    def _update_code(self, fit: Fit, design: Array, noise: Noise, phase_carries: bool) -> None:
        differences, states = fit.differences, self.states
        usable = np.isfinite(differences.code_m)
        if not (self._code_differences and self._code_differences.fits(differences.pairing, usable)):
            self._code_differences = DoubleDifferences(differences.pairing, usable, fit.code_m2)
        double = self._code_differences
        if double.count < 3:
            return
        repetition = lasting_code.repetition(self._since_code_s) if phase_carries else 1.0
        fit.code_step_s, self._since_code_s = self._since_code_s, 0.0
        misfit_m = double.of(differences.code_m - np.dot(design, states.mean[: design.shape[1]]))
        design, noise_m2 = double.of(design), noise.code_m2 * repetition
        innovation = Innovation(states, design, misfit_m, double.covariance(noise_m2))
        scale, outliers = self._alarm_scale["code"] / repetition, []
        if innovation.chi2 > 16 * scale:
            outliers = code_outliers(Evidence(innovation, double), scale)
        if outliers:
            for row, variance_m2 in outliers:
                _add_variance(noise_m2, row, variance_m2 * repetition)
            innovation = Innovation(states, design, misfit_m, double.covariance(noise_m2))
        fit.code_innovation, fit.code_repetition = innovation, repetition
        fit.code_used_m2 = _variances(noise_m2)
        fit.code_differences, fit.code_chi2 = double, innovation.chi2 * repetition
        fit.code_freedom = max(double.count - len(outliers) - (0 if self._static and fit.step_s else 3), 0)
        self._follow_scale("code", fit.code_chi2, fit.code_freedom)
        believed_m2 = noise_m2
        # Code that is plainly worse than the model says must not be believed while the model catches up.
        if fit.code_freedom and fit.code_chi2 > _PLAINLY_WORSE * fit.code_freedom:
            believed_m2 = noise_m2 * (fit.code_chi2 / fit.code_freedom)
        if phase_carries and noise.code_bias_m2 is not None:
            keys = differences.pairing.keys
            believed_m2 = self._code_biases.discounted_m2(keys, believed_m2, noise.code_bias_m2, fit.code_step_s)
        if believed_m2 is not noise_m2:
            innovation = Innovation(states, design, misfit_m, double.covariance(believed_m2))
        innovation.apply()

    def _restart_ambiguities(self, fit: Fit, design: Array, rows: list[int]) -> None:
        """Each starts from the predicted range and its group's clock, which no one poor measurement can spoil."""
        if not rows:
            return
        differences, states, start = fit.differences, self.states, fit.layout.ambiguity_start
        for position in (fit.layout.multipath_start + row for row in rows):
            states.restart(position, 0.0, states.spread[position])
        pairing, tags, arcs = differences.pairing, states.tag[start:].tolist(), differences.arcs.tolist()
        misfits_m = (differences.phase_m - np.dot(design, states.mean[: fit.layout.size])).tolist()
        code_m = (differences.code_m - np.dot(differences.geometry, states.mean[:3])).tolist()
        variance_m2 = min(_AMBIGUITY_M2 + 9 * self._position_m2(), _WIDEST_AMBIGUITY_M2)
        clocks_m: dict[int, float] = {}
        for row in rows:
            group = pairing.groups[row]
            if group not in clocks_m:
                mates = [r for r, other in enumerate(pairing.groups) if other == group]
                known_m = [misfits_m[r] for r in mates if r not in rows and tags[r] == arcs[r]]
                for choice_m in (known_m, [code_m[r] for r in mates], code_m):
                    finite_m = [value for value in choice_m if value == value]
                    if finite_m:
                        clocks_m[group] = median(finite_m)
                        break
            wavelength_m = float(pairing.wavelength_m[row])
            cycles = states.mean[start + row] + (misfits_m[row] - clocks_m[group]) / wavelength_m
            states.restart(start + row, cycles, variance_m2 / wavelength_m**2)
            states.tag[start + row] = arcs[row]
            self._code_biases.restart(pairing.keys[row])

    def _update_phase(self, fit: Fit, design: Array, noise: Noise, usable: Array) -> None:
        differences, states, layout = fit.differences, self.states, fit.layout
        if not (self._phase_differences and self._phase_differences.fits(differences.pairing, usable)):
            self._phase_differences = DoubleDifferences(differences.pairing, usable, fit.phase_m2)
        double = self._phase_differences
        if not double.count:
            return
        noise_m2 = double.covariance(noise.phase_m2)
        stale_m2 = separation.staleness_m2(differences, noise)
        if stale_m2 is not None:
            noise_m2 = noise_m2 + double.covariance(stale_m2)
        largest_surge_m = 0.0 if noise.tec_walk_m2_s is None else _STEEPEST_TEC_GRADIENT * differences.reach_m
        double_design = double.of(design)
        for last_look in (False, False, True):
            misfit_m = double.of(differences.phase_m - np.dot(design, states.mean[: layout.size]))
            innovation = Innovation(states, double_design, misfit_m, noise_m2)
            evidence = Evidence(innovation, double)
            evidence.look_along(layout.ionosphere)
            if last_look or not evidence.is_alarming(self._alarm_scale["phase"]):
                break
            faults = phase_faults(evidence, double, layout.ionosphere, largest_surge_m, self._alarm_scale["phase"])
            for start, steps in ((layout.multipath_start, faults.jumps), (layout.tec_start, faults.surges)):
                for offset, variance_m2 in steps:
                    states.covariance[start + offset, start + offset] += variance_m2
            self._restart_ambiguities(fit, design, faults.slipped)
            # Receivers under the same air see the same irregularities, so a slip on one band is no sign of a storm.
            fit.surges += faults.surges + (faults.possible_surges if layout.with_slant else [])
            fit.jumps += faults.jumps
            fit.slipped += faults.slipped
        innovation.apply()
        fit.phase_differences, fit.phase_chi2 = double, innovation.chi2
        fit.phase_freedom = max(double.count - len(fit.slipped) - (0 if self._static else 3), 0)
        fit.evidence = evidence
        if stale_m2 is not None:
            membership = layout.pairing.membership
            squares = np.dot(evidence.score * np.dot(stale_m2, evidence.score), membership)
            fit.staleness_squares = (squares, np.dot(column_sums(evidence.information * stale_m2), membership))
        self._follow_scale("phase", fit.phase_chi2, fit.phase_freedom)

    def _follow_scale(self, kind: str, chi2: float, freedom: float) -> None:
        """Alarms go by the running variance factor, so that weights that are too tight do not reject everything."""
        if freedom:
            scale = self._alarm_scale[kind]
            self._alarm_scale[kind] = max(1.0, scale + 0.05 * (min(chi2 / freedom, 4 * scale) - scale))


def _variances(noise_m2: Array) -> Array:
    return noise_m2 if len(noise_m2.shape) == 1 else diagonal(noise_m2).copy()


def _add_variance(noise_m2: Array, row: int, variance_m2: float) -> None:
    if len(noise_m2.shape) == 1:
        noise_m2[row] += variance_m2
    else:
        noise_m2[row, row] += variance_m2
