"""A receiver's position and clock from its own code measurements."""

import math

from ..arrays import NAN, Array, column, filled, floats, index, largest, np, take, total, true_rows
from ..gnss.constants import EARTH_RADIUS_M, LIGHT_M_S
from ..gnss.epoch import Epoch
from ..gnss.frames import is_on_earth
from ..gnss.ionosphere import broadcast_delay_m, slant_factor
from ..gnss.navigation import Navigation
from ..gnss.orbits import OrbitTable
from ..gnss.signals import L1_HZ, SYSTEMS, carrier_hz
from ..gnss.view import Place, View
from ..recent import Recent
from ..settings import EngineSettings
from ..solution import SINGLE, Solution

PLACE_REACH_M = 20.0  # a view stays linear to a fraction of a millimetre this far from its place
_BAND_ORDER = {"G": "125", "J": "1256", "E": "17586", "C": "216758", "R": "123"}
_REFRESH_S = 10.0  # of weights and ionosphere, which change slowly
_OUTLIER_SIGMAS = 4.5
_WORST_VARIANCE_FACTOR = 100.0


class _Ranges:
    """One range a satellite: ionosphere-free where most of its system has two bands, else the first band."""

    def __init__(self, signals: tuple[str, ...], table: OrbitTable, navigation: Navigation, systems: str) -> None:
        self._picks = picks = _pick_bands(signals, systems)
        clocks = sorted({pick[0] for pick in picks})
        self.count, self.spare = len(picks), len(picks) - len(clocks) - 3
        if self.spare < 0:
            return
        self.design = np.zeros((self.count, 3 + len(clocks)))
        self.design[:, 3:] = take(np.eye(len(clocks)), index([clocks.index(pick[0]) for pick in picks]))
        terms = floats([_combination(signals[one], signals[other], table, navigation) for _, one, other in picks])
        self.second_share, self._ionosphere_share, self._group_delay_m, self._noise_gain = (
            terms[:, k].copy() for k in range(4)
        )
        self._modelled_s = NAN

    def locate(self, rows: list[int]) -> None:
        """Note the row that each of the signals has in the present epoch."""
        self.first = index([rows[pick[1]] for pick in self._picks])
        self.second = index([rows[pick[2]] for pick in self._picks])
        self.weighed_s = NAN

    def weigh(self, view: View, navigation: Navigation) -> None:
        if not abs(view.epoch.time_s - self._modelled_s) < _REFRESH_S:
            self._model(view, navigation)
        weak_m2 = 10.0 ** ((35.0 - filled(take(view.epoch.cn0_dbhz, self.first), 45.0)) / 10)
        self.weight = 1.0 / (weak_m2 * self._noise_gain + self._variance_m2)
        self.weighed_s = view.epoch.time_s

    def _model(self, view: View, navigation: Navigation) -> None:
        """The delays, and the variance of a strong signal."""
        sine = np.maximum(take(view.sin_elevation, self.first), 0.1)
        variance_m2 = (0.04 / (sine * sine) + 0.1) * self._noise_gain + 1.0
        self.delay_m = self._group_delay_m
        if total(self._ionosphere_share) > 0:
            ionosphere_m = take(broadcast_delay_m(navigation.klobuchar, view), self.first) * self._ionosphere_share
            self.delay_m = self.delay_m + ionosphere_m
            variance_m2 = variance_m2 + (ionosphere_m * 0.3) ** 2 + (slant_factor(sine) * self._ionosphere_share) ** 2
        self._variance_m2, self._modelled_s = variance_m2, view.epoch.time_s


def _pick_bands(signals: tuple[str, ...], systems: str) -> list[tuple[int, int, int]]:
    """For each satellite its clock's number and two rows, which are equal where one band is used."""
    rows: dict[str, dict[str, int]] = {}  # by system and band, then by satellite
    for row in range(len(signals) - 1, -1, -1):
        name = signals[row]
        kind = name[0] + name[4]
        if kind in rows:
            rows[kind][name[:3]] = row
        else:
            rows[kind] = {name[:3]: row}
    picks = []
    for clock, system in enumerate(SYSTEMS):
        held = {band: rows[system + band] for band in _BAND_ORDER[system] if system + band in rows}
        if not held or system not in systems:
            continue
        enough = 0.75 * max(map(len, held.values()))
        bands = [band for band in _BAND_ORDER[system] if len(held.get(band, ())) >= enough]
        first = second = held[bands[0]]
        for band in bands[1:]:
            far_apart = abs(carrier_hz(system, band, 0) - carrier_hz(system, bands[0], 0)) > 2e8
            if far_apart and len(set(first).intersection(held[band])) >= max(enough, 4):
                second = held[band]
                break
        picks += [(clock, first[sat], second[sat]) for sat in sorted(first) if sat in second]
    return picks


def _combination(first: str, second: str, table: OrbitTable, navigation: Navigation) -> list[float]:
    """Share of the second code, of the L1 ionosphere, group delay in metres, and gain in variance."""
    sat = first[:3]
    channel = navigation.glonass_channels.get(sat, 0)
    dispersion = [(L1_HZ / carrier_hz(sat[0], name[4], channel)) ** 2 for name in (first, second)]
    share = 0.0 if first == second else dispersion[0] / (dispersion[0] - dispersion[1])
    ionosphere = 0.0 if share else dispersion[0]
    # BeiDou's clock refers to B3 alone, the other systems' to an ionosphere-free pair.
    delayed = (1 - share if second[4] == "6" else 1.0) if sat[0] == "C" else ionosphere
    gain = ((1 - share) ** 2 + share**2) * (3.0 if sat[0] == "R" else 1.0)
    return [share, ionosphere, delayed * table.ephemerides[sat].group_delay_s * LIGHT_M_S, gain]


class SinglePoint:
    """Follows one receiver. `place` moves only when the antenna is more than PLACE_REACH_M from it."""

    def __init__(self, navigation: Navigation, settings: EngineSettings) -> None:
        self.place: Place | None = None
        self.view: View | None = None
        self._navigation, self._systems = navigation, settings.systems
        self._lowest_sine = math.sin(math.radians(settings.elevation_mask_deg))
        self._key: tuple[object, ...] = ()
        self._table: OrbitTable | None = None

    def look(self, epoch: Epoch, table: OrbitTable) -> View | None:
        """The view from the last known place, without solving."""
        self.view = View(epoch, table, self.place) if self.place and epoch.signals else None
        return self.view

    def solve(self, epoch: Epoch, table: OrbitTable) -> Solution | None:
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
            step_m = math.sqrt(np.dot(moved_m, moved_m))
            if near and step_m < PLACE_REACH_M:
                if solution.variance_factor > _WORST_VARIANCE_FACTOR or abs(view.place.height_m) > 5e4:
                    return None
                if view.place is not self.place and not is_on_earth(solution.position_m):
                    return None
                self.place, self.view = view.place, view
                return solution
            if not step_m < 2 * EARTH_RADIUS_M:
                return None
            near = step_m < 3e4
            view = view.moved_to(Place(solution.position_m, view.epoch.time_s))
        return None

    def _ranges_of(self, view: View, misfit_m: Array, near: bool) -> _Ranges:
        usable = np.isfinite(misfit_m)
        if near:
            usable = usable & (view.sin_elevation > self._lowest_sine)
        key = (view.epoch.signals, view.table, bytes(usable.tobytes()), near)
        if key != self._key:
            self._key, self._ranges = key, self._find_ranges(view, true_rows(usable), near)
        ranges = self._ranges
        if ranges.spare >= 0 and not abs(view.epoch.time_s - ranges.weighed_s) < _REFRESH_S:
            ranges.weigh(view, self._navigation)
        return ranges

    def _find_ranges(self, view: View, usable: list[int], near: bool) -> _Ranges:
        if view.table is not self._table:
            self._table, self._recent = view.table, Recent()
        names = view.epoch.signals
        signals = tuple([names[row] for row in usable])
        ranges = self._recent.get((signals, near))
        if ranges is None:
            ranges = self._recent.put((signals, near), _Ranges(signals, view.table, self._navigation, self._systems))
        ranges.locate(usable)
        return ranges

    def _step(self, view: View, near: bool) -> Solution | None:
        """One linear solution, dropping outliers worst first."""
        misfit_m = view.epoch.code_m - view.range_m
        ranges = self._ranges_of(view, misfit_m, near)
        if ranges.spare < 0:
            return None
        first_m = take(misfit_m, ranges.first)
        misfit_m = first_m + (take(misfit_m, ranges.second) - first_m) * ranges.second_share - ranges.delay_m
        design, weight, dropped = ranges.design, ranges.weight, 0
        design[:, :3] = away = -take(view.direction, ranges.first)
        while True:
            weighted = design * column(weight)
            try:
                covariance = np.linalg.inv(np.dot(weighted.T, design))
            except ValueError:
                return None
            estimate = np.dot(covariance, np.dot(misfit_m, weighted))
            residual_m = misfit_m - np.dot(design, estimate)
            squares = residual_m * residual_m * weight
            spare, chi2 = ranges.spare - dropped, total(squares)
            if spare < 2 or chi2 < _OUTLIER_SIGMAS**2:
                break
            redundancy = 1.0 - np.dot(np.dot(weighted, covariance) * design, np.ones(len(estimate)))
            tests = squares / np.maximum(redundancy, 1e-3)
            worst = largest(tests)
            # From far away all ranges misfit, and only an error that dwarfs the rest can be picked out.
            if tests[worst] < (_OUTLIER_SIGMAS**2 if near else 0.9 * chi2 + 1e6) or 3 * dropped > ranges.count:
                break
            weight, dropped = weight.copy(), dropped + 1
            weight[worst] = 0.0
        if not 0 < covariance[0, 0] + covariance[1, 1] + covariance[2, 2] < 1e5:
            return None
        solution = Solution(
            view.epoch.time_s - float(estimate[3]) / LIGHT_M_S,
            SINGLE,
            view.place.position_m + estimate[:3],
            covariance[:3, :3] * max(1.0, chi2 / max(spare, 1)),
            ranges.count - dropped,
        )
        solution.variance_factor = chi2 / spare if spare else NAN
        solution.sight = (away, view.place.axes)
        return solution


def _view_from_below_satellites(epoch: Epoch, table: OrbitTable) -> View | None:
    states = table.at_transmission(epoch)
    known = true_rows(np.isfinite(states[:, 0].copy()))
    if len(known) < 4:
        return None
    middle_m = np.dot(np.ones(len(known)), take(states, index(known)))[:3]
    return View(epoch, table, Place(middle_m * (EARTH_RADIUS_M / np.linalg.norm(middle_m)), epoch.time_s), states)
