"""Wang's online model (2005, eq. 4): the mean of v v' over the last ten epochs, plus H Q H'.

Residuals are kept for each signal between the receivers, so a change of reference satellite does not disturb them.
Ten epochs cannot determine a covariance of dozens of signals, so the estimate is shrunk toward the prior model,
whose overall level is learnt too.
"""

from ..arrays import Array, add_to_diagonal, column, diagonal, index, np, submatrix, symmetric, take_columns
from ..differencing.differences import SingleDifferences
from .geometric import Sine
from .model import Innovations, Noise, Residuals, WeightingModel

_WINDOW = 10
_TRUST_IN_VARIANCES = 0.6  # ten epochs say far more about each variance than about the many covariances


class _Window:
    """The estimate for one kind of measurement."""

    def __init__(self) -> None:
        self._level, self._samples = 1.0, float(_WINDOW)
        self._keys: tuple[str, ...] = ()
        self._residuals_m = self._present = np.zeros((_WINDOW, 1))  # the last column stands for new signals
        self._explained_m2 = np.zeros((1, 1))
        self._next = 0

    def covariance_m2(self, keys: tuple[str, ...], prior_m2: Array) -> Array:
        size = len(keys)
        if keys != self._keys:
            known = {key: position for position, key in enumerate(self._keys)}
            sources = index([known.get(key, len(known)) for key in keys] + [len(known)])
            self._residuals_m, self._present = (
                take_columns(self._residuals_m, sources),
                take_columns(self._present, sources),
            )
            self._explained_m2, self._keys = submatrix(self._explained_m2, sources), keys
        residuals_m = self._residuals_m[:, :size]
        seen = np.dot(np.ones(_WINDOW), self._present[:, :size]) / _WINDOW
        root = np.sqrt(seen)
        estimate_m2 = (
            np.dot(residuals_m.T, residuals_m) / _WINDOW + self._explained_m2[:size, :size] * column(root) * root
        )
        trust = min(_WINDOW / (_WINDOW + size), _TRUST_IN_VARIANCES)
        self._used_m2 = estimate_m2 * trust
        variances_m2 = diagonal(estimate_m2) * (_TRUST_IN_VARIANCES - trust)
        add_to_diagonal(self._used_m2, variances_m2 + prior_m2 * self._level * (1.0 - seen * _TRUST_IN_VARIANCES))
        return self._used_m2

    def learn(self, innovations: Innovations, steps_m: Array | float) -> None:
        """`steps_m` is what the filter set aside as outliers."""
        size, used_m2 = len(self._keys), self._used_m2
        information = np.dot(innovations.rows.T, innovations.rows)
        present = (diagonal(information) * diagonal(used_m2) > 1e-3) * 1.0
        score = innovations.evidence.score[-size:]
        self._residuals_m[self._next, :size] = (np.dot(used_m2, score) + steps_m) * present
        self._present[self._next, :size] = present
        self._next = (self._next + 1) % _WINDOW
        # H Q H' is what the residuals' own covariance, R M R, lacks of R.
        self._explained_m2[:size, :size] = symmetric(used_m2 - np.dot(used_m2, np.dot(information, used_m2)))
        if innovations.freedom:
            self._samples = min(self._samples, 30.0 * _WINDOW) + 2 * innovations.freedom
            change = min(max((innovations.chi2 - innovations.freedom) / self._samples, -0.3), 0.5)
            self._level = min(max(self._level * (1 + change), 1e-3), 1e3)


class Adaptive(WeightingModel):
    def __init__(self, prior: WeightingModel | None = None) -> None:
        self._prior = prior or Sine()
        self._phase, self._code = _Window(), _Window()

    def noise(self, differences: SingleDifferences) -> Noise:
        keys, prior = differences.pairing.keys, self._prior.noise(differences)
        return Noise(self._phase.covariance_m2(keys, prior.phase_m2), self._code.covariance_m2(keys, prior.code_m2))

    def learn(self, residuals: Residuals) -> None:
        if residuals.code:
            self._code.learn(residuals.code, 0.0)
        if residuals.phase and residuals.processes:
            self._phase.learn(residuals.phase, residuals.processes.mean_m[-residuals.phase.rows.shape[1] :])
