"""Holds sure integers in the filter, so that what they say of the position outlives their signals, and tests them."""

import math

from ..arrays import Array, column, column_sums, diagonal, np, total
from ..estimation.float_filter import FloatSolution
from ..estimation.kalman import Innovation, States
from ..weighting.constants import BLOCK_S
from . import constants as c
from .cleanliness import Cleanliness

SLACK_CYCLES = c.HELD_CYCLES / 6  # on each signal, to keep the covariance positive


class Integers:
    """The constraint that `design` times the states equals `values`."""

    def __init__(self, design: Array, values: Array) -> None:
        self.design, self.values = design, values


def holding(states: States, integers: Integers) -> States:
    """New states that know these integers."""
    states, design = states.copy(), integers.design
    residual = integers.values - np.dot(design, states.mean)
    Innovation(states, design, residual, np.dot(design, design.T) * SLACK_CYCLES**2).apply()
    return states


def held_pairs(floating: FloatSolution, states: States) -> Array:
    """Signals x signals: 1 where the difference of their ambiguities is held, and on the diagonal.

    A signal whose errors grow drifts off its integer in the filter, and so comes back to the search by itself.
    """
    start, end = floating.layout.ambiguity_start, floating.layout.size
    covariance = states.covariance[start:end, start:end]
    own = diagonal(covariance) * 0.5
    return (column(own) + own - covariance < c.HELD_CYCLES**2 / 2) * floating.layout.same_group


def held_satellites(floating: FloatSolution, pairs: Array) -> Array:
    """1 for each satellite with a held signal, else 0."""
    return np.minimum(np.dot(column_sums(pairs) - 1.0, floating.layout.pairing.membership), 1.0)


class Coherence:
    """Whether the phases agree on whole cycles at the filter's position: 1 if they do exactly, and 0 at a wrong place.

    Held integers pass every search, and the weights adapt to whatever they leave. This test knows of neither: it is
    the ambiguity function (Counselman and Gourevitch 1981), averaged over some epochs.
    """

    def __init__(self) -> None:
        self.value, self._tested_s = 1.0, math.nan

    def is_lost(self, floating: FloatSolution, signals: Cleanliness, pairs: Array) -> bool:
        """Whether the filter is sure of a position at which the phases are not whole cycles."""
        time_s = floating.differences.time_s
        step_s = abs(time_s - self._tested_s)
        if not floating.phase or floating.states.position_m2() > (c.RIGHT_HORIZONTAL_M / 2) ** 2 or step_s != step_s:
            self._tested_s = time_s
        elif step_s > BLOCK_S / 2 - 0.05:
            self._tested_s = time_s
            self._follow(floating, signals, pairs, step_s)
        return self.value < c.LEAST_COHERENCE

    def _follow(self, floating: FloatSolution, signals: Cleanliness, pairs: Array, step_s: float) -> None:
        differences, layout, processes = floating.differences, floating.layout, floating.processes
        pairing, sats, mean = layout.pairing, len(layout.pairing.sats), floating.states.mean
        if signals.satellites < 0.7 * sats:  # at an obstructed site, even the right position leaves them incoherent
            return
        error_m = layout.lasting_m(mean)
        angle = (mean[layout.ambiguity_start : layout.size] + error_m / pairing.wavelength_m) * (2 * math.pi)
        # An ionosphere that is neither small nor measured leaves a signal nothing to say, and so does an old base.
        tec_m2 = processes.tec_m2(pairing)
        tells = (column_sums(pairs) > 1.5) | (tec_m2 < (pairing.wavelength_m * (c.NOISIEST_CYCLES / 3)) ** 2)
        tells = tells & signals.is_whole & (abs(differences.ages_s) < BLOCK_S * 2)
        weight = tells / np.sqrt(signals.error_m2)
        cosines, sines, weights = (
            np.dot(weight * part, pairing.in_group) for part in (np.cos(angle), np.sin(angle), 1.0)
        )
        own = float(np.dot(weight, weight))
        possible = float(np.dot(weights, weights)) - own
        if total(tells * 1.0) > c.FEWEST_INTEGERS + pairing.group_count and possible > own:
            found = (float(np.dot(cosines, cosines) + np.dot(sines, sines)) - own) / possible
            self.value += (found - self.value) * min(step_s / BLOCK_S / 2, 0.25)
