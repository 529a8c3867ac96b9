"""The interface between the filter and a stochastic model: links and residuals in, covariances out."""

from ..arrays import Array, np, take
from ..differencing.differences import SingleDifferences
from ..differencing.links import Links
from ..differencing.pairing import Pairing

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

__all__ = ["Evidence", "Innovations", "Links", "Noise", "ProcessEstimates", "Processes", "Residuals", "WeightingModel"]

CODE_TO_PHASE_SIGMA = 100.0


class Processes:
    """The time-correlated errors, each a first-order Gauss-Markov process between the receivers.

    The arrays hold each satellite's ionospheric delay on L1, then each satellite's range error, which all its bands
    share, and then each signal's phase multipath.

    variance_m2: the stationary variance. walk_m2_s: the variance that a short step adds, for each second.
    local_share: of each satellite's two variances, the part that differs even between close neighbours.
    tilt_m2: along each axis, the shift of position that the troposphere's gradients give. It leaves no residual.
    shared_m2: of each satellite's range error, the part that reflections and obstacles cause.
    pace: how fast each satellite's reflections change, against those of one in medium orbit.
    """

    def __init__(
        self,
        variance_m2: Array,
        walk_m2_s: Array,
        local_share: Array,
        tilt_m2: float = 0.0,
        shared_m2: Array | None = None,
        pace: Array | None = None,
    ) -> None:
        self.variance_m2, self.walk_m2_s, self.local_share = variance_m2, walk_m2_s, local_share
        sats, self.tilt_m2 = len(local_share) // 2, tilt_m2
        self.shared_m2 = np.zeros(sats) if shared_m2 is None else shared_m2
        self.pace = np.ones(sats) if pace is None else pace

    def tec_m2(self, pairing: Pairing) -> Array:
        """The variance of each signal's ionospheric delay."""
        return take(self.variance_m2[: len(pairing.sats)], pairing.sat_of_row) * pairing.dispersion**2

    def reflected_m2(self, pairing: Pairing) -> Array:
        """The variance that reflections and obstacles give each signal."""
        return self.variance_m2[2 * len(pairing.sats) :] + take(self.shared_m2, pairing.sat_of_row)

    def lasting_m2(self, pairing: Pairing) -> Array:
        """The variance of each signal's multipath and range error together."""
        sats = len(pairing.sats)
        return self.variance_m2[2 * sats :] + take(self.variance_m2[sats : 2 * sats], pairing.sat_of_row)


class Noise:
    """The errors of one epoch's between-receiver differences.

    phase_m2, code_m2: a variance for each signal, or a full covariance matrix. The phase's is new in each epoch.
    processes: None for a calm atmosphere and no multipath.
    hypotheses: gives, for each hypothesis about the ionosphere, its probability and the satellites' variances.
    """

    def __init__(
        self,
        phase_m2: Array,
        code_m2: Array,
        processes: Processes | None = None,
        hypotheses: "Callable[[], list[tuple[float, Array]]] | None" = None,
    ) -> None:
        self.phase_m2, self.code_m2, self.processes, self.hypotheses = phase_m2, code_m2, processes, hypotheses


class Evidence:
    """What the data says about a further error along each of some directions, as in Baarda's w-test.

    The best estimate of such an error is score / information. If the model is right, score^2 averages to information.
    """

    def __init__(self, score: Array, information: Array) -> None:
        self.score, self.information = score, information


class Innovations:
    """How one kind of measurement differed from its prediction, `step_s` after it was last used.

    rows: the signals' directions, whitened, so that rows' rows is their full information matrix.
    chi2, freedom: the innovations' weighted square, and what it should average.
    has_outliers: some stood out by far more than the model allowed.
    """

    def __init__(
        self, evidence: Evidence, rows: Array, chi2: float, freedom: int, step_s: float, has_outliers: bool
    ) -> None:
        self.evidence, self.rows, self.chi2, self.freedom = evidence, rows, chi2, freedom
        self.step_s, self.has_outliers = step_s, has_outliers


class ProcessEstimates:
    """The filter's estimates of the `Processes`, their variances, and what those would be without any data.

    is_held: for each satellite, 1 if an integer of its is held, else 0.
    """

    def __init__(self, mean_m: Array, variance_m2: Array, prior_m2: Array, is_held: Array) -> None:
        self.mean_m, self.variance_m2, self.prior_m2, self.is_held = mean_m, variance_m2, prior_m2, is_held


class Residuals:
    """What one epoch showed, in the order of its `Noise`. A part is None if it was not worked out.

    code: along each signal. phase: along each of the processes, of which the last are the signals'.
    hypotheses: the probability of each, after the integer search.
    """

    def __init__(
        self,
        code: Innovations | None,
        phase: Innovations | None = None,
        processes: ProcessEstimates | None = None,
        hypotheses: Array | None = None,
    ) -> None:
        self.code, self.phase, self.processes, self.hypotheses = code, phase, processes, hypotheses


class WeightingModel:
    """A simple model defines `phase_variance_m2` alone. Each engine has its own instance."""

    def phase_variance_m2(self, links: Links) -> Array:
        """For one receiver's phase measurements."""
        raise NotImplementedError

    def code_variance_m2(self, links: Links) -> Array:
        return self.phase_variance_m2(links) * CODE_TO_PHASE_SIGMA**2

    def noise(self, differences: SingleDifferences) -> Noise:
        """Base and rover are weighted separately, and their variances add."""
        rover, base = differences.rover, differences.base
        return Noise(
            self.phase_variance_m2(rover) + self.phase_variance_m2(base),
            self.code_variance_m2(rover) + self.code_variance_m2(base),
        )

    def learn(self, residuals: Residuals) -> None:
        """Called after each epoch, for models that adapt to the residuals."""
