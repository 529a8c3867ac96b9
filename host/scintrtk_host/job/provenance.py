"""Where a result came from, as lines for a file's header or a summary."""

import math

from scintrtk_edge import __version__
from scintrtk_edge.core.differencing.siting import base_site, needs_calibration, rover_site
from scintrtk_edge.core.gnss.frames import to_geodetic
from scintrtk_edge.core.gnss.site import GIVEN, Site

from .inputs import Inputs


def provenance(inputs: Inputs, more_options: str = "") -> list[tuple[str, str]]:
    """The program, inputs, options and sites of a run, as names and values.

    A base's position is the one that the run began with.
    """
    job, settings = inputs.job, inputs.job.settings
    mode = settings.mode if inputs.bases else "single"
    options = f"--mode {mode} --weights {settings.weights} --elevation-mask {settings.elevation_mask_deg:g}"
    options += f" --systems {settings.systems}{' --smooth' * job.smooth} {inputs.span} {more_options}"
    others = {"antex": job.antex, "date": job.date, "sky map": job.sky_map}
    others |= {"indices": job.indices, "base indices": job.base_indices}
    lines = [("program", f"scintrtk {__version__}"), ("rover", str(inputs.rover))]
    lines += [("base", str(base)) for base in inputs.bases] + [("nav", str(files)) for files in inputs.nav_files]
    lines += [(name, str(value)) for name, value in others.items() if value]
    lines += [("options", " ".join(options.split()))]
    if inputs.bases:
        lines.append(("rover antenna", _antenna(rover_site(inputs.rover.site, settings), inputs)))
    for number, stated in enumerate(inputs.base_sites):
        site, name = (stated, f"base {number + 1}") if number else (base_site(stated, settings), "base")
        lines += [(f"{name} position", _position(site, stated)), (f"{name} antenna", _antenna(site, inputs))]
    return lines


def _position(site: Site, stated: Site) -> str:
    assert site.marker_m and stated.marker_m
    latitude, longitude, height_m = to_geodetic(site.marker_m)
    text = "{:.4f} {:.4f} {:.4f}".format(*site.marker_m)
    text += f" ({math.degrees(latitude):.9f} {math.degrees(longitude):.9f} {height_m:.4f}), {site.origin}"
    if site.origin == GIVEN != stated.origin:
        text += f", {math.dist(site.marker_m, stated.marker_m):.3f} m from the one in its log"
    return text + "; taken as true, since measurements can check it only to some metres"


def _antenna(site: Site, inputs: Inputs) -> str:
    east_m, north_m, up_m = site.antenna_offset_m
    state = "phase centre not corrected"
    if site.antenna and not needs_calibration(site.antenna):
        state = "corrected by the sender"
    elif site.antenna and inputs.antennas and inputs.antennas(site.antenna):
        state = "phase centre corrected"
    offset = f", {east_m:.4f} m east and {north_m:.4f} m north" if east_m or north_m else ""
    return f"{' '.join(site.antenna.split()) or 'not named'}, {state}; {up_m:.4f} m above the marker{offset}"
