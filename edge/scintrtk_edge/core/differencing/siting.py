"""One meaning of marker, height and antenna, from what the user gives and what a receiver's data states.

The marker is the point on the ground. The antenna reference point lies a height above it. RTCM states that point
itself, and a RINEX header the marker and the height.
"""

from ..arrays import Array, floats, np
from ..gnss.frames import enu_axes_at, is_on_earth
from ..gnss.site import GIVEN, HEADER, HEADER_GUESS, RTCM, Site, Vector
from ..settings import EngineSettings


def rover_site(stated: Site, settings: EngineSettings) -> Site:
    offset_m = _with_height(stated, settings.rover_height_m)
    return Site(stated.marker_m, offset_m, stated.name, settings.rover_antenna or stated.antenna, stated.origin)


def base_site(stated: Site, settings: EngineSettings) -> Site:
    """For the base that the settings describe."""
    marker_m, height_m, origin = settings.base_position_m, settings.base_height_m, GIVEN
    if marker_m is None:
        marker_m, origin = stated.marker_m, stated.origin
        height_m = height_m if origin in (HEADER, HEADER_GUESS) else None  # the others are the antenna's own place
    elif height_m is None and stated.origin == RTCM:
        is_the_antenna = stated.marker_m and distance_m(marker_m, stated.marker_m) < stated.rtcm_height_m / 10
        height_m = None if is_the_antenna else stated.rtcm_height_m or None
    return Site(marker_m, _with_height(stated, height_m), stated.name, settings.base_antenna or stated.antenna, origin)


def antenna_position_m(site: Site) -> Array:
    """In ECEF, for a site that has a marker."""
    assert site.marker_m
    position_m = floats(site.marker_m)
    if is_on_earth(site.marker_m):
        return position_m + np.dot(floats(site.antenna_offset_m), enu_axes_at(site.marker_m))
    return position_m


def needs_calibration(antenna: str) -> bool:
    """A null antenna is the name for measurements that are corrected already."""
    return bool(antenna.strip()) and "NULLANTENNA" not in antenna.upper()


def distance_m(one_m: Array | Vector, other_m: Array | Vector) -> float:
    return float(np.linalg.norm(floats(one_m) - floats(other_m)))


def in_words(length_m: float) -> str:
    if length_m >= 999.95:
        return f"{length_m / 1e3:.2f} km"
    return f"{length_m:.2f} m" if length_m < 10 else f"{length_m:.1f} m"


def _with_height(site: Site, height_m: float | None) -> Vector:
    east_m, north_m, up_m = site.antenna_offset_m
    return east_m, north_m, up_m if height_m is None else height_m
