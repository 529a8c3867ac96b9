"""What to solve, and the first pass over its files: dates, ephemerides and base positions."""

import datetime
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.navigation import Klobuchar, Navigation
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.gnss.time import WEEK_S, from_calendar, iso
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import SINGLE, Solution
from scintrtk_edge.errors import InputError
from scintrtk_host.readers.antex import Antex
from scintrtk_host.readers.log import RINEX_OBSERVATIONS, STREAM, Log, read_log
from scintrtk_host.readers.sp3 import PreciseEphemeris, joined

if TYPE_CHECKING:
    from scintrtk_host.readers.indices import Indices

Warn = Callable[[str], None]

ESTIMATED = ("outer", "minque", "esto")  # the weights that only a batch adjustment can give
_AVERAGED_FIXES = 600


@dataclass(frozen=True)
class Job:
    """`date` is a day of the data, for RTCM logs. `settings.base_position_m` is that of the first base."""

    rover: Path
    bases: Sequence[Path] = ()
    nav: Sequence[Path] = ()
    date: datetime.date | None = None
    antex: Path | None = None
    settings: EngineSettings = field(default_factory=EngineSettings)
    indices: Path | None = None
    base_indices: Path | None = None
    with_single: bool = False
    smooth: bool = False

    def wants(self, solution: Solution) -> bool:
        """Metre-level rows among centimetre-level ones mislead, so a differential job leaves them out unless asked."""
        return solution.quality != SINGLE or self.with_single or not self.bases or self.settings.mode == "single"

    def files(self) -> list[Path]:
        named = (self.rover, *self.bases, *self.nav, self.antex, self.indices, self.base_indices)
        return [Path(path) for path in named if path]


@dataclass
class Inputs:
    """A job's files after the first pass. `bases` is empty in single mode; `base_sites` has one Site for each."""

    job: Job
    bases: Sequence[Path]
    navigation: Navigation = field(default_factory=Navigation)
    near_time_s: float | None = None
    base_sites: list[Site] = field(default_factory=list)
    stations: dict[Path, dict[str, Site]] = field(default_factory=dict)  # the RTCM stations in each log, by name
    antennas: Antex | None = None
    rover_indices: "Indices | None" = None
    base_indices: "Indices | None" = None
    glonass_channels: dict[str, int] = field(default_factory=dict)

    def read(self, path: Path, observations: bool = True, ephemerides: bool = True, systems: str = SYSTEMS) -> Log:
        return read_log(path, self.near_time_s, self.glonass_channels, observations, ephemerides, systems)

    def new_engine(self, settings: EngineSettings | None = None, record_indices: bool = False) -> Engine:
        """An engine with the job's ephemerides, antennas and indices."""
        settings = settings or self.job.settings
        if not self.bases:
            settings = _single(settings)
        engine = Engine(settings, self.navigation, record_indices)
        engine.antennas = self.antennas
        engine.rover_indices, engine.base_indices = self.rover_indices, self.base_indices
        return engine

    def index_problems(self) -> list[str]:
        """To be asked after a run: damage in the index files, and files that covered none of it."""
        return [problem for each in (self.rover_indices, self.base_indices) if each for problem in each.problems()]


def prepare(job: Job, warn: Warn, need_ephemerides: bool = True) -> Inputs:
    """Raises InputError, naming the file and what it lacks, if the job cannot give a result."""
    inputs = Inputs(job, () if job.settings.mode == "single" else job.bases)
    inputs.antennas = Antex(job.antex, warn) if job.antex else None
    if job.indices or job.base_indices:
        from scintrtk_host.readers.indices import load_indices

        inputs.rover_indices = load_indices(job.indices) if job.indices else None
        inputs.base_indices = load_indices(job.base_indices) if job.base_indices and inputs.bases else None
    logs = {path: inputs.read(path) for path in (job.rover, *job.bases)}
    for path, log in logs.items():
        if log.kind not in (STREAM, RINEX_OBSERVATIONS):
            raise InputError(f"{path}: this {log.kind} holds no observations; give it with --nav")
    if any(Path(base).samefile(job.rover) for base in inputs.bases):
        warn(f"{job.rover}: is both rover and base, so every position will be that of the base")

    streams = [path for path, log in logs.items() if log.kind == STREAM]
    start_s = _find_date(inputs, list(logs))
    precise: list[PreciseEphemeris] = []
    for path in job.nav:
        _read_nav_file(inputs, path, precise, warn)
    for ephemeris in joined(precise):
        inputs.navigation.add(ephemeris)
    for path in streams:
        revision = inputs.navigation.revision
        inputs.stations[path] = _read_ephemerides_and_sites(inputs, path)
        if job.date and inputs.navigation.revision != revision:
            _check_date(inputs, path, warn)
    for sat, channel in inputs.navigation.glonass_channels.items():
        inputs.glonass_channels.setdefault(sat, channel)
    inputs.navigation.glonass_channels.update(inputs.glonass_channels)

    if need_ephemerides and not inputs.navigation.satellites():
        raise InputError(
            f"{', '.join(map(str, logs))}: no ephemerides (RXM-SFRBX, or RTCM 1019, 1020, 1042, 1044 to 1046);"
            f" give a navigation or SP3 file for {iso(start_s)[:10]} with --nav"
        )
    for station, path in enumerate(inputs.bases):
        items = inputs.stations[path].values() if path in streams else inputs.read(path)
        site = next((item for item in items if isinstance(item, Site)), Site(None))
        inputs.base_sites.append(_placed(site, station, inputs, warn))
    return inputs


def _single(settings: EngineSettings) -> EngineSettings:
    return EngineSettings("single", settings.weights, None, settings.elevation_mask_deg, settings.systems)


def _find_date(inputs: Inputs, paths: list[Path]) -> float:
    """Sets `near_time_s`, makes sure that every log has an epoch, and gives the time of the rover's first."""
    job = inputs.job
    if job.date:
        inputs.near_time_s = from_calendar(job.date.year, job.date.month, job.date.day, 12)
    starts = {path: _start(inputs, path) for path in paths}
    if inputs.near_time_s is None:
        stated = (time_s for time_s, log in starts.values() if log.states_its_date)
        of_nav_files = (_middle_s(inputs.read(path, observations=False)) for path in job.nav)
        inferred = (time_s for time_s, _ in starts.values())
        inputs.near_time_s = next(filter(None, chain(stated, of_nav_files, inferred)), None)
        if inputs.near_time_s:
            starts.update({path: _start(inputs, path) for path in paths if not starts[path][1].states_its_date})
    for path in (job.rover, *inputs.bases):
        time_s, log = starts[path]
        if not time_s:
            causes = [problem.removeprefix(f"{log.path}: ") for problem in log.problems()] or ["it holds no epochs"]
            hint = "; give it with --date YYYY-MM-DD" * causes[0].endswith("the date")
            raise InputError(f"{path}: {causes[0]}{hint}" + "".join(f"; {cause}" for cause in causes[1:]))
    return starts[job.rover][0]


def _start(inputs: Inputs, path: Path) -> tuple[float, Log]:
    """The time of the first epoch, or 0, and the log as far as it was read."""
    log = inputs.read(path)
    return next((item.time_s for item in log if isinstance(item, Epoch)), 0.0), log


def _middle_s(log: Log) -> float:
    times_s = sorted(item.toe_s for item in log if isinstance(item, Ephemeris))
    return times_s[len(times_s) // 2] if times_s else 0.0


def _read_nav_file(inputs: Inputs, path: Path, precise: list[PreciseEphemeris], warn: Warn) -> None:
    log = inputs.read(path, observations=False)
    if log.kind == RINEX_OBSERVATIONS:
        raise InputError(f"{path}: this {log.kind} holds no ephemerides; give it as the rover or with --base")
    count = 0
    for item in log:
        count += isinstance(item, Ephemeris)
        if isinstance(item, PreciseEphemeris):
            precise.append(item)
        elif isinstance(item, Ephemeris | Klobuchar):
            inputs.navigation.add(item)
    problems = log.problems() if log.kind != STREAM else []
    if not count:
        raise InputError("; ".join([f"{path}: no usable ephemerides in this {log.kind}", *problems]))
    for problem in problems:
        warn(problem)


def _read_ephemerides_and_sites(inputs: Inputs, path: Path) -> dict[str, Site]:
    """By station, in order of appearance: its first position, with the antenna even if that is named later."""
    sites: dict[str, Site] = {}
    for item in inputs.read(path, observations=False):
        if isinstance(item, Ephemeris | Klobuchar):
            inputs.navigation.add(item)
        elif isinstance(item, Site):
            known = sites.setdefault(item.name, item)
            if known.marker_m is None or (item.marker_m == known.marker_m and not known.antenna):
                sites[item.name] = item
    return sites


def _check_date(inputs: Inputs, path: Path, warn: Warn) -> None:
    """An RTCM log's ephemerides give its week modulo 1024, and a wrong --date would overrule them unnoticed."""
    dated_s, log = _start(inputs, path)
    if not log.states_its_date:
        own_s, _ = _start(replace(inputs, near_time_s=None), path)
        if own_s and round((own_s - dated_s) / WEEK_S) % 1024:
            warn(f"{path}: --date puts it on {iso(dated_s)[:10]}, but its own messages say {iso(own_s)[:10]}")


def _placed(site: Site, station: int, inputs: Inputs, warn: Warn) -> Site:
    """The site with a position: the given one, else its own, else the median of its single-point fixes."""
    path, given_m = inputs.bases[station], inputs.job.settings.base_position_m
    if site.marker_m is not None:
        return site  # the engine puts a given position in its place
    if given_m is not None and station == 0:
        return Site(given_m, site.antenna_offset_m, site.name, site.antenna)
    engine = Engine(_single(inputs.job.settings), inputs.navigation)
    fixes_m: list[np.ndarray] = []
    due_s = 0.0
    for item in inputs.read(path):
        if isinstance(item, Epoch) and item.time_s >= due_s and (solution := engine.add_rover(item)):
            fixes_m.append(solution.position_m.copy())
            due_s = item.time_s + 0.9
            if len(fixes_m) == _AVERAGED_FIXES:
                break
    if not fixes_m:
        raise InputError(
            f"{path}: the base states no position, and none can be computed from the ephemerides at hand;"
            " check that they and the base are of the same day, or give --base-llh or --base-ecef"
        )
    antenna_m = np.median(fixes_m, axis=0)
    x, y, z = (antenna_m - np.array(site.antenna_offset_m) @ enu_axes_at(antenna_m)).tolist()
    warn(
        f"{path}: the base states no position; using {x:.3f} {y:.3f} {z:.3f} from {len(fixes_m)} single-point fixes."
        " All positions share its error of a few metres: give --base-llh or --base-ecef"
    )
    return Site((x, y, z), site.antenna_offset_m, site.name, site.antenna)
