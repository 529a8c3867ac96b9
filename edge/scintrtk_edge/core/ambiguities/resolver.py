"""Which ambiguities take part in the integer search, from one epoch to the next, and to which standard."""

from ..arrays import add_to_diagonal, column_sums, index, np, submatrix, take, total
from ..estimation.fit import Fit
from ..estimation.kalman import States
from .fixing import TO_EXTEND, TO_HOLD, TO_REPORT, TO_VENTURE, Fix, fix_integers
from .lattice import Lattice

_MIN_SATELLITES = 5
_MIN_INTEGERS_TO_VENTURE = 10  # among fewer, a place a metre away fits well by chance too often
_SUSPECT_REST_S = 10.0
_MOST_SUSPECTS = 3
_TRIALS_AN_EPOCH = 2
_ROUNDING_CYCLES2 = 1e-8  # keeps the covariance of long-held integers positive


class Resolver:
    """Leaves out open half cycles, and ambiguities that sit off their integers."""

    def __init__(self) -> None:
        self._lattice = Lattice()
        self._restarted: list[str] = []
        self._suspect_since_s: dict[str, float] = {}
        self._turn = 0

    def note_slips(self, fit: Fit) -> None:
        """For every epoch, searched or not."""
        self._restarted += [fit.layout.pairing.keys[row] for row in fit.slipped]

    def resolve(self, fit: Fit, states: States, is_pinned: bool, wanted_sigma_m: float) -> Fix:
        """`is_pinned` says that integers fixed the position in the last epoch."""
        assert fit.phase_differences
        keys, time_s = fit.layout.pairing.keys, fit.differences.time_s
        suspects = {key: t for key, t in self._suspect_since_s.items() if abs(time_s - t) < _SUSPECT_REST_S}
        half_open = fit.differences.half_cycle_open.tolist()
        rows = [row for row in fit.phase_differences.used if not half_open[row] and keys[row] not in suspects]
        fix = self._extend(fit, states, rows) if is_pinned else self._begin(fit, states, rows)
        if not _pins(fix, fit, states, wanted_sigma_m):
            fix = self._venture(fit, states, rows, wanted_sigma_m) or fix
        if fix.accepted:  # else the suspects may well be innocent
            suspects.update({keys[row]: time_s for row in rows if row not in fix.signals})
        self._suspect_since_s = suspects
        return fix

    def surest(self, fit: Fit, states: States, fix: Fix) -> Fix:
        """Of a fix's ambiguities, the integers that are safe to feed back."""
        return fix if fix.is_sure else self._attempt(fit, states, fix.signals, TO_HOLD)

    def _begin(self, fit: Fit, states: States, rows: list[int]) -> Fix:
        """Each further trial gives chance another opening, so all but the first must meet the hardest standard."""
        fix = self._without_suspects(fit, states, self._attempt(fit, states, rows, TO_REPORT), TO_HOLD)
        return (self._without_one_satellite(fit, states, rows) if fix.disputed else None) or fix

    def _extend(self, fit: Fit, states: States, rows: list[int]) -> Fix:
        fix = self._attempt(fit, states, rows, TO_EXTEND)
        if fix.suspect is not None:
            return self._without_suspects(fit, states, fix, TO_REPORT)
        return fix if fix.accepted else self._attempt(fit, states, rows, TO_REPORT)

    def _venture(self, fit: Fit, states: States, rows: list[int], wanted_sigma_m: float) -> Fix | None:
        """The data may leave no doubt where the cautious model expected some. Only a first, whole answer counts."""
        if len(rows) <= _MIN_INTEGERS_TO_VENTURE:
            return None
        fix = self._attempt(fit, states, rows, TO_VENTURE)
        is_plain = not fix.disputed and fix.count >= _MIN_INTEGERS_TO_VENTURE
        return fix if is_plain and _pins(fix, fit, states, wanted_sigma_m) else None

    def _without_suspects(self, fit: Fit, states: States, fix: Fix, standard: tuple[float, float]) -> Fix:
        for _ in range(_MOST_SUSPECTS):
            if fix.suspect is None:
                break
            fix = self._attempt(fit, states, fix.signals[: fix.suspect] + fix.signals[fix.suspect + 1 :], standard)
        return fix

    def _without_one_satellite(self, fit: Fit, states: States, rows: list[int]) -> Fix | None:
        """One biased satellite can lead the search so far astray that no test points to it: each sits out in turn."""
        numbers, sine = fit.layout.pairing.sat_numbers, fit.differences.rover.sin_elevation
        highest_first = sorted({numbers[row]: (-sine[row], numbers[row]) for row in rows}.values())
        for _ in range(_TRIALS_AN_EPOCH):
            sat = highest_first[self._turn % len(highest_first)][1]
            fix = self._attempt(fit, states, [row for row in rows if numbers[row] != sat], TO_HOLD)
            if fix.accepted and not fix.disputed and 2 * fix.count > len(rows):
                return fix
            self._turn += 1
        return None

    def _attempt(self, fit: Fit, states: States, rows: list[int], standard: tuple[float, float]) -> Fix:
        pairing = fit.layout.pairing
        self._lattice.follow([pairing.keys[r] for r in rows], [pairing.group_names[r] for r in rows], self._restarted)
        self._restarted = []
        if len({pairing.sat_numbers[row] for row in rows}) < _MIN_SATELLITES:
            return Fix()
        positions = index([fit.layout.ambiguity_start + row for row in rows])
        covariance = submatrix(states.covariance, positions)
        add_to_diagonal(covariance, np.full(len(rows), _ROUNDING_CYCLES2))
        fix = fix_integers(self._lattice, take(states.mean, positions), covariance, standard)
        fix.signals, fix.positions = rows, positions
        return fix


def _pins(fix: Fix, fit: Fit, states: States, sigma_m: float) -> bool:
    if not fix.accepted:
        return False
    excess_m2 = fit.position_sigma_m() ** 2 - sigma_m**2
    if excess_m2 < 0:
        return True
    cross = np.dot(fix.whitened_rows, take(states.covariance, fix.positions)[:, :3])
    return total(column_sums(cross * cross)) > excess_m2
