"""The degree-2 solid-earth tide (IERS Conventions 2010, eq. 7.5), from almanac positions of the Sun and Moon.

Good to about a centimetre, and to far less than a millimetre in the difference between two stations.
"""

import math

from ..arrays import Array, floats, np
from .constants import EARTH_RADIUS_M
from .time import DAY_S, from_calendar, leap_seconds

_J2000_S = from_calendar(2000, 1, 1, 12)
_LOVE, _SHIDA = 0.6078, 0.0847
_SUN_MASS_EARTHS, _MOON_MASS_EARTHS = 332946.0, 0.0123000


def displacement_m(position_m: Array, time_s: float) -> Array:
    """How far the tide has moved the ground at `position_m`, in ECEF."""
    days = (time_s - leap_seconds(time_s) - _J2000_S) / DAY_S
    up = position_m / np.linalg.norm(position_m)
    moved_m = np.zeros(3)
    for mass, (longitude, latitude, distance_m) in ((_SUN_MASS_EARTHS, _sun(days)), (_MOON_MASS_EARTHS, _moon(days))):
        toward = _ecliptic_to_ecef(longitude, latitude, days)
        cosine = float(np.dot(toward, up))
        shape = up * (_LOVE * (1.5 * cosine * cosine - 0.5)) + (toward - up * cosine) * (3 * _SHIDA * cosine)
        moved_m = moved_m + shape * (mass * EARTH_RADIUS_M * (EARTH_RADIUS_M / distance_m) ** 3)
    return moved_m


def _sun(days: float) -> tuple[float, float, float]:
    """Ecliptic longitude and latitude in radians, and distance in metres."""
    anomaly = math.radians(357.529 + 0.98560028 * days)
    longitude_deg = 280.459 + 0.98564736 * days + 1.915 * math.sin(anomaly) + 0.020 * math.sin(2 * anomaly)
    return math.radians(longitude_deg), 0.0, 1.495979e11 * (1.00014 - 0.01671 * math.cos(anomaly))


def _moon(days: float) -> tuple[float, float, float]:
    anomaly = math.radians(134.963 + 13.064993 * days)
    from_node = math.radians(93.272 + 13.229350 * days)
    twice_from_sun = 2 * math.radians(297.850 + 12.190749 * days)
    evection = twice_from_sun - anomaly
    longitude_deg = 218.316 + 13.176396 * days + 6.289 * math.sin(anomaly) + 1.274 * math.sin(evection)
    longitude_deg += 0.658 * math.sin(twice_from_sun) + 0.214 * math.sin(2 * anomaly)
    latitude_deg = 5.128 * math.sin(from_node) + 0.281 * math.sin(anomaly + from_node)
    latitude_deg += 0.278 * math.sin(anomaly - from_node)
    distance_km = 385001 - 20905 * math.cos(anomaly) - 3699 * math.cos(evection) - 2956 * math.cos(twice_from_sun)
    return math.radians(longitude_deg), math.radians(latitude_deg), 1e3 * distance_km


def _ecliptic_to_ecef(longitude: float, latitude: float, days: float) -> Array:
    tilt, sidereal = math.radians(23.437), math.radians(280.46062 + 360.98564737 * days)
    x, y, z = math.cos(latitude) * math.cos(longitude), math.cos(latitude) * math.sin(longitude), math.sin(latitude)
    y, z = y * math.cos(tilt) - z * math.sin(tilt), y * math.sin(tilt) + z * math.cos(tilt)
    return floats([x * math.cos(sidereal) + y * math.sin(sidereal), y * math.cos(sidereal) - x * math.sin(sidereal), z])
