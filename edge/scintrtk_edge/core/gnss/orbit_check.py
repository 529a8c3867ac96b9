"""Ephemerides checked against the code that a receiver measures."""

import math

from ..arrays import NAN, Array, floats, median, np
from .constants import LIGHT_M_S
from .ephemeris import Ephemeris
from .navigation import Navigation
from .orbits import Orbits, OrbitTable
from .view import View

_EVERY_S = 4.5
_SUSPECT_M = 100.0  # beyond what the ionosphere and a single-point position explain
_FALSE_M = 1000.0  # and beyond any reflection
_FEWEST_SATELLITES = 6  # a position from fewer fits a false orbit as well as a true one
_WEAKEST_DBHZ = 30.0  # a weaker code may have lost its signal
_MILLISECOND_M = LIGHT_M_S * 1e-3  # a code that is off by whole periods is the receiver's fault
_NEWS_S = 90.0


class CheckedOrbits(Orbits):
    """Replaces an ephemeris that the code contradicts by a doubted one that fits, or else leaves the satellite out.

    The verdicts are kept here, since several receivers may share one `Navigation`. Each check renews them.
    """

    def __init__(self, navigation: Navigation) -> None:
        super().__init__(navigation)
        self._checked_s = NAN
        self._suspects: list[str] = []
        self._verdicts: dict[str, tuple[Ephemeris, Ephemeris | None]] = {}  # the false one, and what stands for it
        self._plain = self._checked = OrbitTable(NAN, {})

    def table(self, time_s: float) -> OrbitTable:
        plain = super().table(time_s)
        if plain is not self._plain:
            self._plain = plain
            self._adopt({sat: each for sat, each in self._verdicts.items() if plain.ephemerides.get(sat) is each[0]})
        return self._checked

    def check(self, view: View, position_m: Array) -> list[str]:
        """Call it with each single-point position. The satellites in view that have just had a false ephemeris."""
        time_s, chosen = view.epoch.time_s, self._plain.ephemerides
        if abs(time_s - self._checked_s) < _EVERY_S:
            return []
        self._checked_s, false = time_s, self._newly_doubted(view)
        if not self._verdicts and _all_agree(view, position_m):
            self._suspects = []
            return false
        rows, misfits_m = _misfits_m(view, position_m)
        by_system: dict[str, list[float]] = {}
        for sat, misfit_m in misfits_m.items():
            by_system.setdefault(sat[0], []).append(misfit_m)
        if len(misfits_m) < _FEWEST_SATELLITES:
            return false
        clocks_m = {system: median(values) for system, values in by_system.items() if len(values) > 2}
        common_m = median(list(misfits_m.values()))
        verdicts, earlier, self._suspects = dict(self._verdicts), self._suspects, []
        for sat in sorted(rows):
            clock_m = clocks_m.get(sat[0], common_m)
            if sat in chosen and (sat in verdicts or abs(misfits_m.get(sat, NAN) - clock_m) > _SUSPECT_M):
                verdicts.pop(sat, None)
                best = self._best(chosen[sat], view, rows[sat], position_m, clock_m)
                if best is not chosen[sat]:
                    self._suspects.append(sat)
                    if sat in earlier or sat in self._verdicts:  # one wild code proves nothing
                        verdicts[sat] = (chosen[sat], best)
                        false += [sat] * (best is None or sat not in self._verdicts)
        if verdicts != self._verdicts:
            self._adopt(verdicts)
        return false

    def _newly_doubted(self, view: View) -> list[str]:
        time_s = view.epoch.time_s
        return [
            sat
            for sat, doubted in self.navigation.doubted.items()
            if any(0 <= time_s - (e.sent_s or e.toe_s) < _NEWS_S for e in doubted)
            and any(name[:3] == sat for name in view.epoch.signals)
        ]

    def _best(self, chosen: Ephemeris, view: View, row: int, position_m: Array, clock_m: float) -> Ephemeris | None:
        time_s, code_m = view.epoch.time_s, float(view.epoch.code_m[row])
        own_m = abs(code_m - _range_m(chosen, view, code_m, position_m) - clock_m)
        rivals = [e for e in self.navigation.doubted.get(chosen.sat, []) if abs(time_s - e.toe_s) <= e.reach_s]
        for rival in sorted(rivals, key=lambda e: abs(self._plain.centre_s - e.toe_s)) if own_m > _SUSPECT_M else []:
            if abs(code_m - _range_m(rival, view, code_m, position_m) - clock_m) < min(own_m / 2, _SUSPECT_M):
                return rival
        return None if abs((own_m + _MILLISECOND_M / 2) % _MILLISECOND_M - _MILLISECOND_M / 2) > _FALSE_M else chosen

    def _adopt(self, verdicts: dict[str, tuple[Ephemeris, Ephemeris | None]]) -> None:
        self._verdicts, self._checked = verdicts, self._plain
        if verdicts:
            ephemerides = {sat: e for sat, e in self._plain.ephemerides.items() if sat not in verdicts}
            ephemerides.update({sat: rival for sat, (_, rival) in verdicts.items() if rival})
            self._checked = OrbitTable(self._plain.centre_s, ephemerides)


def _all_agree(view: View, position_m: Array) -> bool:
    """Whether no code can be suspect, which is quick to see and nearly always so."""
    residuals_m = view.epoch.code_m - view.range_m + np.dot(view.direction, position_m - view.place.position_m)
    known_m = residuals_m[np.isfinite(residuals_m)].tolist()
    return bool(known_m) and max(known_m) - min(known_m) < _SUSPECT_M


def _misfits_m(view: View, position_m: Array) -> tuple[dict[str, int], dict[str, float]]:
    """For each satellite the row of a well-tracked signal; and, if it has an orbit, that code less its prediction."""
    epoch = view.epoch
    codes_m = (epoch.code_m + epoch.phase_m * 0.0).tolist()
    ranges_m = (view.range_m - np.dot(view.direction, position_m - view.place.position_m)).tolist()
    rows: dict[str, int] = {}
    for row, cn0_dbhz in enumerate(epoch.cn0_dbhz.tolist()):
        if math.isfinite(codes_m[row]) and not cn0_dbhz < _WEAKEST_DBHZ:
            rows.setdefault(epoch.signals[row][:3], row)
    return rows, {sat: codes_m[row] - ranges_m[row] for sat, row in rows.items() if math.isfinite(ranges_m[row])}


def _range_m(ephemeris: Ephemeris, view: View, code_m: float, position_m: Array) -> float:
    """As `View.range_m`, without the troposphere."""
    clock_m = ephemeris.state(view.epoch.time_s)[3]
    state = floats(ephemeris.state(view.epoch.time_s, -(code_m + clock_m) / LIGHT_M_S))
    return float(np.linalg.norm(state[:3] - position_m) + np.dot(state, view.place.range_terms))
