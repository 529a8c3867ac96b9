"""The default model: elevation, tracking error and a dispersive ionosphere, each scaled to what the data shows."""

import math

from ..arrays import Array, filled, floats, np, total
from ..scintillation.tracking import pll_variance_rad2
from .disturbance import Disturbance
from .level import Drift, Level
from .model import Links, Noise, WeightingModel

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..positioning.differences import SingleDifferences
    from ..positioning.fit import Fit
    from ..positioning.pairing import Pairing

# Between receivers, before scaling; elevation terms are multiplied by 1 + 1 / sin^2.
_WHITE_M2 = 0.0007**2
_MULTIPATH_M2 = 0.0025**2
_MULTIPATH_PER_TRACKING = 2.0  # reflections and foliage that weaken a signal also bend its phase
_MULTIPATH_TIME_S = 150.0
_WORST_MULTIPATH = 5.0  # a reflection cannot bend the phase by more than a quarter cycle
_CODE_M2 = 0.3**2
_CODE_PER_TRACKING = 300.0**2
_GLONASS_CODE_M2 = 1.0  # channel delays differ between receivers
_SEMI_CODELESS_GAIN_DB = 10.0  # P(Y) is reported weak, but tracked in a much narrower loop
_DIFFRACTION_RAD_PER_S4 = 0.7
_MULTIPATH_S4 = 0.15


class Scint(WeightingModel):
    def __init__(self) -> None:
        self._disturbance = Disturbance()
        self._white = Level(20.0, 500.0, 0.02, 30.0)
        self._code = Level(20.0, 200.0, 0.05, 100.0)
        self._wander = Level(20.0, 300.0, 0.02, 300.0)
        self._persistence = Level(10.0, 100.0, 0.01, 10.0)
        self._tec_spread = Level(5.0, 30.0, 0.05, 100.0)
        self._staleness = Level(20.0, 500.0, 0.1, 30.0)
        self._drift = Drift()
        self._pairing: Pairing | None = None

    def noise(self, differences: "SingleDifferences") -> Noise:
        pairing = differences.pairing
        if pairing is not self._pairing:
            self._pairing = pairing
            self._rover_gain_db = floats([_semi_codeless_gain_db(key[0], key[5]) for key in pairing.keys])
            self._base_gain_db = floats([_semi_codeless_gain_db(key[0], key[8]) for key in pairing.keys])
            self._m2_per_rad2 = (pairing.wavelength_m / (2 * math.pi)) ** 2
        rover_loop, rover_bent = _link_errors_rad2(differences.rover, self._rover_gain_db)
        base_loop, base_bent = _link_errors_rad2(differences.base, self._base_gain_db)
        tracking_m2 = (rover_loop + base_loop) * self._m2_per_rad2
        low = differences.rover.sin_elevation**-2.0 + 1.0
        self._shape_m2 = low * _MULTIPATH_M2 + tracking_m2 * _MULTIPATH_PER_TRACKING
        multipath_scale = min(self._wander.scale * self._persistence.scale, _WORST_MULTIPATH)
        noise = Noise(
            (low * _WHITE_M2 + tracking_m2) * self._white.scale + (rover_bent + base_bent) * self._m2_per_rad2,
            (low * _CODE_M2 + tracking_m2 * _CODE_PER_TRACKING) * self._code.scale
            + pairing.is_glonass * _GLONASS_CODE_M2,
            self._shape_m2 * multipath_scale,
            self._disturbance.walk_m2_s(pairing.sats, differences.reach_m, differences.time_s),
        )
        noise.tec_spread_scale, noise.staleness_scale = self._tec_spread.scale, self._staleness.scale
        noise.multipath_time_s = self._time_s = _MULTIPATH_TIME_S * multipath_scale / self._wander.scale
        return noise

    def learn(self, fit: "Fit") -> None:
        self._disturbance.learn(fit)
        self._code.learn(fit.code_chi2, fit.code_freedom, fit.step_s / 30 if fit.step_s else 1.0)
        if fit.phase_score is None or fit.phase_information is None or not fit.step_s:
            return
        self._white.learn(*_squares(fit.phase_score, fit.phase_information, fit.phase_m2), fit.step_s)
        self._staleness.learn(*fit.staleness_squares, fit.step_s)
        drift, step_s = self._drift, fit.step_s
        drift.add(fit.layout.pairing.keys, fit.phase_score, fit.phase_information, step_s)
        walk_m2 = self._shape_m2 * (self._wander.scale * 2 * max(step_s, Drift.SPAN_S) / _MULTIPATH_TIME_S)
        observed, expected = _squares(drift.score, drift.information, walk_m2)
        self._wander.learn(observed, expected, min(step_s / Drift.SPAN_S, 1.0) ** 2)
        if fit.is_fixed:  # real-valued ambiguities absorb lasting errors, and hide their size
            observed, expected = fit.multipath_squares()
            if observed < expected or self._wander.scale * self._persistence.scale < _WORST_MULTIPATH:
                self._persistence.learn(observed, expected, step_s / self._time_s)
        self._tec_spread.learn(*fit.tec_squares(), step_s / 600)


def _squares(score: Array, information: Array, variance_m2: Array) -> tuple[float, float]:
    """Observed and expected squares of the innovations, weighted by the part that this variance plays in each."""
    return total(score * score * variance_m2), total(information * variance_m2)


def _semi_codeless_gain_db(system: str, attribute: str) -> float:
    return _SEMI_CODELESS_GAIN_DB if system == "G" and attribute in "WPYD" else 0.0


def _link_errors_rad2(links: Links, gain_db: Array) -> tuple[Array, Array]:
    """Loop error, without the oscillator that all signals share, and the phase that diffraction adds to one band."""
    quality = links.quality
    cn0_dbhz = np.minimum(filled(links.reported_cn0_dbhz + gain_db, 42.0), 50.0)
    s4 = filled(quality.s4, 0.0)
    bent_rad2 = np.maximum(s4 * s4 - _MULTIPATH_S4**2, 0.0) * _DIFFRACTION_RAD_PER_S4**2
    return pll_variance_rad2(cn0_dbhz, s4, quality.t_rad2_hz, quality.p, 0.0), bent_rad2
