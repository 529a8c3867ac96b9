"""The textbook figures of an integer search. They are reported, and decide nothing."""

import math

from ..arrays import NAN, Array, column_sums, diagonal, dot, inverse_lower, largest, np, total
from .search import Hypothesis, Paths

HIGHEST_RATIO = 999.9


class Statistics:
    """As in `Solution`."""

    def __init__(
        self, ratio: float = NAN, w_ratio: float = NAN, success_rate: float = NAN, adop_cycles: float = NAN
    ) -> None:
        self.ratio, self.w_ratio, self.success_rate, self.adop_cycles = ratio, w_ratio, success_rate, adop_cycles


def bootstrap_success(sigma_cycles: list[float]) -> list[float]:
    """The chance that conditional rounding gets the first one, two, ... integers right: a search does no worse."""
    rates, rate = [], 1.0
    for sigma in sigma_cycles:
        rate *= math.erf(1 / (math.sqrt(8) * sigma))
        rates.append(rate)
    return rates


def statistics(hypothesis: Hypothesis, paths: Paths, count: int) -> Statistics:
    """Of the first `count` integers of the best path, under its hypothesis.

    The runner-up is the best of the other paths and of the vectors that differ in one integer.
    """
    row = paths.rows[largest(paths.weights)]
    sigma = diagonal(hypothesis.factor)[: len(hypothesis.mean) - 3]
    adop_cycles = math.exp(total(np.log(sigma)) / len(sigma))
    if not count:
        return Statistics(NAN, NAN, bootstrap_success(sigma.tolist())[-1], adop_cycles)
    whitener = inverse_lower(hypothesis.factor[:count, :count])
    whitened = dot(whitener, hypothesis.mean[:count] - row[:count])
    apart = dot(whitener, (paths.rows[:, :count] - row[:count]).T)
    lengths2 = np.concatenate((column_sums(apart * apart), column_sums(whitener * whitener)))
    pulls: Array = np.concatenate((dot(whitened, apart), abs(dot(whitened, whitener))))
    gains = pulls * 2.0 - lengths2
    gains[lengths2 < 1e-6] = -math.inf
    second, chi2 = largest(gains), max(float(dot(whitened, whitened)), 1e-9)
    behind = max(-float(gains[second]), 0.0)
    return Statistics(
        min(1 + behind / chi2, HIGHEST_RATIO),
        behind / (2 * math.sqrt(lengths2[second])),
        bootstrap_success(sigma[:count].tolist())[-1],
        adop_cycles,
    )
