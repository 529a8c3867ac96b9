"""Rover epoch + latest base epoch -> solution + indices. Live, replay, files and MicroPython all drive this."""

from . import causes
from .arrays import Array, np
from .differencing.base_station import PAIRING_SLACK_S, BaseStation
from .differencing.differences import Differencer, SingleDifferences
from .differencing.prefit import Prefit
from .differencing.receiver import Receiver
from .differencing.siting import base_site, rover_site
from .estimation.motion import Displacement, Motion
from .gnss.epoch import Epoch
from .gnss.navigation import Item, Navigation
from .gnss.orbit_check import CheckedOrbits
from .gnss.site import Site, Vector
from .gnss.view import View
from .network.corrections import Corrections
from .network.network import Network
from .rtk import Rtk
from .scintillation.monitor import Monitor
from .scintillation.quality import LinkQuality
from .settings import EngineSettings
from .solution import SINGLE, Solution

TYPE_CHECKING = False
if TYPE_CHECKING:
    from .differencing.receiver import AntennaLookup, Indices

__all__ = ["PAIRING_SLACK_S", "Engine"]

_PLACE_EVERY_S = 5.0  # while epochs are only monitored
_MASTER_FAVOUR = 0.7
_RESTARTED = "the filter was restarted after inconsistent measurements"


class Step:
    """All that the filter was given for one epoch, so that a host can run the epochs again backward.

    run: changes when the filter was restarted. single: the single-point solution, as a rough position and the time.
    offset_m: from the rover's marker to its antenna.
    """

    def __init__(
        self,
        run: int,
        differences: SingleDifferences,
        single: Solution,
        corrections: Corrections | None,
        moved: Displacement | None,
        offset_m: Array | float,
    ) -> None:
        self.run, self.differences, self.near_m, self.time_s = run, differences, single.position_m, single.time_s
        self.corrections, self.moved, self.offset_m = corrections, moved, offset_m


class Engine:
    """Give it each receiver's items in time order; base epochs may come early, late or not at all.

    antennas: finds an antenna's calibration by name.
    rover_indices, base_indices: scintillation indices from dedicated receivers, for the weights.
    """

    def __init__(
        self, settings: EngineSettings | None = None, navigation: Navigation | None = None, record_indices: bool = False
    ) -> None:
        self.settings = settings or EngineSettings()
        self.navigation = navigation or Navigation()
        self.antennas: AntennaLookup | None = None
        self.rover_indices: Indices | None = None
        self.base_indices: Indices | None = None
        self.view: View | None = None
        self.differences: SingleDifferences | None = None
        self.step: Step | None = None
        self._warnings: list[str] = []
        self._orbits = CheckedOrbits(self.navigation)
        self._rover = Receiver(self.navigation, self.settings, "rover", self._warnings, record_indices)
        self._rover.site = rover_site(Site(None), self.settings)
        self._bases: dict[int, BaseStation] = {}
        self._differencer = Differencer(self.navigation, self.settings)
        self._restarts = 0
        self._restart()
        self._master: tuple[int, int] | None = None
        self._epoch: Epoch | None = None
        self._motion: Motion | None = None
        self._placed_s = float("nan")
        self._is_differential = False  # then the filter needs only a rough single-point solution

    @property
    def monitor(self) -> Monitor:
        return self._rover.monitor

    @property
    def quality(self) -> LinkQuality | None:
        """The indices behind the weights, for the signals of the last rover epoch."""
        return self._rover.quality(self._epoch, self.rover_indices) if self._epoch else None

    @property
    def rover_site(self) -> Site:
        return self._rover.site

    @property
    def base_site(self) -> Site:
        """The position and antenna in use for the base, or for a network's master."""
        station = self._master[0] if self._master else 0
        return self._bases[station].site if station in self._bases else base_site(Site(None), self.settings)

    @property
    def base_position_m(self) -> Vector | None:
        return self.base_site.marker_m

    def expect(self, epochs: list[Epoch], station: int | None = None) -> None:
        """Says which epochs a base, or else the rover, will give next. That saves time and changes no result."""
        if station is None:
            self._rover.single_point.viewer.expect(epochs)
        else:
            self._base(station).position.viewer.expect(epochs)

    def add_base(self, item: Item, station: int = 0) -> None:
        if not isinstance(item, (Epoch, Site)):
            self.navigation.add(item)
        else:
            self._base(station).add(item)

    def add_rover(self, item: Item, solve: bool = True) -> Solution | None:
        """With `solve=False` the monitor sees the epoch and the solver skips it; no slip is missed by that."""
        if isinstance(item, Site):
            self._rover.site = rover_site(item, self.settings)
        elif not isinstance(item, Epoch):
            self.navigation.add(item)
        elif item.signals and not (self._epoch and item.time_s == self._epoch.time_s):
            return self._process(item, solve)
        return None

    def base_problems(self) -> list[str]:
        """What is wrong with the bases' positions at present. Each sentence stays the same while its cause lasts."""
        return [
            text for number in sorted(self._bases) for text in sorted(self._bases[number].position.problems.values())
        ]

    def shortfall(self, solution: Solution | None) -> str:
        """Why the last epoch gave no more than this, from `causes.py`; empty if it is all that the mode can give."""
        if not self._epoch or (solution and (solution.quality != SINGLE or self.settings.mode == "single")):
            return ""
        if solution is None:
            return causes.of_no_position(self._epoch, self._orbits.table(self._epoch.time_s), self.settings.systems)
        return causes.of_no_differences(list(self._bases.values()), self._epoch.time_s)

    def take_warnings(self) -> list[str]:
        warnings = self._warnings[:]
        self._warnings.clear()
        return warnings

    def take_records(self) -> list:
        return self.monitor.take_records()

    def take_events(self) -> list:
        return self.monitor.take_events()

    def finish(self) -> None:
        """Close the monitor's last minute and open events."""
        self.monitor.finish()

    def _base(self, station: int) -> BaseStation:
        if station not in self._bases:
            self._bases[station] = BaseStation(self.navigation, self.settings, station == 0, self._warnings)
        return self._bases[station]

    def _process(self, epoch: Epoch, solve: bool) -> Solution | None:
        rover, table = self._rover, self._orbits.table(epoch.time_s)
        single, self._epoch, self.differences, self.step = None, epoch, None, None
        if solve or not abs(epoch.time_s - self._placed_s) < _PLACE_EVERY_S:
            place = rover.single_point.follow if self._is_differential else rover.single_point.solve
            single, self._placed_s = place(epoch, table), epoch.time_s
        else:
            rover.single_point.look(epoch, table)
        self.view = view = rover.single_point.view
        rover.monitor.update(epoch, view)
        if single and view:
            rover.monitor.note_false_orbits(self._orbits.check(view, single.position_m))
        for base in self._bases.values():
            base.advance(epoch.time_s, table)
        if not solve or single is None or view is None:
            return None
        self._motion = motion = Motion(view, single.time_s, self._motion)
        offset_m = rover.antenna_offset_m(view.place.axes) if any(rover.site.antenna_offset_m) else 0.0
        solution = self._differential(view, single, motion, offset_m)
        is_rough, self._is_differential = self._is_differential, solution is not None
        solution = solution or (rover.single_point.solve(epoch, table) if is_rough else single)
        if solution is None:
            return None
        antenna_m = solution.position_m
        solution.position_m, solution.describe_velocity = antenna_m - offset_m, lambda: motion.velocity_m_s(antenna_m)
        return solution

    def _differential(self, view: View, single: Solution, motion: Motion, offset_m: Array | float) -> Solution | None:
        if self.settings.mode == "single":
            return None
        time_s = view.epoch.time_s
        bases = {}
        for number in sorted(self._bases):
            base_view = self._bases[number].view(time_s, view.table)
            if base_view:
                bases[number] = self._bases[number].prefit(base_view, self.antennas, self.base_indices, time_s)
        if not bases:
            return None
        master = bases.pop(self._choose_master(bases, single.position_m))
        rover = self._rover.prefit(view, self.antennas, self.rover_indices, time_s)
        is_kinematic = self.settings.mode == "kinematic"
        self.differences = self._differencer.difference(rover, master, motion.speed_m_s() if is_kinematic else 0.0)
        if self.differences is None:
            return None
        try:
            moved = motion.displacement() if is_kinematic else None
            corrections = self._network_corrections(rover, master, bases) if bases else None
            self.step = Step(self._restarts, self.differences, single, corrections, moved, offset_m)
            return self._rtk.update(self.differences, single.position_m, single.time_s, corrections, moved)
        except ValueError:  # measurements so wild that a covariance is no longer positive definite
            if _RESTARTED not in self._warnings:
                self._warnings.append(_RESTARTED)
            self._restart()
            return None

    def _choose_master(self, bases: dict[int, Prefit], rover_m: Array) -> int:
        """The nearest base; a change restarts the filter, so the one in use is favoured."""
        master = self._master[0] if self._master else -1
        if len(bases) > 1 or master not in bases:
            distances_m = {n: np.linalg.norm(base.view.place.position_m - rover_m) for n, base in bases.items()}
            master = min((d * (_MASTER_FAVOUR if n == master else 1.0), n) for n, d in distances_m.items())[1]
        if self._master not in (None, (master, self._bases[master].generation)):
            self._restart()
        self._master = (master, self._bases[master].generation)
        return master

    def _network_corrections(self, rover: Prefit, master: Prefit, others: dict[int, Prefit]) -> Corrections | None:
        for number, station in others.items():
            self._network.observe(number, self._bases[number].generation, station, master)
        stations_m = [station.view.place.position_m for station in [master] + list(others.values())]
        return self._network.corrections(rover, master, stations_m)

    def _restart(self) -> None:
        self._restarts += 1
        self._rtk = Rtk(self.settings)
        self._network = Network(self.navigation, self.settings, self._warnings)
