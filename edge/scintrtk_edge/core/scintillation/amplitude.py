"""Signal strength: what all satellites share, and S4 on a short window."""

import math

from ..arrays import NAN, Array, Index, filled, floats, index, np, take
from .slots import PerSignal, is_upper_band

NEPERS_PER_DB = math.log(10) / 10
TINY = 1e-30  # keeps an empty sum out of a denominator

_LEVEL_WINDOW_S = 20.0
_S4_WINDOW_S = 4.0
_HIGHEST_GAIN = 0.125  # at low rates both windows are eight samples long
_FEWEST_SATELLITES = 4
_LARGEST_SWING_DB = 40.0


def noise_s4_squared(cn0_dbhz: Array, cn0_step_db: float, interval_s: float) -> Array:
    """What thermal noise and the rounding of C/N0 add to the square of S4.

    The usual correction is for power summed over 20 ms; a reported C/N0 is taken to span its whole interval.
    """
    noise_s = np.exp(cn0_dbhz * -NEPERS_PER_DB)
    span_s = min(max(interval_s, 0.02), 1.0)
    return noise_s * (1.0 + noise_s * (500 / 19)) * (2 / span_s) + (cn0_step_db * NEPERS_PER_DB) ** 2 / 12


def root(square: Array) -> Array:
    """The square root, 0 for a negative value and NaN for a missing one."""
    return np.sqrt((square + abs(square)) * 0.5)


class Fading(PerSignal):
    """After `update`, `shared_db` is the change in C/N0 that a signal shares with its whole band, as under jamming."""

    ZEROED = ("_level_db", "_level_weight", "_weight", "_sum", "_square_sum")

    def __init__(self) -> None:
        self._level_db = self._level_weight = self._weight = self._sum = self._square_sum = np.zeros(0)
        self.shared_db = self._upper = self._lower = np.zeros(0)
        self._bands: list[tuple[Index, float]] = []

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        super().rearrange(names, sources)
        self._upper = floats([float(is_upper_band(name)) for name in names])
        self._lower = 1.0 - self._upper
        self._bands = []
        for upper in (True, False):
            columns = [column for column, name in enumerate(names) if is_upper_band(name) == upper]
            satellites = len({names[column][:3] for column in columns})
            self._bands.append((index(columns), len(columns) / satellites if satellites else 1.0))

    def update(self, cn0_dbhz: Array, interval_s: float) -> None:
        """Averages are kept with their weights, so a signal that is new or was away needs no special case."""
        swing_db = cn0_dbhz - self._level_db
        present = cn0_dbhz > 0.0
        usable = present & (self._level_weight > 1e-3)
        swing_db[~usable] = NAN
        upper_db, lower_db = (_shared_swing_db(take(swing_db, band), width) for band, width in self._bands)
        self.shared_db = self._upper * upper_db + self._lower * lower_db

        gain = min(interval_s / _LEVEL_WINDOW_S, _HIGHEST_GAIN)
        added = present * gain
        self._level_weight = self._level_weight * (1.0 - gain) + added
        change_db = filled(cn0_dbhz, 0.0) - self.shared_db - self._level_db
        self._level_db = self._level_db + change_db * added / (self._level_weight + TINY)

        gain = min(interval_s / _S4_WINDOW_S, _HIGHEST_GAIN)
        added = usable * gain
        intensity = np.exp(np.minimum(change_db, _LARGEST_SWING_DB) * NEPERS_PER_DB)
        weighted = added * intensity
        self._weight = self._weight * (1.0 - gain) + added
        self._sum = self._sum * (1.0 - gain) + weighted
        self._square_sum = self._square_sum * (1.0 - gain) + weighted * intensity

    def s4(self, cn0_step_db: float, interval_s: float) -> Array:
        total = self._square_sum * self._weight / (self._sum * self._sum + TINY) - 1.0
        s4 = root(total - noise_s4_squared(self._level_db + self.shared_db, cn0_step_db, interval_s))
        s4[self._weight < 0.3] = NAN
        return s4


def _shared_swing_db(swing_db: Array, signals_per_satellite: float) -> float:
    """The largest swing that nearly all satellites show. Independent fading gives 0, where a median would not."""
    known_db = swing_db[np.isfinite(swing_db)]
    satellites = int(len(known_db) / signals_per_satellite + 0.5)
    if satellites < _FEWEST_SATELLITES:
        return 0.0
    ordered_db = np.sort(known_db)
    dissenters = int((satellites - 3) // 4 * signals_per_satellite)
    return max(float(ordered_db[dissenters]), 0.0) + min(float(ordered_db[-1 - dissenters]), 0.0)
