"""The phase error that a signal's strength betrays.

A field that changes a signal's amplitude by some share turns its phase by about as many radians. The amplitude to
expect is the same satellite's at the other receiver, and what its elevation predicts.
"""

import math

from ..arrays import Array, at_least, column, dot, filled, joined, np
from ..differencing.differences import SingleDifferences
from ..differencing.prefit import CN0_DBHZ
from ..keyed import KeyedRows
from . import constants as c

_NEPERS_PER_DB = math.log(10) / 20
_DEEPEST_DB = 15.0  # the phase is random by then


class Obstruction:
    def __init__(self) -> None:
        self._gains = KeyedRows(4, c.SIZE_MEMORY_S)  # for each group and end: weights, and weighted strengths
        self._recent = KeyedRows(1, c.BLOCK_S)

    def variance_rad2(self, differences: SingleDifferences, db_scale: Array, step_s: float) -> Array:
        """For each signal. `db_scale` is the change of true strength for each reported dB."""
        pairing, time_s, both_ends = differences.pairing, differences.time_s, (2, len(db_scale))
        reported = differences.values[CN0_DBHZ]
        known, cn0_db = (np.isfinite(reported) * 1.0).reshape(both_ends), filled(reported, 0.0).reshape(both_ends)
        cn0_db = cn0_db * db_scale
        at_zenith_db = cn0_db - np.log(differences.sin_elevation) * (0.5 / _NEPERS_PER_DB)
        # The strongest signals are the least likely to be obstructed, so they tell each receiver's gain.
        weight = known * np.exp((cn0_db[0] + cn0_db[1]) * (2 * _NEPERS_PER_DB))
        self._gains.follow(pairing.distinct_groups, time_s)
        news = dot(joined(weight, weight * at_zenith_db), pairing.in_group).T
        self._gains.values = sums = self._gains.values * math.exp(-step_s / c.SIZE_MEMORY_S) + news
        short_db = (dot(pairing.in_group, sums[:, 2:] / (sums[:, :2] + 1e-30)).T - at_zenith_db) * known
        loss_db = np.maximum(
            abs(short_db[0] - short_db[1]) * (known[0] * known[1]) - c.ANTENNA_SPREAD_DB,
            np.maximum(short_db[0], short_db[1]) * db_scale - c.SATELLITE_SPREAD_DB,
        )
        change = np.exp(np.minimum(at_least(loss_db, 0.0), _DEEPEST_DB) * _NEPERS_PER_DB) - 1.0
        now_rad2 = change * change * 0.5
        # A reflection also passes through moments in which it turns the phase and leaves the amplitude alone.
        self._recent.follow(pairing.keys, time_s)
        kept = max(math.exp(-step_s / c.BLOCK_S), 0.7)
        recent_rad2 = (self._recent.values[:, 0] - now_rad2) * kept + now_rad2
        self._recent.values = column(recent_rad2)
        return np.maximum(now_rad2, recent_rad2)
