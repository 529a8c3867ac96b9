"""From single differences to a solution: weights, float filter, integers, and the decision to call it fixed."""

from ..arrays import Array, diagonal, index, median, np, submatrix, take, total, true_rows
from ..settings import EngineSettings
from ..weighting import make_model
from .corrections import Corrections
from .differences import SingleDifferences
from .fit import Fit
from .fixing import Fix
from .float_filter import FloatFilter
from .kalman import Innovation, States
from .prediction import UNKNOWN_POSITION_M2
from .resolver import Resolver
from .solution import DGNSS, FIXED, FLOAT, Solution

# Integers that leave the position looser than this (3D) do not make a fix; long baselines are allowed a little more.
MAX_FIXED_SIGMA_M = 0.045
_SIGMA_PER_BASELINE, _LOOSEST_SIGMA_M = 2e-7, 0.07
_STRICTER_TO_BEGIN = 0.75  # wide lanes alone come near the limit, with errors well past it
_EPOCHS_BEFORE_HOLD = 3
_HOLD_EVERY_S = 2.9
_AS_PRECISE = 1.3
_CHANCE_CYCLES = 0.1  # right fixes under trees reach 0.07
_WRONG_FIX_M2 = 0.5**2
# Atmosphere that tilts the whole sky looks like a shift of position and leaves no residual to learn from.
_UNSEEN_ATMOSPHERE = 1.25
_HOLD_CYCLES = 0.002


class Rtk:
    """One baseline."""

    def __init__(self, settings: EngineSettings, position_m2: float = UNKNOWN_POSITION_M2) -> None:
        self.fit: Fit | None = None
        self.fix = Fix()
        self.filter = FloatFilter(settings.mode == "static", position_m2)
        self.model = make_model(settings.weights)
        self._use_phase = settings.mode != "dgnss"
        self._resolver = Resolver()
        self._fixed_epochs, self._held_s, self._fixed_m2 = 0, 0.0, 0.0
        self._has_fixed = False
        self._restarted: list[str] = []

    def update(
        self, differences: SingleDifferences, near_m: Array, time_s: float, corrections: Corrections | None = None
    ) -> Solution | None:
        """The antenna's position. `near_m` is a rough one, and `time_s` the true time of the epoch."""
        self.fit = fit = self.filter.update(differences, self.model.noise(differences), near_m, self._use_phase)
        if fit is None:
            return None
        states = self.filter.states
        fit.take_float(states)
        if corrections:
            states = corrections.applied_to(states, fit)
            fit.take_float(states)
        if fit.phase_differences and fit.phase_differences.count >= 3:
            quality, double = FLOAT, fit.phase_differences
            self._resolve(fit, states)
        elif fit.code_differences:
            quality, double, self.fix, self._fixed_epochs = DGNSS, fit.code_differences, Fix(), 0
        else:
            return None
        if _is_precise(fit, 1.0 if self._has_fixed else _STRICTER_TO_BEGIN):
            quality, self._has_fixed = FIXED, True
        self.model.learn(fit)
        covariance_m2 = fit.position_m2 * (_UNSEEN_ATMOSPHERE if fit.layout.with_slant else 1.0)
        solution = Solution(time_s, quality, differences.position_m + fit.mean[:3], covariance_m2, double.satellites)
        solution.age_s, solution.variance_factor = differences.age_s, fit.variance_factor()
        solution.ratio, solution.w_ratio = self.fix.ratio, self.fix.w_ratio
        solution.adop_cycles, solution.success_rate = self.fix.adop_cycles, self.fix.success_rate
        solution.fixed_ambiguities = self.fix.count if fit.is_fixed else 0
        solution.sight = (take(differences.direction, differences.pairing.first_rows), differences.place.axes)
        solution.describe_used = fit.used_signals
        return solution

    def _resolve(self, fit: Fit, states: States) -> None:
        time_s = fit.differences.time_s
        self._restarted += [fit.layout.pairing.keys[row] for row in fit.slipped]
        if self._rests_on_held_integers(fit):
            fit.is_fixed = fit.is_anchored = True
            return
        is_pinned = self._has_fixed and self._fixed_epochs > 0
        self.fix, self._restarted = self._resolver.resolve(fit, states, self._restarted, not is_pinned), []
        if self.fix.accepted:
            rows = take(states.covariance, self._resolver.positions)[:, : fit.layout.size]
            fit.take_fixed(np.dot(self.fix.whitened_rows, rows), self.fix.whitened_misfit)
            if not is_pinned:  # a first fix that fits badly is no better than its misfit shows
                fit.position_m2 = fit.position_m2 * max(1.0, self.fix.chi2 / self.fix.count)
        self._fixed_m2 = total(diagonal(fit.position_m2))
        fit.is_anchored = fit.is_fixed and self._fixed_m2 < _LOOSEST_SIGMA_M**2
        if not fit.is_anchored:
            self._fixed_epochs, self._held_s = 0, time_s
            return
        self._fixed_epochs += 1
        if self._fixed_epochs < _EPOCHS_BEFORE_HOLD or abs(time_s - self._held_s) < _HOLD_EVERY_S:
            return
        self._held_s = time_s
        if _fits_like_chance(fit):
            self.filter.forget_ambiguities()
            self._fixed_epochs = 0
            fit.is_fixed, fit.position_m2 = False, fit.position_m2 + np.eye(3) * _WRONG_FIX_M2
        else:
            self._hold(fit, states)

    def _rests_on_held_integers(self, fit: Fit) -> bool:
        """Until the next hold a search would add nothing, if the filter alone is as precise as the last fix was."""
        recent = self._fixed_epochs > _EPOCHS_BEFORE_HOLD and abs(fit.differences.time_s - self._held_s) < _HOLD_EVERY_S
        return recent and total(diagonal(fit.position_m2)) < _AS_PRECISE * self._fixed_m2

    def _hold(self, fit: Fit, informed: States) -> None:
        """Tell the filter the surest integers, so that what they say of the position outlives their signals."""
        states, positions = self.filter.states, self._resolver.positions
        own = submatrix(states.covariance, positions)
        adrift = total(diagonal(states.covariance)[:3]) > _AS_PRECISE * self._fixed_m2
        if not adrift and not _loose_rows(self.fix.rows, own):
            return
        sure = self.fix if self.fix.is_sure else self._resolver.surest(fit, informed)
        rows = (list(range(sure.count)) if adrift else _loose_rows(sure.rows, own)) if sure.accepted else []
        if rows:
            design = np.dot(take(sure.rows, index(rows)), take(np.eye(fit.layout.size), positions))
            misfit_cycles = take(sure.integers, index(rows)) - np.dot(design, states.mean[: fit.layout.size])
            # The same slack on each signal; on each combination it would leave the position loose.
            Innovation(states, design, misfit_cycles, np.dot(design, design.T) * _HOLD_CYCLES**2).apply()


def _is_precise(fit: Fit, share_of_limit: float) -> bool:
    limit_m = share_of_limit * min(
        MAX_FIXED_SIGMA_M + _SIGMA_PER_BASELINE * fit.differences.baseline_m, _LOOSEST_SIGMA_M
    )
    return fit.is_fixed and total(diagonal(fit.position_m2)) < limit_m**2


def _fits_like_chance(fit: Fit) -> bool:
    """Held integers pass every test of the search, so wrong ones show only in the residuals of most signals."""
    cycles = (abs(fit.phase_residuals_m()) / fit.layout.pairing.wavelength_m).tolist()
    return median([value for value in cycles if value == value]) > _CHANCE_CYCLES


def _loose_rows(rows: Array, covariance: Array) -> list[int]:
    excess = np.dot(rows, covariance) - rows * (2 * _HOLD_CYCLES**2)
    return true_rows(np.dot(excess * rows, np.ones(covariance.shape[0])) > 0.0)
