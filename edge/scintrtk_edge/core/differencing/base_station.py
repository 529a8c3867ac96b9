"""A reference station: which of its epochs goes with the rover's."""

from ..gnss.epoch import Epoch
from ..gnss.navigation import Navigation
from ..gnss.orbits import OrbitTable
from ..gnss.site import Site
from ..gnss.view import View
from ..settings import EngineSettings
from .base_position import BasePosition
from .receiver import Receiver

PAIRING_SLACK_S = 0.024  # u-blox tags run up to 11 ms off either way; 20 Hz epochs are 50 ms apart
MAX_AGE_S = 65.0
_MOST_WAITING_EPOCHS = 1200
_LONGEST_STRAY_RUN = 64


class BaseStation(Receiver):
    """`is_first`: the settings' base position, height and antenna are this station's."""

    fills_gaps = True

    def __init__(self, navigation: Navigation, settings: EngineSettings, is_first: bool, warnings: list[str]) -> None:
        super().__init__(navigation, settings, "base", warnings)
        self.position = BasePosition(self.single_point, settings if is_first else None, warnings)
        self.site = self.position.site
        self._waiting: list[Epoch | Site] = []
        self._view: View | None = None
        self._time_s = float("nan")

    @property
    def generation(self) -> int:
        """Changes when this becomes another station or moves, which voids all ambiguities."""
        return self.position.generation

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

    def is_fresh(self, time_s: float) -> bool:
        return abs(time_s - self._time_s) <= MAX_AGE_S

    def view(self, time_s: float, table: OrbitTable) -> View | None:
        """The newest epoch as seen from the antenna; None if it is too old or the position is unknown or wrong."""
        if self._view is None or not self.is_fresh(time_s):
            return None
        if self._view.table is not table:
            self._view = View(self._view.epoch, table, self._view.place)
        return self._view

    def _is_stray(self, epoch: Epoch) -> bool:
        """Misdated epochs must not hold up those behind them."""
        following = [item.time_s for item in self._waiting[1:_LONGEST_STRAY_RUN] if isinstance(item, Epoch)]
        return bool(following) and following[-1] < epoch.time_s

    def _move(self, site: Site) -> None:
        self.position.announce(site)
        self.site = self.position.site

    def _observe(self, epoch: Epoch, table: OrbitTable) -> None:
        self._view, self._time_s = self.position.observe(epoch, table), epoch.time_s
        self.site = self.position.site
        self.monitor.update(epoch, self._view)
