"""Ephemerides and the last position, kept so that a restarted station need not wait for the satellites' broadcast."""

import inspect
import math
from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.differencing.single_point import SinglePoint
from scintrtk_edge.core.gnss.constants import EARTH_RATE_RAD_S, LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Klobuchar, Navigation
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import SINGLE, Solution
from scintrtk_edge.outputs.state import KeptState

STATE_NAME = "warm-start"
_KEEP_EVERY_S = 60.0
_WORTH_TRYING_S = 120.0  # by then the satellites have sent their own
_RANGE_SLACK_M = 150.0  # the atmosphere is not modelled here, and delays a low satellite by up to this much
_ROUGH_SLACK_M = 3000.0  # for expired ephemerides, which are good enough to tell that the station has not been moved
_KINDS = {kind.__name__: kind for kind in (KeplerEphemeris, GlonassEphemeris)}


class WarmStart:
    """Keeps the ephemerides and the last position, and restores them after a restart.

    A kept ephemeris is used only while it is valid, and once it has explained its satellite's measured range.

    near: the last position as a rough solution, once the ranges have shown that the station is still there.
    """

    def __init__(self, state: KeptState) -> None:
        self.near: Solution | None = None
        self._state = state
        self._kept = state.load(STATE_NAME, _read)
        self._used: set[str] = set()
        self._first_s: float | None = None
        self._tried_s = self._kept_s = math.nan

    def restore(self, epoch: Epoch, navigation: Navigation) -> None:
        """Gives `navigation` the kept ephemerides that this epoch confirms."""
        if self._kept is None or abs(epoch.time_s - self._tried_s) < 0.99:
            return
        ephemerides, klobuchar, last_m = self._kept
        self._tried_s, self._first_s = epoch.time_s, self._first_s or epoch.time_s
        valid = [e for e in ephemerides if abs(epoch.time_s - e.toe_s) <= e.reach_s]
        confirmed = _confirmed(epoch, valid, last_m, _RANGE_SLACK_M)
        if not confirmed and (fix := _fix(epoch, valid)):
            confirmed = _confirmed(epoch, valid, fix.position_m, _RANGE_SLACK_M)
        if not confirmed and not self.near:
            recent = [e for e in ephemerides if isinstance(e, KeplerEphemeris) and abs(epoch.time_s - e.toe_s) < WEEK_S]
            if seen := _confirmed(epoch, recent, last_m, _ROUGH_SLACK_M):
                self.near = Solution(epoch.time_s, SINGLE, last_m, np.eye(3) * _ROUGH_SLACK_M**2, len(seen))
        new = [ephemeris for ephemeris in confirmed if ephemeris.sat not in self._used]
        for ephemeris in new:
            self._used.add(ephemeris.sat)
            navigation.add(ephemeris)
        if new and klobuchar and not navigation.klobuchar:
            navigation.add(klobuchar)
        if abs(epoch.time_s - self._first_s) > _WORTH_TRYING_S:
            self._kept = None

    def keep(
        self, solution: Solution, ephemerides: dict[str, Ephemeris], klobuchar: Klobuchar | None, at_once: bool = False
    ) -> None:
        if not self._state.folder or (abs(solution.time_s - self._kept_s) < _KEEP_EVERY_S and not at_once):
            return
        self._kept_s = solution.time_s
        record = {
            "position_ecef_m": solution.position_m.tolist(),
            "klobuchar": klobuchar and [klobuchar.alpha, klobuchar.beta],
            "ephemerides": [[type(e).__name__, _arguments(e)] for e in ephemerides.values()],
        }
        self._state.keep(STATE_NAME, record)


def _arguments(ephemeris: Any) -> dict[str, Any]:
    return {name: getattr(ephemeris, name) for name in inspect.signature(type(ephemeris)).parameters}


def _read(record: Any) -> tuple[list[Ephemeris], Klobuchar | None, Array]:
    ephemerides = [_KINDS[kind](**arguments) for kind, arguments in record["ephemerides"]]
    klobuchar = Klobuchar(*map(tuple, record["klobuchar"])) if record["klobuchar"] else None
    position_m = np.array(record["position_ecef_m"], float).reshape(3)
    return [ephemeris for ephemeris in ephemerides if ephemeris.is_plausible()], klobuchar, position_m


def _fix(epoch: Epoch, ephemerides: list[Ephemeris]) -> Solution | None:
    """A single-point fix, for a station moved while it was off. None with no satellite to spare: that fits anything."""
    navigation = Navigation()
    for ephemeris in ephemerides:
        navigation.add(ephemeris)
    fix = SinglePoint(navigation, EngineSettings()).solve(epoch, Orbits(navigation).table(epoch.time_s))
    return fix if fix and math.isfinite(fix.variance_factor) else None


def _confirmed(epoch: Epoch, ephemerides: Sequence[Ephemeris], position_m: Array, slack_m: float) -> list[Ephemeris]:
    """The ephemerides whose ranges fit the position and one receiver clock; none unless most do, and at least four."""
    codes_m = {name[:3]: code for name, code in zip(epoch.signals, epoch.code_m.tolist(), strict=True) if code > 0}
    clocks_m = {
        e: codes_m[e.sat] - _range_m(e, epoch.time_s, codes_m[e.sat], position_m)
        for e in ephemerides
        if e.sat in codes_m
    }
    clock_m = median(clocks_m.values() or [0.0])
    fitting = [ephemeris for ephemeris, its_m in clocks_m.items() if abs(its_m - clock_m) < slack_m]
    return fitting if len(fitting) >= 4 and 2 * len(fitting) > len(clocks_m) else []


def _range_m(ephemeris: Ephemeris, time_s: float, code_m: float, position_m: Array) -> float:
    """The predicted pseudorange, with the satellite's clock and the Earth's rotation."""
    x, y, z, clock_m = ephemeris.state(time_s, -code_m / LIGHT_M_S)
    sagnac_m = EARTH_RATE_RAD_S * (x * position_m[1] - y * position_m[0]) / LIGHT_M_S
    return math.dist((x, y, z), position_m) + sagnac_m - clock_m
