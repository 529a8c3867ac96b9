"""The error budget of the default model: what physics expects of each error, before the residuals have a say."""

import math

from ..arrays import Array, at_least, column_sums, dot, filled, floats, joined, np, one_hot
from ..differencing import prefit
from ..differencing.differences import SingleDifferences
from ..differencing.pairing import Pairing
from ..scintillation.tracking import pll_variance_rad2
from . import atmosphere
from . import constants as c
from .model import CODE_TO_PHASE_SIGMA
from .obstruction import Obstruction
from .pace import Pace
from .tec_rate import TecRate

_QUIET_S4 = 0.15  # what multipath and rounding give


class Signals:
    """What the model needs to know of a pairing. The errors are the `Processes`, and then each signal's white noise."""

    def __init__(self, pairing: Pairing) -> None:
        self.pairing, sats, keys = pairing, pairing.sats, pairing.keys
        self.gain_db = floats([_semi_codeless_gain_db(key[0], key[end]) for end in (5, 8) for key in keys])
        semi_codeless_db = np.maximum(self.gain_db[: len(keys)], self.gain_db[len(keys) :])
        self.db_scale = 1.0 - semi_codeless_db * (0.5 / c.SEMI_CODELESS_GAIN_DB)  # squaring doubles each dB
        self.m2_per_rad2 = (pairing.wavelength_m / (2 * math.pi)) ** 2
        self.mean_of_satellite = pairing.membership / column_sums(pairing.membership)
        self.bands = dot(pairing.membership, column_sums(pairing.membership))
        self.process_keys = tuple(["I" + sat for sat in sats] + ["R" + sat for sat in sats]) + keys
        self.ones = np.ones(len(self.process_keys))
        self.size_powers = joined(np.full(len(sats), c.SIZE_POWER), np.full(len(sats) + len(keys), c.WEAK_SIZE_POWER))
        self.error_keys = self.process_keys + tuple(["W" + key for key in keys])
        self.error_kinds = one_hot([0] * len(sats) + [1] * len(sats) + [2] * len(keys) + [3] * len(keys), 4)
        self.process_kinds, self.code_kinds = self.error_kinds[: len(self.process_keys), :3], np.ones((len(keys), 1))
        random_m2 = self.m2_per_rad2 * 4.0  # about that of a phase that is spread over the whole cycle
        self.worst_m2 = joined(np.full(len(sats), 100.0), dot(random_m2, self.mean_of_satellite), random_m2, random_m2)


class Budget:
    """One epoch's variances at level 1.

    steps: what a second adds to each process, and then the white noise.
    walking_m2: of each process's variance, the part that grows with the speed of its walk. steady_m2: the rest.
    detour_m2: for each satellite, the range error of a ray that is bent round an obstacle. No level scales it.
    passage_s: the time that irregularities take from one receiver's line of sight to the other's.
    steepest_m2: the most that each satellite's ionosphere can be, given both receivers' rates of TEC.
    pace: as in `Processes`.
    """

    def __init__(
        self,
        signals: Signals,
        code_m2: Array,
        steps: Array,
        walking_m2: Array,
        steady_m2: Array,
        detour_m2: Array,
        passage_s: float,
        steepest_m2: Array | None,
        pace: Array,
    ) -> None:
        self.signals, self.code_m2, self.steps, self.detour_m2 = signals, code_m2, steps, detour_m2
        self.walking_m2, self.steady_m2, self.passage_s = walking_m2, steady_m2, passage_s
        self.steepest_m2, self.pace = steepest_m2, pace


class Budgeter:
    def __init__(self) -> None:
        self._obstruction, self._tec_rate, self._pace = Obstruction(), TecRate(), Pace()
        self._signals: Signals | None = None

    def budget(self, differences: SingleDifferences, step_s: float) -> Budget:
        pairing = differences.pairing
        if self._signals is None or self._signals.pairing is not pairing:
            self._signals = Signals(pairing)
        signals = self._signals
        tracking_m2, diffraction_m2 = _link_errors_m2(differences, signals)
        blocked_m2 = self._obstruction.variance_rad2(differences, signals.db_scale, step_s) * signals.m2_per_rad2
        low = 1.0 / (differences.sin_elevation * differences.sin_elevation) + 0.5
        code_m2 = low * c.CODE_M**2 + (tracking_m2 * 9.0 + blocked_m2 * signals.bands) * CODE_TO_PHASE_SIGMA**2
        code_m2 = code_m2 + pairing.is_glonass * c.GLONASS_CODE_M**2

        moving = min(differences.speed_m_s / c.MULTIPATH_REACH_M, 1.0)
        multipath_m2 = low * c.MULTIPATH_M**2 + tracking_m2 * 0.3 + blocked_m2 * c.BLOCKED_SHARE
        # A moving antenna is soon past the edge that bends a ray.
        detour_share = c.DETOUR_SHARE * (1 - moving) + 2 * c.BLOCKED_SHARE * moving
        detour_m2 = dot(blocked_m2, signals.mean_of_satellite) * detour_share
        shared_m2 = dot(multipath_m2, signals.mean_of_satellite) * c.SHARED_BY_BANDS + detour_m2 * c.DETOUR_SHARE
        per_s = 2 / c.MULTIPATH_TIME_S + moving
        air_m2, orbit_m2 = atmosphere.range_errors_m2(differences)

        length_m, tec_m2 = differences.baseline_m, atmosphere.ionosphere_m2(differences)
        passage_s = min(length_m, c.IRREGULARITY_M) / c.DRIFT_M_S
        slope_m2 = self._tec_rate.mean_square_m2_s2(differences) * passage_s**2
        tec_m2_s = tec_m2 * (2 / c.TEC_TIME_S / (1 + (length_m / c.IRREGULARITY_M) ** 2)) + slope_m2 * (2 / c.MEMORY_S)
        steepest_m2 = (tec_m2 + slope_m2 * 0.04) * (c.STEEPEST_CALM_GRADIENT / c.TEC_GRADIENT) ** 2

        range_m2_s = air_m2 * (2 / c.EDDY_TIME_S) + shared_m2 * per_s
        return Budget(
            signals,
            code_m2,
            joined(tec_m2_s, range_m2_s, multipath_m2 * per_s, multipath_m2 + tracking_m2 + diffraction_m2),
            joined(tec_m2, air_m2, multipath_m2 * (c.LASTING_FACTOR * (1 + (c.MOVING_FACTOR - 1) * moving))),
            joined(slope_m2, orbit_m2, multipath_m2 * 0.0),
            detour_m2,
            passage_s,
            steepest_m2 if self._tec_rate.is_known else None,
            np.maximum(self._pace.of_satellites(differences), moving),
        )


def _semi_codeless_gain_db(system: str, attribute: str) -> float:
    return c.SEMI_CODELESS_GAIN_DB if system == "G" and attribute in "WPYD" else 0.0


def _link_errors_m2(differences: SingleDifferences, signals: Signals) -> tuple[Array, Array]:
    """Of both receivers: loop error, without the oscillator that all signals share, and diffraction on one band."""
    values, count = differences.values, len(signals.db_scale)
    cn0_dbhz = np.minimum(filled(values[prefit.CN0_DBHZ] + signals.gain_db, 42.0), 50.0)
    s4 = at_least(values[prefit.S4], 0.0)
    loop_rad2 = pll_variance_rad2(cn0_dbhz, s4, values[prefit.T_RAD2_HZ], values[prefit.P], 0.0)
    bent_rad2 = np.maximum(s4 * s4 - _QUIET_S4**2, 0.0) * c.DIFFRACTION_RAD**2
    return (
        (loop_rad2[:count] + loop_rad2[count:]) * signals.m2_per_rad2,
        (bent_rad2[:count] + bent_rad2[count:]) * signals.m2_per_rad2,
    )
