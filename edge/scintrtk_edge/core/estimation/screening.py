"""Finds slips and outliers in the innovations, worst first, by Baarda's w-test."""

import math

from ..arrays import (
    Array,
    add_to_diagonal,
    any_true,
    column,
    column_sums,
    diagonal,
    index,
    largest,
    np,
    submatrix,
    take,
)
from ..differencing.differences import DoubleDifferences
from .kalman import Innovation

_ALARM = 4.2**2
_EXPLAINED = 5.0  # what a lesser cause may leave of a satellite's test statistic
_SMALLEST_SLIP_CYCLES = 0.3
_NO_INFORMATION = 1e-7
_DOUBT_M = 0.2
_FREE_M2 = 1e4


class Evidence:
    """What the innovations say about a bias on each single difference.

    score, information: D' S^-1 v and D' S^-1 D. Along a direction c the best bias is c'score / c'information c.
    """

    def __init__(self, innovation: Innovation, differences: DoubleDifferences) -> None:
        whitened_rows = np.dot(innovation.whitener, differences.matrix)
        self._pairing = differences.pairing
        self.score = np.dot(innovation.whitened, whitened_rows)
        self.information = np.dot(whitened_rows.T, whitened_rows)

    def tests(self) -> Array:
        return self.score * self.score / (diagonal(self.information) + _NO_INFORMATION)

    def look_along(self, ionosphere: Array) -> None:
        """Work out score and information for each satellite's dispersive direction, a column of `ionosphere`."""
        self._tec_coupling = np.dot(self.information, ionosphere)
        self.tec_score = np.dot(self.score, ionosphere)
        self.tec_information = column_sums(self._tec_coupling * ionosphere) + _NO_INFORMATION

    def along_ranges(self) -> tuple[Array, Array]:
        """Score and information for an error that is the same on all of a satellite's bands."""
        membership = self._pairing.membership
        return np.dot(self.score, membership), column_sums(np.dot(self.information, membership) * membership)

    def is_alarming(self, scale: float) -> bool:
        limit = _ALARM * scale
        return any_true(self.tests() >= limit) or any_true(self.tec_score**2 >= self.tec_information * limit)

    def doubting_tec(self, variance_m2: Array) -> tuple[Array, Array]:
        """Each row's score and information, had its own satellite's ionosphere been this much less certain."""
        pairing = self._pairing
        coupling = np.dot(self._tec_coupling * pairing.membership, np.ones(len(variance_m2)))
        share = coupling / take(self.tec_information + 1.0 / variance_m2, pairing.sat_of_row)
        information = np.maximum(diagonal(self.information) - share * coupling, 0.0)
        return self.score - share * take(self.tec_score, pairing.sat_of_row), information

    def joint_test(self, rows: list[int]) -> float:
        block, score = submatrix(self.information, index(rows)), take(self.score, index(rows))
        add_to_diagonal(block, np.full(len(rows), 1 / _FREE_M2))
        return float(np.dot(score, np.dot(np.linalg.inv(block), score)))

    def allow(self, direction: Array, variance_m2: float) -> None:
        """Become the evidence that would be left had the noise held this much more variance along `direction`."""
        coupling = np.dot(self.information, direction)
        share = coupling / (1 / variance_m2 + float(np.dot(direction, coupling)) + _NO_INFORMATION)
        self.score = self.score - share * float(np.dot(direction, self.score))
        self.information = self.information - column(share) * coupling

    def allow_row(self, row: int, variance_m2: float) -> None:
        direction = np.zeros(len(self.score))
        direction[row] = 1.0
        self.allow(direction, variance_m2)

    def bias_m(self, row: int) -> float:
        return float(self.score[row] / (self.information[row, row] + _NO_INFORMATION))


def code_outliers(evidence: Evidence, scale: float) -> list[tuple[int, float]]:
    """Rows that stand out, each with the variance that takes away its pull."""
    found = []
    for _ in range(len(evidence.score) // 2):
        tests = evidence.tests()
        row = largest(tests)
        if tests[row] < _ALARM * scale:
            break
        found.append((row, 100 * evidence.bias_m(row) ** 2))
        evidence.allow_row(row, found[-1][1])
    return found


class PhaseFaults:
    """slipped: rows. jumps: (row, variance) of steps too small to be slips. surges: (satellite, variance) of TEC.

    possible_surges: slips on one band, which cannot be told from TEC.
    """

    def __init__(self) -> None:
        self.slipped: list[int] = []
        self.jumps: list[tuple[int, float]] = []
        self.surges: list[tuple[int, float]] = []
        self.possible_surges: list[tuple[int, float]] = []


def phase_faults(
    evidence: Evidence, differences: DoubleDifferences, ionosphere: Array, largest_surge_m: float, scale: float
) -> PhaseFaults:
    """Gives each alarm the mildest cause that explains it. `ionosphere` holds each satellite's dispersive direction.

    A fixed limit on the geometry-free phase would fire all night in a storm; here the limit is the filter's own
    uncertainty, and a step with the ionosphere's signature is taken as the ionosphere.
    """
    pairing, faults = differences.pairing, PhaseFaults()
    for _ in range(2 * len(pairing.sats)):
        tests = evidence.tests()
        evidence.look_along(ionosphere)
        score, information = evidence.tec_score, evidence.tec_information
        surge_tests = score * score / information
        row, sat = largest(tests), largest(surge_tests)
        if max(tests[row], surge_tests[sat]) < _ALARM * scale:
            break
        if tests[row] > surge_tests[sat]:
            sat = pairing.sat_numbers[row]
        rows = [r for r in pairing.rows_of[pairing.sats[sat]] if r in differences.used and r not in faults.slipped]
        if not rows:
            break
        row = max((tests[r], r) for r in rows)[1]
        enough = evidence.joint_test(rows) - _EXPLAINED * scale
        step_m, surge_m = evidence.bias_m(row), float(score[sat] / information[sat])
        is_small = abs(step_m) < _SMALLEST_SLIP_CYCLES * pairing.wavelength_m[row]
        if surge_tests[sat] > enough and abs(surge_m) < largest_surge_m and (len(rows) > 1 or is_small):
            faults.surges.append((sat, surge_m**2))
            evidence.allow(ionosphere[:, sat].copy(), surge_m**2)
        elif is_small and (tests[row] > enough or _all_small(evidence, rows, pairing.wavelength_m)):
            faults.jumps.append((row, step_m**2))
            evidence.allow_row(row, step_m**2)
        else:
            faults.slipped += rows
            if len(rows) == 1:
                faults.possible_surges.append((sat, min(abs(surge_m), largest_surge_m, _DOUBT_M) ** 2))
            for r in rows:
                evidence.allow_row(r, math.inf)
    # When this many slip at once, the rest agree only because those that disagreed were taken out.
    stepped = {pairing.sat_numbers[row] for row in faults.slipped + [row for row, _ in faults.jumps]}
    if faults.slipped and len(stepped) >= max(4, 0.4 * differences.satellites):
        faults.slipped = differences.used[:]
    return faults


def _all_small(evidence: Evidence, rows: list[int], wavelength_m: Array) -> bool:
    """Whether the best simultaneous steps on these rows are all too small for a slip."""
    block = submatrix(evidence.information, index(rows))
    add_to_diagonal(block, np.full(len(rows), 1 / _FREE_M2))
    steps_m = np.dot(np.linalg.inv(block), take(evidence.score, index(rows)))
    return float(np.max(abs(steps_m) / take(wavelength_m, index(rows)))) < _SMALLEST_SLIP_CYCLES
