"""How steep the ionosphere is along each line of sight, from the rate of TEC at the rover alone.

A steep but smooth slope puts a large, steady delay between the receivers. The ambiguities absorb it, so the filter's
innovations do not show it; but as it drifts past, the rover's own geometry-free phase does.
"""

import math

from ..arrays import Array, floats, median

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..differencing.differences import SingleDifferences

_SHORTEST_LAG_S, _LONGEST_LAG_S = 2.0, 25.0
_MEMORY_S = 45.0
_DRIFT_M_S = 120.0
_FASTEST_M_S = 0.03  # of L1 delay, 11 TECU a minute; anything faster is a slip
_LARGEST_IRREGULARITY_M = 5e3
_SHARE_OF_SKY = 0.1
_NOISE_M = 0.004


class TecSlopes:
    def __init__(self) -> None:
        self._first_s = self._sampled_s = math.nan
        self._samples: dict[tuple[str, str], tuple[float, float]] = {}
        self._rates2: dict[str, float] = {}
        self._sats: tuple[str, ...] = ()

    def variance_m2(self, differences: "SingleDifferences") -> Array:
        """Of the L1 delay between the receivers, for each satellite; zero with one band."""
        time_s, sats = differences.time_s, differences.pairing.sats
        if self._first_s != self._first_s:
            self._first_s = time_s
        lag_s = min(max(abs(time_s - self._first_s) / 2, _SHORTEST_LAG_S), _LONGEST_LAG_S)
        if not abs(time_s - self._sampled_s) < lag_s:
            self._sample(differences, abs(time_s - self._sampled_s))
            self._sats = ()
        if sats != self._sats:
            sky = median(list(self._rates2.values()) or [0.0])
            self._sats, self._by_sat = sats, floats([self._rates2.get(sat, sky) + _SHARE_OF_SKY * sky for sat in sats])
        return self._by_sat * (min(differences.reach_m, _LARGEST_IRREGULARITY_M) / _DRIFT_M_S) ** 2

    def _sample(self, differences: "SingleDifferences", lag_s: float) -> None:
        pairing, samples, rates2 = differences.pairing, {}, {}
        phases_m, arcs, dispersion = (
            differences.rover_phase_m.tolist(),
            differences.arcs.tolist(),
            pairing.dispersion.tolist(),
        )
        kept = math.exp(-lag_s / _MEMORY_S) if lag_s >= _LONGEST_LAG_S else 0.0  # short lags are mostly noise
        for sat, rows in pairing.rows_of.items():
            first, last = rows[0], rows[-1]
            apart = dispersion[last] - dispersion[first]
            if abs(apart) < 0.3:
                continue
            key = (pairing.keys[first], pairing.keys[last])
            samples[key] = delay_m, arc = (phases_m[first] - phases_m[last]) / apart, arcs[first] + arcs[last]
            old_m, old_arc = self._samples.get(key, (math.nan, math.nan))
            rate_m_s = abs(delay_m - old_m) / lag_s
            if arc == old_arc and rate_m_s == rate_m_s:
                rate2 = max(min(rate_m_s, _FASTEST_M_S) ** 2 - (_NOISE_M / lag_s) ** 2, 0.0)
                rates2[sat] = max(rate2, rate2 + (self._rates2.get(sat, rate2) - rate2) * kept)
            elif sat in self._rates2:
                rates2[sat] = self._rates2[sat]
        self._samples, self._rates2, self._sampled_s = samples, rates2, differences.time_s
