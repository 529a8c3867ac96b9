"""A Kalman filter whose states come and go by name."""

from ..arrays import (
    NAN,
    Array,
    Index,
    add_to_diagonal,
    cholesky,
    column,
    diagonal,
    index,
    inverse_lower,
    np,
    put,
    submatrix,
    symmetric,
    take,
    take_columns,
    total,
)


class States:
    """Each state is a first-order Gauss-Markov process, or a constant where its rate is 0.

    rate_per_s, stationary: inverse correlation time and stationary variance.
    prior: the variance that the state would have had without any data.
    tag: a number that the owner keeps with each state; NaN for a new one.

    `arranged` and `copy` give new states. The other methods are for states that nobody else has been given yet.
    """

    def __init__(self, keys: list[str], mean: Array, covariance: Array, facts: Array) -> None:
        self.keys, self.mean, self.covariance, self._facts = keys, mean, covariance, facts
        self.rate_per_s, self.stationary, self.prior, self.tag = facts[0], facts[1], facts[2], facts[3]

    @staticmethod
    def empty() -> "States":
        return States(["none"], np.zeros(1), np.zeros((1, 1)), np.zeros((4, 1)))

    def arranged(self, keys: list[str]) -> tuple["States", list[int]]:
        """Exactly these states, in this order, and the positions of the new ones, which start at zero."""
        known = dict(zip(self.keys, range(len(self.keys))))
        rows = index([known.get(key, 0) for key in keys])
        states = States(keys, take(self.mean, rows), submatrix(self.covariance, rows), take_columns(self._facts, rows))
        fresh = [position for position, key in enumerate(keys) if key not in known]
        for position in fresh:
            states.restart(position, 0.0, 0.0)
            states.rate_per_s[position] = states.stationary[position] = 0.0
            states.tag[position] = NAN
        return states, fresh

    def copy(self) -> "States":
        return States(self.keys, self.mean.copy(), self.covariance.copy(), self._facts.copy())

    def position_m2(self) -> float:
        """The variance in 3D of the first three states."""
        return float(self.covariance[0, 0] + self.covariance[1, 1] + self.covariance[2, 2])

    def predict(self, step_s: float, extra: Array) -> None:
        """`extra` is further variance for each state."""
        kept = np.exp(self.rate_per_s * -step_s)
        added = self.stationary * (1.0 - kept * kept) + extra
        self.mean = self.mean * kept
        self.covariance *= kept
        self.covariance *= column(kept)
        add_to_diagonal(self.covariance, added)
        self.prior[:] = self.prior * kept * kept + added

    def loosen(self, position: int, variance: float) -> None:
        self.covariance[position, position] += variance
        self.prior[position] += variance

    def restart(self, position: int, mean: float, variance: float) -> None:
        self.covariance[position, :] = 0.0
        self.covariance[:, position] = 0.0
        self.covariance[position, position] = self.prior[position] = variance
        self.mean[position] = mean

    def change_priors(self, positions: Index, prior: Array) -> None:
        """Become what the data would have given, had these states had these variances before it."""
        _, shift, loss = PriorChange(self, positions, take(self.covariance, positions)).to(prior)
        self.mean = self.mean + shift
        self.covariance -= symmetric(loss)
        put(self.prior, positions, prior)


class PriorChange:
    """Divides a posterior by some states' prior and multiplies it by another. One filter thus serves many hypotheses.

    `cross` is the covariance of those states with the quantities of interest.
    """

    def __init__(self, states: States, positions: Index, cross: Array) -> None:
        self._mean, self._covariance = take(states.mean, positions), submatrix(states.covariance, positions)
        whitener = inverse_lower(cholesky(self._covariance))
        self._precision = np.dot(whitener.T, whitener)
        self._pull, self._regression = np.dot(self._precision, self._mean), np.dot(self._precision, cross)
        # Just short of the whole, since rounding must not leave the data less than no information.
        add_to_diagonal(self._precision, -0.9999 / take(states.prior, positions))

    def to(self, prior: Array) -> tuple[float, Array, Array]:
        """The log likelihood of this prior but for a constant, the quantities' shift, and their loss of covariance."""
        precision = self._precision.copy()
        add_to_diagonal(precision, 1.0 / prior)
        factor = cholesky(precision)
        whitener = inverse_lower(factor)
        covariance = np.dot(whitener.T, whitener)
        mean = np.dot(covariance, self._pull)
        log_likelihood = 0.5 * (float(np.dot(mean, self._pull)) - total(np.log(diagonal(factor) ** 2 * prior)))
        loss = np.dot(self._regression.T, np.dot(self._covariance - covariance, self._regression))
        return log_likelihood, np.dot(mean - self._mean, self._regression), loss


class Innovation:
    """Measurements set against the states, whitened by the Cholesky factor of H P H' + R.

    Working with the factor keeps millimetres exact beside priors of tens of metres, which the inverse does not.
    """

    def __init__(self, states: States, design: Array, residual: Array, noise: Array) -> None:
        self._states, self._residual = states, residual
        self._cross = np.dot(design, states.covariance[: design.shape[1]])
        self._predicted = np.dot(self._cross[:, : design.shape[1]], design.T)
        self.weigh(noise)

    def weigh(self, noise: Array) -> None:
        """Take this covariance for the measurements."""
        self.whitener = inverse_lower(cholesky(self._predicted + noise))
        self.whitened = np.dot(self.whitener, self._residual)
        self.chi2 = float(np.dot(self.whitened, self.whitened))

    def apply(self) -> None:
        gain = np.dot(self.whitener, self._cross)
        self._states.mean = self._states.mean + np.dot(self.whitened, gain)
        self._states.covariance -= np.dot(gain.T, gain)
