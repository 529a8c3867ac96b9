"""From single differences to a solution: weights, float filter, integers, and the decision to call it fixed."""

from ..ambiguities.fixing import Fix
from ..ambiguities.holding import Holder, fits_like_chance
from ..ambiguities.resolver import Resolver
from ..arrays import Array, np, take
from ..differencing.differences import SingleDifferences
from ..network.corrections import Corrections
from ..settings import EngineSettings
from ..solution import DGNSS, FIXED, FLOAT, Solution
from ..weighting import make_model
from .fit import Fit
from .float_filter import FloatFilter
from .kalman import States
from .prediction import UNKNOWN_POSITION_M2

# Integers that leave the position looser than this (3D) do not make a fix; long baselines are allowed a little more.
MAX_FIXED_SIGMA_M = 0.045
_SIGMA_PER_BASELINE, _LOOSEST_FIX_M = 2e-7, 0.06
_STRICTER_TO_BEGIN = 0.75  # wide lanes alone come near the limit, with errors well past it
_LOOSEST_ANCHOR_M = 0.07
_WRONG_FIX_M2 = 0.5**2
# Atmosphere that tilts the whole sky looks like a shift of position and leaves no residual to learn from.
_UNSEEN_ATMOSPHERE = 1.25


class Rtk:
    """One baseline."""

    def __init__(self, settings: EngineSettings, position_m2: float = UNKNOWN_POSITION_M2) -> None:
        self.fit: Fit | None = None
        self.fix = Fix()
        self.filter = FloatFilter(settings.mode == "static", position_m2)
        self.model = make_model(settings.weights)
        self._use_phase = settings.mode != "dgnss"
        self._resolver, self._holder = Resolver(), Holder()
        self._has_fixed = False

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
        limit_m = min(MAX_FIXED_SIGMA_M + _SIGMA_PER_BASELINE * differences.baseline_m, _LOOSEST_FIX_M)
        limit_m *= 1.0 if self._has_fixed else _STRICTER_TO_BEGIN
        self._resolver.note_slips(fit)
        if fit.phase_differences and fit.phase_differences.count >= 3:
            quality, double = FLOAT, fit.phase_differences
            self._resolve(fit, states, limit_m)
        elif fit.code_differences:
            quality, double, self.fix, self._holder = DGNSS, fit.code_differences, Fix(), Holder(time_s)
        else:
            return None
        if fit.is_fixed and fit.position_sigma_m() < limit_m:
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

    def _resolve(self, fit: Fit, states: States, limit_m: float) -> None:
        if self._holder.suffices(fit):
            fit.is_fixed = fit.is_anchored = True
            return
        is_pinned = self._has_fixed and self._holder.epochs > 0
        self.fix = fix = self._resolver.resolve(fit, states, is_pinned, limit_m)
        if fix.accepted:
            rows = take(states.covariance, fix.positions)[:, : fit.layout.size]
            fit.take_fixed(np.dot(fix.whitened_rows, rows), fix.whitened_misfit)
            if not is_pinned:  # a first fix that fits badly is no better than its misfit shows
                fit.position_m2 = fit.position_m2 * max(1.0, fix.chi2 / fix.count)
        fit.is_anchored = fit.is_fixed and fit.position_sigma_m() < _LOOSEST_ANCHOR_M
        if not fit.is_anchored:
            self._holder = Holder(fit.differences.time_s)
        elif self._holder.count(fit):
            self._hold_or_give_up(fit, states)

    def _hold_or_give_up(self, fit: Fit, informed: States) -> None:
        """`informed` may also know what a network knows, which the filter's own states must not learn."""
        if fits_like_chance(fit):
            self.filter.forget_ambiguities()
            self._holder = Holder(fit.differences.time_s)
            fit.is_fixed, fit.position_m2 = False, fit.position_m2 + np.eye(3) * _WRONG_FIX_M2
        elif self._holder.has_news(self.fix, self.filter.states):
            self._holder.hold(self._resolver.surest(fit, informed, self.fix), self.filter.states, fit.layout.size)
