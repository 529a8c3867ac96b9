"""Models that go by how well the receiver can track each signal."""

import math

from ..arrays import Array, np
from ..scintillation.tracking import dll_variance_m2, pll_variance_rad2
from .model import Links, WeightingModel

_CN0_SCALE_M2_HZ = 0.3  # 3 mm at 45 dB-Hz, the level of the other models


class SignalToNoise(WeightingModel):
    """SIGMA-epsilon: variance in proportion to the noise-to-carrier ratio."""

    def phase_variance_m2(self, links: Links) -> Array:
        return np.exp(links.cn0_dbhz * (-math.log(10) / 10)) * _CN0_SCALE_M2_HZ


class TrackingError(WeightingModel):
    """Conker's loop errors from C/N0, S4, T and p (Ho and Yap, eqs. 7-10)."""

    def phase_variance_m2(self, links: Links) -> Array:
        quality = links.quality
        variance_rad2 = pll_variance_rad2(links.cn0_dbhz, quality.s4, quality.t_rad2_hz, quality.p)
        return variance_rad2 * (links.wavelength_m / (2 * math.pi)) ** 2

    def code_variance_m2(self, links: Links) -> Array:
        return dll_variance_m2(links.cn0_dbhz, links.quality.s4)
