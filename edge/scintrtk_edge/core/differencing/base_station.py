"""A reference station: where it stands, and which of its epochs goes with the rover's."""

from ..arrays import Array, diagonal, floats, np, total
from ..gnss.epoch import Epoch
from ..gnss.frames import enu_axes_at, is_on_earth
from ..gnss.navigation import Navigation
from ..gnss.orbits import OrbitTable
from ..gnss.site import Site, Vector
from ..gnss.view import Place, View
from ..settings import EngineSettings
from .receiver import Receiver

PAIRING_SLACK_S = 0.024  # u-blox tags run up to 11 ms off either way; 20 Hz epochs are 50 ms apart
MAX_AGE_S = 65.0
_MOST_WAITING_EPOCHS = 1200
_CHECK_EVERY_S = 10.0
_CHECKS = 3
_FARTHEST_OFF_M = 100.0
_WAIT_FOR_POSITION_S = 60.0


class BaseStation(Receiver):
    """`generation` changes when this becomes another station or moves, which voids all ambiguities."""

    fills_gaps = True

    def __init__(self, navigation: Navigation, settings: EngineSettings, marker_m: Vector | None, warnings: list[str]):
        super().__init__(navigation, settings)
        self.generation = 0
        self.marker_m: Vector | None = None
        self._given_m, self._warnings = marker_m, warnings
        self._waiting: list[Epoch | Site] = []
        self._view: View | None = None
        self._epoch: Epoch | None = None
        self._place: Place | None = None
        self._stand_at(marker_m)

    def add(self, item: Epoch | Site) -> None:
        self._waiting.append(item)
        if isinstance(item, Site) and len(self._waiting) == 1:
            self._move(item)
            self._waiting.pop()
        elif len(self._waiting) > _MOST_WAITING_EPOCHS:
            oldest = self._waiting.pop(0)
            if isinstance(oldest, Site):
                self._move(oldest)

    def advance(self, time_s: float, table: OrbitTable) -> None:
        """Take in the epochs up to the rover's time."""
        while self._waiting:
            item = self._waiting[0]
            if isinstance(item, Site):
                self._move(item)
            else:
                ahead_s = item.time_s - time_s
                if ahead_s > PAIRING_SLACK_S and not self._is_stray(item):
                    break
                if ahead_s <= PAIRING_SLACK_S and item.signals and table.covers(item.time_s):
                    self._observe(item, table)
            self._waiting.pop(0)

    def view(self, time_s: float, table: OrbitTable) -> View | None:
        """The newest epoch as seen from the antenna; None if it is too old or the position is unknown or wrong."""
        epoch = self._epoch
        if epoch is None or self._place is None or self._is_off or abs(time_s - epoch.time_s) > MAX_AGE_S:
            return None
        if self._view is None or self._view.table is not table or self._view.place is not self._place:
            self._view = View(epoch, table, self._place)
        return self._view

    def _is_stray(self, epoch: Epoch) -> bool:
        """A misdated epoch must not hold up those behind it."""
        following = self._waiting[1] if len(self._waiting) > 1 else None
        return isinstance(following, Epoch) and following.time_s < epoch.time_s

    def _move(self, site: Site) -> None:
        before = self.site
        if site.marker_m is None and site.name in ("", before.name):  # only the antenna was described
            site = Site(before.marker_m, site.antenna_offset_m, before.name, site.antenna)
        self.site = site
        renamed = before.name != "" and site.name != before.name
        marker_m = self._given_m or site.marker_m
        if renamed or (marker_m and marker_m != self.marker_m) or site.antenna_offset_m != before.antenna_offset_m:
            self._stand_at(marker_m)
            self._epoch = None if renamed else self._epoch

    def _stand_at(self, marker_m: Vector | None) -> None:
        self.generation += 1
        self.marker_m, self._place, self._is_off = marker_m, None, False
        self._checked_s, self._agreements = float("nan"), 0
        self._fixes_m: list[list[float]] = []
        if marker_m:
            antenna_m = floats(marker_m)
            if is_on_earth(marker_m):
                antenna_m = antenna_m + self.antenna_offset_m(enu_axes_at(marker_m))
            self._antenna_m = antenna_m

    def _observe(self, epoch: Epoch, table: OrbitTable) -> None:
        if self._agreements < _CHECKS and not abs(epoch.time_s - self._checked_s) < _CHECK_EVERY_S:
            solution = self.single_point.solve(epoch, table)
            if solution:
                self._checked_s = epoch.time_s
                self._check_position(solution.position_m, total(diagonal(solution.covariance_m2)) ** 0.5)
        if self._place is None and self.marker_m and is_on_earth(self.marker_m):
            self._place = Place(self._antenna_m, epoch.time_s)
        self._epoch = epoch
        self._view = View(epoch, table, self._place) if self._place and not self._is_off else None
        self.monitor.update(epoch, self._view)

    def _check_position(self, measured_m: Array, sigma_m: float) -> None:
        if self.marker_m is None:
            self._fixes_m.append(measured_m.tolist())
            if len(self._fixes_m) * _CHECK_EVERY_S > _WAIT_FOR_POSITION_S:
                x, y, z = np.mean(floats(self._fixes_m), axis=0).tolist()
                self._stand_at((x, y, z))
                self._warnings.append(
                    "the base sends no position (RTCM 1005 or 1006), so its own single-point fixes were averaged: "
                    "all positions share an offset of some metres"
                )
            return
        off_m = float(np.linalg.norm(measured_m - self._antenna_m))
        is_off = off_m > _FARTHEST_OFF_M + 5 * sigma_m
        if is_off and not self._is_off:
            self._warnings.append(
                f"the base position is {off_m / 1e3:.2f} km from where the base's own measurements put it; "
                "check the coordinates and their order. Only single-point positions are given"
            )
        self._is_off, self._agreements = is_off, 0 if is_off else self._agreements + 1
