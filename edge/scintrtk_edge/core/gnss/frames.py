"""WGS 84 coordinates: ECEF, geodetic and local east-north-up."""

import math

from ..arrays import Array, floats
from .constants import EARTH_FLATTENING, EARTH_RADIUS_M
from .site import Vector

_ECCENTRICITY2 = EARTH_FLATTENING * (2 - EARTH_FLATTENING)


def to_geodetic(position_m: Array | Vector) -> Vector:
    """Latitude and longitude in radians, and ellipsoidal height in metres."""
    x, y, z = float(position_m[0]), float(position_m[1]), float(position_m[2])
    axis_distance_m = math.sqrt(x * x + y * y)
    latitude = math.atan2(z, axis_distance_m * (1 - _ECCENTRICITY2))
    for _ in range(4):
        sine = math.sin(latitude)
        normal_m = EARTH_RADIUS_M / math.sqrt(1 - _ECCENTRICITY2 * sine * sine)
        latitude = math.atan2(z + _ECCENTRICITY2 * normal_m * sine, axis_distance_m)
    height_m = axis_distance_m * math.cos(latitude) + z * math.sin(latitude) - EARTH_RADIUS_M**2 / normal_m
    return latitude, math.atan2(y, x), height_m


def to_ecef(latitude_rad: float, longitude_rad: float, height_m: float) -> Vector:
    """X, Y and Z in metres from latitude, longitude and ellipsoidal height."""
    sine = math.sin(latitude_rad)
    normal_m = EARTH_RADIUS_M / math.sqrt(1 - _ECCENTRICITY2 * sine * sine)
    axis_distance_m = (normal_m + height_m) * math.cos(latitude_rad)
    return (
        axis_distance_m * math.cos(longitude_rad),
        axis_distance_m * math.sin(longitude_rad),
        (normal_m * (1 - _ECCENTRICITY2) + height_m) * sine,
    )


def enu_axes(latitude_rad: float, longitude_rad: float) -> Array:
    """The matrix that turns an ECEF vector into a local one. Its rows are east, north and up in ECEF."""
    sin_lat, cos_lat = math.sin(latitude_rad), math.cos(latitude_rad)
    sin_lon, cos_lon = math.sin(longitude_rad), math.cos(longitude_rad)
    return floats(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def enu_axes_at(position_m: Array | Vector) -> Array:
    """`enu_axes` at an ECEF position."""
    latitude, longitude, _ = to_geodetic(position_m)
    return enu_axes(latitude, longitude)


def is_on_earth(position_m: Array | Vector) -> bool:
    """Whether a position is between 1 km below the ellipsoid and 50 km above it."""
    return -1e3 < to_geodetic(position_m)[2] < 50e3
