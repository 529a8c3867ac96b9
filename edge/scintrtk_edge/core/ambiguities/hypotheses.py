"""What the integer search weighs, because real-valued ambiguities absorb it and no innovation shows it.

That is the size of the ionosphere, the size of steady reflections, and whether the receivers delay GLONASS alike.
"""

import math

from ..arrays import Array, cholesky, dot, index, joined, np, take
from ..estimation.kalman import PriorChange
from ..estimation.layout import CHANNEL_BIAS
from ..weighting.constants import LONGEST_TIME_S
from . import constants as c
from .combinations import Combinations
from .search import Hypothesis

_WORTH_DIVIDING = 0.05  # a less probable ionosphere makes one hypothesis only, which bounds their number


def own_hypothesis(combinations: Combinations) -> list[Hypothesis]:
    """The filter's, and no other."""
    return [Hypothesis(1.0, combinations.mean, cholesky(combinations.covariance))]


class Hypotheses:
    """One epoch's. `ionospheres` has the probability and the satellites' variances of each size that the model offers.

    reflection_chance: of each step up in STEADY_REFLECTIONS. ages_s: of each signal's ambiguity.
    beyond: the weight of a further step. Such reflections hide the integers, so they are a rival and not searched.
    """

    def __init__(self, ionospheres: list[tuple[float, Array]], reflection_chance: float, ages_s: Array) -> None:
        self._ionospheres, self._ages_s = ionospheres, ages_s
        chance, calm = reflection_chance, 1 - reflection_chance
        shares = (calm * calm, 2 * calm * chance, chance * chance)
        self._levels = [(level, share) for level, share in zip(c.STEADY_REFLECTIONS, shares) if share]
        self.beyond = chance**3

    def about(self, combinations: Combinations) -> list[Hypothesis]:
        steady = _steady_reflections(combinations, self._ages_s) if len(self._levels) > 1 else 0.0
        return [
            Hypothesis(chance * share, mean, cholesky(covariance + steady * level), size)
            for chance, mean, covariance, size in _given_priors(combinations, self._ionospheres)
            for level, share in (self._levels if chance > _WORTH_DIVIDING else [(0.0, 1.0)])
        ]


def _given_priors(
    combinations: Combinations, ionospheres: list[tuple[float, Array]]
) -> list[tuple[float, Array, Array, int]]:
    """For each ionosphere and kind of receivers: the probability, the mean, the covariance, and which ionosphere."""
    states, start, end = combinations.states, CHANNEL_BIAS, combinations.floating.layout.range_start
    unlike_m2, like_m2 = states.prior[start : start + 2], np.full(2, c.LIKE_CHANNEL_BIAS_M**2)
    change = PriorChange(states, index(list(range(start, end))), combinations.cross[:, start:end].T)
    is_bias_open, logs, parts = combinations.is_channel_bias_open(), [], []
    for size, (chance, tec_m2) in enumerate(ionospheres):
        biases_m2 = [unlike_m2, like_m2] if is_bias_open and chance > _WORTH_DIVIDING else [unlike_m2]
        for bias_m2 in biases_m2:
            log_likelihood, shift, loss = change.to(joined(bias_m2, tec_m2))
            logs.append(log_likelihood + math.log(chance / len(biases_m2)))
            parts.append((combinations.mean + shift, combinations.covariance - loss, size))
    chances = [math.exp(max(log - max(logs), -99.0)) for log in logs]
    return [(chance / sum(chances), mean, covariance, size) for chance, (mean, covariance, size) in zip(chances, parts)]


def _steady_reflections(combinations: Combinations, ages_s: Array) -> Array:
    """Their covariance at level 1, which is as much again as the model gives each signal and satellite.

    They change as the satellite moves, so an old ambiguity has averaged some of them.
    """
    layout, processes = combinations.floating.layout, combinations.floating.processes
    by_signal = combinations.design[:, layout.ambiguity_start :] / layout.pairing.wavelength_m
    by_signal = by_signal / np.sqrt(
        ages_s * take(processes.pace, layout.pairing.sat_of_row) / (2 * LONGEST_TIME_S) + 1.0
    )
    by_satellite = dot(by_signal, layout.pairing.membership)
    own_m2 = processes.variance_m2[2 * len(layout.pairing.sats) :]
    return dot(by_signal * own_m2, by_signal.T) + dot(by_satellite * processes.shared_m2, by_satellite.T)
