"""How fast the errors of each satellite, or each signal, wander between the receivers.

The rates are learnt from the filter's innovations, from which slips are already taken out. With two bands a
satellite's innovation holds its geometry-free phase; with one, what the other satellites cannot explain.
"""

from ..arrays import Array, any_true, floats, median, np, total
from .level import Drift

_MEMORY_S = 30.0
_FORGET_S = 300.0
_LARGEST_GAIN = 0.25
_FASTEST_CALMING = 0.03
_SURPRISE = 7.0  # a squared normal variable passes this in 0.8 % of cases
_YOUNG_SAMPLES, _YOUNG_SAMPLE_S = 4.0, 1.5
_SHARE_OF_MEDIAN = 0.05
_DOUBTFUL_SATELLITES = 6.0
_CALM_M2_S_PER_KM = 2e-8
_STORM_M2_S_PER_KM = 2e-4
_WORST_M2_S_PER_KM = 2e-2
_LEAST_SHARE = 0.05
_WORST_SIGNAL_M2_S = 0.1**2


class _Walks:
    """A random-walk rate for each key, which outlives short absences."""

    calming_s = 300.0  # with no evidence either way a rate sinks, since surprises only ever raise it

    def __init__(self) -> None:
        self.keys: tuple[str, ...] = ()
        self.m2_s = self._samples = np.zeros(0)
        self.drift = Drift()
        self._last_known: dict[str, tuple[float, float, float]] = {}

    def _follow(self, keys: tuple[str, ...], first_m2_s: float, time_s: float) -> None:
        known = self._last_known
        for key, walk_m2_s, samples in zip(self.keys, self.m2_s.tolist(), self._samples.tolist()):
            known[key] = (time_s, walk_m2_s, samples)
        new = (time_s, first_m2_s, 0.0)
        entries = [known[key] if key in known and abs(time_s - known[key][0]) < _FORGET_S else new for key in keys]
        self.m2_s, self._samples = floats([e[1] for e in entries]), floats([e[2] for e in entries])
        self.keys = keys

    def _learn(self, score: Array, information: Array, step_s: float) -> Array:
        """Returns observed over expected squares: 1 where there is no information, so that the rate is kept."""
        drift = self.drift
        drift.add(self.keys, score, information, step_s)
        ratio = (drift.score * drift.score + 1.0) / (drift.information + 1.0)
        # A rate that hardly shows in the innovations learns little from them; else it would wander off to zero.
        share = np.minimum(information * self.m2_s * max(step_s, Drift.SPAN_S), 1.0)
        steady = (ratio - 1.0) * share * min(step_s / _MEMORY_S, _LARGEST_GAIN)
        urgent = np.maximum(ratio - _SURPRISE, 0.0) * min(step_s / Drift.SPAN_S, 0.5)
        self.m2_s = self.m2_s * (steady + urgent + (1.0 - min(step_s / self.calming_s, _FASTEST_CALMING)))
        return ratio

    def allow_for(self, steps: list[tuple[int, float]], step_s: float) -> None:
        """Take in (position, variance) of sudden steps."""
        for position, variance_m2 in steps:
            self.m2_s[position] += 0.5 * variance_m2 / max(step_s, 1.0)


class TecWalks(_Walks):
    """Assumes a storm until the data shows calm: the first seconds after a start are when a wrong fix is likeliest."""

    def rates_m2_s(self, sats: tuple[str, ...], one_band: Array, reach_m: float, time_s: float) -> Array:
        """With `one_band` (1 or 0) it is unclear which satellite is disturbed, so all share more of the blame."""
        reach_km = min(reach_m / 1e3, 5.0) + 1e-3  # further apart, the receivers see unrelated irregularities
        if sats != self.keys:
            others = sorted(self.m2_s.tolist())
            storm_m2_s = _STORM_M2_S_PER_KM * reach_km * min(reach_km, 1.0)
            self._follow(sats, 3 * others[3 * len(others) // 4] if others else storm_m2_s, time_s)
        least_m2_s = max(_CALM_M2_S_PER_KM * reach_km, _SHARE_OF_MEDIAN * median(self.m2_s.tolist()))
        typical_m2_s = (total(np.sqrt(self.m2_s)) / len(sats)) ** 2
        least_m2_s = np.maximum(one_band * (typical_m2_s * min(_DOUBTFUL_SATELLITES / len(sats), 0.8) ** 2), least_m2_s)
        self.m2_s = np.minimum(np.maximum(self.m2_s, least_m2_s), _WORST_M2_S_PER_KM * reach_km)
        return self.m2_s

    def learn(self, score: Array, information: Array, step_s: float) -> None:
        ratio = self._learn(score, information, step_s)
        if any_true(self._samples < _YOUNG_SAMPLES):
            # The first guess gives way quickly, but one small step may be chance, so the sky's mean has a say.
            news = min(step_s / _YOUNG_SAMPLE_S, 1.0)
            trust = np.maximum(1.0 - self._samples / _YOUNG_SAMPLES, 0.0) * news
            blend = np.minimum(ratio * 0.7 + 0.3 * total(ratio) / len(ratio), 10.0) + 0.01
            self.m2_s = self.m2_s * np.exp(np.log(blend) * trust)
            self._samples = self._samples + news


class SignalWalks(_Walks):
    """What diffraction, foliage or a near reflector does to one band alone."""

    calming_s = 60.0

    def rates_m2_s(self, signals: tuple[str, ...], calm_m2_s: Array, time_s: float) -> Array:
        if signals != self.keys:
            self._follow(signals, 0.0, time_s)
        self.m2_s = np.minimum(np.maximum(self.m2_s, calm_m2_s * _LEAST_SHARE), _WORST_SIGNAL_M2_S)
        return self.m2_s

    def learn(self, score: Array, information: Array, step_s: float) -> None:
        self._learn(score, information, step_s)
