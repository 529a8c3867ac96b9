"""The result of one epoch."""

from .arrays import NAN, Array, np

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

# RTKLIB's Q numbers.
FIXED, FLOAT, DGNSS, SINGLE = 1, 2, 4, 5
QUALITY_NAMES = {FIXED: "fixed", FLOAT: "float", DGNSS: "dgnss", SINGLE: "single"}
IONOSPHERE, REFLECTIONS, FEW_SATELLITES = "ionosphere", "reflections", "too few satellites"


class UsedSignals:
    """The rover's signals in a differential solution, as parallel arrays; NaN where there was no phase.

    phase_sigma_m: what the weighting model gave the between-receiver phase, ionosphere included.
    phase_residual_m, code_residual_m: between receivers, after the fit, less the weighted mean of the band.
    limit: which of IONOSPHERE, REFLECTIONS and FEW_SATELLITES stands most in the way of a fix; empty if unknown.
    """

    def __init__(
        self,
        signals: tuple[str, ...],
        elevation_rad: Array,
        cn0_dbhz: Array,
        phase_sigma_m: Array,
        phase_residual_m: Array,
        code_residual_m: Array,
        limit: str = "",
    ) -> None:
        self.signals = signals
        self.elevation_rad = elevation_rad
        self.cn0_dbhz = cn0_dbhz
        self.phase_sigma_m = phase_sigma_m
        self.phase_residual_m = phase_residual_m
        self.code_residual_m = code_residual_m
        self.limit = limit


class Sight:
    """A unit vector for each satellite, and the local axes. Solutions may share one while the sky hardly changes."""

    def __init__(self, directions: Array, axes: Array) -> None:
        self._directions, self._axes = directions, axes
        self._hdop: float | None = None

    def __getitem__(self, number: int) -> Array:
        """Programs may take it as the pair (directions, axes)."""
        return (self._directions, self._axes)[number]

    def hdop(self) -> float:
        """With one receiver clock."""
        if self._hdop is None:
            design = np.ones((self._directions.shape[0], 4))
            design[:, :3] = np.dot(self._directions, self._axes.T)
            try:
                cofactor = np.linalg.inv(np.dot(design.T, design))
                self._hdop = float(abs(cofactor[0, 0] + cofactor[1, 1])) ** 0.5
            except ValueError:
                self._hdop = NAN
        return self._hdop


class Solution:
    """The marker's ECEF position at true GPS time. A figure that does not apply is NaN.

    age_s: rover time minus base time.
    ratio: squared distance of the second-best integers over that of the best (the F-ratio).
    w_ratio: their difference over its standard deviation.
    success_rate: probability, by the model, that the integers tried are right.
    fix_probability: that the best integers put the position within the limits for a right fix, fixed or not.
    variance_factor: a posteriori; near 1 when the weights describe the data.
    """

    def __init__(self, time_s: float, quality: int, position_m: Array, covariance_m2: Array, satellites: int) -> None:
        self.time_s = time_s
        self.quality = quality
        self.position_m = position_m
        self.covariance_m2 = covariance_m2
        self.satellites = satellites
        self.age_s = NAN
        self.ratio = NAN
        self.w_ratio = NAN
        self.adop_cycles = NAN
        self.success_rate = NAN
        self.variance_factor = NAN
        self.fixed_ambiguities = 0
        self.fix_probability = NAN
        self.describe_velocity: Callable[[], Array | None] | None = None
        self._velocity_m_s: Array | None = None
        self.describe_used: Callable[[], UsedSignals] | None = None
        self._used: UsedSignals | None = None
        self.sight: Sight | tuple[Array, Array] | None = None
        self._hdop = NAN

    @property
    def hdop(self) -> float:
        """Worked out only when an output asks for it."""
        if isinstance(self.sight, tuple):
            self.sight = Sight(*self.sight)
        return self.sight.hdop() if self.sight else self._hdop

    @hdop.setter
    def hdop(self, value: float) -> None:
        self._hdop, self.sight = value, None

    def worked_out(self) -> "Solution":
        """Itself, with residuals and velocity at hand, so that it no longer needs anything of the engine's."""
        self.used, self.velocity_m_s = self.used, self.velocity_m_s
        return self

    @property
    def velocity_m_s(self) -> Array | None:
        """In ECEF; None without Doppler or unbroken phase. Worked out only when asked for."""
        if self.describe_velocity is not None:
            self._velocity_m_s, self.describe_velocity = self.describe_velocity(), None
        return self._velocity_m_s

    @velocity_m_s.setter
    def velocity_m_s(self, value: Array | None) -> None:
        self._velocity_m_s, self.describe_velocity = value, None

    @property
    def used(self) -> UsedSignals | None:
        """None for a single-point solution; worked out only when asked for."""
        if self.describe_used is not None:
            self._used, self.describe_used = self.describe_used(), None
        return self._used

    @used.setter
    def used(self, value: UsedSignals | None) -> None:
        self._used, self.describe_used = value, None
