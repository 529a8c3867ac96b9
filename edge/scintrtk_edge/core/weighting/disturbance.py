"""How fast each satellite's ionosphere wanders between the receivers, learnt from the filter's innovations.

With two bands the innovations hold the geometry-free phase; with one they hold what the other satellites cannot
explain. Either way slips are already taken out. They are summed over some seconds, because at high rates the
ionosphere is smooth and one step says little about how far it will go.
"""

from ..arrays import Array, floats, median, np
from .level import Drift

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..positioning.fit import Fit

_MEMORY_S = 30.0
_FORGET_S = 300.0
_LARGEST_GAIN = 0.25
_SURPRISE = 6.0  # a squared normal variable passes this in 1.4 % of cases
_CALM_M2_S_PER_KM = 2e-8
_FIRST_M2_S_PER_KM = 1e-6
_WORST_M2_S_PER_KM = 2e-2


class Disturbance:
    def __init__(self) -> None:
        self._sats: tuple[str, ...] = ()
        self._last_known: dict[str, tuple[float, float]] = {}
        self._walk_m2_s = np.zeros(0)
        self._drift = Drift()

    def walk_m2_s(self, sats: tuple[str, ...], reach_m: float, time_s: float) -> Array:
        """The rate for each satellite. A new one starts above the typical rate of the others."""
        self._reach_km = min(reach_m / 1e3, 5.0) + 1e-3  # further apart, the receivers see unrelated irregularities
        if sats != self._sats:
            usual = 3 * median(self._walk_m2_s.tolist()) if self._sats else _FIRST_M2_S_PER_KM * self._reach_km
            known = self._last_known
            known.update({sat: (time_s, walk) for sat, walk in zip(self._sats, self._walk_m2_s.tolist())})
            recent = {sat: walk for sat, (seen_s, walk) in known.items() if abs(time_s - seen_s) < _FORGET_S}
            self._walk_m2_s = floats([recent.get(sat, usual) for sat in sats])
            self._sats = sats
        calm, worst = _CALM_M2_S_PER_KM * self._reach_km, _WORST_M2_S_PER_KM * self._reach_km
        self._walk_m2_s = np.minimum(np.maximum(self._walk_m2_s, calm), worst)
        return self._walk_m2_s

    def learn(self, fit: "Fit") -> None:
        if fit.tec_score is None or fit.tec_information is None or not fit.step_s:
            return
        drift = self._drift
        drift.add(self._sats, fit.tec_score, fit.tec_information, fit.step_s)
        # One, as if observed, where there is no information: an unseen satellite keeps its rate.
        excess = (drift.score * drift.score + 1.0) / (drift.information + 1.0) - 1.0
        gain = min(fit.step_s / _MEMORY_S, _LARGEST_GAIN)
        urgent = np.maximum(excess - _SURPRISE, 0.0) * min(fit.step_s / Drift.SPAN_S, 0.5)
        self._walk_m2_s = self._walk_m2_s * (excess * gain + urgent + 1.0)
        for sat, variance_m2 in fit.surges:
            self._walk_m2_s[sat] += 0.5 * variance_m2 / max(fit.step_s, 1.0)
