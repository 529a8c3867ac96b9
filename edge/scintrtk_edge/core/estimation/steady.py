"""The steady-state Kalman filter, for epochs in which nothing has changed but the measurements."""

from ..arrays import Array, dot, filled, largest
from ..differencing.differences import DoubleDifferences, SingleDifferences
from ..weighting.model import Evidence, Innovations, Noise
from . import constants as c
from .kalman import Innovation
from .prediction import Prediction

_SAME_AGE_S = 0.25  # what the clocks do in this time is lost in the noise


class SteadyGain:
    """One update's gain. It serves the next few too, which then leave the covariance as it is and cost very little.

    `directions` are the processes', whitened, and `innovations` what that update gave.
    """

    def __init__(
        self,
        predicted: Prediction,
        noise: Noise,
        double: DoubleDifferences,
        update: Innovation,
        directions: Array,
        innovations: Innovations,
    ) -> None:
        self._noise, self._double, self._whitener = noise, double, update.whitener
        self._directions, self._first, self._uses = directions, innovations, 0
        self._covariance, self._state = predicted.states.covariance, _state_of(predicted.differences)
        self._age_s = predicted.differences.age_s
        # The satellites move a little, so a moving rover's own step is taken out before the rest is weighed.
        self._gains = [update.gain] if predicted.is_carried else [update.gain[:, :3], update.gain]

    def may_serve(self, differences: SingleDifferences, noise: Noise, covariance: Array, step_s: float) -> bool:
        """`covariance` is the filter's present one."""
        is_same = noise is self._noise and covariance is self._covariance and step_s == self._first.step_s
        is_same = is_same and abs(differences.age_s - self._age_s) < _SAME_AGE_S
        return is_same and self._uses < c.STEADY_EPOCHS and _state_of(differences) == self._state

    def apply(self, predicted: Prediction) -> Innovations | None:
        """Updates the mean alone. None if something stands out, which needs a full update."""
        mean, first = predicted.states.mean, self._first
        for gain in self._gains:
            whitened = dot(self._whitener, self._double.of(predicted.phase_residuals_m()))
            mean[: gain.shape[1]] = mean[: gain.shape[1]] + dot(whitened, gain)
        score, information = dot(whitened, self._directions), first.evidence.information
        squares = score * score / information
        if not squares[largest(squares)] < c.OUTLIER_SIGMAS**2:
            return None
        self._uses += 1
        chi2 = float(dot(whitened, whitened))
        return Innovations(Evidence(score, information), first.rows, chi2, first.freedom, first.step_s, False)


def _state_of(differences: SingleDifferences) -> tuple[object, ...]:
    """Which phases there are, on which arcs, and with which clocks."""
    return bytes(filled(differences.arcs + differences.phase_m * 0.0, 0.0).tobytes()), differences.clocks
