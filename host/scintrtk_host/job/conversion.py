"""One receiver's logs into RINEX 3 observation and navigation files."""

from collections.abc import Callable, Iterable

import numpy as np

from scintrtk_edge.core.differencing.base_station import PAIRING_SLACK_S
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.navigation import Item, Klobuchar
from scintrtk_edge.core.gnss.site import AVERAGED, HEADER, HEADER_GUESS, RTCM, Site
from scintrtk_edge.inputs.identity import Identity
from scintrtk_edge.inputs.rtcm.sites import antenna_name
from scintrtk_host.readers.log import Log
from scintrtk_host.readers.span import Span
from scintrtk_host.writers.rinex_nav import NavigationWriter
from scintrtk_host.writers.rinex_obs import ObservationWriter, Occupation

from .inputs import Inputs
from .job import Warn
from .merge import Track
from .stations import fixes_while_still_m

# Our own reader tells a guess from a stated position by the words "single-point" and "RTCM".
_SOURCES = {
    RTCM: "The position is the stream's own, from RTCM 1005 or 1006.",
    AVERAGED: "The position is an average of {fixes} single-point fixes from the start. It may be metres off.",
    HEADER: "The position is that of the earlier RINEX header.",
    HEADER_GUESS: "The position is that of the earlier RINEX header, and may be a single-point fix.",
}
_NO_POSITION = "The position is not known."
_MOVED_TAGS = "Time tags were moved onto the interval, and code and phase with them, as by a change of the clock."


def convert_observations(
    inputs: Inputs, marker: str, writer: ObservationWriter, warn: Warn, show_progress: Callable[[float], None]
) -> None:
    """Gives the writer all that the rover's logs hold within the job's span.

    `marker`, and the rover's antenna and height in the job's settings, take the place of what the logs say.
    """
    span, track = inputs.span, Track(inputs, inputs.rover, inputs.span)
    for _, item in track:
        if isinstance(item, Site) or not writer.occupations:
            site = item if isinstance(item, Site) else Site(None)
            writer.occupations.append(_occupation(site, inputs, marker, not writer.occupations, warn))
        if isinstance(item, Epoch):
            epoch = _on_interval(item, span.interval_s)
            if epoch is not item:
                writer.note = _MOVED_TAGS
            writer.add(epoch)
            show_progress(track.log.fraction_read)
    writer.marks = [mark for mark in track.log.marks if span.start_s <= mark.time_s <= span.end_s]
    writer.glonass_channels, writer.receiver = inputs.glonass_channels, _identity(track.log)
    for problem in track.problems():
        warn(problem)
    if sats := writer.without_channel:
        warn(
            f"{inputs.rover}: the phase of {', '.join(sats)} is left out, since its frequency channel is not known;"
            " give a navigation file with --nav"
        )
    if len(writer.occupations) > 1:
        warn(
            f"{inputs.rover}: the station or its position changes; this is written as a new-site event, which not"
            " every program follows. Use --start and --end for a file of one site"
        )


def convert_ephemerides(items: Iterable[Item], span: Span, writer: NavigationWriter) -> None:
    """Gives the writer the ephemerides and ionosphere models that are of use within the span."""
    for item in items:
        if isinstance(item, Klobuchar):
            writer.add(item)
        elif isinstance(item, Ephemeris):
            span = span.dated(item.toe_s)
            if span.start_s - item.reach_s <= item.toe_s <= span.end_s + item.reach_s:
                writer.add(item)


def _occupation(site: Site, inputs: Inputs, marker: str, is_first: bool, warn: Warn) -> Occupation:
    """The site as a RINEX header states it. RINEX wants the marker, where RTCM and fixes give the antenna."""
    position_m, origin, offset_m = site.marker_m, site.origin, site.antenna_offset_m
    fixes_m = list(fixes_while_still_m(inputs.rover, inputs)) if position_m is None and is_first else []
    if fixes_m:
        position_m, origin = tuple(np.median(fixes_m, axis=0).tolist()), AVERAGED
    elif position_m is None:
        warn(f"{inputs.rover}: the header's position is 0 0 0: none is stated or can be computed; try --nav")
    height_m, antenna = (
        inputs.job.settings.rover_height_m,
        antenna_name(inputs.job.settings.rover_antenna.upper().encode()),
    )
    offset_m = (*offset_m[:2], offset_m[2] + site.rtcm_height_m if height_m is None else height_m)
    if position_m is not None and origin in (RTCM, AVERAGED):
        position_m = tuple(np.subtract(position_m, np.dot(offset_m, enu_axes_at(position_m))).tolist())
    name = marker or site.name or inputs.rover.files.parts[0].source.path.name.partition(".")[0]
    source = _NO_POSITION if position_m is None else _SOURCES[origin].format(fixes=len(fixes_m))
    return Occupation(Site(position_m, offset_m, name, antenna or site.antenna), source)


def _identity(log: Log) -> Identity:
    if log.decoder is None:
        return Identity(model=log.rinex.header.receiver)
    identity = log.decoder.identity
    return identity._replace(model=identity.model or "u-blox" * bool(log.decoder.counts["rawx"]))


def _on_interval(epoch: Epoch, interval_s: float) -> Epoch:
    """Moves an epoch's time tag onto the interval, and its code and phase with it.

    PPP services want tags on whole seconds, and a u-blox's lie milliseconds off by its clock's error.
    """
    late_s = epoch.time_s - round(epoch.time_s / interval_s) * interval_s if interval_s else 0.0
    if not 1e-6 < abs(late_s) < min(PAIRING_SLACK_S, interval_s / 4):
        return epoch
    late_s = round(late_s, 6)  # without the rounding of a float that counts from 1980, which is worth 70 m
    clock_m = late_s * LIGHT_M_S
    moved = {"time_s": epoch.time_s - late_s, "code_m": epoch.code_m - clock_m, "phase_m": epoch.phase_m - clock_m}
    return Epoch(**vars(epoch) | moved)
