"""Online variance components."""

import math

from ..arrays import Array, carried, np


class Level:
    """A variance scale that follows the ratio of observed to expected squares.

    It starts at 1 with the weight of `prior` independent squares, and remembers about `memory` of them.
    """

    def __init__(self, prior: float, memory: float, lowest: float, highest: float) -> None:
        self.scale = 1.0
        self._weight, self._memory, self._lowest, self._highest = prior, memory, lowest, highest

    def learn(self, observed: float, expected: float, independence: float) -> None:
        """`independence` is the share of these squares that is news, given those of earlier epochs."""
        if expected < 1e-3:
            return
        weight = expected * min(independence, 1.0)
        self._weight = min(self._weight, self._memory) + weight
        change = weight / self._weight * (min(observed / expected, 5.0) - 1)
        self.scale = min(max(self.scale * (1 + change), self._lowest), self._highest)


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
