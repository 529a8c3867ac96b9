"""The filter's states between epochs: which exist, and how each drifts."""

import math

from ..arrays import Array, index, np, put, take, true_rows
from ..differencing.differences import SingleDifferences
from ..recent import Recent
from ..weighting.model import Noise
from . import separation
from .fit import Fit
from .kalman import Innovation, States
from .layout import CHANNEL_BIAS, COMMON_KEYS, TEC_BOTH, ZENITH, ZENITH_BOTH, Layout

UNKNOWN_POSITION_M2 = 50.0**2
_CHANNEL_BIAS_M2 = 0.02**2  # between makes of receiver it reaches 3 cm a channel
_SETTLING_EPOCHS, _SETTLING_S = 10, 40.0
_WORST_ROUGH_ERROR_M = 150.0
_SAME_AIR_M = 300.0
_KEEP_UNSEEN_S = 20.0


class Predictor:
    """The position states are offsets from `origin_m`, the place from which the rover's ranges were predicted.

    A moving rover has no dynamics: its position starts anew each epoch, so there is nothing to tune.
    """

    def __init__(self, static: bool, position_m2: float) -> None:
        self.states = States()
        self.origin_m = self._near_m = np.zeros(3)
        self._static, self._position_m2 = static, position_m2
        self._layout: Layout | None = None
        self._layouts = Recent()
        self._time_s, self._running_s, self._epochs = math.nan, 0.0, 0
        self._unseen_since_s: dict[str, float] = {}

    def predict(self, differences: SingleDifferences, noise: Noise, near_m: Array) -> Fit:
        """Bring the states to this epoch, which may also lie before the last. `near_m` is a rough position."""
        states, fresh = self.states, []
        step_s = abs(differences.time_s - self._time_s) if self._epochs else 0.0
        if self._layout is None or self._layout.pairing is not differences.pairing:
            key = (differences.pairing, differences.reach_m > _SAME_AIR_M)
            self._layout = self._layouts.get(key) or self._layouts.put(key, Layout(*key))
            assert self._layout
            fresh = states.arrange(self._layout.keys + self._unseen(self._layout, differences.time_s))
        fit = Fit(differences, self._layout, step_s)
        self._describe_processes(fit, noise)
        states.predict(step_s)
        for position in fresh:
            states.covariance[position, position] = states.spread[position] + 1e-12
            if position < fit.layout.ambiguity_start:
                states.tag[position] = states.spread[position]
        if self._epochs < _SETTLING_EPOCHS or self._running_s < _SETTLING_S:
            self._tighten_first_guesses(fit.layout.ambiguity_start)
        if self._static and self._epochs:
            states.mean[:3] = states.mean[:3] + (self.origin_m - differences.position_m)
        elif differences.travel and differences.travel.since_s == self._time_s:
            states.mean[:3] = states.mean[:3] + (self.origin_m - differences.position_m + differences.travel.shift_m)
            states.covariance[:3, :3] = states.covariance[:3, :3] + differences.travel.covariance_m2
            fit.is_bridged = True
        else:
            states.restart_first(self._corrected(near_m) - differences.position_m, self._position_m2)
        self.origin_m, self._near_m, self._time_s = differences.position_m, near_m, differences.time_s
        self._epochs += 1
        self._running_s += step_s
        return fit

    def _corrected(self, near_m: Array) -> Array:
        """Less its last error. Weak as this guess is, a steady bias in it would add up over thousands of epochs."""
        error_m = self._near_m - self.origin_m - self.states.mean[:3]
        return near_m - error_m if np.dot(error_m, error_m) < _WORST_ROUGH_ERROR_M**2 else near_m

    def _describe_processes(self, fit: Fit, noise: Noise) -> None:
        differences, layout, spread, rate = fit.differences, fit.layout, self.states.spread, self.states.rate_per_s
        tec, slant, multipath = layout.tec_start, layout.slant_start, layout.multipath_start
        spread[ZENITH], spread[ZENITH_BOTH] = separation.zenith_m2(differences, noise), separation.ZENITH_BOTH_M2
        spread[TEC_BOTH] = separation.TEC_BOTH_M2
        rate[ZENITH:CHANNEL_BIAS] = 1 / separation.ZENITH_TIME_S
        spread[CHANNEL_BIAS:tec] = _CHANNEL_BIAS_M2
        fit.tec_parts, spread[tec:slant], rate[tec:slant] = separation.ionosphere(differences, noise)
        if fit.tec_parts:
            fit.local_share[tec:slant] = fit.tec_parts[2]
        if layout.with_slant:
            walk_m2_s, spread[slant:multipath], rate[slant:multipath] = separation.slant_errors(differences, noise)
            fit.turbulence_m2 = walk_m2_s * fit.step_s
            fit.local_share[slant:] = walk_m2_s * (separation.EDDY_TIME_S / 2) / spread[slant:multipath]
        spread[multipath : layout.ambiguity_start] = 1e-10 if noise.multipath_m2 is None else noise.multipath_m2
        rate[multipath : layout.ambiguity_start] = noise.multipath_rate_per_s

    def _tighten_first_guesses(self, end: int) -> None:
        """A model starts cautious. Once it knows better, swap the states' first variances (their tags) for that."""
        states = self.states
        rows = true_rows(states.spread[ZENITH:end] < states.tag[ZENITH:end] * 0.5)
        if rows:
            positions = index([ZENITH + row for row in rows])
            spread, guess = take(states.spread, positions), take(states.tag, positions)
            news = np.diag(1.0 / (1.0 / spread - 1.0 / guess))
            Innovation(states, take(np.eye(end), positions), -take(states.mean, positions), news).apply()
            put(states.tag, positions, spread)

    def _unseen(self, layout: Layout, time_s: float) -> list[str]:
        """The states of signals that are missing now but may be back with their phase unbroken."""
        earlier = self._unseen_since_s
        missing = set(self.states.keys[len(COMMON_KEYS) :]) - set(layout.keys)
        since_s = {key: earlier.get(key, time_s) for key in missing}
        self._unseen_since_s = {key: t for key, t in since_s.items() if abs(time_s - t) < _KEEP_UNSEEN_S}
        return sorted(self._unseen_since_s)
