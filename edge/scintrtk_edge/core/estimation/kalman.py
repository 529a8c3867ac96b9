"""A Kalman filter whose states come and go by name."""

from ..arrays import (
    NAN,
    Array,
    Index,
    add_to_diagonal,
    column,
    diagonal,
    dot,
    index,
    np,
    put,
    submatrix,
    symmetric,
    take,
    take_columns,
    total,
    whitening,
)

# Of a prior's information, the share that is taken out again: rounding must not leave the data less than none.
_NEARLY_ALL = 0.9999


class States:
    """The mean and covariance of the states named in `keys`.

    prior: the variance that each state would have had without any data.
    tag: a number that the owner keeps with each state; NaN for a new one.

    `loosen` and `restart` are only for states that nobody else has been given yet.
    """

    def __init__(self, keys: list[str], mean: Array, covariance: Array, prior: Array, tag: Array) -> None:
        self.keys, self.mean, self.covariance, self.prior, self.tag = keys, mean, covariance, prior, tag

    @staticmethod
    def empty() -> "States":
        return States(["none"], np.zeros(1), np.zeros((1, 1)), np.zeros(1), np.zeros(1))

    def arranged(self, keys: list[str], variances: Array) -> "States":
        """Exactly these states, in this order. A new one starts at zero, with its variance from `variances`."""
        known = dict(zip(self.keys, range(len(self.keys))))
        rows = index([known.get(key, 0) for key in keys])
        mean, prior, tag = (take(values, rows) for values in (self.mean, self.prior, self.tag))
        states = States(keys, mean, submatrix(self.covariance, rows), prior, tag)
        for position, key in enumerate(keys):
            if key not in known:
                states.restart(position, 0.0, float(variances[position]) + 1e-12)
                tag[position] = NAN
        return states

    def copy(self) -> "States":
        return States(self.keys, self.mean.copy(), self.covariance.copy(), self.prior.copy(), self.tag.copy())

    def with_priors(self, positions: Index, prior: Array) -> "States":
        """What the data would have given, had these states had these variances before it.

        That is a measurement of zero for each, whose variance is negative where the prior grows.
        """
        cross, priors = take(self.covariance, positions), self.prior.copy()
        among = take_columns(cross, positions)
        add_to_diagonal(among, 1.0 / (1.0 / prior - _NEARLY_ALL / take(priors, positions)))
        gain = dot(np.linalg.inv(among), cross)
        put(priors, positions, prior)
        mean = self.mean - dot(take(self.mean, positions), gain)
        return States(self.keys, mean, self.covariance - symmetric(dot(cross.T, gain)), priors, self.tag)

    def loosened(self, variances: Array) -> "States":
        covariance = self.covariance.copy()
        add_to_diagonal(covariance, variances)
        return States(self.keys, self.mean, covariance, self.prior + variances, self.tag)

    def position_m2(self) -> float:
        """The variance in 3D of the first three states."""
        return float(self.covariance[0, 0] + self.covariance[1, 1] + self.covariance[2, 2])

    def loosen(self, position: int, variance: float) -> None:
        self.covariance[position, position] += variance
        self.prior[position] += variance

    def restart(self, position: int, mean: float, variance: float) -> None:
        self.covariance[position, :] = 0.0
        self.covariance[:, position] = 0.0
        self.covariance[position, position] = self.prior[position] = variance
        self.mean[position] = mean


class Transition:
    """One step in time: each state keeps the share `kept` of itself, and gains the variance `added`."""

    def __init__(self, kept: Array, added: Array) -> None:
        self.kept, self._added, self._squares, self._products = kept, added, kept * kept, column(kept) * kept

    def after(self, states: States) -> States:
        """New states, one step later."""
        covariance = states.covariance * self._products
        add_to_diagonal(covariance, self._added)
        prior = states.prior * self._squares + self._added
        return States(states.keys, states.mean * self.kept, covariance, prior, states.tag.copy())


class PriorChange:
    """Divides a posterior by some states' prior and multiplies it by another. One filter thus serves many hypotheses.

    `cross` is the covariance of those states with the quantities of interest.
    """

    def __init__(self, states: States, positions: Index, cross: Array) -> None:
        self._mean, self._covariance = take(states.mean, positions), submatrix(states.covariance, positions)
        whitener = whitening(self._covariance)
        self._precision = dot(whitener.T, whitener)
        self._pull, self._regression = dot(self._precision, self._mean), dot(self._precision, cross)
        add_to_diagonal(self._precision, -_NEARLY_ALL / take(states.prior, positions))

    def to(self, prior: Array) -> tuple[float, Array, Array]:
        """The log likelihood of this prior but for a constant, the quantities' shift, and their loss of covariance."""
        precision = self._precision.copy()
        add_to_diagonal(precision, 1.0 / prior)
        whitener = whitening(precision)
        covariance = dot(whitener.T, whitener)
        mean = dot(covariance, self._pull)
        log_likelihood = 0.5 * (float(dot(mean, self._pull)) + total(np.log(diagonal(whitener) ** 2 / prior)))
        loss = dot(self._regression.T, dot(self._covariance - covariance, self._regression))
        return log_likelihood, dot(mean - self._mean, self._regression), loss


class Innovation:
    """Measurements set against the states, whitened by the Cholesky factor of H P H' + R.

    Working with the factor keeps millimetres exact beside priors of tens of metres, which the inverse does not.
    cross: H P, from a caller that knows a quicker way to it.
    """

    def __init__(
        self, states: States, design: Array, residual: Array, noise: Array, cross: Array | None = None
    ) -> None:
        self._states, self._residual = states, residual
        self._cross = dot(design, states.covariance[: design.shape[1]]) if cross is None else cross
        self._predicted = dot(self._cross[:, : design.shape[1]], design.T)
        self.weigh(noise)

    def weigh(self, noise: Array) -> None:
        """Take this covariance for the measurements."""
        self.whitener = whitening(self._predicted + noise)
        self.whitened = dot(self.whitener, self._residual)
        self.chi2 = float(dot(self.whitened, self.whitened))

    def apply(self) -> None:
        """`gain` then takes whitened innovations to the states' change."""
        self.gain = gain = dot(self.whitener, self._cross)
        self._states.mean = self._states.mean + dot(self.whitened, gain)
        self._states.covariance -= dot(gain.T, gain)
