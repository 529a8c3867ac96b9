"""How fast each satellite crosses the sky, and with it how fast its reflections change at a still antenna."""

import math

from ..arrays import Array, floats, take
from ..differencing.differences import SingleDifferences
from . import constants as c


class Pace:
    """Relative to a satellite in medium orbit. Geosynchronous ones have under a half, and geostationary ones none."""

    def __init__(self) -> None:
        self._sampled_s = math.nan
        self._directions: dict[str, list[float]] = {}
        self._known: dict[str, float] = {}
        self._sats: tuple[str, ...] = ()

    def of_satellites(self, differences: SingleDifferences) -> Array:
        """From SLOWEST_PACE to 1, and 1 for a satellite that is new."""
        step_s, pairing = abs(differences.time_s - self._sampled_s), differences.pairing
        if not step_s < (c.LONGEST_TIME_S if self._known and pairing.sats == self._sats else c.MEMORY_S):
            directions = dict(zip(pairing.sats, take(differences.direction, pairing.first_rows).tolist()))
            for sat in set(directions).intersection(self._directions):
                angle_rad = math.sqrt(sum([(a - b) ** 2 for a, b in zip(directions[sat], self._directions[sat])]))
                self._known[sat] = min(max(angle_rad / step_s / c.MEDIUM_ORBIT_RAD_S, c.SLOWEST_PACE), 1.0)
            self._sampled_s, self._directions, self._sats = differences.time_s, directions, ()
        if pairing.sats != self._sats:
            self._sats, self._paces = pairing.sats, floats([self._known.get(sat, 1.0) for sat in pairing.sats])
        return self._paces
