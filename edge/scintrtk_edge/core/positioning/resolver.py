"""Which ambiguities take part in the integer search, from one epoch to the next."""

from ..arrays import add_to_diagonal, index, np, submatrix, take
from .fit import Fit
from .fixing import TO_EXTEND, TO_HOLD, TO_REPORT, Fix, fix_integers
from .kalman import States
from .lattice import Lattice

_MIN_SATELLITES = 5
_SUSPECT_REST_S = 10.0
_MOST_SUSPECTS = 3
_TRIALS_AN_EPOCH = 2
_ROUNDING_CYCLES2 = 1e-8  # keeps the covariance of long-held integers positive


class Resolver:
    """Leaves out open half cycles, and ambiguities that sit off their integers.

    positions: where in the states the ambiguities of the last fix stand.
    """

    def __init__(self) -> None:
        self.positions = index([])
        self._lattice = Lattice()
        self._suspect_since_s: dict[str, float] = {}
        self._turn = 0

    def resolve(self, fit: Fit, states: States, restarted: list[str], try_harder: bool) -> Fix:
        """`restarted` names the ambiguities that have begun anew since the last call.

        `try_harder` says that no integers pin the position yet.
        """
        assert fit.phase_differences
        keys, time_s = fit.layout.pairing.keys, fit.differences.time_s
        suspects = {key: t for key, t in self._suspect_since_s.items() if abs(time_s - t) < _SUSPECT_REST_S}
        half_open = fit.differences.half_cycle_open.tolist()
        rows = [row for row in fit.phase_differences.used if not half_open[row] and keys[row] not in suspects]
        kept = rows[:]
        fix = self._attempt(fit, states, kept, restarted, TO_REPORT if try_harder else TO_EXTEND)
        while fix.suspect is not None and len(rows) - len(kept) < _MOST_SUSPECTS:
            kept.pop(fix.suspect)
            fix = self._attempt(fit, states, kept, [], TO_HOLD if try_harder else TO_REPORT)
        if not try_harder and not fix.accepted:
            fix = self._attempt(fit, states, kept, [], TO_REPORT)
        if try_harder and fix.disputed:
            fix, kept = self._without_one_satellite(fit, states, rows) or (fix, kept)
        if fix.accepted:  # else the suspects may well be innocent
            suspects.update({keys[row]: time_s for row in rows if row not in kept})
        self._suspect_since_s, self._kept = suspects, kept
        self.positions = index([fit.layout.ambiguity_start + row for row in kept])
        return fix

    def surest(self, fit: Fit, states: States) -> Fix:
        """Of the last fix's ambiguities, the integers that are safe to feed back."""
        return self._attempt(fit, states, self._kept, [], TO_HOLD)

    def _without_one_satellite(self, fit: Fit, states: States, rows: list[int]) -> tuple[Fix, list[int]] | None:
        """One biased satellite can lead the search so far astray that no test points to it, so each sits out in turn.

        Many trials give chance many openings, so these must meet the harder standard.
        """
        numbers, sine = fit.layout.pairing.sat_numbers, fit.differences.rover.sin_elevation
        highest_first = sorted({numbers[row]: (-sine[row], numbers[row]) for row in rows}.values())
        for _ in range(_TRIALS_AN_EPOCH):
            sat = highest_first[self._turn % len(highest_first)][1]
            kept = [row for row in rows if numbers[row] != sat]
            fix = self._attempt(fit, states, kept, [], TO_HOLD)
            if fix.accepted and not fix.disputed and 2 * fix.count > len(rows):
                return fix, kept
            self._turn += 1
        return None

    def _attempt(
        self, fit: Fit, states: States, rows: list[int], restarted: list[str], standard: tuple[float, float]
    ) -> Fix:
        pairing = fit.layout.pairing
        self._lattice.follow([pairing.keys[r] for r in rows], [pairing.group_names[r] for r in rows], restarted)
        if len({pairing.sat_numbers[row] for row in rows}) < _MIN_SATELLITES:
            return Fix()
        positions = index([fit.layout.ambiguity_start + row for row in rows])
        covariance = submatrix(states.covariance, positions)
        add_to_diagonal(covariance, np.full(len(rows), _ROUNDING_CYCLES2))
        return fix_integers(self._lattice, take(states.mean, positions), covariance, standard)
