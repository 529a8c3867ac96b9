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
from .misfits import Misfits
from .single_point import SinglePoint

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Protocol

    from ..gnss.antenna import Antenna

    class Indices(Protocol):
        def quality(self, epoch: Epoch) -> LinkQuality: ...

    AntennaLookup = Callable[[str], Antenna | None]

_TIDE_STEP_S = 120


class Receiver:
    def __init__(self, navigation: Navigation, settings: EngineSettings, record_indices: bool = False) -> None:
        self.site = Site(None)
        self.monitor = Monitor(record_indices)
        self.single_point = SinglePoint(navigation, settings)
        self._tide: tuple[float, Array] | None = None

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
        )

    def misfits(self, view: View, quality: LinkQuality, antenna: "Antenna | None", tide_time_s: float) -> Misfits:
        """Both ends of a baseline get the same `tide_time_s`, so that the tide's coarse steps cancel."""
        tide_time_s = (tide_time_s // _TIDE_STEP_S + 0.5) * _TIDE_STEP_S
        if self._tide is None or self._tide[0] != tide_time_s:
            self._tide = (tide_time_s, displacement_m(view.place.position_m, tide_time_s))
        return Misfits(view, quality, self._tide[1], antenna.correction_m(view) if antenna else None)


def _preferring(first: Array, second: Array) -> Array:
    return floats([a if a == a else b for a, b in zip(first.tolist(), second.tolist())])
