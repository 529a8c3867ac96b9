"""Holds sure integers in the filter, so that what they say of the position outlives their signals, and tests them."""

import math

from ..arrays import Array, column, column_sums, diagonal, dot, floats, np, row_sums, total
from ..estimation.constants import CARRYING_SATELLITES
from ..estimation.float_filter import FloatSolution
from ..estimation.kalman import Innovation, States
from ..estimation.layout import Layout
from ..weighting.blocks import SLACK_S, block_s
from ..weighting.constants import BLOCK_S
from . import constants as c
from .cleanliness import Cleanliness

_PLAINLY_COHERENT = 0.9  # then one test a block will do
SLACK_CYCLES = c.HELD_CYCLES / 6  # on each signal, to keep the covariance positive


class Integers:
    """The constraint that `design` times the states equals `values`."""

    def __init__(self, design: Array, values: Array) -> None:
        self.design, self.values = design, values


def holding(states: States, integers: Integers) -> States:
    """New states that know these integers."""
    states, design = states.copy(), integers.design
    residual = integers.values - dot(design, states.mean)
    Innovation(states, design, residual, dot(design, design.T) * SLACK_CYCLES**2).apply()
    return states


class Holds:
    """Which differences of ambiguities some states hold.

    pairs: signals x signals; 1 where their difference is held, and on the diagonal.
    partners: for each signal, with how many others it is held.
    satellites: 1 for each one with a held signal, else 0. All are 0 if they are too few to give the position, since
        the last few are the cleanest, leave no residual, and would make the whole sky look clean.

    A signal whose errors grow drifts off its integer in the filter, and so comes back to the search by itself.
    """

    def __init__(self, layout: Layout, states: States) -> None:
        covariance = states.covariance[layout.ambiguity_start :, layout.ambiguity_start :]
        own = diagonal(covariance) * 0.5
        self.pairs = (column(own) + own - covariance < c.HELD_CYCLES**2 / 2) * layout.same_group
        self.partners = column_sums(self.pairs) - 1.0
        satellites = np.minimum(dot(self.partners, layout.pairing.membership), 1.0)
        self.satellites = satellites if total(satellites) >= CARRYING_SATELLITES else satellites * 0.0


class Coherence:
    """Whether the phases agree on whole cycles at the filter's position: 1 if they do as well as their errors allow,
    and 0 at a wrong place.

    Held integers pass every search, and the weights adapt to whatever they leave. This test is the ambiguity function
    (Counselman and Gourevitch 1981), over the value that the model expects, and averaged over some epochs.
    """

    def __init__(self) -> None:
        self.value, self._tested_s = 1.0, math.nan

    def is_lost(self, floating: FloatSolution, signals: Cleanliness, holds: Holds) -> bool:
        """Whether the filter is sure of a position at which the phases are not whole cycles."""
        time_s = floating.differences.time_s
        step_s = abs(time_s - self._tested_s)
        if not floating.phase or floating.states.position_m2() > (c.RIGHT_HORIZONTAL_M / 2) ** 2 or step_s != step_s:
            self._tested_s = time_s
            return False
        if step_s < (block_s(floating.step_s) if self.value > _PLAINLY_COHERENT else BLOCK_S / 2 - SLACK_S):
            return False
        self._tested_s, is_moving = time_s, signals.stillness < 0.75
        # Among obstacles, an antenna at rest keeps its reflections, and even the right position leaves it incoherent.
        found = (
            _coherence(floating, signals, holds) if is_moving or signals.satellites > 0.7 * signals.tracked else None
        )
        if found is None:
            return False
        self.value += (found - self.value) * min(step_s / BLOCK_S / 2, 0.25)
        return self.value < c.LEAST_COHERENCE * (2 if is_moving else 1)


def _coherence(floating: FloatSolution, signals: Cleanliness, holds: Holds) -> float | None:
    """Of one epoch; None if too few signals are precise enough to tell."""
    layout, mean, pairing = floating.layout, floating.states.mean, floating.layout.pairing
    angle = (mean[layout.ambiguity_start :] + layout.lasting_m(mean) / pairing.wavelength_m) * (2 * math.pi)
    # The ionosphere is measured where an integer is held. An old base leaves a signal nothing to say.
    error_m2 = signals.error_m2 + floating.processes.tec_m2(pairing) * (holds.partners < 0.5)
    tells = signals.is_whole & (abs(floating.differences.ages_s) < BLOCK_S * 2)
    weight = np.exp(error_m2 / pairing.wavelength_m**2 * (-2 * math.pi**2)) * tells  # the mean cosine of its error
    sums = dot(floats([np.cos(angle), np.sin(angle), weight]) * weight, pairing.in_group)
    cosines, sines, weights = row_sums(sums * sums).tolist()
    squares = weight * weight
    own, expected = total(squares), weights - float(dot(squares, squares))
    return (cosines + sines - own) / expected if c.FEWEST_INTEGERS < own < expected else None
