"""Code errors last. While phase carries the estimate forward, they must not be counted anew each epoch."""

import math

from ..arrays import Array, carried, np

_MULTIPATH_TIME_S = 15.0
_MULTIPATH_SHARE = 0.7
_BIAS_TIME_S = 1800.0


def repetition(step_s: float) -> float:
    """How many epochs of multipath are worth one independent epoch."""
    kept = math.exp(-max(step_s, 0.01) / _MULTIPATH_TIME_S)
    return 1 + _MULTIPATH_SHARE * 2 * kept / (1 - kept)


class CodeBiases:
    """Averaging cannot beat a signal's steady bias, so its later epochs count for less and less.

    Without this the float ambiguities grow sure of a place beside their integers. A state for each bias would do the
    same at a greater cost.
    """

    def __init__(self) -> None:
        self._keys: tuple[str, ...] = ()
        self._information = np.zeros(0)

    def discounted_m2(self, keys: tuple[str, ...], noise_m2: Array, bias_m2: Array, step_s: float) -> Array:
        """The variances with which n epochs add up to bias_m2 + noise_m2 / n."""
        if keys != self._keys:
            self._keys, self._information = keys, carried(self._information, self._keys, keys, 0.0)
        earlier = self._information * math.exp(-step_s / _BIAS_TIME_S)
        self._information = earlier + 1.0 / noise_m2
        return noise_m2 * (earlier * bias_m2 + 1.0) ** 2

    def restart(self, key: str) -> None:
        """A new ambiguity needs the code's full weight again."""
        if key in self._keys:
            self._information[self._keys.index(key)] = 0.0
