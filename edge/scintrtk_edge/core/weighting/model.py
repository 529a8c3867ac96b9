"""The interface between the filter and a stochastic model."""

from ..arrays import Array, filled
from ..scintillation.quality import LinkQuality

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..differencing.differences import SingleDifferences
    from ..estimation.fit import Fit

CODE_TO_PHASE_SIGMA = 100.0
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


class Noise:
    """The errors of one epoch's between-receiver differences.

    phase_m2, code_m2: the part that is new each epoch; a variance for each signal, or a full covariance matrix.
    multipath_m2: for each signal, the variance of phase errors that last, and fade at `multipath_rate_per_s`.
    tec_walk_m2_s: for each satellite, how fast a disturbed ionosphere's L1 delay wanders between the receivers.
        The filter carries it as a state, which correlates the satellite's bands, and its code with its phase.
    code_bias_m2: for each signal, the variance of a code error that no averaging removes; `code_m2` must be a vector.
    tec_slope_m2: for each satellite, the variance of a steady delay on top of the calm ionosphere's.
    The scales multiply what `positioning.separation` expects of the calm ionosphere, the time for which irregularities
    last, the troposphere's turbulence, and the age of the base's epoch.
    """

    def __init__(
        self, phase_m2: Array, code_m2: Array, multipath_m2: Array | None = None, tec_walk_m2_s: Array | None = None
    ) -> None:
        self.phase_m2, self.code_m2 = phase_m2, code_m2
        self.multipath_m2, self.tec_walk_m2_s = multipath_m2, tec_walk_m2_s
        self.code_bias_m2: Array | None = None
        self.tec_slope_m2: Array | float = 0.0
        self.multipath_rate_per_s: Array | float = 1 / 150
        self.tec_spread_scale = self.passage_scale = self.turbulence_scale = self.staleness_scale = 1.0


class WeightingModel:
    """A simple model defines `phase_variance_m2` alone. Each engine has its own instance."""

    def phase_variance_m2(self, links: Links) -> Array:
        """For one receiver's phase measurements."""
        raise NotImplementedError

    def code_variance_m2(self, links: Links) -> Array:
        return self.phase_variance_m2(links) * CODE_TO_PHASE_SIGMA**2

    def noise(self, differences: "SingleDifferences") -> Noise:
        """Base and rover are weighted separately, and their variances add."""
        rover, base = differences.rover, differences.base
        return Noise(
            self.phase_variance_m2(rover) + self.phase_variance_m2(base),
            self.code_variance_m2(rover) + self.code_variance_m2(base),
        )

    def learn(self, fit: "Fit") -> None:
        """Called after each epoch, for models that adapt to the residuals."""
