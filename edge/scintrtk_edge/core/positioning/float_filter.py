"""The Kalman filter on double-difference code and phase, with real-valued ambiguities."""

import math

from ..arrays import NAN, Array, column_sums, diagonal, index, median, np, put, take, total, true_rows
from ..weighting.model import Noise
from . import separation
from .differences import DoubleDifferences, SingleDifferences
from .fit import Fit
from .kalman import Innovation, States
from .layout import CHANNEL_BIAS, COMMON_KEYS, ZENITH, ZENITH_BOTH, Layout
from .screening import Evidence, code_outliers, phase_faults

UNKNOWN_POSITION_M2 = 50.0**2
_AMBIGUITY_M2 = 10.0**2
_CHANNEL_BIAS_M2 = 0.02**2  # between makes of receiver it reaches 3 cm a channel
_CODE_MULTIPATH_TIME_S = 15.0
_CODE_MULTIPATH_SHARE = 0.7
_LARGEST_LASTING_CYCLES = 0.33
_SETTLING_EPOCHS, _SETTLING_S = 10, 40.0
_SAME_AIR_M = 300.0
_PLAINLY_WORSE = 2.0
_KEEP_UNSEEN_S = 20.0
_STEEPEST_TEC_GRADIENT = 5e-4
_PHASE_ALONE_SATELLITES = 5


class FloatFilter:
    """The position states are offsets from `origin_m`, the place from which the rover's ranges were predicted."""

    def __init__(self, static: bool, position_m2: float = UNKNOWN_POSITION_M2) -> None:
        self.states = States()
        self.origin_m = np.zeros(3)
        self._static, self._position_m2 = static, position_m2
        self._layout: Layout | None = None
        self._time_s, self._running_s, self._epochs = math.nan, 0.0, 0
        self._unseen_since_s: dict[str, float] = {}
        self._code_differences: DoubleDifferences | None = None
        self._phase_differences: DoubleDifferences | None = None
        self._alarm_scale = {"code": 1.0, "phase": 1.0}

    def update(self, differences: SingleDifferences, noise: Noise, near_m: Array, use_phase: bool) -> Fit | None:
        """`near_m` is a rough position. None if there are too few measurements for one."""
        step_s = abs(differences.time_s - self._time_s) if self._layout else 0.0
        fit = self._predict(differences, noise, near_m, step_s)
        layout = fit.layout
        fit.code_m2, fit.phase_m2 = _variances(noise.code_m2), _variances(noise.phase_m2)
        code_design, phase_design = layout.designs(differences)
        has_phase = np.isfinite(differences.phase_m)
        broken = has_phase & ~(abs(self.states.tag[layout.ambiguity_start : layout.size] - differences.arcs) < 1e-4)
        # No lasting error gets this large: the phase has slipped slowly, or was held at a wrong integer.
        lasting_m = abs(self.states.mean[layout.multipath_start : layout.ambiguity_start])
        broken = broken | (has_phase & (lasting_m > layout.pairing.wavelength_m * _LARGEST_LASTING_CYCLES))
        continuing = true_rows(has_phase & ~broken) if use_phase else []
        # Code errors last. While phase carries the estimate forward they must not be counted anew each epoch.
        carried = len({layout.pairing.sat_numbers[row] for row in continuing}) >= _PHASE_ALONE_SATELLITES
        self._update_code(fit, code_design, noise, _repetition(step_s) if carried else 1.0)
        if use_phase and fit.code_differences:
            fit.slipped = true_rows(broken)
            self._restart_ambiguities(fit, phase_design, fit.slipped)
            self._update_phase(fit, phase_design, noise, has_phase)
        if not fit.code_differences or not total(diagonal(self.states.covariance)[:3]) < 0.3 * UNKNOWN_POSITION_M2:
            return None
        return fit

    def forget_ambiguities(self) -> None:
        """The next epoch starts them all anew."""
        assert self._layout
        for position, key in enumerate(self.states.keys):
            if key[0] == "N":
                self.states.tag[position] = NAN

    def _predict(self, differences: SingleDifferences, noise: Noise, near_m: Array, step_s: float) -> Fit:
        states, first, fresh = self.states, self._layout is None, []
        if self._layout is None or self._layout.pairing is not differences.pairing:
            self._layout = Layout(differences.pairing, differences.reach_m > _SAME_AIR_M)
            fresh = states.arrange(self._layout.keys + self._unseen(self._layout, differences.time_s))
        layout, spread, rate = self._layout, states.spread, states.rate_per_s
        tec, slant, multipath, ambiguity = (
            layout.tec_start,
            layout.slant_start,
            layout.multipath_start,
            layout.ambiguity_start,
        )
        spread[ZENITH], spread[ZENITH_BOTH] = separation.zenith_m2(differences, noise), separation.ZENITH_BOTH_M2
        rate[ZENITH:CHANNEL_BIAS] = 1 / separation.ZENITH_TIME_S
        spread[CHANNEL_BIAS:tec] = _CHANNEL_BIAS_M2
        fit = Fit(differences, layout, step_s)
        fit.tec_parts, spread[tec:slant], rate[tec:slant] = separation.ionosphere(differences, noise)
        if layout.with_slant:
            walk_m2_s, spread[slant:multipath], rate[slant:multipath] = separation.slant_errors(differences, noise)
            fit.turbulence_m2 = walk_m2_s * step_s
            fit.local_share[slant:] = walk_m2_s * (separation.EDDY_TIME_S / 2) / spread[slant:multipath]
        if fit.tec_parts:
            fit.local_share[tec:slant] = fit.tec_parts[2]
        spread[multipath:ambiguity] = 1e-10 if noise.multipath_m2 is None else noise.multipath_m2
        rate[multipath:ambiguity] = noise.multipath_rate_per_s
        states.predict(step_s)
        for position in fresh:
            states.covariance[position, position] = spread[position] + 1e-12
            if position < ambiguity:
                states.tag[position] = spread[position]
        self._epochs += 1
        self._running_s += step_s
        if self._epochs < _SETTLING_EPOCHS or self._running_s < _SETTLING_S:
            self._tighten_first_guesses(ambiguity)
        states.mean[:3] = states.mean[:3] + (self.origin_m - differences.position_m)
        self.origin_m, self._time_s = differences.position_m, differences.time_s
        if first or not self._static:
            for axis, offset_m in enumerate((near_m - self.origin_m).tolist()):
                states.restart(axis, offset_m, self._position_m2)
        return fit

    def _tighten_first_guesses(self, end: int) -> None:
        """A model starts cautious. Once it knows better, swap the states' first variances (their tags) for that."""
        states, start = self.states, ZENITH
        spread, guess = states.spread[start:end], states.tag[start:end]
        rows = true_rows(spread < guess * 0.5)
        if rows:
            spread, guess, positions = (
                take(spread, index(rows)),
                take(guess, index(rows)),
                index([start + r for r in rows]),
            )
            design = take(np.eye(end), positions)
            Innovation(
                states, design, -take(states.mean, positions), np.diag(1.0 / (1.0 / spread - 1.0 / guess))
            ).apply()
            put(states.tag, positions, spread)

    def _unseen(self, layout: Layout, time_s: float) -> list[str]:
        """The states of signals that are missing now but may be back with their phase unbroken."""
        present = set(layout.keys)
        since_s = {
            k: self._unseen_since_s.get(k, time_s) for k in self.states.keys[len(COMMON_KEYS) :] if k not in present
        }
        self._unseen_since_s = {key: t for key, t in since_s.items() if abs(time_s - t) < _KEEP_UNSEEN_S}
        return sorted(self._unseen_since_s)

    def _update_code(self, fit: Fit, design: Array, noise: Noise, repetition: float) -> None:
        differences, states = fit.differences, self.states
        usable = np.isfinite(differences.code_m)
        if not (self._code_differences and self._code_differences.fits(differences.pairing, usable)):
            self._code_differences = DoubleDifferences(differences.pairing, usable, fit.code_m2)
        double = self._code_differences
        if double.count < 3:
            return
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
        fit.code_differences, fit.code_chi2 = double, innovation.chi2 * repetition
        fit.code_freedom = max(double.count - len(outliers) - (0 if self._static and fit.step_s else 3), 0)
        self._follow_scale("code", fit.code_chi2, fit.code_freedom)
        # Code that is plainly worse than the model says must not be believed while the model catches up.
        if fit.code_freedom and fit.code_chi2 > _PLAINLY_WORSE * fit.code_freedom:
            noise_m2 = noise_m2 * (fit.code_chi2 / fit.code_freedom)
            innovation = Innovation(states, design, misfit_m, double.covariance(noise_m2))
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
        variance_m2 = _AMBIGUITY_M2 + 9 * total(diagonal(states.covariance)[:3])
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
            fit.surges += faults.surges + faults.possible_surges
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


def _repetition(step_s: float) -> float:
    """How many epochs of code are worth one independent epoch."""
    kept = math.exp(-max(step_s, 0.01) / _CODE_MULTIPATH_TIME_S)
    return 1 + _CODE_MULTIPATH_SHARE * 2 * kept / (1 - kept)


def _variances(noise_m2: Array) -> Array:
    return noise_m2 if len(noise_m2.shape) == 1 else diagonal(noise_m2).copy()


def _add_variance(noise_m2: Array, row: int, variance_m2: float) -> None:
    if len(noise_m2.shape) == 1:
        noise_m2[row] += variance_m2
    else:
        noise_m2[row, row] += variance_m2
