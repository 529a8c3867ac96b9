"""Where a line of sight crosses the ionosphere, taken as a thin shell."""

import math

SHELL_HEIGHT_M = 350e3
_MEAN_EARTH_RADIUS_M = 6371e3


def slant_over_vertical(elevation_rad: float) -> float:
    return 1 / math.cos(_zenith_at_shell_rad(elevation_rad))


def pierce_distance_m(elevation_rad: float) -> float:
    """Along the ground."""
    return (math.pi / 2 - elevation_rad - _zenith_at_shell_rad(elevation_rad)) * _MEAN_EARTH_RADIUS_M


def _zenith_at_shell_rad(elevation_rad: float) -> float:
    return math.asin(math.cos(elevation_rad) / (1 + SHELL_HEIGHT_M / _MEAN_EARTH_RADIUS_M))


def pierce_point_rad(
    latitude_rad: float, longitude_rad: float, azimuth_rad: float, elevation_rad: float
) -> tuple[float, float]:
    """Latitude, and longitude from -pi to pi; right also for a ray that passes over a pole."""
    arc = pierce_distance_m(elevation_rad) / _MEAN_EARTH_RADIUS_M
    north, east, up = math.sin(arc) * math.cos(azimuth_rad), math.sin(arc) * math.sin(azimuth_rad), math.cos(arc)
    polar = up * math.sin(latitude_rad) + north * math.cos(latitude_rad)
    outward = up * math.cos(latitude_rad) - north * math.sin(latitude_rad)
    longitude_rad += math.atan2(east, outward)
    latitude_rad = math.atan2(polar, math.sqrt(outward * outward + east * east))
    return latitude_rad, (longitude_rad + math.pi) % (2 * math.pi) - math.pi
