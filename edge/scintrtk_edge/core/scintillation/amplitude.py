"""S4 on a short window."""

import math

from ..arrays import NAN, Array, np
from .interference import Interference
from .slots import PerSignal

NEPERS_PER_DB = math.log(10) / 10
HIGHEST_DBHZ = 99.0
TINY = 1e-30  # keeps an empty sum out of a denominator

_LEVEL_WINDOW_S = 20.0
_S4_WINDOW_S = 4.0
_HIGHEST_GAIN = 0.125  # at low rates both windows are eight samples long


def noise_s4_squared(cn0_dbhz: Array, cn0_step_db: float, interval_s: float) -> Array:
    """What thermal noise and the rounding of C/N0 add to the square of S4.

    The usual correction is for power summed over 20 ms; a reported C/N0 is taken to span its whole interval.
    """
    noise_s = np.exp(cn0_dbhz * -NEPERS_PER_DB)
    span_s = min(max(interval_s, 0.02), 1.0)
    return noise_s * (2 / span_s + noise_s * (1000 / 19 / span_s)) + (cn0_step_db * NEPERS_PER_DB) ** 2 / 12


class Fading(PerSignal):
    """After `update`, `shared_db` is the change in C/N0 that a signal shares with all others on its carrier, and
    `intensity` is the signal's power over its recent level, where that is `usable`.
    """

    ZEROED = ("shared_db", "_level_db", "_level_weight", "_weight", "_sum", "_square_sum")

    def __init__(self) -> None:
        self._level_db = self._level_weight = self._weight = self._sum = self._square_sum = np.zeros(0)
        self.shared_db = self.intensity = np.zeros(0)
        self.usable = np.zeros(0) > 0.0
        self._interference = Interference([])

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        super().rearrange(names, sources)
        self._interference = Interference(names)

    def update(self, cn0_dbhz: Array, interval_s: float) -> None:
        """Averages are kept with their weights, so a signal that is new or was away needs no special case."""
        present = cn0_dbhz > 0.0
        self.usable = usable = present & (self._level_weight > 1e-3)
        swing_db = np.minimum(cn0_dbhz, HIGHEST_DBHZ) - self._level_db
        swing_db[~present] = 0.0
        self.shared_db = self._interference.shared_db(swing_db, usable)
        change_db = swing_db - self.shared_db

        gain = min(interval_s / _LEVEL_WINDOW_S, _HIGHEST_GAIN)
        added = present * gain
        self._level_weight = self._level_weight * (1.0 - gain) + added
        self._level_db = self._level_db + change_db * added / (self._level_weight + TINY)

        gain = min(interval_s / _S4_WINDOW_S, _HIGHEST_GAIN)
        added = usable * gain
        self.intensity = intensity = np.exp(change_db * NEPERS_PER_DB)
        weighted = added * intensity
        self._weight = self._weight * (1.0 - gain) + added
        self._sum = self._sum * (1.0 - gain) + weighted
        self._square_sum = self._square_sum * (1.0 - gain) + weighted * intensity

    def s4(self, cn0_step_db: float, interval_s: float) -> Array:
        total = self._square_sum * self._weight / (self._sum * self._sum + TINY) - 1.0
        noise = noise_s4_squared(self._level_db + self.shared_db, cn0_step_db, interval_s)
        s4 = np.sqrt(np.maximum(total - noise, 0.0))
        s4[self._weight < 0.3] = NAN
        return s4
