"""How noisy code is: in general, and on each signal.

A few reflected signals are tens of times noisier than the rest. One level for all would trust those too much and the
clean ones too little, so each signal's own residuals have a say, as in a Student-t model.
"""

import math

from ..arrays import Array, carried, diagonal, np
from .level import Level

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..estimation.fit import Fit

_NEWS_S = 30.0  # how long it takes until a residual is news again
_OWN_NEWS_S = 10.0
_OWN_MEMORY_S = 60.0
_COMMON_SAMPLES = 3.0  # the common level counts as this many of a signal's own residuals
_WILDEST = 100.0


class CodeLevels:
    def __init__(self) -> None:
        self._common = Level(8.0, 200.0, 0.05, 100.0)
        self._keys: tuple[str, ...] = ()
        self._squares = self._samples = self._own = np.zeros(0)

    def variance_m2(self, keys: tuple[str, ...], shape_m2: Array, bias_m2: Array) -> Array:
        """`bias_m2` is a part that the common level does not scale."""
        if keys != self._keys:
            self._squares = carried(self._squares, self._keys, keys, 0.0)
            self._samples = carried(self._samples, self._keys, keys, 0.0)
            self._keys = keys
        self._own = (self._squares + _COMMON_SAMPLES) / (self._samples + _COMMON_SAMPLES)
        return (shape_m2 * self._common.scale + bias_m2) * self._own

    def learn(self, fit: "Fit") -> None:
        if not fit.code_freedom:
            return
        step_s = fit.code_step_s if fit.step_s else _NEWS_S
        squares = np.full(int(fit.code_freedom), fit.code_chi2 / fit.code_freedom)
        before = self._common.scale
        self._common.learn(squares, np.ones(len(squares)), step_s / _NEWS_S)
        evidence = fit.code_evidence()
        residual_m, redundancy = evidence.score * fit.code_used_m2, diagonal(evidence.information) * fit.code_used_m2
        squares = np.minimum(residual_m * residual_m / fit.code_m2, redundancy * _WILDEST) * self._own
        kept, news = math.exp(-step_s / _OWN_MEMORY_S), min(step_s / _OWN_NEWS_S, 1.0)
        self._squares = (self._squares * kept + squares * news) * (before / self._common.scale)
        self._samples = self._samples * kept + redundancy * news
