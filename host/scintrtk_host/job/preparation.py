"""The first pass over a job's files: dates, ephemerides, stations and their positions."""

from itertools import islice

from scintrtk_edge.core.gnss.constants import SYSTEM_NAMES
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Klobuchar
from scintrtk_edge.core.gnss.site import AVERAGED, RTCM, Site
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.errors import InputError
from scintrtk_edge.files.antex import Antex
from scintrtk_host.readers.finding import log_name
from scintrtk_host.readers.log import RINEX_NAVIGATION, RINEX_OBSERVATIONS, SP3, STREAM, parts_between
from scintrtk_host.readers.parts import Parts, find_parts
from scintrtk_host.readers.sky_file import read_sky_map

from .dates import check_date, find_date
from .inputs import Inputs, Receiver
from .job import Job, Warn
from .repairs import find_repair
from .stations import base_files, placed, stations_of

_EPHEMERIS_MARGIN_S = 4 * 3600
_VETTED_EPOCHS = 15


def prepare(job: Job, warn: Warn, need_ephemerides: bool = True) -> Inputs:
    """Raises InputError, naming the file and what it lacks, if the job cannot give a result."""
    rover, bases = find_parts(log_name(job.rover)), base_files([*job.bases])
    is_single = job.settings.mode == "single"
    inputs = Inputs(job, Receiver(_observations(rover)))
    inputs.nav_files = [_orbit_files(find_parts(log_name(path), None)) for path in job.nav]
    inputs.nav_files += [found for each in (rover, *bases) if (found := each.of_kind(RINEX_NAVIGATION, SP3)).parts]
    bases = [_observations(files) for files in bases]
    _load_aids(inputs, bool(bases) and not is_single, warn)

    needed, others = ([inputs.rover.files], bases) if is_single else ([inputs.rover.files, *bases], [])
    first = find_date(inputs, needed, others, warn)
    inputs.span = job.span.dated(first.time_s)
    if inputs.span.start_s > inputs.span.end_s:
        raise InputError(f"{inputs.span}: the end lies before the start")
    stations = [Receiver(files) for files in stations_of(bases, inputs)]
    inputs.bases = [] if is_single else stations
    if any(base.files.shares_a_file_with(rover) for base in inputs.bases):
        warn(f"{job.rover}: is both rover and base, so every position will be that of the base")

    _read_ephemerides(inputs, [inputs.rover, *stations], warn)
    inputs.ephemerides.cover(max(first.time_s, inputs.span.start_s))
    if need_ephemerides:
        _check_systems(inputs, first, [inputs.rover, *stations], warn)
    for receiver in (inputs.rover, *inputs.bases):
        _vet(inputs, receiver, warn)
    for number, base in enumerate(inputs.bases):
        base.site = placed(base, number == 0, inputs, warn)
    _check_base_height(inputs, warn)
    return inputs


def _check_base_height(inputs: Inputs, warn: Warn) -> None:
    settings, origin = inputs.job.settings, inputs.bases[0].site.origin if inputs.bases else None
    if settings.base_height_m and not settings.base_position_m and origin in (RTCM, AVERAGED):
        warn(f"the base's height is not used, since a position {origin} is the antenna's own; give its marker too")


def _observations(files: Parts) -> Parts:
    if not any(part.has_observations for part in files.parts):
        raise InputError(f"{files}: this {files.parts[0].kind} holds no observations; give it with --nav")
    return files.of_kind(STREAM, RINEX_OBSERVATIONS)


def _orbit_files(files: Parts) -> Parts:
    if all(part.kind == RINEX_OBSERVATIONS for part in files.parts):
        raise InputError(
            f"{files}: this {RINEX_OBSERVATIONS} holds no ephemerides; give it as the rover or with --base"
        )
    return files.of_kind(STREAM, RINEX_NAVIGATION, SP3)


def _load_aids(inputs: Inputs, has_base: bool, warn: Warn) -> None:
    job = inputs.job
    inputs.antennas = Antex(job.antex, warn) if job.antex else None
    inputs.sky_map = read_sky_map(job.sky_map) if job.sky_map else None
    if job.indices or job.base_indices:
        from scintrtk_host.readers.indices import load_indices

        inputs.rover_indices = load_indices(job.indices) if job.indices else None
        inputs.base_indices = load_indices(job.base_indices) if job.base_indices and has_base else None


def _read_ephemerides(inputs: Inputs, receivers: list[Receiver], warn: Warn) -> None:
    for files in inputs.nav_files:
        _read_nav_files(inputs, files, warn)
    start_s, end_s = inputs.span.start_s - _EPHEMERIS_MARGIN_S, inputs.span.end_s + _EPHEMERIS_MARGIN_S
    for receiver in receivers:
        receiver.files = parts_between(receiver.files, inputs.near_time_s, start_s, end_s)
        if (streams := receiver.files.of_kind(STREAM)).parts:
            count = inputs.ephemerides.count
            receiver.stations = _read_ephemerides_and_sites(inputs, streams)
            if inputs.job.date and inputs.ephemerides.count != count:
                check_date(inputs, streams, warn)
    inputs.ephemerides.close()
    for sat, channel in inputs.navigation.glonass_channels.items():
        inputs.glonass_channels.setdefault(sat, channel)
    inputs.navigation.glonass_channels.update(inputs.glonass_channels)


def _read_nav_files(inputs: Inputs, files: Parts, warn: Warn) -> None:
    count, problems = 0, [*files.skipped]
    for part in files.parts:  # one by one, since they may be logs of several receivers
        log = inputs.read(Parts(files.name, [part]), observations=False)
        for item in log:
            count += isinstance(item, Ephemeris)
            if isinstance(item, Ephemeris | Klobuchar):
                inputs.ephemerides.add(item)
        problems += log.problems() if log.kind != STREAM else []
    if not count:
        raise InputError("; ".join([f"{files}: no usable ephemerides in this {files.parts[0].kind}", *problems]))
    for problem in problems:
        warn(problem)


def _read_ephemerides_and_sites(inputs: Inputs, files: Parts) -> dict[str, Site]:
    """By station, in order of appearance: its first position, with the antenna even if that is named later."""
    sites: dict[str, Site] = {}
    for item in inputs.read(files, observations=False):
        if isinstance(item, Ephemeris | Klobuchar):
            inputs.ephemerides.add(item)
        elif isinstance(item, Site):
            known = sites.setdefault(item.name, item)
            if known.marker_m in (None, item.marker_m):
                sites[item.name] = item.completed_by(known)
    return sites


def _check_systems(inputs: Inputs, first: Epoch, receivers: list[Receiver], warn: Warn) -> None:
    served = {sat[0] for sat in inputs.ephemerides.satellites}
    if not served:
        raise InputError(
            f"{', '.join(map(str, receivers))}: no ephemerides (RXM-SFRBX, or RTCM 1019, 1020, 1042, 1044 to 1046);"
            f" give a navigation or SP3 file for {iso(first.time_s)[:10]} with --nav"
        )
    tracked = {name[0] for name in first.signals}
    if unused := [SYSTEM_NAMES[letter] for letter in inputs.job.settings.systems if letter in tracked - served]:
        warn(f"{inputs.rover}: not used for want of ephemerides: {', '.join(unused)}; give them with --nav")


def _vet(inputs: Inputs, receiver: Receiver, warn: Warn) -> None:
    """Finds the first site, and what must be mended in every epoch."""
    log = inputs.read(receiver.files, ephemerides=False)
    items = list(islice((item for item in log if isinstance(item, Epoch | Site)), _VETTED_EPOCHS))
    sites = receiver.stations.values() if log.kind == STREAM else (item for item in items if isinstance(item, Site))
    receiver.site = next(iter(sites), Site(None))
    if epochs := [item for item in items if isinstance(item, Epoch)]:
        inputs.ephemerides.cover(epochs[0].time_s)
        receiver.repair = find_repair(epochs, None if log.kind == STREAM else inputs.navigation)
        for remark in receiver.repair.remarks():
            warn(f"{receiver}: {remark}")
