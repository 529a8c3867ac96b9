"""What the engine keeps about one receiver: its monitor, antenna and place."""

from ..arrays import Array, floats, np
from ..gnss.epoch import Epoch
from ..gnss.navigation import Navigation
from ..gnss.site import Site
from ..gnss.tides import displacement_m
from ..gnss.view import View
from ..scintillation.monitor import Monitor
from ..scintillation.quality import LinkQuality
from ..settings import EngineSettings
from .prefit import Prefit, prefit_of
from .single_point import SinglePoint
from .siting import needs_calibration

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from ..gnss.antenna import Antenna

    class Indices(Protocol):
        def quality(self, epoch: Epoch) -> LinkQuality: ...

    AntennaLookup = Callable[[str], Antenna | None]

_TIDE_STEP_S = 600  # as long as an orbit table lasts; over 200 km the difference moves by 1 mm in that time


class Receiver:
    fills_gaps = False

    def __init__(
        self,
        navigation: Navigation,
        settings: EngineSettings,
        role: str,
        warnings: list[str],
        record_indices: bool = False,
    ) -> None:
        self.site = Site(None)
        self.monitor = Monitor(record_indices)
        self.single_point = SinglePoint(navigation, settings, lambda text: warnings.append(f"the {role}'s {text}"))
        self._role, self._warnings, self._uncorrected = role, warnings, ""
        self._tide: tuple[float, Array] | None = None
        self._prefit: Prefit | None = None

    def antenna_offset_m(self, axes: Array) -> Array:
        """From the marker to the antenna, in ECEF."""
        return np.dot(floats(self.site.antenna_offset_m), axes)

    def quality(self, epoch: Epoch, indices: "Indices | None") -> LinkQuality:
        """For the monitor's last epoch. A dedicated receiver's indices count before our own."""
        own = self.monitor.quality()
        if indices is None:
            return own
        given = indices.quality(epoch)
        return LinkQuality(
            _preferring(given.s4, own.s4),
            _preferring(given.sigma_phi_rad, own.sigma_phi_rad),
            _preferring(given.t_rad2_hz, own.t_rad2_hz),
            _preferring(given.p, own.p),
            own.multipath_m,
        )

    def prefit(self, view: View, antennas: "AntennaLookup | None", indices: "Indices | None", time_s: float) -> Prefit:
        """Both ends of a baseline get the same `time_s`, so that the coarse steps of the tide cancel."""
        tide_time_s = (time_s // _TIDE_STEP_S + 0.5) * _TIDE_STEP_S
        if self._tide is None or self._tide[0] != tide_time_s:
            self._tide, self._prefit = (tide_time_s, -displacement_m(view.place.position_m, tide_time_s)), None
        older = self._prefit
        if older is None or older.view is not view:
            correction_m = np.dot(view.direction, self._tide[1])
            antenna = self._antenna(antennas)
            if antenna:
                correction_m = correction_m + antenna.correction_m(view)
            self._prefit = prefit_of(view, self.quality(view.epoch, indices), correction_m)
            for system in self.single_point.faulty_systems:
                self._prefit.leave_out(system)
            if older and self.fills_gaps and older.view.place is view.place:
                self._prefit = self._prefit.filled_from(older)
        assert self._prefit
        return self._prefit

    def _antenna(self, antennas: "AntennaLookup | None") -> "Antenna | None":
        name = self.site.antenna
        if not name or name == self._uncorrected or not needs_calibration(name):
            return None
        if antennas:
            return antennas(name)
        self._uncorrected = name
        self._warnings.append(
            f"the {self._role}'s antenna {' '.join(name.split())!r} is not corrected, since no ANTEX file is given;"
            " heights may be off by 10 cm, unless both ends have the same antenna"
        )
        return None


def _preferring(first: Array, second: Array) -> Array:
    return floats([a if a == a else b for a, b in zip(first.tolist(), second.tolist())])
