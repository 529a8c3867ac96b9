"""Network RTK (Wang 2005): what the reference stations see of the atmosphere, interpolated to the rover.

Each other station forms a fixed baseline to the master. Their ionospheric, zenith and range delays are kriged to the
rover's place, and join the rover's own estimate as measurements whose variance is the interpolation's. Their errors
last for minutes, so they are used in each epoch's result and never fed into the filter.
"""

import math

from ..arrays import Array, np
from ..differencing.differences import Differencer
from ..differencing.prefit import Prefit
from ..gnss.navigation import Navigation
from ..rtk import Rtk
from ..settings import EngineSettings
from ..solution import FIXED
from .corrections import Corrections, StationDelays

_OLDEST_S = 35.0
_STATION_POSITION_M2 = 0.02**2  # published coordinates are rarely better
_NEAR_A_STATION_M = 2e3


class _Spoke:
    """The baseline from the master to one other station."""

    def __init__(self, navigation: Navigation, settings: EngineSettings, generation: int) -> None:
        self.generation = generation
        self.delays: StationDelays | None = None
        self._differencer = Differencer(navigation, settings)
        self._rtk = Rtk(EngineSettings("static"), _STATION_POSITION_M2)
        self._time_s = math.nan

    def update(self, station: Prefit, master: Prefit) -> None:
        time_s = station.view.epoch.time_s
        if time_s == self._time_s:
            return
        self._time_s, self.delays = time_s, None
        differences = self._differencer.difference(station, master)
        solution = self._rtk.update(differences, differences.position_m, time_s) if differences else None
        if solution and solution.quality == FIXED and self._rtk.floating:
            self.delays = StationDelays(self._rtk.floating, self._rtk.filter.states)


class Network:
    """The stations round one master."""

    def __init__(self, navigation: Navigation, settings: EngineSettings, warnings: list[str]) -> None:
        self._navigation, self._settings, self._warnings = navigation, settings, warnings
        self._spokes: dict[int, _Spoke] = {}
        self._warned = False

    def observe(self, number: int, generation: int, station: Prefit, master: Prefit) -> None:
        if number not in self._spokes or self._spokes[number].generation != generation:
            self._spokes[number] = _Spoke(self._navigation, self._settings, generation)
        self._spokes[number].update(station, master)

    def corrections(self, rover: Prefit, master: Prefit, stations_m: list[Array]) -> Corrections | None:
        """`stations_m` are the positions of all the stations, fixed or not."""
        time_s, place = rover.view.epoch.time_s, rover.view.place
        delays = [self._spokes[number].delays for number in sorted(self._spokes)]
        fresh = [d for d in delays if d and abs(time_s - d.time_s) < _OLDEST_S]
        if not fresh:
            return None
        if not self._warned and not _is_inside([np.dot(place.axes, m - place.position_m) for m in stations_m]):
            self._warned = True
            self._warnings.append(
                "the rover is outside the network of bases, so their corrections are extrapolated and count for less"
            )
        return Corrections(fresh, master.view.place.position_m, place.position_m)


def _is_inside(stations_enu_m: list[Array]) -> bool:
    """Inside their convex hull, no half of the horizon is without a station."""
    if min(float(np.linalg.norm(enu_m)) for enu_m in stations_enu_m) < _NEAR_A_STATION_M:
        return True
    bearings = sorted(math.atan2(enu_m[0], enu_m[1]) for enu_m in stations_enu_m)
    return max(b - a for a, b in zip(bearings, bearings[1:] + [bearings[0] + 2 * math.pi])) < math.pi
