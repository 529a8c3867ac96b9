"""Where a base's antenna stands: given, or surveyed once and kept. Its own fixes must agree before it is sent."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.frames import enu_axes_at, is_on_earth, to_geodetic
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.gnss.view import View
from scintrtk_edge.core.scintillation.records import SCINTILLATION, Event
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station.base.movement import Movement
from scintrtk_edge.station.base.settings import OwnBaseSettings

STATE_NAME = "base-position"
# A fix contradicts a position from this far, plus five of its own sigmas. benchmarks/base_position.py shows the margin.
TOLERANCE_M = 15.0
_TOLERANCE_SIGMAS = 5.0
_STREAK = 30  # fixes a second or more apart; by then the ephemerides are complete, and a wild spell has passed
_LONGEST_STEP_S = 30.0  # a gap in the fixes counts as no more than this much surveying


def _sigma_m(fix: Solution) -> float:
    return math.sqrt(np.trace(fix.covariance_m2))


def excess_m(fix: Solution, antenna_m: Array) -> float:
    """How much further the fix lies from the antenna than its own uncertainty explains."""
    return math.dist(fix.position_m, antenna_m) - _TOLERANCE_SIGMAS * _sigma_m(fix)


class Survey:
    """The weighted mean of single-point fixes. Strays are left out; if they outlast the rest, it starts again."""

    def __init__(self) -> None:
        self.mean_m: Array = np.zeros(3)
        self.duration_s = self._weight = self._stray_s = 0.0

    def add(self, fix: Solution, step_s: float) -> None:
        if self._weight and excess_m(fix, self.mean_m) > TOLERANCE_M:
            self._stray_s += step_s
            if self._stray_s <= min(self.duration_s, _LONGEST_STEP_S):
                return
            self.duration_s = self._weight = 0.0
        weight = _sigma_m(fix) ** -2
        self.duration_s, self._weight, self._stray_s = self.duration_s + step_s, self._weight + weight, 0.0
        self.mean_m = self.mean_m + (fix.position_m - self.mean_m) * weight / self._weight


class BasePosition:
    """Decides which position a base sends, and whether it may send it.

    antenna_m: the antenna reference point, None until it is surveyed.

    A kept position that no fix confirms during a whole survey is replaced: the base was carried elsewhere. One that
    has been confirmed is never replaced while the station runs, since false signals look the same as a move.
    """

    def __init__(self, settings: OwnBaseSettings, state: KeptState, say: Callable[[str], object]) -> None:
        self.is_given = settings.marker_m is not None
        self.antenna_m: Array | None
        if settings.marker_m:
            self.antenna_m = settings.marker_m + settings.height_m * enu_axes_at(settings.marker_m)[2]
        else:
            self.antenna_m = state.load(STATE_NAME, _read)
        self._survey = None if self.is_given else Survey()
        self._settings, self._state, self._say = settings, state, say
        self._movement = Movement(state, self.antenna_m)
        self._fixes_agree = False
        self._time_s = math.nan
        self._contradictions = self._agreements = 0
        self._off_m = math.nan

    @property
    def is_confirmed(self) -> bool:
        return self._fixes_agree and not self._movement.has_moved

    @property
    def marker_m(self) -> Array | None:
        if self.antenna_m is None:
            return None
        return self.antenna_m - self._settings.height_m * enu_axes_at(self.antenna_m)[2]

    @property
    def llh(self) -> Vector | None:
        """The marker's latitude and longitude in degrees, and its ellipsoidal height in metres."""
        if (marker_m := self.marker_m) is None:
            return None
        latitude, longitude, height_m = to_geodetic(marker_m)
        return round(math.degrees(latitude), 9), round(math.degrees(longitude), 9), round(float(height_m), 4)

    @property
    def survey_left_s(self) -> float | None:
        return max(self._settings.survey_s - self._survey.duration_s, 0.0) if self._survey else None

    @property
    def problem(self) -> str | None:
        if self._survey and (self.antenna_m is None or self._contradictions):
            return f"No corrections yet: the base is surveying itself in, which takes {self._settings.survey_s:g} s."
        if self._movement.has_moved:
            return f"No corrections: {self._movement.problem(self._how_to_start_anew())}"
        if self._fixes_agree or not self._contradictions:
            return None
        advice = "check base.llh or base.ecef" if self.is_given else "if it was moved, restart the station"
        return f"No corrections: the receiver's own fixes lie {self._off_m:.0f} m from the base's position; {advice}."

    def watch(self, view: View) -> None:
        """Looks for a move of the antenna in an epoch's phase. A survey starts again after one."""
        if self._movement.follow(view) and self._survey:
            self._survey = Survey()

    def add_event(self, event: Event) -> None:
        """Forgets a move that began during jamming or false orbits, once they have ended: they feign moves."""
        is_excuse = event.kind != SCINTILLATION and event.start_s <= self._movement.since_s <= event.end_s
        if is_excuse and self.antenna_m is not None:
            self._movement.stand_at(self.antenna_m)
            self._say("The antenna seemed to move during jamming or false signals, and is taken to have stood still.")

    def add(self, fix: Solution) -> None:
        step_s = abs(fix.time_s - self._time_s)
        if step_s < 0.99:
            return
        self._time_s = fix.time_s
        if self.antenna_m is not None:
            self._check(fix, self.antenna_m)
        if self._survey and not self._agreements:
            self._survey.add(fix, 0.0 if math.isnan(step_s) else min(step_s, _LONGEST_STEP_S))
            if round(self._survey.duration_s) >= self._settings.survey_s:
                self._adopt(self._survey.mean_m)

    def _check(self, fix: Solution, antenna_m: Array) -> None:
        """Compares a fix with the position. One that agrees only because it is vague confirms nothing by itself."""
        off_m = math.dist(fix.position_m, antenna_m)
        if excess_m(fix, antenna_m) > TOLERANCE_M:
            self._off_m = self._off_m if self._contradictions else off_m
            self._contradictions, self._agreements = self._contradictions + 1, 0
            self._fixes_agree &= self._contradictions < _STREAK
            return
        self._contradictions, self._agreements = 0, self._agreements + 1
        if self._fixes_agree or self._movement.is_moving:
            return
        if off_m < TOLERANCE_M or self._agreements >= _STREAK:
            self._fixes_agree, self._survey, self._movement.is_mounted = True, None, True
            if self.is_confirmed:
                self._say(f"The base stands at its {'given' if self.is_given else 'kept'} position, {self._place()}.")

    def _adopt(self, antenna_m: Array) -> None:
        if self.antenna_m is not None:
            self._say(f"The base is {math.dist(antenna_m, self.antenna_m):.0f} m from where it was, {self._place()}.")
        self.antenna_m, self._fixes_agree, self._contradictions, self._survey = antenna_m.round(4), True, 0, None
        self._movement.stand_at(self.antenna_m)
        self._state.keep(STATE_NAME, {"antenna_ecef_m": self.antenna_m.tolist()})
        kept = "It is kept for later starts" if self._state.folder else "Without storage.dir a restart forgets it"
        self._say(f"The base has surveyed itself in, to a few metres: {self._place()}. {kept}.")

    def _how_to_start_anew(self) -> str:
        if self.is_given:
            return "give its new position"
        if self._state.folder:
            return f"stop the station and delete {self._state.folder / STATE_NAME} to survey again"
        return "restart the station to survey again"

    def _place(self) -> str:
        """The marker's position as a line of station.toml."""
        return "llh = [{:.9f}, {:.9f}, {:.4f}]".format(*self.llh or ())


def _read(record: Any) -> Array:
    antenna_m = np.array(record["antenna_ecef_m"], float).reshape(3)
    if not is_on_earth(antenna_m):
        raise ValueError
    return antenna_m
