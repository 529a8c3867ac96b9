"""A Kalman filter whose states come and go by name."""

from ..arrays import (
    NAN,
    Array,
    add_to_diagonal,
    cholesky,
    column,
    index,
    inverse_lower,
    np,
    submatrix,
    take,
)


class States:
    """Each state is a first-order Gauss-Markov process, or a constant where its rate is 0.

    rate_per_s, spread: inverse correlation time and stationary variance.
    tag: a number that the owner keeps with each state; NaN for a new one.
    """

    def __init__(self) -> None:
        self.keys: list[str] = []
        self.mean = self.rate_per_s = self.spread = self.tag = np.zeros(0)
        self.covariance = np.zeros((0, 0))

    def arrange(self, keys: list[str]) -> list[int]:
        """Keep exactly these states, in this order. Returns the positions of the new ones, which start at zero."""
        size = len(self.keys)
        known = {key: position for position, key in enumerate(self.keys)}
        sources = [known.get(key, size) for key in keys]
        rows = index(sources)
        padded = np.zeros((size + 1, size + 1))
        if size:
            padded[:size, :size] = self.covariance
        self.covariance = submatrix(padded, rows)
        self.mean, self.rate_per_s, self.spread = (
            take(_extended(values, 0.0), rows) for values in (self.mean, self.rate_per_s, self.spread)
        )
        self.tag = take(_extended(self.tag, NAN), rows)
        self.keys = keys
        return [position for position, source in enumerate(sources) if source == size]

    def copy(self) -> "States":
        other = States()
        other.keys, other.rate_per_s, other.spread, other.tag = self.keys, self.rate_per_s, self.spread, self.tag
        other.mean, other.covariance = self.mean.copy(), self.covariance.copy()
        return other

    def predict(self, step_s: float) -> None:
        kept = np.exp(self.rate_per_s * -step_s)
        self.mean = self.mean * kept
        self.covariance *= column(kept) * kept
        add_to_diagonal(self.covariance, self.spread * (1.0 - kept * kept))

    def restart_first(self, mean: Array, variance: float) -> None:
        count = len(mean)
        self.covariance[:count, :] = 0.0
        self.covariance[:, :count] = 0.0
        self.mean[:count] = mean
        for position in range(count):
            self.covariance[position, position] = variance

    def restart(self, position: int, mean: float, variance: float) -> None:
        self.covariance[position, :] = 0.0
        self.covariance[:, position] = 0.0
        self.covariance[position, position] = variance
        self.mean[position] = mean


def _extended(values: Array, last: float) -> Array:
    result = np.full(len(values) + 1, last)
    result[: len(values)] = values
    return result


class Innovation:
    """Measurements set against the states, whitened by the Cholesky factor of H P H' + R.

    Working with the factor keeps millimetres exact beside priors of tens of metres, which the inverse does not.
    """

    def __init__(self, states: States, design: Array, misfit: Array, noise: Array) -> None:
        self._states = states
        self._cross = np.dot(design, states.covariance[: design.shape[1]])
        self.whitener = inverse_lower(cholesky(np.dot(self._cross[:, : design.shape[1]], design.T) + noise))
        self.whitened = np.dot(self.whitener, misfit)
        self.chi2 = float(np.dot(self.whitened, self.whitened))

    def apply(self) -> None:
        gain = np.dot(self.whitener, self._cross)
        self._states.mean = self._states.mean + np.dot(self.whitened, gain)
        self._states.covariance -= np.dot(gain.T, gain)
