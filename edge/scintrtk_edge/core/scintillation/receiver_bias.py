"""The receiver's code biases, from how slant TEC grows toward the horizon.

A bias is the same at every elevation, while the ionosphere is not. Each look at the sky is fitted with its own smooth
surface of vertical TEC, and what it says about the biases is summed over days. The surface's errors grow with TEC, so
the thin, calm ionosphere before dawn counts most.
"""

import math

from ..arrays import Array, column, floats, np

LOOK_EVERY_S = 300

_MEMORY_S = 2 * 86400.0
_INDEPENDENT_S = 5400.0  # the errors of levels, satellite biases and the surface last for much of a pass
_FEWEST_SATELLITES = 5
_UNKNOWN_TECU = 1000.0
_ROUGHNESS = 0.05  # as shares of vertical TEC: what no smooth surface holds,
_SLOPE, _CURVATURE = 0.3, 0.1  # and the surface's change over 500 km
_LEAST_VERTICAL_TECU = 5.0
_DRIFT_TECU = 1.0  # a bias follows the receiver's temperature


class Sight:
    """One satellite's slant TEC, still with the bias `key` in it, or with none if that is None.

    north, east: from the station to the pierce point, in units of 500 km. slant: slant over vertical TEC.
    """

    def __init__(
        self, key: str | None, tecu: float, variance_tecu2: float, slant: float, north: float, east: float
    ) -> None:
        self.key, self.tecu, self.variance_tecu2, self.slant = key, tecu, variance_tecu2, slant
        self.surface = [slant * term for term in (1.0, north, east, north * north, east * east, north * east)]


class ReceiverBiases:
    """`estimates` holds the bias and its standard deviation, in TECU, for each key: a system and pair of signals."""

    def __init__(self) -> None:
        self.estimates: dict[str, tuple[float, float]] = {}
        self._keys: list[str] = []
        self._normal: list[list[float]] = []  # the normal equations, each row ending with its right-hand side
        self._time_s = 0.0

    def add(self, time_s: float, sights: list[Sight]) -> None:
        if len(sights) < _FEWEST_SATELLITES or not any(sight.key for sight in sights):
            return
        for key in sorted({sight.key for sight in sights if sight.key and sight.key not in self._keys}):
            self._keys.append(key)
            self._normal = [row[:-1] + [0.0, row[-1]] for row in self._normal] + [[0.0] * (len(self._keys) + 1)]
        earlier = floats(self._normal) * math.exp(-abs(time_s - self._time_s) / _MEMORY_S)
        look = _Look(sights, self._keys)
        vertical_tecu, scale = 30.0, 1.0
        for _ in range(3):  # the weights depend on the vertical TEC, and that on the biases
            normal = earlier + look.reduced(vertical_tecu) * (LOOK_EVERY_S / _INDEPENDENT_S / scale)
            vertical_tecu, scale = look.fit(_solved(normal)[0])
        self._time_s = time_s
        self._adopt(normal)

    def _adopt(self, normal: Array) -> None:
        self._normal = normal.tolist()
        biases_tecu, covariance = _solved(normal)
        self.estimates = {
            key: (float(biases_tecu[n]), math.sqrt(abs(covariance[n, n]) + _DRIFT_TECU**2))
            for n, key in enumerate(self._keys)
        }

    def kept(self) -> list:
        return [self._time_s, self._keys[:], self._normal]

    def resume(self, kept: list) -> None:
        time_s, keys, normal = kept
        if [len(row) for row in normal] != [len(keys) + 1] * len(keys):
            raise ValueError("the normal equations do not fit their keys")
        if keys:
            self._time_s, self._keys = float(time_s), [str(key) for key in keys]
            self._adopt(floats(normal))


def _solved(normal: Array) -> tuple[Array, Array]:
    count = normal.shape[0]
    covariance = np.linalg.inv(normal[:, :count] + np.eye(count) / _UNKNOWN_TECU**2)
    return np.dot(covariance, normal[:, count].copy()), covariance


class _Look:
    def __init__(self, sights: list[Sight], keys: list[str]) -> None:
        self._surface = floats([sight.surface for sight in sights])
        self._rest = floats([[float(sight.key == key) for key in keys] + [sight.tecu] for sight in sights])
        self._variance_tecu2 = floats([sight.variance_tecu2 for sight in sights])
        self._slant = floats([sight.slant for sight in sights])

    def reduced(self, vertical_tecu: float) -> Array:
        """The normal equations of the biases, with the surface eliminated."""
        size_tecu = max(vertical_tecu, _LEAST_VERTICAL_TECU)
        self._weight = 1.0 / (self._variance_tecu2 + (self._slant * (_ROUGHNESS * size_tecu)) ** 2)
        prior_tecu = floats([_UNKNOWN_TECU] + [_SLOPE * size_tecu] * 2 + [_CURVATURE * size_tecu] * 3)
        weighted = (self._surface * column(self._weight)).T
        inverse = np.linalg.inv(np.dot(weighted, self._surface) + np.diag(1.0 / (prior_tecu * prior_tecu)))
        self._terms = np.dot(inverse, np.dot(weighted, self._rest))
        self._left = self._rest - np.dot(self._surface, self._terms)
        return np.dot((self._rest * column(self._weight)).T, self._left)[:-1]

    def fit(self, biases_tecu: Array) -> tuple[float, float]:
        """Given the biases, the vertical TEC overhead, and by what factor the misfit exceeds the variances."""
        mix = floats((-biases_tecu).tolist() + [1.0])
        misfit_tecu = np.dot(self._left, mix)
        chi2 = float(np.dot(misfit_tecu * misfit_tecu, self._weight))
        return float(np.dot(self._terms, mix)[0]), max(chi2 / max(len(misfit_tecu) - 4, 1), 1.0)
