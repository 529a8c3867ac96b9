"""NMEA 0183 sentences GGA, RMC, GST and VTG.

There is no geoid model, so the altitude is the ellipsoidal height and the geoid separation 0: their sum is right.
"""

import math
from functools import reduce
from operator import xor

from scintrtk_edge.core.gnss.time import leap_seconds, to_calendar
from scintrtk_edge.core.solution import DGNSS, FIXED, FLOAT, SINGLE, Solution

from .local import Local, local, velocity_m_s

_GGA_QUALITY = {FIXED: 4, FLOAT: 5, DGNSS: 2, SINGLE: 1}
_RMC_MODE = {FIXED: "R", FLOAT: "F", DGNSS: "D", SINGLE: "A"}
_MINUTE_PARTS = 10**7  # 0.2 mm
_SLOWEST_COURSE_M_S = 0.1


def nmea_sentences(solution: Solution, leap_s: int | None = None) -> str:
    """GGA, RMC, GST and VTG, each ending in CR LF. `leap_s` is the receiver's count, if known."""
    utc_s = solution.time_s - (leap_seconds(solution.time_s) if leap_s is None else leap_s)
    year, month, day, hour, minute, second = to_calendar(round(utc_s, 2))
    time = f"{hour:02d}{minute:02d}{second:05.2f}"
    place = local(solution)
    position = f"{_angle(place.latitude_deg, 2, 'NS')},{_angle(place.longitude_deg, 3, 'EW')}"
    fix = f"{_GGA_QUALITY[solution.quality]},{solution.satellites:02d},{_tenths(solution.hdop)}"
    course, knots, km_h = _over_ground(solution)
    date, mode = f"{day:02d}{month:02d}{year % 100:02d}", _RMC_MODE[solution.quality]
    return (
        _sentence(f"GNGGA,{time},{position},{fix},{place.height_m:.4f},M,0.0,M,{_tenths(abs(solution.age_s))},")
        + _sentence(f"GNRMC,{time},A,{position},{knots},{course},{date},,,{mode}")
        + _sentence(f"GNGST,{time},,{_deviations(place)}")
        + _sentence(f"GNVTG,{course},T,,M,{knots},N,{km_h},K,{'A' if solution.quality == SINGLE else 'D'}")
    )


def _sentence(body: str) -> str:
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


def _angle(angle_deg: float, degree_digits: int, signs: str) -> str:
    """Rounded as a whole, so that the minutes never read 60."""
    minutes, parts = divmod(round(abs(angle_deg) * 60 * _MINUTE_PARTS), _MINUTE_PARTS)
    return f"{minutes // 60:0{degree_digits}d}{minutes % 60:02d}.{parts:07d},{signs[angle_deg < 0]}"


def _deviations(place: Local) -> str:
    """The error ellipse's half axes and bearing, then the deviations north, east and up."""
    major_m, minor_m, bearing_deg = place.ellipse()
    axes = [f"{math.sqrt(abs(place.covariance_m2[axis][axis])):.4f}" for axis in (1, 0, 2)]
    return ",".join([f"{major_m:.4f}", f"{minor_m:.4f}", f"{bearing_deg:.1f}", *axes])
