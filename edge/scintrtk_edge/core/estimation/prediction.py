"""The filter's states between epochs: which exist, and how each drifts."""

import math

from ..arrays import Array, index, np, take, true_rows
from ..differencing.differences import SingleDifferences
from ..recent import Recent
from ..weighting import atmosphere
from ..weighting.model import Processes
from . import constants as c
from .kalman import States
from .layout import CHANNEL_BIAS, COMMON_KEYS, TEC_BOTH, ZENITH, ZENITH_BOTH, Layout
from .motion import Displacement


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


class Predictor:
    """The position states are offsets from the place from which the rover's ranges were predicted.

    A moving rover has no dynamics: its position starts anew each epoch, so there is nothing to tune.
    """

    def __init__(self, static: bool, position_m2: float) -> None:
        self._static, self._position_m2 = static, position_m2
        self._origin_m = self._near_m = np.zeros(3)
        self._layout: Layout | None = None
        self._layouts = Recent()
        self._time_s = math.nan
        self._seen_s: dict[str, float] = {}

    def predict(
        self,
        last: States,
        differences: SingleDifferences,
        processes: Processes,
        near_m: Array,
        moved: Displacement | None,
    ) -> Prediction:
        """The states at this epoch, which may also lie before the last. `near_m` is a rough position."""
        is_first, pairing = self._layout is None, differences.pairing
        step_s = 0.0 if is_first else abs(differences.time_s - self._time_s)
        if self._layout is None or self._layout.pairing is not pairing:
            layout = self._layouts.get(pairing) or self._layouts.put(pairing, Layout(pairing))
            states, fresh = last.arranged(layout.keys + self._unseen(last, layout, differences.time_s))
        else:
            layout, states, fresh = self._layout, last.copy(), []
        _describe(states, layout, differences, processes)
        for position in fresh:
            states.loosen(position, float(states.stationary[position]) + 1e-12)
        _follow_sizes(states, layout)
        drift, start = np.zeros(len(states.keys)), layout.ambiguity_start
        drift[:3] = c.STATIC_WALK_M2_S * step_s
        drift[start : layout.size] = _slips_per_s(layout, processes) * step_s
        states.predict(step_s, drift)
        states.covariance[start : layout.size, start : layout.size] += layout.same_group * (
            c.GROUP_WALK_CYCLES2_S * step_s
        )
        is_bridged = not self._static and moved is not None and moved.since_s == self._time_s
        is_carried = is_bridged or (self._static and not is_first)
        if is_carried:
            states.mean[:3] = states.mean[:3] + (self._origin_m - differences.position_m)
        else:
            for axis, offset_m in enumerate((self._corrected(near_m, states) - differences.position_m).tolist()):
                states.restart(axis, offset_m, self._position_m2)
        if moved and is_bridged:
            states.mean[:3] = states.mean[:3] + moved.shift_m
            states.covariance[:3, :3] = states.covariance[:3, :3] + moved.covariance_m2
        self._layout, self._time_s = layout, differences.time_s
        self._origin_m, self._near_m = differences.position_m, near_m
        return Prediction(differences, processes, layout, states, step_s, is_carried)

    def _corrected(self, near_m: Array, states: States) -> Array:
        """Less its last error. Weak as this guess is, a steady bias in it would add up over thousands of epochs."""
        error_m = self._near_m - self._origin_m - states.mean[:3]
        return near_m - error_m if np.dot(error_m, error_m) < (3 * c.UNKNOWN_POSITION_M) ** 2 else near_m

    def _unseen(self, last: States, layout: Layout, time_s: float) -> list[str]:
        """The states of signals that are missing now but may be back with their phase unbroken."""
        missing = set(last.keys[len(COMMON_KEYS) :]) - set(layout.keys)
        seen_s = {key: self._seen_s.get(key, self._time_s) for key in missing}
        self._seen_s = {key: t for key, t in seen_s.items() if abs(time_s - t) < c.KEEP_UNSEEN_S}
        return sorted(self._seen_s)


def _describe(states: States, layout: Layout, differences: SingleDifferences, processes: Processes) -> None:
    variance, rate, start, end = states.stationary, states.rate_per_s, layout.tec_start, layout.ambiguity_start
    variance[ZENITH], variance[ZENITH_BOTH] = atmosphere.zenith_m2(differences), c.ZENITH_BOTH_M**2
    variance[TEC_BOTH], variance[CHANNEL_BIAS:start] = c.TEC_BOTH_M**2, c.CHANNEL_BIAS_M**2
    rate[ZENITH:CHANNEL_BIAS] = 1 / c.WEATHER_TIME_S
    variance[start:end], rate[start:end] = processes.variance_m2, processes.walk_m2_s / (processes.variance_m2 * 2.0)


def _follow_sizes(states: States, layout: Layout) -> None:
    """An error that proves twice as large as was assumed may have been so all along, and an ionosphere calmer.

    Multipath that has shrunk is left to fade, since a signal that is clean now need not have been.
    """
    start, sats = layout.tec_start, len(layout.pairing.sats)
    ratio = states.stationary[start : layout.ambiguity_start] / states.prior[start : layout.ambiguity_start]
    ratio[:sats] = np.maximum(ratio[:sats], 1.0 / ratio[:sats])
    rows = true_rows(ratio > 2.0)
    if rows:
        positions = index([start + row for row in rows])
        states.change_priors(positions, take(states.stationary, positions))


def _slips_per_s(layout: Layout, processes: Processes) -> Array:
    """How often each signal's phase error grows so large that it goes on to the next cycle (Rice's formula)."""
    first, variance_m2 = layout.multipath_start - layout.tec_start, processes.lasting_m2(layout.pairing)
    exponent = layout.pairing.wavelength_m**2 / variance_m2 * (-(c.CROSSING_CYCLES**2) / 2)
    return np.exp(np.maximum(exponent, -50.0)) * (processes.walk_m2_s[first:] / variance_m2)
