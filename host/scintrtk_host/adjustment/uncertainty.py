"""The covariance of an estimate whose weights take epochs as independent, when the errors are time-correlated.

The cofactors shrink with every epoch added, however fast the receiver runs. So integers are tested, and positions
stated, with Q (B' C B + prior) Q, where B = P A and C correlates each error with itself over time.
"""

import numpy as np

from .least_squares import Estimate, Weights
from .problem import Block

# Shares of the noise that are new each epoch, that are multipath, and that belong to the antenna's surroundings.
_PHASE_SHARES, _PHASE_TIMES_S = (0.2, 0.6, 0.2), (1e-3, 150.0, 3600.0)
_CODE_SHARES, _CODE_TIMES_S = (0.4, 0.4, 0.2), (1e-3, 60.0, 7200.0)
_GLONASS_CODE_SHARES = (0.1, 0.1, 0.8)  # channel delays do not average out
_CALM_TEC_TIME_S = 1800.0
_LEAST_PIECES = 20


class Uncertainty:
    """Propagates time-correlated errors into the estimates that `weights` give.

    `actual` has the size of the errors, from the rescaled default model.

    is_floating: the levels come from residuals with real-valued ambiguities, which hide the time-correlated errors.
    """

    def __init__(self, weights: Weights, actual: Weights, is_floating: bool) -> None:
        problem, table = weights.problem, weights.problem.table
        signals, sats = problem.signals, len(table.pairing.sats)
        code_shares = np.where(table.pairing.is_glonass[:, None] > 0, _GLONASS_CODE_SHARES, _CODE_SHARES)
        span_s = len(table.times_s) * table.step_s
        phase_gain = _hidden_gain(actual.levels[1], span_s) if is_floating else 1.0
        shares = np.vstack((code_shares, np.tile(_PHASE_SHARES, (signals, 1)) * phase_gain))
        self._weights, self._actual, self._share_roots = weights, actual, np.sqrt(shares)
        times_s = [_CODE_TIMES_S] * signals + [_PHASE_TIMES_S] * signals
        times_s += [(table.disturbance_time_s, _CALM_TEC_TIME_S, table.slant_time_s)] * sats
        self._times_s = np.array(times_s).ravel()
        self._carried = np.zeros((len(self._times_s), problem.size))
        self._carried_s = np.full(len(self._times_s), -np.inf)
        self._middle = np.zeros((problem.size, problem.size))
        piece = max(len(table.times_s) // _LEAST_PIECES, 1)
        for block in problem.blocks:
            sources, effects = self._effects(block)
            for start in range(0, len(effects), piece):
                epochs = slice(start, start + piece)
                self._add(sources, block.unknowns, effects[epochs].sum(axis=0), table.times_s[block.epochs][epochs])
        self._middle += self._middle.T + problem.prior

    def covariance(self, estimate: Estimate, count: int | None = None) -> np.ndarray:
        """The covariance of the first `count` unknowns, or of all. The estimate may be one given integers."""
        cofactor = estimate.cofactor[:count]
        covariance = cofactor @ self._middle @ cofactor.T
        return (covariance + covariance.T) / 2

    def _effects(self, block: Block) -> tuple[np.ndarray, np.ndarray]:
        """The error sources at work, three to a row and three to a satellite, and what one sigma of each adds to the
        right side of the normal equations: epochs x sources x unknowns.
        """
        problem, table = self._weights.problem, self._weights.problem.table
        columns = block.rows % problem.signals
        weighted = self._weights.of(block) @ block.design
        sigma_m = self._actual.sigma_m(block)[..., None] * self._share_roots[block.rows]
        own = sigma_m[..., None] * weighted[:, :, None, :]
        sats, member = np.unique(table.pairing.sat_of_row[columns], return_inverse=True)
        dispersion = np.where(block.rows == columns, 1.0, -1.0) * table.pairing.dispersion[columns]
        tec_m = [np.sqrt(part[block.epochs, columns]) * dispersion for part in (table.disturbance_m2, table.tec_m2)]
        of_sat = np.eye(len(sats))[member].T
        shared = [(of_sat * part[:, None, :]) @ weighted for part in (*tec_m, table.slant_m[block.epochs, columns])]
        effects = np.concatenate((own, np.stack(shared, axis=2)), axis=1)
        owners = np.concatenate((block.rows, 2 * problem.signals + sats))
        return (owners[:, None] * 3 + np.arange(3)).ravel(), effects.reshape(len(weighted), -1, weighted.shape[2])

    def _add(self, sources: np.ndarray, unknowns: np.ndarray, effects: np.ndarray, times_s: np.ndarray) -> None:
        """Adds one piece's products with itself and all before it.

        Correlations decay exponentially, so a sum carries.
        """
        tau_s = self._times_s[sources, None]
        each_s, which = np.unique(tau_s, return_inverse=True)
        within = np.exp(-abs(times_s[:, None] - times_s) / each_s[:, None, None]).mean(axis=(1, 2))[which.ravel()]
        carried, then_s = self._carried[sources], self._carried_s[sources, None]
        reaching = carried * np.exp((then_s - times_s) / tau_s).mean(axis=1, keepdims=True)
        reaching[:, unknowns] += effects * within[:, None] / 2
        self._middle[unknowns] += effects.T @ reaching
        carried *= np.exp((then_s - times_s[-1]) / tau_s)
        carried[:, unknowns] += effects * np.exp((times_s - times_s[-1]) / tau_s).mean(axis=1, keepdims=True)
        self._carried[sources], self._carried_s[sources] = carried, times_s[-1]


def _hidden_gain(level: float, span_s: float) -> float:
    """Puts back the variance of the noise's mean over a span. The shorter that is, the less a low level is believed."""
    spans = span_s / np.array(_PHASE_TIMES_S)
    hidden = float(np.dot(_PHASE_SHARES, 2 * (spans + np.expm1(-spans)) / spans**2))
    return 1.0 + hidden * min(level, 1.0) ** (-hidden / sum(_PHASE_SHARES[1:]))
