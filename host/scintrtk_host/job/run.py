"""Driving the engine, and saying why a run gave nothing."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator

from scintrtk_edge.core import causes
from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import to_ecef, to_geodetic
from scintrtk_edge.core.gnss.navigation import Item
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.solution import QUALITY_NAMES, SINGLE, Solution
from scintrtk_edge.errors import InputError

from .gaps import Gaps
from .inputs import Inputs
from .job import Job, Warn
from .merge import MergedItems, Track
from .preparation import prepare
from .smoothing import smoothed

_FAR_BASE_M = 500e3


def drive(
    engine: Engine, items: Iterable[tuple[int | None, Item]], warn: Warn, gaps: Gaps | None = None
) -> Iterator[Solution]:
    """Feeds (station, item) pairs in time order to the engine, and gives its solutions. The rover's station is None."""
    if isinstance(items, MergedItems):
        items.announce_to(engine)
    for station, item in items:
        solution = None
        if station is None:
            solution = engine.add_rover(item)
            if gaps and isinstance(item, Epoch):
                gaps.add(item.time_s, engine.shortfall(solution))
        else:
            engine.add_base(item, station)
        for warning in engine.take_warnings():
            warn(warning)
        if solution:
            yield solution


class Run:
    """Solves a job. Iterate over it once for the solutions that a job wants.

    Raises InputError at the end if there was none, or if the job has a base and all were single-point.
    """

    def __init__(self, job: Job | Inputs, warn: Warn) -> None:
        self.inputs = job if isinstance(job, Inputs) else prepare(job, warn)
        self.engine = self.inputs.new_engine()
        self.items = MergedItems(self.inputs, warn)
        self.counts: Counter[int] = Counter()
        self._warn, self._gaps = warn, Gaps()
        self._left_out = 0

    def __iter__(self) -> Iterator[Solution]:
        last = None
        solutions = drive(self.engine, self.items, self._warn, self._gaps)
        for last in smoothed(self.engine, solutions) if self.inputs.job.smooth else solutions:
            self.counts[last.quality] += 1
            if self.inputs.job.wants(last):
                yield last
            else:
                self._left_out += 1
        apart = [base for base in self.items.bases if not _overlap(base, self.items.rover)]
        if apart and len(apart) == len(self.items.bases) and set(self.counts) <= {SINGLE}:
            raise InputError(self._no_overlap(apart[0]))
        if not last:
            raise InputError(self._why_no_position())
        if self.items.bases and set(self.counts) == {SINGLE}:
            raise InputError(self._why_not_differential(last))
        gaps = [f"{self.items.rover.path}: {line}" for line in self._gaps.lines(long_ones=True)]
        for problem in (*self.inputs.index_problems(), *map(self._no_overlap, apart), *gaps):
            self._warn(problem)

    @property
    def fraction_done(self) -> float:
        return self.items.rover.log.fraction_read

    def summary(self) -> str:
        """The epochs counted by quality, and the short gaps with their causes."""
        epochs = self.items.rover.epochs
        counts = {name: self.counts[quality] for quality, name in QUALITY_NAMES.items()}
        counts["unsolved"] = epochs - self.counts.total()
        shares = [f"{count} {name} ({100 * count / epochs:.1f} %)" for name, count in counts.items() if count]
        hint = "; single-point rows are written only with --with-single" if self._left_out else ""
        return "\n".join([f"{epochs} epochs: {', '.join(shares)}{hint}", *self._gaps.lines(long_ones=False)])

    def _why_no_position(self) -> str:
        rover, navigation, settings = self.items.rover, self.inputs.navigation, self.inputs.job.settings
        at_hand = self.inputs.ephemerides
        times_s = [rover.first_s + (rover.last_s - rover.first_s) * k / 24 for k in range(25)]
        sats = [sat for sat in sorted(at_hand.satellites) if sat[0] in settings.systems]
        covered = [sat for sat in sats if any(navigation.select(sat, time_s) for time_s in times_s)]
        if not sats:
            return f"{rover.path}: no ephemerides for the systems {settings.systems}; give them with --nav"
        if not covered:
            return (
                f"{rover.path}: no ephemerides for its time, {_span(rover.first_s, rover.last_s)};"
                f" those at hand are of {_span(at_hand.first_s, at_hand.last_s)}."
                f" Give that day's with --nav{self._date_hint()}"
            )
        return (
            f"{rover.path}: none of its {rover.epochs} epochs has enough satellites that agree on a position;"
            f" there are ephemerides for {_satellite_list(covered)}. Give more with --nav{self._date_hint()}"
        )

    def _why_not_differential(self, last: Solution) -> str:
        base_m = self.inputs.job.settings.base_position_m or self.inputs.base_sites[0].marker_m
        assert base_m is not None
        latitude, longitude, height_m = to_geodetic(base_m)
        distance_m = math.dist(base_m, last.position_m)
        cause = f"check the base position, which is {distance_m / 1000:.1f} km from the rover"
        if self._gaps.commonest() == causes.BASE_MOVED:
            cause = "the base is moving, or has left its position"
        elif distance_m < _FAR_BASE_M and self._gaps.commonest() != causes.BASE_ELSEWHERE:
            cause = f"{self._gaps.commonest()}; check that they track the same bands at the same times"
        elif distance_m > _FAR_BASE_M > math.dist(to_ecef(longitude, latitude, height_m), last.position_m):
            cause += ": its latitude and longitude look swapped"
        elif distance_m < _FAR_BASE_M:
            cause += ", and that rover and base are not swapped"
        return f"{self.items.bases[0].path}: no differential solution; {cause}"

    def _no_overlap(self, base: Track) -> str:
        rover = self.items.rover
        when = (
            f"begins at {iso(base.first_s)[:19]}" if base.first_s > rover.last_s else f"ends at {iso(base.last_s)[:19]}"
        )
        return (
            f"{base.path}: no overlap in time with the rover, which runs {_span(rover.first_s, rover.last_s)};"
            f" this base {when}{self._date_hint()}"
        )

    def _date_hint(self) -> str:
        return ", or check --date" if self.inputs.job.date else ""


def _overlap(one: Track, other: Track) -> bool:
    return one.first_s <= other.last_s + 1 and other.first_s <= one.last_s + 1


def _span(first_s: float, last_s: float) -> str:
    return f"{iso(first_s)[:19]} to {iso(last_s)[:19]}"


def _satellite_list(sats: list[str]) -> str:
    counts = Counter(sat[0] for sat in sats)
    return f"{len(sats)} satellites ({', '.join(f'{system}: {count}' for system, count in counts.items())})"
