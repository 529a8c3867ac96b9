"""Variance components, weighed by their likelihood over a grid of hypotheses.

Each error of one satellite or signal has a level, the factor by which its variance differs from the model's. The levels
of one kind of error scatter, with heavy tails, about a level for the whole sky. Both are weighed by Bayes' rule.
"""

import math

from ..arrays import Array, any_true, column, column_maxima, column_sums, dot, floats, np, row_maxima, row_sums
from ..keyed import KeyedRows
from . import constants as c
from .model import Evidence

_STEPS = floats([float(step) for step in range(-5, 10)])
_LOGS = _STEPS * math.log(c.LEVEL_STEP)
LEVELS = np.exp(_LOGS)
_COUNT, _ROW_OF_LEVELS = len(LEVELS), floats([LEVELS])


def _student(squares: Array, freedom: float) -> Array:
    """The logarithm of a Student-t density, but for a constant."""
    return np.log(squares * (1 / freedom) + 1.0) * (-(freedom + 1) / 2)


# Own level x the sky's. A signal may be far worse than the sky, but one that seems far better is only being overfitted.
_ABOVE = column(_STEPS) - _STEPS
_GIVEN_SKY = np.exp(_student((_ABOVE / c.OWN_SPREAD) ** 2, 4.0) - np.minimum(_ABOVE, 0.0) ** 2)
_GIVEN_SKY = _GIVEN_SKY / column_sums(_GIVEN_SKY)
_LOG_GIVEN_SKY = _GIVEN_SKY * column(_LOGS)
_SKY_LOG_PRIOR = _student((_STEPS / c.SKY_SPREAD) ** 2, 4.0)
SKY_PRIOR = np.exp(_SKY_LOG_PRIOR) / np.sum(np.exp(_SKY_LOG_PRIOR))


class Levels:
    """The levels of some errors, which `follow` names. `sky` has for each kind the probability of each of LEVELS."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s = memory_s
        self._log_likelihood = KeyedRows(2 * _COUNT, memory_s)  # of the past, and with the latest sample in full
        self._is_current = False

    def follow(self, keys: tuple[str, ...], kinds: Array, time_s: float) -> Array:
        """The geometric mean of each key's level. `kinds` is keys x kinds, 1 where the error is of that kind."""
        if self._log_likelihood.follow(keys, time_s) or not self._is_current:
            likelihood = np.exp(self._log_likelihood.values[:, _COUNT:])
            by_sky = dot(likelihood, _GIVEN_SKY)
            log_sky = dot(kinds.T, np.log(by_sky)) + _SKY_LOG_PRIOR
            sky = np.exp(log_sky - column(row_maxima(log_sky)))
            self.sky = sky / column(row_sums(sky))
            self._logs_by_sky = dot(likelihood, _LOG_GIVEN_SKY) / by_sky
            self._values, self._is_current = np.exp(row_sums(self._logs_by_sky * dot(kinds, self.sky))), True
        return self._values

    def given_sky(self, count: int) -> Array:
        """The levels of the first `count` keys, with a column for each level that their sky may have."""
        return np.exp(self._logs_by_sky[:count])

    def learn(
        self,
        evidence: Evidence,
        unit_m2: Array,
        used_m2: Array,
        step_s: float,
        news: Array | float,
        fixed_m2: Array | float = 0.0,
        least_news: Array | float = 1.0,
    ) -> None:
        """Take in a sample of each error, `step_s` after the last.

        unit_m2, fixed_m2: the part of its variance that the level multiplies, and the rest.
        used_m2: the variance with which the evidence was worked out.
        news: how many independent samples this is worth. Until the next it counts as `least_news` at least.
        """
        information = evidence.information + 1e-12
        share = information * used_m2
        # Under each level, the variance of the w-statistic. The logarithms have a row for each level.
        others = np.maximum(1.0 - share, 0.01) + fixed_m2 * information
        variance = _ROW_OF_LEVELS.T * (unit_m2 * information / np.maximum(share, 1.0)) + others
        squares = evidence.score * evidence.score / information * (8 / 7)
        sample = _student(squares / variance, 8.0) - np.log(variance) * 0.5
        # However slow the data, about eight samples are remembered.
        kept = max(math.exp(-step_s / self._memory_s), 0.875 ** max(step_s / 60, 1.0))
        sums = self._log_likelihood.values
        past = sums[:, :_COUNT].T * kept
        now = _relative(past + sample * news)
        sums[:, :_COUNT] = now.T
        is_whole = not any_true(information * 0.0 + news < least_news)
        sums[:, _COUNT:] = (now if is_whole else _relative(past + sample * np.maximum(news, least_news))).T
        self._is_current = False


def _relative(log_likelihood: Array) -> Array:
    """Less the best of each column. No level is excluded for good."""
    return np.maximum(log_likelihood - column_maxima(log_likelihood), c.EXCLUDED_LOG)
