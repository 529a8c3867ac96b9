"""NMEA 0183 sentences GGA, RMC and GST.

There is no geoid model, so the altitude is the ellipsoidal height and the geoid separation 0: their sum is right.
"""

import math
from functools import reduce
from operator import xor

from scintrtk_edge.core.gnss.time import leap_seconds, to_calendar
from scintrtk_edge.core.solution import DGNSS, FIXED, FLOAT, SINGLE, Solution

from .local import Local, local

_GGA_QUALITY = {FIXED: 4, FLOAT: 5, DGNSS: 2, SINGLE: 1}
_RMC_MODE = {FIXED: "R", FLOAT: "F", DGNSS: "D", SINGLE: "A"}
_MINUTE_PARTS = 10**7  # 0.2 mm


def nmea_sentences(solution: Solution, leap_s: int | None = None) -> str:
    """GGA, RMC and GST, each ending in CR LF. `leap_s` is the receiver's count, if known."""
    utc_s = solution.time_s - (leap_seconds(solution.time_s) if leap_s is None else leap_s)
    year, month, day, hour, minute, second = to_calendar(round(utc_s, 2))
    time = f"{hour:02d}{minute:02d}{second:05.2f}"
    place = local(solution)
    position = f"{_angle(place.latitude_deg, 2, 'NS')},{_angle(place.longitude_deg, 3, 'EW')}"
    fix = f"{_GGA_QUALITY[solution.quality]},{solution.satellites:02d},{_tenths(solution.hdop)}"
    return (
        _sentence(f"GNGGA,{time},{position},{fix},{place.height_m:.4f},M,0.0,M,{_tenths(abs(solution.age_s))},")
        + _sentence(f"GNRMC,{time},A,{position},,,{day:02d}{month:02d}{year % 100:02d},,,{_RMC_MODE[solution.quality]}")
        + _sentence(f"GNGST,{time},,{_deviations(place)}")
    )


def _sentence(body: str) -> str:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n"


def _tenths(value: float) -> str:
    return f"{value:.1f}" if math.isfinite(value) else ""


def _angle(angle_deg: float, degree_digits: int, signs: str) -> str:
    """Rounded as a whole, so that the minutes never read 60."""
    minutes, parts = divmod(round(abs(angle_deg) * 60 * _MINUTE_PARTS), _MINUTE_PARTS)
    return f"{minutes // 60:0{degree_digits}d}{minutes % 60:02d}.{parts:07d},{signs[angle_deg < 0]}"


def _deviations(place: Local) -> str:
    """The error ellipse's half axes and bearing, then the deviations north, east and up."""
    (east, cross, _), (_, north, _), (_, _, up) = place.covariance_m2
    mean, spread = (north + east) / 2, math.hypot((north - east) / 2, cross)
    bearing_deg = round(math.degrees(math.atan2(2 * cross, north - east) / 2), 1) % 180
    major, minor, *axes = (f"{math.sqrt(max(v, 0.0)):.4f}" for v in (mean + spread, mean - spread, north, east, up))
    return ",".join([major, minor, f"{bearing_deg:.1f}", *axes])
