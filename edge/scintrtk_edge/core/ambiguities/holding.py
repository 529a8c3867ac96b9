"""Holds sure integers in the filter, so that what they say of the position outlives their signals, and tests them."""

import math

from ..arrays import Array, column, column_sums, diagonal, filled, index, np, rounded, take, total, true_rows
from ..differencing.differences import variances
from ..estimation.float_filter import FloatSolution
from ..estimation.kalman import Innovation, States
from ..weighting.constants import BLOCK_S
from . import constants as c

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


def new_signals_disagree(floating: FloatSolution, pairs: Array) -> bool:
    """Whether the ambiguities that are not held lie off their integers too often for the held ones to be right.

    Each is set against a held one of its group. Under a wrong hold its fraction is random; under a right one it is
    normal about zero, or one time in five an outlier.
    """
    layout, sizes = floating.layout, column_sums(pairs)
    start, end = layout.ambiguity_start, layout.size
    anchors, rows = np.argmax(layout.same_group * column(sizes), axis=0), true_rows(sizes < 1.5)
    anchors = index([int(anchor) for anchor in anchors.tolist()])
    cycles = floating.states.mean[start:end] - take(floating.states.mean[start:end], anchors)
    covariance = floating.states.covariance[start:end, start:end]
    own = diagonal(covariance)
    variance = own + take(own, anchors) - diagonal(take(covariance, anchors)) * 2.0 + (c.NOISIEST_CYCLES / 4) ** 2
    density = np.exp(np.maximum((cycles - rounded(cycles)) ** 2 / variance * -0.5, -99.0)) / np.sqrt(variance * (2 * math.pi))
    tells = (take(sizes, anchors) > 1.5) & (sizes < 1.5) & (variance < c.NOISIEST_CYCLES**2)
    tells = tells & np.isfinite(floating.differences.phase_m) & (floating.differences.half_cycle_open < 0.5)
    log_odds = float(np.dot(np.log(density * 0.8 + 0.2), tells * 1.0))
    return log_odds + (len(sizes) - len(rows)) * c.CREDIT < -c.DOUBT


class Coherence:
    """Whether the phases agree on whole cycles at the filter's position: 1 if they do exactly, and 0 at a wrong place.

    Held integers pass every search, and the weights adapt to whatever they leave. This test knows of neither: it is
    the ambiguity function (Counselman and Gourevitch 1981), averaged over some epochs.
    """

    def __init__(self) -> None:
        self.value = 1.0

    def follow(self, floating: FloatSolution, pairs: Array, step_s: float) -> None:
        differences, layout, processes = floating.differences, floating.layout, floating.processes
        pairing, sats, end = layout.pairing, len(layout.pairing.sats), layout.range_start
        modelled_m = np.dot(layout.designs(differences)[1][:, :end], floating.states.mean[:end])
        angle = (differences.phase_m - modelled_m) * (2 * math.pi / pairing.wavelength_m)
        error_m2 = processes.variance_m2[2 * sats :] + variances(floating.noise.phase_m2)
        error_m2 = error_m2 + take(processes.variance_m2[sats : 2 * sats], pairing.sat_of_row)
        # An ionosphere that is neither small nor measured leaves a signal nothing to say, and so does an old base.
        tec_m2 = take(processes.variance_m2[:sats], pairing.sat_of_row) * pairing.dispersion**2
        tells = (column_sums(pairs) > 1.5) | (tec_m2 < (pairing.wavelength_m * (c.NOISIEST_CYCLES / 3)) ** 2)
        tells = (
            tells & np.isfinite(angle) & (differences.half_cycle_open < 0.5) & (abs(differences.ages_s) < BLOCK_S * 2)
        )
        weight, angle = tells / np.sqrt(error_m2), filled(angle, 0.0)
        cosines, sines, weights = (
            np.dot(weight * part, pairing.in_group) for part in (np.cos(angle), np.sin(angle), 1.0)
        )
        own = float(np.dot(weight, weight))
        possible = float(np.dot(weights, weights)) - own
        if total(tells * 1.0) > c.FEWEST_INTEGERS + pairing.group_count and possible > own:
            found = (float(np.dot(cosines, cosines) + np.dot(sines, sines)) - own) / possible
            self.value += (found - self.value) * min(step_s / BLOCK_S / 2, 0.25)
