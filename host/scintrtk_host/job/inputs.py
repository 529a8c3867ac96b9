"""A job's files, and what is known of them after a first pass."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.scintillation.sky_map import SkyMap
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.files.antex import Antex
from scintrtk_host.readers.finding import LogName
from scintrtk_host.readers.log import Log, read_log
from scintrtk_host.readers.parts import Parts
from scintrtk_host.readers.span import Span

from .ephemerides import Ephemerides
from .job import ESTIMATED, Job, Warn
from .repairs import Repair

if TYPE_CHECKING:
    from scintrtk_host.readers.indices import Indices

__all__ = ["ESTIMATED", "Inputs", "Job", "Receiver", "Warn"]


@dataclass
class Receiver:
    """One receiver's files.

    site: the first that it states, completed; a base's always has a position.
    stations: the RTCM stations in its log by name, each with its first position.
    """

    files: Parts
    site: Site = field(default_factory=lambda: Site(None))
    stations: dict[str, Site] = field(default_factory=dict)
    repair: Repair = field(default_factory=Repair)

    def __str__(self) -> str:
        return str(self.files)


@dataclass
class Inputs:
    """A job ready to be solved: its logs, dates, ephemerides and calibrations.

    `bases` has one entry for each station, and is empty in single mode. `span` is the job's, with full dates.
    """

    job: Job
    rover: Receiver
    bases: list[Receiver] = field(default_factory=list)
    navigation: Navigation = field(default_factory=Navigation)
    near_time_s: float | None = None
    span: Span = field(default_factory=Span)
    nav_files: list[Parts] = field(default_factory=list)
    antennas: Antex | None = None
    rover_indices: "Indices | None" = None
    base_indices: "Indices | None" = None
    glonass_channels: dict[str, int] = field(default_factory=dict)
    sky_map: SkyMap | None = None

    @cached_property
    def ephemerides(self) -> Ephemerides:
        return Ephemerides(self.navigation)

    @property
    def base_sites(self) -> list[Site]:
        return [base.site for base in self.bases]

    def read(
        self, path: LogName | Parts, observations: bool = True, ephemerides: bool = True, systems: str = SYSTEMS
    ) -> Log:
        """Opens a log with the job's date and GLONASS channels."""
        return read_log(path, self.near_time_s, self.glonass_channels, observations, ephemerides, systems)

    def epochs(self, files: Parts) -> Iterator[Epoch]:
        """The epochs as they are in the files, with `navigation` covering each in turn."""
        for item in self.read(files, ephemerides=False):
            if isinstance(item, Epoch):
                self.ephemerides.cover(item.time_s)
                yield item

    def new_engine(self, settings: EngineSettings | None = None, record_indices: bool = False) -> Engine:
        """An engine with the job's ephemerides, antennas and indices."""
        settings = settings or self.job.settings
        if not self.bases:
            settings = settings.changed(mode="single", base_position_m=None)
        engine = Engine(settings, self.navigation, record_indices)
        engine.antennas = self.antennas
        engine.rover_indices, engine.base_indices = self.rover_indices, self.base_indices
        engine.monitor.weighting_map = self.sky_map
        return engine

    def index_problems(self) -> list[str]:
        """Damage in the index files, and files that covered none of the run. Ask after the run."""
        return [problem for each in (self.rover_indices, self.base_indices) if each for problem in each.problems()]
