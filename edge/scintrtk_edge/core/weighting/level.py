"""Online variance components."""

import math

from ..arrays import Array, carried, np, total

_OVERLAP = 2.0  # innovations are correlated, so they say more about a scale than their shares alone suggest
_WILDEST = 12.0


class Level:
    """A variance scale that follows the ratio of observed to expected squares.

    It starts at 1 with the weight of `prior` independent squares, and remembers about `memory` of them.
    """

    def __init__(self, prior: float, memory: float, lowest: float, highest: float) -> None:
        self.scale = 1.0
        self._weight, self._memory, self._lowest, self._highest = prior, memory, lowest, highest

    def learn(self, squares: Array, shares: Array, independence: float) -> None:
        """One step of recursive maximum likelihood.

        `shares` is the part that this component has in each squared innovation, and so what `squares` should average.
        `independence` is how much of them is news, given those of earlier epochs.
        """
        independence = min(independence, 1.0)
        self._weight = min(self._weight, self._memory) + independence * _OVERLAP * float(np.dot(shares, shares))
        excess = total(np.minimum(squares, shares * _WILDEST) - shares)
        change = min(max(independence * excess / self._weight, -0.3), 0.5)
        self.scale = min(max(self.scale * (1 + change), self._lowest), self._highest)

    def learn_walk(self, drift: "Drift", step_m2: Array, step_s: float) -> None:
        """For a component that adds `step_m2` of lasting error along each of the drift's directions in one step."""
        shares = np.minimum(drift.information * step_m2, 1.0)
        self.learn(drift.score * drift.score * shares / (drift.information + 1e-9), shares, step_s / Drift.SPAN_S)


class Drift:
    """Innovations along named directions, summed over some seconds.

    Under a right model they are white, so score^2 averages to information; an error that wanders more than the model
    allows makes the sum run away. One step alone cannot tell such wander from noise.
    """

    SPAN_S = 5.0

    def __init__(self) -> None:
        self._keys: tuple[str, ...] = ()
        self.score = self.information = np.zeros(0)

    def add(self, keys: tuple[str, ...], score: Array, information: Array, step_s: float) -> None:
        if keys != self._keys:
            self.score = carried(self.score, self._keys, keys, 0.0)
            self.information = carried(self.information, self._keys, keys, 0.0)
            self._keys = keys
        kept = math.exp(-step_s / self.SPAN_S)
        self.score = self.score * kept + score
        self.information = self.information * kept**2 + information
