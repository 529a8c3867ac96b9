"""A receiver's position and clock from its own code measurements."""

import math

from ..arrays import (
    NAN,
    Array,
    carried,
    column,
    dot,
    floats,
    index,
    known,
    largest,
    np,
    row_sums,
    take,
    total,
    true_rows,
)
from ..gnss.constants import EARTH_RADIUS_M, LIGHT_M_S, SYSTEM_NAMES
from ..gnss.epoch import Epoch
from ..gnss.frames import is_on_earth
from ..gnss.navigation import Navigation
from ..gnss.orbits import OrbitTable
from ..gnss.view import Place, View
from ..gnss.viewer import Viewer
from ..recent import Recent
from ..settings import EngineSettings
from ..solution import SINGLE, Sight, Solution
from .ranges import REFRESH_S, Ranges

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable

PLACE_REACH_M = 20.0  # a view stays linear to a fraction of a millimetre this far from its place
_OUTLIER_SIGMAS = 4.5
_WORST_VARIANCE_FACTOR = 100.0
_CLOCKS_APART_M = 3e4  # 0.1 ms; the constellations' times and a receiver's delays differ by under 1 microsecond
_GROSS_M = 300.0
_RETRY_S = 60.0
# A solution stands in for this many later ones, or for all of 2 s at a high rate. The last limit is that many at 30 s.
_USES, _SHORTEST_USE_S, _LONGEST_USE_S = 7, 2.0, 250.0
_CONTRADICTION = "contradict the other constellations'"


class _Fit:
    """The last solution, with the codes that it rests on."""

    def __init__(self, view: View, ranges: Ranges, solution: Solution) -> None:
        self._signals = view.epoch.signals
        self._rows, self._first_m = ranges.first, take(view.epoch.code_m - view.range_m, ranges.first)
        self._tag_s, self._clock_s, self._uses = view.epoch.time_s, view.epoch.time_s - solution.time_s, 0
        self._position_m, self._covariance_m2 = solution.position_m, solution.covariance_m2

    def may_serve(self, tag_s: float) -> bool:
        return abs(tag_s - self._tag_s) < (_LONGEST_USE_S if self._uses < _USES else _SHORTEST_USE_S)

    def served(self, view: View) -> Solution | None:
        """With the clock brought up to date. None unless most of its codes are there, and have all changed alike."""
        epoch, misfit_m = view.epoch, view.epoch.code_m - view.range_m
        if epoch.signals != self._signals:
            if not {name[0] for name in epoch.signals} <= {name[0] for name in self._signals}:
                return None  # a new constellation may contradict the others
            misfit_m = carried(misfit_m, epoch.signals, self._signals, NAN)
        changes_m = sorted(known((take(misfit_m, self._rows) - self._first_m).tolist()))
        if len(changes_m) < max(0.75 * len(self._rows), 4) or not changes_m[-1] - changes_m[0] < PLACE_REACH_M / 2:
            return None
        self._uses += 1
        time_s = epoch.time_s - self._clock_s - changes_m[len(changes_m) // 2] / LIGHT_M_S
        return Solution(time_s, SINGLE, self._position_m, self._covariance_m2, len(changes_m))


class SinglePoint:
    """Follows one receiver. `place` moves only when the antenna is more than PLACE_REACH_M from it.

    faulty_systems: the letters of the constellations that contradict the rest, and are left out while they do.
    """

    def __init__(
        self, navigation: Navigation, settings: EngineSettings, warn: "Callable[[str], None]" = lambda text: None
    ) -> None:
        self.faulty_systems = self._reported = ""
        self._warn, self._tried_s = warn, NAN
        self._faults: dict[str, str] = {}
        self.place: Place | None = None
        self.view: View | None = None
        self.viewer = Viewer()
        self._navigation, self._systems = navigation, settings.systems
        self._lowest_sine = math.sin(math.radians(settings.elevation_mask_deg))
        self._key: tuple[object, ...] = ()
        self._table: OrbitTable | None = None
        self._fit: _Fit | None = None

    def look(self, epoch: Epoch, table: OrbitTable) -> View | None:
        """The view from the last known place, without solving."""
        self.view = self.viewer.view(epoch, table, self.place) if self.place and epoch.signals else None
        return self.view

    def follow(self, epoch: Epoch, table: OrbitTable) -> Solution | None:
        """A rough solution, good to some metres more than `solve` gives and at far less cost.

        It is the last position with the clock brought up to date, for as long as the codes have all changed alike.
        """
        fit, view = self._fit, self.look(epoch, table)
        served = fit.served(view) if fit and view and fit.may_serve(epoch.time_s) else None
        return served or self.solve(epoch, table)

    def solve(self, epoch: Epoch, table: OrbitTable) -> Solution | None:
        is_due = not abs(epoch.time_s - self._tried_s) < _RETRY_S
        solution = self._solve(epoch, table, "" if is_due else self.faulty_systems)
        faults = self._faults if solution else {}
        if solution is None and is_due:
            faults = self._spoiler(epoch, table)
            self._tried_s, self.faulty_systems = epoch.time_s, ""
        if not faults:
            self._fit = self._fit if solution else None
            return solution
        self._tried_s = epoch.time_s
        for system in sorted(faults):
            if system not in self._reported:
                self._reported += system
                self._warn(f"{SYSTEM_NAMES[system]} measurements {faults[system]}, and are left out while they do")
        return self._solve(epoch, table, self.faulty_systems + "".join(faults))

    def _spoiler(self, epoch: Epoch, table: OrbitTable) -> dict[str, str]:
        """The one constellation without which the others agree, if there is one."""
        present, culprits = {name[0] for name in epoch.signals}, []
        for system in self._systems if len(present) > 1 else "":
            solution = self._solve(epoch, table, system) if system in present else None
            if solution and solution.variance_factor < _OUTLIER_SIGMAS and solution.satellites > 6:
                culprits.append((solution.satellites, system))
        return {max(culprits)[1]: _CONTRADICTION} if culprits else {}

    def _solve(self, epoch: Epoch, table: OrbitTable, without: str) -> Solution | None:
        self.faulty_systems, self._fit = without, None
        view = self.look(epoch, table)
        solution = self._iterate(view, True) if view else None
        if solution is None and len(epoch.signals) >= 4:  # never placed, or carried far while switched off
            view = _view_from_below_satellites(epoch, table)
            solution = self._iterate(view, False) if view else None
        return solution

    def _iterate(self, view: View, near: bool) -> Solution | None:
        for _ in range(10):
            solution = self._step(view, near)
            if solution is None:
                return None
            moved_m = solution.position_m - view.place.position_m
            step_m = math.sqrt(dot(moved_m, moved_m))
            if near and step_m < PLACE_REACH_M:
                if solution.variance_factor > _WORST_VARIANCE_FACTOR or abs(view.place.height_m) > 5e4:
                    return None
                if view.place is not self.place and not is_on_earth(solution.position_m):
                    return None
                self.place, self.view = view.place, view
                self._fit = _Fit(view, self._ranges, solution)
                return solution
            if not step_m < 2 * EARTH_RADIUS_M:
                return None
            near = step_m < 3e4
            view = view.moved_to(Place(solution.position_m, view.epoch.time_s))
        return None

    def _ranges_of(self, view: View, misfit_m: Array, near: bool) -> Ranges:
        usable = np.isfinite(misfit_m)
        if near:
            usable = usable & (view.sin_elevation > self._lowest_sine)
        key = (view.epoch.signals, view.table, bytes(usable.tobytes()), near, self.faulty_systems)
        if key != self._key:
            self._key, self._ranges = key, self._find_ranges(view, true_rows(usable), near)
        return self._ranges

    def _find_ranges(self, view: View, usable: list[int], near: bool) -> Ranges:
        if view.table is not self._table:
            self._table, self._recent = view.table, Recent()
        names = view.epoch.signals
        if self.faulty_systems:
            usable = [row for row in usable if names[row][0] not in self.faulty_systems]
        signals = tuple([names[row] for row in usable])
        ranges = self._recent.get((signals, near))
        if ranges is None:
            ranges = self._recent.put((signals, near), Ranges(signals, view.table, self._navigation, self._systems))
        ranges.locate(usable)
        return ranges

    def _step(self, view: View, near: bool) -> Solution | None:
        """One linear solution, dropping outliers worst first."""
        misfit_m = view.epoch.code_m - view.range_m
        ranges = self._ranges_of(view, misfit_m, near)
        if ranges.spare < 0:
            return None
        if not abs(view.epoch.time_s - ranges.weighed_s) < REFRESH_S:
            ranges.weigh(view, self._navigation)
        first_m = take(misfit_m, ranges.first)
        misfit_m = first_m + (take(misfit_m, ranges.second) - first_m) * ranges.second_share - ranges.delay_m
        design, weight, dropped = ranges.design, ranges.weight, 0
        design[:, :3] = away = -take(view.direction, ranges.first)
        while True:
            weighted = design * column(weight)
            try:
                covariance = np.linalg.inv(dot(weighted.T, design))
            except ValueError:
                return None
            estimate = dot(covariance, dot(misfit_m, weighted))
            residual_m = misfit_m - dot(design, estimate)
            squares = residual_m * residual_m * weight
            spare, chi2 = ranges.spare - dropped, total(squares)
            if spare < 2 or chi2 < _OUTLIER_SIGMAS**2:
                break
            redundancy = 1.0 - row_sums(dot(weighted, covariance) * design)
            tests = squares / np.maximum(redundancy, 1e-3)
            worst = largest(tests)
            # From far away all ranges misfit, and only an error that dwarfs the rest can be picked out.
            if tests[worst] < (_OUTLIER_SIGMAS**2 if near else 0.9 * chi2 + 1e6) or 3 * dropped > ranges.count:
                break
            weight, dropped = weight.copy(), dropped + 1
            weight[worst] = 0.0
        if not 0 < covariance[0, 0] + covariance[1, 1] + covariance[2, 2] < 1e5:
            return None
        self._faults = _faults(ranges, estimate.tolist()[3:], residual_m if dropped else None)
        solution = Solution(
            view.epoch.time_s - float(estimate[3]) / LIGHT_M_S,
            SINGLE,
            view.place.position_m + estimate[:3],
            covariance[:3, :3] * max(1.0, chi2 / max(spare, 1)),
            ranges.count - dropped,
        )
        solution.variance_factor = chi2 / spare if spare else NAN
        solution.sight = Sight(away, view.place.axes)
        return solution


def _faults(ranges: Ranges, clocks_m: list[float], residual_m: Array | None) -> dict[str, str]:
    """By constellation: a clock far from that of most others, or mostly gross errors.

    A tie goes to a clock that is as near to zero as most receivers keep theirs, and else to GPS.
    """
    faults = {}
    if max(clocks_m) - min(clocks_m) > _CLOCKS_APART_M:
        friends = [
            (sum([abs(one - other) < _CLOCKS_APART_M for other in clocks_m]), abs(one) < LIGHT_M_S * 0.5e-3)
            for one in clocks_m
        ]
        usual_m = clocks_m[friends.index(max(friends))]
        for system, clock_m in zip(ranges.systems, clocks_m):
            if abs(clock_m - usual_m) > _CLOCKS_APART_M:
                faults[system] = f"lie {(clock_m - usual_m) / LIGHT_M_S * 1e3:+.1f} ms from the other constellations'"
    if residual_m is not None and len(clocks_m) > 1:
        members = ranges.design[:, 3:]
        gross = dot(floats([float(abs(m) > _GROSS_M) for m in residual_m.tolist()]), members).tolist()
        for system, count, of in zip(ranges.systems, gross, dot(np.ones(ranges.count), members).tolist()):
            if count > max(of / 2, 1.5):
                faults[system] = _CONTRADICTION
    return faults


def _view_from_below_satellites(epoch: Epoch, table: OrbitTable) -> View | None:
    states = table.at_transmission(epoch)
    known = true_rows(np.isfinite(states[:, 0].copy()))
    if len(known) < 4:
        return None
    middle_m = dot(np.ones(len(known)), take(states, index(known)))[:3]
    return View(epoch, table, Place(middle_m * (EARTH_RADIUS_M / np.linalg.norm(middle_m)), epoch.time_s), states)
