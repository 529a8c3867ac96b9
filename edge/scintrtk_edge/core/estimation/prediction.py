"""The filter's states between epochs: which exist, and how each drifts."""

import math

from ..arrays import Array, any_true, dot, floats, index, joined, np, take, true_rows
from ..differencing.differences import SingleDifferences
from ..weighting import atmosphere
from ..weighting.constants import BLOCK_S
from ..weighting.model import Processes
from . import constants as c
from .kalman import States, Transition
from .layout import Layout
from .motion import Displacement

_COMMON_RATES_PER_S = floats([0.0] * 3 + [1 / c.WEATHER_TIME_S] * 3 + [0.0] * 2)


class Prediction:
    """The states, which the updates then work on, with all that those need to know of the epoch.

    is_carried: the position follows from the last epoch's, because the rover is still or Doppler has bridged it.
    """

    def __init__(
        self,
        differences: SingleDifferences,
        processes: Processes,
        layout: Layout,
        states: States,
        step_s: float,
        is_carried: bool,
    ) -> None:
        self.differences, self.processes, self.layout, self.states = differences, processes, layout, states
        self.step_s, self.is_carried = step_s, is_carried
        self.code_design, self.phase_design = layout.designs(differences)

    def phase_residuals_m(self) -> Array:
        """Against the mean as it stands now."""
        return self.differences.phase_m - dot(self.phase_design, self.states.mean)


class Predictor:
    """The position states are offsets from the place from which the rover's ranges were predicted.

    A moving rover has no dynamics: its position starts anew each epoch, so there is nothing to tune.
    """

    def __init__(self, static: bool, position_m2: float) -> None:
        self._static, self._position_m2 = static, position_m2
        self._origin_m = self._near_m = np.zeros(3)
        self._layout: Layout | None = None
        self._time_s = math.nan
        self._drift: _Drift | None = None

    def predict(
        self,
        states: States,
        differences: SingleDifferences,
        processes: Processes,
        near_m: Array,
        moved: Displacement | None,
    ) -> Prediction:
        """The states at this epoch, which may also lie before the last. `near_m` is a rough position."""
        layout, drift, is_first = self._layout, self._drift, self._layout is None
        step_s = self.step_s(differences)
        is_bridged = not self._static and moved is not None and moved.since_s == self._time_s
        is_carried = is_bridged or (self._static and not is_first)
        if layout is None or layout.pairing is not differences.pairing:
            layout = Layout(differences.pairing)
        if drift is None or drift.processes is not processes:
            drift = _Drift(layout, differences, processes)
        if layout is not self._layout:
            states = states.arranged(layout.keys, drift.stationary)
        if drift is not self._drift:
            states = _with_new_sizes(states, layout, drift)
        transition = drift.transition(step_s, None if is_carried else self._position_m2)
        last_m, states = self._origin_m + states.mean[:3], transition.after(states)
        states.covariance[layout.ambiguity_start :, layout.ambiguity_start :] += layout.same_group * (
            c.GROUP_WALK_CYCLES2_S * step_s
        )
        if moved and is_bridged:
            last_m = last_m + moved.shift_m
            states.covariance[:3, :3] = states.covariance[:3, :3] + moved.covariance_m2
        states.mean[:3] = (last_m if is_carried else self._corrected(near_m, last_m)) - differences.position_m
        self._layout, self._drift, self._kept = layout, drift, transition.kept
        self.advance(differences, near_m)
        return Prediction(differences, processes, layout, states, step_s, is_carried)

    def predict_mean(self, states: States, differences: SingleDifferences) -> Prediction:
        """One more step like the last, with the covariance as it is. It counts only once `advance` is called."""
        assert self._layout and self._drift
        mean = states.mean * self._kept
        mean[:3] = states.mean[:3] + (self._origin_m - differences.position_m)
        states = States(states.keys, mean, states.covariance, states.prior, states.tag)
        return Prediction(
            differences, self._drift.processes, self._layout, states, self.step_s(differences), self._static
        )

    def advance(self, differences: SingleDifferences, near_m: Array) -> None:
        self._time_s, self._origin_m, self._near_m = differences.time_s, differences.position_m, near_m

    def step_s(self, differences: SingleDifferences) -> float:
        """Since the last epoch; rounded, so that equal steps are equal."""
        return round(abs(differences.time_s - self._time_s), 4) if self._layout else 0.0

    def _corrected(self, near_m: Array, last_m: Array) -> Array:
        """Less its last error. Weak as this guess is, a steady bias in it would add up over thousands of epochs."""
        error_m = self._near_m - last_m
        return near_m - error_m if dot(error_m, error_m) < (3 * c.UNKNOWN_POSITION_M) ** 2 else near_m


class _Drift:
    """Each state as a first-order Gauss-Markov process with the variance `stationary`, or as a random walk."""

    def __init__(self, layout: Layout, differences: SingleDifferences, processes: Processes) -> None:
        common = [0.0] * 3 + [atmosphere.zenith_m2(differences), c.ZENITH_BOTH_M**2, c.TEC_BOTH_M**2]
        none = np.zeros(len(layout.pairing.keys))
        self.processes = processes
        self.stationary = joined(floats(common + [c.CHANNEL_BIAS_M**2] * 2), processes.variance_m2, none)
        self.rate_per_s = joined(_COMMON_RATES_PER_S, processes.walk_m2_s / (processes.variance_m2 * 2.0), none)
        self._walk_per_s = joined(np.zeros(layout.ambiguity_start), _slips_per_s(layout, processes))
        self._walk_per_s[:3] = c.STATIC_WALK_M2_S
        self._step: tuple[object, ...] = ()

    def transition(self, step_s: float, position_m2: float | None) -> Transition:
        """With `position_m2`, the position starts anew with that variance."""
        if self._step != (step_s, position_m2):
            kept = np.exp(self.rate_per_s * -step_s)
            added = self.stationary * (1.0 - kept * kept) + self._walk_per_s * step_s
            if position_m2 is not None:
                kept[:3], added[:3] = 0.0, position_m2
            self._step, self._transition = (step_s, position_m2), Transition(kept, added)
        return self._transition


def _with_new_sizes(states: States, layout: Layout, drift: _Drift) -> States:
    """An error that proves twice as large as was assumed may have been so all along, and an ionosphere calmer.

    Multipath that has shrunk is left to fade, since a signal that is clean now need not have been. An error that is
    gone within a block has no past, and grows at once.
    """
    start, end, sats = layout.tec_start, layout.ambiguity_start, len(layout.pairing.sats)
    ratio, lasts = drift.stationary[start:end] / states.prior[start:end], drift.rate_per_s[start:end] < 1 / BLOCK_S
    ratio[:sats] = np.maximum(ratio[:sats], 1.0 / ratio[:sats])
    positions = index([start + row for row in true_rows((ratio > 2.0) & lasts)])
    if len(positions):
        states = states.with_priors(positions, take(drift.stationary, positions))
    if any_true(~lasts):
        states = states.loosened(np.maximum(drift.stationary - states.prior, 0.0) * (drift.rate_per_s >= 1 / BLOCK_S))
    return states


def _slips_per_s(layout: Layout, processes: Processes) -> Array:
    """How often each signal's phase error grows so large that it goes on to the next cycle (Rice's formula)."""
    first, variance_m2 = layout.multipath_start - layout.tec_start, processes.lasting_m2(layout.pairing)
    exponent = layout.pairing.wavelength_m**2 / variance_m2 * (-(c.CROSSING_CYCLES**2) / 2)
    return np.exp(np.maximum(exponent, -50.0)) * (processes.walk_m2_s[first:] / variance_m2)
