"""The bases: which files are of one station, and where it stands."""

import math
from collections.abc import Iterator, Mapping
from itertools import islice
from pathlib import Path

import numpy as np

from scintrtk_edge.core.differencing.single_point import SinglePoint
from scintrtk_edge.core.differencing.stillness import Stillness
from scintrtk_edge.core.engine import PAIRING_SLACK_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.site import AVERAGED, GIVEN, Site, Vector
from scintrtk_edge.errors import InputError
from scintrtk_host.readers.finding import log_name, station_bases
from scintrtk_host.readers.log import STREAM, in_time_order
from scintrtk_host.readers.overlap import are_of_one_receiver
from scintrtk_host.readers.parts import Part, Parts, find_parts

from .inputs import Inputs, Receiver
from .job import Warn

SAME_STATION_M = 100.0  # the positions that converters guess for one station differ by tens of metres
_SAME_START_S = 300.0
_AVERAGED_FIXES = 600
_SEARCHED_BYTES = 1 << 16  # for RTCM 1005, which comes every 5 to 30 s


def base_files(names: list[Path]) -> list[Parts]:
    """The files of each base: one set for each name, or for each base in a station's folder."""
    return [find_parts(each) for name in names for each in station_bases(Path(name)) or [Path(name)]]


def stations_of(named: list[Parts], inputs: Inputs) -> list[Parts]:
    """The files regrouped by station, the station of the first name first."""
    names = {part: files.name for files in named for part in files.parts if part.has_observations}
    if len(names) < 2:
        return [files.only(names) for files in named]
    timed = [entry for files in named for entry in in_time_order(files, inputs.near_time_s, always=True)]
    groups: list[list[Part]] = []
    positions_m: dict[Part, Vector | None] = {}
    for _, part in sorted((entry for entry in timed if entry[1] in names), key=lambda entry: entry[0]):
        positions_m[part] = _stated_position_m(part, inputs)
        fitting = (
            group
            for group in sorted(groups, key=lambda group: names[group[-1]] != names[part])
            if _are_near(positions_m[group[-1]], positions_m[part]) and _continues(group[-1], part, names, inputs)
        )
        if group := next(fitting, None):
            positions_m[part] = positions_m[part] or positions_m[group[-1]]
            group.append(part)
        else:
            groups.append([part])
    order = {part: number for number, part in enumerate(names)}
    groups = sorted((sorted(group, key=order.__getitem__) for group in groups), key=lambda group: order[group[0]])
    skipped = [cause for files in named for cause in files.skipped]
    return [Parts(log_name([*dict.fromkeys(Path(str(names[p])) for p in group)]), group, skipped) for group in groups]


def placed(base: Receiver, is_first: bool, inputs: Inputs, warn: Warn) -> Site:
    """The base's site with a position: its own, else the given one, else the median of its single-point fixes."""
    site, given_m = base.site, inputs.job.settings.base_position_m
    if site.marker_m is not None:
        return site  # the engine puts a given position in its place
    if given_m is not None and is_first:
        return site.placed(given_m, GIVEN)
    fixes_m = list(fixes_while_still_m(base, inputs))
    if not fixes_m:
        raise InputError(
            f"{base}: the base states no position, and none can be computed from the ephemerides at hand;"
            " check that they and the base are of the same day, or give --base-llh or --base-ecef"
        )
    x, y, z = np.median(fixes_m, axis=0).tolist()
    warn(
        f"{base}: the base states no position; using {x:.3f} {y:.3f} {z:.3f} from {len(fixes_m)} single-point fixes."
        " All positions share its error of a few metres: give --base-llh or --base-ecef"
    )
    return Site((x, y, z), name=site.name, antenna=site.antenna, origin=AVERAGED)


def fixes_while_still_m(base: Receiver, inputs: Inputs) -> Iterator[np.ndarray]:
    """Single-point fixes, one a second at most, from the start until the antenna moves."""
    single_point, orbits = SinglePoint(inputs.navigation, inputs.job.settings), Orbits(inputs.navigation)
    stillness, due_s, count = Stillness(), inputs.span.start_s, 0
    for epoch in map(base.repair.applied_to, inputs.epochs(base.files)):
        if epoch.time_s >= due_s and (solution := single_point.solve(epoch, orbits.table(epoch.time_s))):
            assert single_point.view
            stillness.follow(single_point.view)
            if stillness.is_displaced or count == _AVERAGED_FIXES:
                return
            yield solution.position_m
            due_s, count = epoch.time_s + 0.9, count + 1


def _stated_position_m(part: Part, inputs: Inputs) -> Vector | None:
    if part.kind == STREAM:
        from scintrtk_edge.inputs.decoder import StreamDecoder

        decoder = StreamDecoder(inputs.near_time_s, observations=False, ephemerides=False)
        items = decoder.feed(part.source.first_bytes(_SEARCHED_BYTES))
    else:
        items = list(islice(inputs.read(Parts(part.source.path, [part])), 1))
    return next((item.marker_m for item in items if isinstance(item, Site) and item.marker_m), None)


def _are_near(one_m: Vector | None, other_m: Vector | None) -> bool:
    return one_m is None or other_m is None or math.dist(one_m, other_m) < SAME_STATION_M


def _continues(earlier: Part, later: Part, names: Mapping[Part, object], inputs: Inputs) -> bool:
    """Whether the earlier file ends before the later begins, or has the same measurements where they overlap."""
    first = later.first
    if first is None or earlier.first is None:
        return True
    if names[earlier] == names[later] and first.time_s - earlier.first.time_s > _SAME_START_S:
        return True  # the hours of a pattern or folder; reading them will notice if they are not
    for item in inputs.read(Parts(earlier.source.path, [earlier]), ephemerides=False):
        if isinstance(item, Epoch) and item.time_s > first.time_s - PAIRING_SLACK_S:
            return item.time_s < first.time_s + PAIRING_SLACK_S and are_of_one_receiver(item, first)
    return True
