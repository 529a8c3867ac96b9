"""How fast each satellite's TEC changes, from the geometry-free phase of each receiver alone.

A steep but smooth slope puts a large, steady delay between the receivers. The ambiguities absorb it, so the filter's
innovations do not show it; but as it drifts past, each receiver's own phase does. A reflection shows at one receiver
only, so what counts is the product of their rates.
"""

import math

from ..arrays import Array, floats
from ..differencing.differences import SingleDifferences
from ..differencing.prefit import PHASE_M
from . import constants as c

_SHORTEST_LAG_S, _LONGEST_LAG_S = 2.0, 25.0  # short lags are mostly noise, but the first must come soon
_NOISE_M2 = 0.004**2
_SHARE_OF_SKY = 0.3  # one satellite's rate may be small by chance


class TecRate:
    def __init__(self) -> None:
        self._first_s = self._sampled_s = math.nan
        self._delays: dict[tuple[str, str], tuple[float, float, float, float]] = {}
        self._squares: dict[str, tuple[float, float]] = {}
        self._sats: tuple[str, ...] = ()

    @property
    def is_known(self) -> bool:
        """Not at the start, and not with one band."""
        return len(self._squares) >= 4

    def mean_square_m2_s2(self, differences: SingleDifferences) -> Array:
        """Of the L1 delay's rate, for each satellite. One with a single band gets the sky's."""
        time_s, sats = differences.time_s, differences.pairing.sats
        if self._first_s != self._first_s:
            self._first_s = time_s
        lag_s = min(max(abs(time_s - self._first_s) / 2, _SHORTEST_LAG_S), _LONGEST_LAG_S)
        if not abs(time_s - self._sampled_s) < lag_s:
            self._sample(differences, abs(time_s - self._sampled_s))
            self._sats = ()
        if sats != self._sats:
            shared = {sat: math.sqrt(rover * base) for sat, (rover, base) in self._squares.items()}
            sky = (sum([math.sqrt(shared[sat]) for sat in sorted(shared)]) / max(len(shared), 1)) ** 2
            self._sats, self._by_sat = sats, floats([shared.get(sat, sky) + _SHARE_OF_SKY * sky for sat in sats])
        return self._by_sat

    def _sample(self, differences: SingleDifferences, lag_s: float) -> None:
        pairing, delays, squares = differences.pairing, {}, {}
        rover_m = differences.values[PHASE_M].tolist()
        base_m = rover_m[len(pairing.keys) :]
        arcs, dispersion = differences.arcs.tolist(), pairing.dispersion.tolist()
        slant = differences.slant_factor.tolist()
        kept = math.exp(-lag_s / c.MEMORY_S) if lag_s >= _LONGEST_LAG_S else 0.0
        for sat, rows in pairing.rows_of.items():
            first, last = rows[0], rows[-1]
            apart = dispersion[last] - dispersion[first]
            if abs(apart) < 0.3:
                continue
            key, arc = (pairing.keys[first], pairing.keys[last]), arcs[first] + arcs[last]
            at_rover_m, at_base_m = (rover_m[first] - rover_m[last]) / apart, (base_m[first] - base_m[last]) / apart
            delays[key], old = (at_rover_m, at_base_m, arc, slant[first]), self._delays.get(key)
            if old and old[2] == arc and math.isfinite(at_rover_m + at_base_m + old[0] + old[1]):
                level_m = (slant[first] - old[3]) * c.THICKEST_TEC_M
                rover, base = _square(at_rover_m - old[0], level_m, lag_s), _square(at_base_m - old[1], level_m, lag_s)
                was_rover, was_base = self._squares.get(sat, (rover, base))
                squares[sat] = (rover + max(was_rover - rover, 0.0) * kept, base + max(was_base - base, 0.0) * kept)
            elif sat in self._squares:
                squares[sat] = self._squares[sat]
        self._delays, self._squares, self._sampled_s = delays, squares, differences.time_s


def _square(step_m: float, level_m: float, lag_s: float) -> float:
    """The squared rate, less noise and the step of up to `level_m` that a level ionosphere gives by elevation alone."""
    excess_m = abs(step_m - level_m / 2) - abs(level_m) / 2
    return max(excess_m * abs(excess_m) - _NOISE_M2, 0.0) / lag_s**2
