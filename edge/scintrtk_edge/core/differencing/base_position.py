"""Which position a base stands at, and whether its own measurements bear that out."""

from ..arrays import NAN, Array, floats, np
from ..gnss.epoch import Epoch
from ..gnss.frames import is_on_earth
from ..gnss.orbits import OrbitTable
from ..gnss.site import AVERAGED, GIVEN, HEADER_GUESS, RTCM, Site
from ..gnss.view import Place, View
from ..gnss.viewer import Viewer
from ..settings import EngineSettings
from .single_point import SinglePoint
from .siting import antenna_position_m, base_site, distance_m, in_words
from .stillness import Stillness

_FIRST_CHECKS_EVERY_S, _CHECK_EVERY_S = 10.0, 300.0
_FIRST_CHECKS = 3
_REMEMBERED_CHECKS = 10
_AVERAGED_CHECKS = 7  # a minute, by when a base that sends its position has sent it
_FARTHEST_OFF_M = 100.0  # beyond this even the baseline would be spoilt
_CONTRADICTION_CHI2 = 36.0  # six sigmas: single-point errors last for hours and have heavy tails
_NO_FIX = "Only single-point positions are given"


class _Offset:
    """The running mean of a base's single-point fixes. Their errors last, so the covariance is that of one."""

    def __init__(self) -> None:
        self.count, self.mean_m, self.covariance_m2 = 0, np.zeros(3), np.eye(3)

    def add(self, position_m: Array, covariance_m2: Array) -> None:
        self.count += 1
        gain = 1.0 / min(self.count, _REMEMBERED_CHECKS)
        self.mean_m = self.mean_m + (position_m - self.mean_m) * gain
        self.covariance_m2 = self.covariance_m2 + (covariance_m2 - self.covariance_m2) * gain

    def chi2(self, position_m: Array, more_m2: Array | float = 0.0) -> float:
        apart_m = position_m - self.mean_m
        return float(np.dot(apart_m, np.dot(np.linalg.inv(self.covariance_m2 + more_m2), apart_m)))


class BasePosition:
    """`site` is the one in use. `generation` changes with it, which voids all ambiguities.

    settings: those that describe this base, or None for a further one of a network.
    problems: what is wrong at present, by kind. Each is also put into `warnings` when it begins.
    """

    def __init__(self, single_point: SinglePoint, settings: EngineSettings | None, warnings: list[str]) -> None:
        self.generation = 0
        self.problems: dict[str, str] = {}
        self.place: Place | None = None
        self._single_point, self._settings, self._warnings = single_point, settings, warnings
        self.viewer = Viewer()
        self._stillness, self._offset = Stillness(), _Offset()
        self._checked_s = NAN
        self._stated = self.site = Site(None)
        self._announced: Site | None = None
        self._stand(self._stated)

    @property
    def is_usable(self) -> bool:
        return self.place is not None and not self.has_moved and "far off" not in self.problems

    @property
    def has_moved(self) -> bool:
        return "moving" in self.problems or "moved" in self.problems

    def announce(self, site: Site) -> None:
        """What the base's data says. It takes effect with the next epoch, which shows whether the antenna moved."""
        before = self._announced or self._stated
        is_same = site.name in ("", before.name) or not before.name
        self._announced = site.completed_by(before) if is_same and site.marker_m is None else site
        if self._checked_s != self._checked_s and self.place is None:
            self._stand(self._announced)

    def observe(self, epoch: Epoch, table: OrbitTable) -> View | None:
        """The epoch as seen from the antenna, or None if the position is unknown or wrong."""
        if self.place is None and self.site.marker_m and is_on_earth(self.site.marker_m):
            self.place = Place(self._antenna_m, epoch.time_s)
        stillness = self._stillness
        place = self.place if self.is_usable else None
        view = self.viewer.view(epoch, table, place) if place else self._single_point.look(epoch, table)
        if view:
            stillness.follow(view)
        if stillness.is_displaced != ("moved" in self.problems) or stillness.is_moving:
            self._offset = _Offset()
        every_s = _CHECK_EVERY_S if self._offset.count >= _FIRST_CHECKS and self.is_usable else _FIRST_CHECKS_EVERY_S
        is_due = stillness.is_unchecked or self._announced or not abs(epoch.time_s - self._checked_s) < every_s
        if is_due:
            self._measure(epoch, table)
        if self._announced:
            self._accept(self._announced, epoch.time_s)
        self._report_movement()
        if is_due and self._offset.count:
            self._judge(epoch.time_s)
        if self.place is None or not self.is_usable:
            return None
        return view if view and view.place is self.place else View(epoch, table, self.place)

    def _measure(self, epoch: Epoch, table: OrbitTable) -> None:
        solution, offset = self._single_point.solve(epoch, table), self._offset
        if solution is None:
            return
        self._checked_s, position_m, covariance_m2 = epoch.time_s, solution.position_m, solution.covariance_m2
        if (
            self._stillness.is_unchecked
            and offset.count
            and offset.chi2(position_m, covariance_m2) > _CONTRADICTION_CHI2
        ):
            self._stillness.add(position_m - offset.mean_m, float(np.trace(covariance_m2)))
            self._offset = _Offset()
        self._offset.add(position_m, covariance_m2)

    def _accept(self, stated: Site, time_s: float) -> None:
        before, old_m = self._stated, self._antenna_m if self.site.marker_m else None
        is_renamed = bool(before.name) and stated.name not in ("", before.name)
        is_restated = stated.marker_m != before.marker_m
        has_moved = self._stillness.is_displaced
        if not (is_renamed or is_restated or stated.antenna_offset_m != before.antenna_offset_m):
            self._stand(stated, time_s)
            return
        is_other_station = (has_moved and is_restated) or (is_renamed and (has_moved or is_restated))
        if is_other_station and self._settings and (before.marker_m or has_moved):
            if self._settings.base_position_m:
                self._warnings.append("the given base position belonged to the earlier station, and is no longer used")
            self._settings = None
        self._stand(stated, time_s)
        self._stillness.settle()
        if is_renamed:
            self._offset, self.generation = _Offset(), self.generation + 1
        if old_m is not None and self.site.marker_m and distance_m(old_m, self._antenna_m) > 0.005:
            self._report_change(old_m, is_other_station or has_moved)

    def _report_change(self, old_m: Array, is_elsewhere: bool) -> None:
        step, offset = in_words(distance_m(old_m, self._antenna_m)), self._offset
        new = "{:.4f} {:.4f} {:.4f}".format(*self.site.marker_m or ())
        if is_elsewhere:
            self._note(f"the base changed to another station or place, {step} away; {new} is now used")
        elif offset.count and offset.chi2(self._antenna_m) > offset.chi2(old_m) + _CONTRADICTION_CHI2:
            self._stillness.add(old_m - self._antenna_m)  # such as the next station's position, sent too early
            self._set("moved", f"the base states a position {step} away, but still measures at the old one. {_NO_FIX}")
        else:
            cause = "as after a new survey-in, though its measurements show no move; all positions shift by as much"
            self._set("restated", f"the base's position changed by {step} to {new}, {cause}")

    def _stand(self, stated: Site, time_s: float | None = None) -> None:
        before, self._stated, self._announced = self.site, stated, None
        if stated.marker_m is None and before.origin == AVERAGED and stated.name in ("", before.name):
            stated = stated.placed(before.marker_m, AVERAGED)
        self.site = site = base_site(stated, self._settings) if self._settings else stated
        if (site.marker_m, site.antenna_offset_m) != (before.marker_m, before.antenna_offset_m):
            self.generation, self.place = self.generation + 1, None
            self.problems = {kind: text for kind, text in self.problems.items() if kind == "moving"}
            if site.marker_m:
                self._antenna_m = antenna_position_m(site)
                if time_s is not None and is_on_earth(site.marker_m):
                    self.place = Place(self._antenna_m, time_s)

    def _report_movement(self) -> None:
        stillness = self._stillness
        if self.site.marker_m is None:
            stillness.settle()
        if stillness.is_moving:
            self._set("moving", f"the base is moving, and a moving base is not supported. {_NO_FIX}")
        elif not stillness.is_displaced:  # a pause elsewhere is no news
            self.problems.pop("moving", None)
        if not stillness.is_displaced:
            self.problems.pop("moved", None)
        elif "moved" not in self.problems:
            self.generation += 1
            step = in_words(float(np.linalg.norm(stillness.shift_m)))
            self._set(
                "moved",
                f"the base's measurements come from a place {step} away from before: it was moved, or another station"
                f" has taken over. {_NO_FIX} until it states a new position or is back",
            )

    def _judge(self, time_s: float) -> None:
        offset = self._offset
        if self.site.marker_m is None:
            if offset.count >= _AVERAGED_CHECKS:
                x, y, z = offset.mean_m.tolist()
                self._stand(
                    Site((x, y, z), name=self._stated.name, antenna=self._stated.antenna, origin=AVERAGED), time_s
                )
                self._stated = self._stated.placed(None, RTCM)
                self._set(
                    "averaged",
                    "the base sends no position (RTCM 1005 or 1006), so its own single-point fixes were averaged: "
                    "all positions share an offset of some metres",
                )
            return
        off_m, chi2 = distance_m(offset.mean_m, self._antenna_m), offset.chi2(self._antenna_m)
        if "moved" in self.problems:
            was_elsewhere = offset.chi2(self._antenna_m + self._stillness.shift_m) > chi2 + _CONTRADICTION_CHI2
            if was_elsewhere and chi2 < _CONTRADICTION_CHI2 and not self._stillness.is_moving:
                self._stillness.settle()  # it has come to the place that it states
                self._report_movement()
            return
        where = f"{in_words(off_m)} from where the base's own measurements put it"
        if off_m > _FARTHEST_OFF_M + 5 * float(np.trace(offset.covariance_m2)) ** 0.5:
            self._set("far off", f"the base position is {where}; check the coordinates and their order. {_NO_FIX}")
            return
        self.problems.pop("far off", None)
        # A base's own survey-in is often metres off, so a given position need not agree with it.
        sent_m = self._stated.marker_m if (self.site.origin, self._stated.origin) == (GIVEN, RTCM) else None
        if self.site.origin == HEADER_GUESS:
            advice = "all positions share its error, so give the true one"
            self._set(
                "guess", f"the base position in the RINEX header may be a converter's guess, and is {where}; {advice}"
            )
        elif offset.count < _FIRST_CHECKS:
            return
        elif sent_m and offset.chi2(floats(sent_m)) < chi2 - _CONTRADICTION_CHI2 / 2:
            apart = f"{in_words(distance_m(self._antenna_m, sent_m))} from the one that the base sends"
            self._set("contradicted", f"the given base position is {apart}, which fits its measurements better")
        elif chi2 > _CONTRADICTION_CHI2:
            self._set(
                "contradicted", f"the base position ({self.site.origin}) is {where}; all positions share its error"
            )
        elif chi2 < _CONTRADICTION_CHI2 / 2:
            self.problems.pop("contradicted", None)

    def _set(self, kind: str, text: str) -> None:
        if kind not in self.problems:
            self.problems[kind] = text
            self._note(text)

    def _note(self, text: str) -> None:
        if self.problems.get("moving", text) == text:  # a moving base's other faults would come in every epoch
            self._warnings.append(text)
