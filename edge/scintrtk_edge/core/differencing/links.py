"""What a weighting model is told about one receiver's signals."""

from ..arrays import Array, filled
from ..scintillation.quality import LinkQuality

_USUAL_CN0_DBHZ = 42.0


class Links:
    """One receiver's links to the satellites, one row for each paired signal."""

    def __init__(
        self, sin_elevation: Array, cn0_dbhz: Array, quality: LinkQuality, wavelength_m: Array, baseline_m: float
    ) -> None:
        self.sin_elevation, self.reported_cn0_dbhz, self.quality = sin_elevation, cn0_dbhz, quality
        self.wavelength_m, self.baseline_m = wavelength_m, baseline_m

    @property
    def cn0_dbhz(self) -> Array:
        """With a usual value where the receiver gives none."""
        return filled(self.reported_cn0_dbhz, _USUAL_CN0_DBHZ)
