"""The default model: elevation, tracking error and a dispersive ionosphere, each scaled to what the data shows."""

import math

from ..arrays import Array, filled, floats, np
from ..scintillation.tracking import pll_variance_rad2
from .disturbance import Disturbance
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
_CODE_M2 = 0.3**2
_CODE_PER_TRACKING = 300.0**2
_GLONASS_CODE_M2 = 1.0  # channel delays differ between receivers
_SEMI_CODELESS_GAIN_DB = 10.0  # P(Y) is reported weak, but tracked in a much narrower loop
_DIFFRACTION_RAD_PER_S4 = 0.7
_MULTIPATH_S4 = 0.15


class _Level:
    """A variance scale that follows the ratio of observed to expected squares."""

    def __init__(self, memory_s: float, lowest: float, highest: float) -> None:
        self.scale = 1.0
        self._memory_s, self._lowest, self._highest, self._seen_s = memory_s, lowest, highest, 0.0

    def learn(self, observed: float, expected: float, step_s: float) -> None:
        self._seen_s += step_s
        gain = min(step_s / min(self._memory_s, self._seen_s + 0.1 * self._memory_s), 0.05)
        ratio = min((observed + 1.0) / (expected + 1.0), 5.0)
        self.scale = min(max(self.scale * (1 + gain * (ratio - 1)), self._lowest), self._highest)


class Scint(WeightingModel):
    def __init__(self) -> None:
        self._disturbance = Disturbance()
        self._white = _Level(60.0, 0.1, 30.0)
        self._multipath = _Level(200.0, 0.05, 30.0)
        self._code = _Level(200.0, 0.1, 100.0)
        self._tec_spread = _Level(1800.0, 0.1, 100.0)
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
        noise = Noise(
            (low * _WHITE_M2 + tracking_m2) * self._white.scale + (rover_bent + base_bent) * self._m2_per_rad2,
            (low * _CODE_M2 + tracking_m2 * _CODE_PER_TRACKING) * self._code.scale
            + pairing.is_glonass * _GLONASS_CODE_M2,
            (low * _MULTIPATH_M2 + tracking_m2 * _MULTIPATH_PER_TRACKING) * self._multipath.scale,
            self._disturbance.walk_m2_s(pairing.sats, differences.reach_m),
        )
        noise.tec_spread_scale = self._tec_spread.scale
        return noise

    def learn(self, fit: "Fit") -> None:
        self._disturbance.learn(fit)
        self._code.learn(fit.code_chi2, fit.code_freedom, fit.step_s)
        self._white.learn(fit.white_squares[0], fit.white_squares[1], fit.step_s)
        observed, expected = fit.multipath_squares()
        self._multipath.learn(observed, expected, fit.step_s)
        observed, expected = fit.tec_squares()
        self._tec_spread.learn(observed, expected, fit.step_s)


def _semi_codeless_gain_db(system: str, attribute: str) -> float:
    return _SEMI_CODELESS_GAIN_DB if system == "G" and attribute in "WPYD" else 0.0


def _link_errors_rad2(links: Links, gain_db: Array) -> tuple[Array, Array]:
    """Loop error, without the oscillator that all signals share, and the phase that diffraction adds to one band."""
    quality = links.quality
    cn0_dbhz = np.minimum(filled(links.reported_cn0_dbhz + gain_db, 42.0), 50.0)
    s4 = filled(quality.s4, 0.0)
    bent_rad2 = np.maximum(s4 * s4 - _MULTIPATH_S4**2, 0.0) * _DIFFRACTION_RAD_PER_S4**2
    return pll_variance_rad2(cn0_dbhz, s4, quality.t_rad2_hz, quality.p, 0.0), bent_rad2
