"""NMEA 0183 sentences GGA, RMC, GST and VTG.

GGA's altitude and geoid separation always add up to the ellipsoidal height. Without a geoid the separation is 0.
"""

import math
from functools import reduce
from operator import xor
from typing import TYPE_CHECKING

from scintrtk_edge.core.gnss.time import leap_seconds, to_calendar
from scintrtk_edge.core.solution import DGNSS, FIXED, FLOAT, SINGLE, Solution

from .local import Local, local, velocity_m_s

if TYPE_CHECKING:
    from scintrtk_edge.files.geoid import Geoid

_GGA_QUALITY = {FIXED: 4, FLOAT: 5, DGNSS: 2, SINGLE: 1}
_RMC_MODE = {FIXED: "R", FLOAT: "F", DGNSS: "D", SINGLE: "A"}
_LONGEST_BODY = 76  # NMEA 0183 allows 82 characters, with the "$", the checksum and the line end
# Decimals of the minutes, the altitude, the separation and the age: the first set that lets GGA fit is used.
_DECIMALS = ((7, 4, 2, 1), (7, 3, 2, 0), (6, 3, 2, 0), (6, 3, 1, 0), (5, 3, 1, 0), (5, 2, 1, 0), (4, 1, 1, 0))
_SLOWEST_COURSE_M_S = 0.1


def nmea_sentences(solution: Solution, leap_s: int | None = None, geoid: "Geoid | None" = None) -> str:
    """GGA, RMC, GST and VTG, each ending in CR LF. `leap_s` is the receiver's count, if known."""
    utc_s = solution.time_s - (leap_seconds(solution.time_s) if leap_s is None else leap_s)
    year, month, day, hour, minute, second = to_calendar(round(utc_s, 2))
    time = f"{hour:02d}{minute:02d}{second:05.2f}"
    place = local(solution)
    fix = f"{_GGA_QUALITY[solution.quality]},{solution.satellites:02d},{_tenths(solution.hdop)}"
    course, knots, km_h = _over_ground(solution)
    date, mode = f"{day:02d}{month:02d}{year % 100:02d}", _RMC_MODE[solution.quality]
    return (
        sentence(_gga(time, place, fix, abs(solution.age_s), geoid))
        + sentence(f"GNRMC,{time},A,{_position(place, 7)},{knots},{course},{date},,,{mode}")
        + sentence(f"GNGST,{time},,{_deviations(place)}")
        + sentence(f"GNVTG,{course},T,,M,{knots},N,{km_h},K,{'A' if solution.quality == SINGLE else 'D'}")
    )


def _gga(time: str, place: Local, fix: str, age_s: float, geoid: "Geoid | None") -> str:
    geoid_m = geoid.height_m(place.latitude_deg, place.longitude_deg) if geoid else math.nan
    for minute_decimals, height_decimals, geoid_decimals, age_decimals in _DECIMALS:
        separation = f"{geoid_m:.{geoid_decimals}f}" if math.isfinite(geoid_m) else "0.0"
        altitude = f"{place.height_m - float(separation):.{height_decimals}f}"
        age = f"{age_s:.{age_decimals}f}" if math.isfinite(age_s) else ""
        body = f"GNGGA,{time},{_position(place, minute_decimals)},{fix},{altitude},M,{separation},M,{age},"
        if len(body) <= _LONGEST_BODY:
            break
    return body


def _position(place: Local, decimals: int) -> str:
    return f"{_angle(place.latitude_deg, 2, decimals, 'NS')},{_angle(place.longitude_deg, 3, decimals, 'EW')}"


def sentence(body: str) -> str:
    """The body with its $, checksum and line end."""
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def _over_ground(solution: Solution) -> tuple[str, str, str]:
    """Course, and speed in knots and km/h. A rover that hardly moves has no course."""
    east_m_s, north_m_s, _ = velocity_m_s(solution)
    speed_m_s = math.hypot(east_m_s, north_m_s)
    if math.isnan(speed_m_s):
        return "", "", ""
    course_deg = round(math.degrees(math.atan2(east_m_s, north_m_s)), 1) % 360
    course = f"{course_deg:.1f}" if speed_m_s > _SLOWEST_COURSE_M_S else ""
    return course, f"{speed_m_s * 3600 / 1852:.2f}", f"{speed_m_s * 3.6:.2f}"


def _tenths(value: float) -> str:
    return f"{value:.1f}" if math.isfinite(value) else ""


def _angle(angle_deg: float, degree_digits: int, decimals: int, signs: str) -> str:
    """Degrees, minutes and hemisphere. It is rounded as a whole, so that the minutes never read 60."""
    minutes, parts = divmod(round(abs(angle_deg) * 60 * 10**decimals), 10**decimals)
    return f"{minutes // 60:0{degree_digits}d}{minutes % 60:02d}.{parts:0{decimals}d},{signs[angle_deg < 0]}"


def _deviations(place: Local) -> str:
    """The error ellipse's half axes and bearing, then the deviations north, east and up."""
    major_m, minor_m, bearing_deg = place.ellipse()
    axes = [f"{math.sqrt(abs(place.covariance_m2[axis][axis])):.4f}" for axis in (1, 0, 2)]
    return ",".join([f"{major_m:.4f}", f"{minor_m:.4f}", f"{bearing_deg:.1f}", *axes])
