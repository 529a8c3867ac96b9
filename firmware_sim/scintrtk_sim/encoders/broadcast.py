"""An ephemeris as the integers that its system broadcasts. SFRBX and RTCM differ only in how they lay these out."""

import math

from scintrtk_edge.core.gnss import time
from scintrtk_edge.core.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from scintrtk_edge.core.gnss.signals import is_beidou_geo

_SEMICIRCLE = math.pi
_SHARED_STEPS = {
    **dict.fromkeys(("m0", "omega0", "i0", "omega"), 2**-31 * _SEMICIRCLE),
    **dict.fromkeys(("delta_n", "omega_dot", "idot"), 2**-43 * _SEMICIRCLE),
    "e": 2**-33,
    "sqrt_a": 2**-19,
}
_NAMES = ("cuc", "cus", "cic", "cis", "crc", "crs", "af0", "af1", "af2", "group_delay_s")
_STEPS = {
    "G": (*[2**-29] * 4, 2**-5, 2**-5, 2**-31, 2**-43, 2**-55, 2**-31),
    "E": (*[2**-29] * 4, 2**-5, 2**-5, 2**-34, 2**-46, 2**-59, 2**-32),
    "C": (*[2**-31] * 4, 2**-6, 2**-6, 2**-33, 2**-50, 2**-66, 1e-10),
}
# The step of toe and toc, the GPS week in which the system's count began, and how far it runs behind GPS time.
_CALENDARS = {
    "G": (16, 0, 0),
    "E": (60, time.GALILEO_FIRST_WEEK, 0),
    "C": (8, time.BEIDOU_FIRST_WEEK, time.BEIDOU_BEHIND_GPS_S),
}


def broadcast_fields(ephemeris: Ephemeris, sent_s: float) -> dict[str, int]:
    """Raises ValueError for QZSS, BeiDou's geostationary satellites and precise orbits, which are not synthesised."""
    common = {"number": int(ephemeris.sat[1:]), "unhealthy": int(not ephemeris.healthy)}
    if isinstance(ephemeris, GlonassEphemeris):
        return common | _glonass_fields(ephemeris, sent_s)
    if isinstance(ephemeris, KeplerEphemeris) and ephemeris.sat[0] in _STEPS and not is_beidou_geo(ephemeris.sat):
        return common | _kepler_fields(ephemeris, sent_s)
    raise ValueError(f"cannot encode this ephemeris of {ephemeris.sat}")


def _kepler_fields(ephemeris: KeplerEphemeris, sent_s: float) -> dict[str, int]:
    system = ephemeris.sat[0]
    steps = _SHARED_STEPS | dict(zip(_NAMES, _STEPS[system], strict=True))
    time_step_s, first_week, behind_s = _CALENDARS[system]
    week, of_week_s = divmod(round(sent_s) - behind_s, time.WEEK_S)
    return {name: round(getattr(ephemeris, name) / step) for name, step in steps.items()} | {
        "issue": ephemeris.issue,
        "toe": round((ephemeris.toe_s - behind_s) % time.WEEK_S / time_step_s),
        "toc": round((ephemeris.toc_s - behind_s) % time.WEEK_S / time_step_s),
        "toe_week": int((ephemeris.toe_s - behind_s) // time.WEEK_S) - first_week,
        "week": week - first_week,
        "second": of_week_s,
        "sisa": 107,  # Galileo's usual 3.12 m; the other systems' accuracy index is left at its best, 0
    }


def _glonass_fields(ephemeris: GlonassEphemeris, sent_s: float) -> dict[str, int]:
    to_moscow_s = time.MOSCOW_AHEAD_OF_UTC_S - time.leap_seconds(sent_s)
    sent_of_day_s = round(sent_s + to_moscow_s) % time.DAY_S
    year = time.to_calendar(sent_s + to_moscow_s)[0]
    fields = {
        "channel": ephemeris.channel + 7,
        "hour": sent_of_day_s // 3600,
        "minute": sent_of_day_s // 60 % 60,
        "half_minute": sent_of_day_s // 30 % 2,
        "tb": round((ephemeris.toe_s + to_moscow_s) % time.DAY_S / 900),
        "day": int((sent_s + to_moscow_s - time.from_calendar(year - year % 4, 1, 1)) // time.DAY_S) + 1,
        "tau": round(-ephemeris.clock_s / 2**-30),
        "gamma": round(ephemeris.clock_rate / 2**-40),
        "modernised": 1,
    }
    for n, axis in enumerate("xyz"):
        fields[axis] = round(ephemeris.position_m[n] / 1e3 / 2**-11)
        fields["v" + axis] = round(ephemeris.velocity_m_s[n] / 1e3 / 2**-20)
        fields["a" + axis] = round(ephemeris.acceleration_m_s2[n] / 1e3 / 2**-30)
    return fields
