"""Finds outliers and slips in the innovations, worst first, by Baarda's w-test."""

import math

from ..arrays import Array, column_sums, dot, largest, np
from ..differencing.pairing import Pairing
from ..weighting.model import Evidence
from . import constants as c

_NO_INFORMATION = 1e-7


class WTests:
    """Tests for a bias along each column of `directions`, which are whitened like the innovations."""

    def __init__(self, whitened: Array, directions: Array) -> None:
        self._directions = directions
        self._couplings: list[Array] = []
        self.score = dot(whitened, directions)
        self.information = column_sums(directions * directions) + _NO_INFORMATION

    def squares(self) -> Array:
        return self.score * self.score / self.information

    def bias_m(self, direction: int) -> float:
        return float(self.score[direction] / self.information[direction])

    def allow(self, direction: int, variance_m2: float) -> None:
        """Become the tests that would be left had the noise held this much more variance along one direction."""
        coupling = dot(self._directions[:, direction], self._directions)
        for earlier in self._couplings:
            coupling = coupling - earlier * float(earlier[direction])
        scale = (1 / variance_m2 + float(self.information[direction])) ** -0.5
        coupling = coupling * scale
        self.score = self.score - coupling * (float(self.score[direction]) * scale)
        self.information = np.maximum(self.information - coupling * coupling, _NO_INFORMATION)
        self._couplings.append(coupling)


class VarianceFactor:
    """A running mean by which the alarms go, so that fixed weights that are too tight do not reject everything."""

    def __init__(self) -> None:
        self.value = 1.0

    def follow(self, chi2: float, freedom: int) -> None:
        if freedom:
            self.value = max(1.0, self.value + 0.05 * (min(chi2 / freedom, 4 * self.value) - self.value))


class Outliers:
    """steps: (direction, variance) of the errors that stand out. slipped: the signals whose ambiguities are void.

    evidence: along each direction, with the steps along the others taken out.
    """

    def __init__(self, steps: list[tuple[int, float]], slipped: list[int], evidence: Evidence) -> None:
        self.steps, self.slipped, self.evidence = steps, slipped, evidence


def code_outliers(tests: WTests, variance_factor: float) -> Outliers:
    """The further a code stands out the less it counts, as under a heavy-tailed distribution."""
    steps, seen, alarm = [], [], (c.OUTLIER_SIGMAS - 1) ** 2 * variance_factor
    for _ in range(len(tests.score) // 2):
        squares = tests.squares()
        row = largest(squares)
        if squares[row] < alarm:
            break
        seen.append((row, float(tests.score[row]), float(tests.information[row])))
        steps.append((row, tests.bias_m(row) ** 2 * min(float(squares[row]) / alarm, 100.0)))
        tests.allow(*steps[-1])
    return Outliers(steps, [], _with_steps(tests, seen))


def phase_outliers(
    tests: WTests, pairing: Pairing, usual_m2: Array, baseline_m: float, variance_factor: float
) -> Outliers:
    """Gives each alarm its likeliest cause: a step in one of the processes, whose steps are usually of `usual_m2`.

    A step that the process cannot make is a slip. A fixed limit on the geometry-free phase would fire all night in a
    storm; here the limit is the filter's own uncertainty.
    """
    sats, alarm, steps, seen = len(pairing.sats), c.OUTLIER_SIGMAS**2 * variance_factor, [], []
    slipped: list[int] = []
    shares: dict[int, float] = {}
    for _ in range(len(pairing.keys)):
        squares = tests.squares()
        if squares[largest(squares)] < alarm:
            break
        # Twice the log likelihood of each cause, if steps have a Cauchy distribution.
        merit = squares - np.log(squares / (tests.information * usual_m2) + 1.0) * (2 * variance_factor)
        merit[squares < alarm / 2] = -math.inf
        cause = largest(merit)
        is_one_signal = cause >= 2 * sats
        rows = pairing.rows_of[pairing.sats[pairing.sat_numbers[cause - 2 * sats] if is_one_signal else cause % sats]]
        limit_m = c.SLIP_CYCLES * float(pairing.wavelength_m[cause - 2 * sats if is_one_signal else rows[0]])
        if cause < sats and len(rows) > 1:
            limit_m = c.STEEPEST_TEC_GRADIENT * max(baseline_m, 1.0)
        step_m, information = tests.bias_m(cause), float(tests.information[cause])
        seen.append((cause, min(abs(step_m), limit_m) * information, information))
        # Two large steps of one satellite in one epoch are likelier to be one slip of both its bands.
        sat = pairing.sat_numbers[rows[0]]
        shares[sat] = shares.get(sat, 0.0) + math.sqrt(abs(step_m) / limit_m)
        if shares[sat] < 1:
            steps.append((cause, step_m**2))
            tests.allow(*steps[-1])
        else:
            for row in rows:
                if row not in slipped:
                    slipped.append(row)
                    tests.allow(2 * sats + row, math.inf)
    return Outliers(steps, slipped, _with_steps(tests, seen))


def _with_steps(tests: WTests, seen: list[tuple[int, float, float]]) -> Evidence:
    for direction, score, information in seen:
        tests.score[direction], tests.information[direction] = score, information
    return Evidence(tests.score, tests.information)
