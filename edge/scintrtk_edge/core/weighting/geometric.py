"""Models that go by geometry alone (Jin et al. 2005). The names follow the formulas, not the paper's labels."""

from ..arrays import Array, np
from .model import Links, WeightingModel

_A_M2, _B_M2 = 0.0043**2, 0.003**2
_LEAST_COS2 = 0.03  # 80 degrees; the secant is infinite at the zenith


class Equal(WeightingModel):
    """Ho and Yap's standard case: 6 mm and 0.6 m on L1, 8 mm and 0.8 m on the longer waves."""

    def phase_variance_m2(self, links: Links) -> Array:
        variance_m2 = np.full(len(links.wavelength_m), 0.006**2)
        variance_m2[links.wavelength_m > 0.21] = 0.008**2
        return variance_m2


class Baseline(WeightingModel):
    """Eq. 5: 9 mm, and 0.1 mm for each kilometre."""

    def phase_variance_m2(self, links: Links) -> Array:
        return np.full(len(links.wavelength_m), 0.009**2 + (1e-7 * links.baseline_m) ** 2)


class Sine(WeightingModel):
    """Eq. 9."""

    def phase_variance_m2(self, links: Links) -> Array:
        return _B_M2 / (links.sin_elevation**2) + _A_M2


class Secant(WeightingModel):
    """Eq. 10, the paper's method D."""

    def phase_variance_m2(self, links: Links) -> Array:
        return _B_M2 / np.maximum(1.0 - links.sin_elevation**2, _LEAST_COS2) + _A_M2


class Cosine(WeightingModel):
    """Eq. 11, the paper's method E."""

    def phase_variance_m2(self, links: Links) -> Array:
        return (1.0 - links.sin_elevation**2) * _B_M2 + _A_M2
