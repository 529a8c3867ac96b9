"""An ephemeris as the integers that its system broadcasts. SFRBX and RTCM differ only in how they lay these out."""

import math

from scintrtk_edge.core.gnss import time
from scintrtk_edge.core.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris

_SEMICIRCLE = math.pi
_SHARED_STEPS = {
    **dict.fromkeys(("m0", "omega0", "i0", "omega"), 2**-31 * _SEMICIRCLE),
    **dict.fromkeys(("delta_n", "omega_dot", "idot"), 2**-43 * _SEMICIRCLE),
    "e": 2**-33,
    "sqrt_a": 2**-19,
}
_NAMES = ("cuc", "cus", "cic", "cis", "crc", "crs", "af0", "af1", "af2", "group_delay_s", "other_group_delay_s")
_STEPS = {
    "G": (*[2**-29] * 4, 2**-5, 2**-5, 2**-31, 2**-43, 2**-55, 2**-31, 2**-31),
    "E": (*[2**-29] * 4, 2**-5, 2**-5, 2**-34, 2**-46, 2**-59, 2**-32, 2**-32),
    "C": (*[2**-31] * 4, 2**-6, 2**-6, 2**-33, 2**-50, 2**-66, 1e-10, 1e-10),
}
_GALILEO_BANDS = ("e1", "e5a", "e5b")  # in the order of the health bits
_GLONASS_M = 1 << 7  # status bits that give only the kind of satellite
# The step of toe and toc, the GPS week in which the system's count began, and how far it runs behind GPS time.
_CALENDARS = {
    "G": (16, 0, 0),
    "E": (60, time.GALILEO_FIRST_WEEK, 0),
    "C": (8, time.BEIDOU_FIRST_WEEK, time.BEIDOU_BEHIND_GPS_S),
}


def has_broadcast_fields(ephemeris: Ephemeris) -> bool:
    """Whether the ephemeris can be encoded.

    Precise orbits cannot, nor the modern civil messages, which have other elements.
    """
    if isinstance(ephemeris, KeplerEphemeris):
        return ephemeris.message in ("LNAV", "INAV", "FNAV", "D1", "D2")
    return isinstance(ephemeris, GlonassEphemeris)


def broadcast_fields(ephemeris: Ephemeris, sent_s: float, leap_s: int | None = None) -> dict[str, int]:
    """An ephemeris's fields by name, each in its broadcast steps.

    Raises ValueError unless `has_broadcast_fields`. The leap seconds are by default those of the table.
    """
    common = {"number": int(ephemeris.sat[1:]), "unhealthy": int(not ephemeris.healthy)}
    if isinstance(ephemeris, GlonassEphemeris):
        return common | _glonass_fields(ephemeris, sent_s, time.leap_seconds(sent_s) if leap_s is None else leap_s)
    if isinstance(ephemeris, KeplerEphemeris) and has_broadcast_fields(ephemeris):
        return common | _kepler_fields(ephemeris, sent_s)
    raise ValueError(f"cannot encode this ephemeris of {ephemeris.sat}")


def _kepler_fields(ephemeris: KeplerEphemeris, sent_s: float) -> dict[str, int]:
    system = ephemeris.sat[0].replace("J", "G")
    health = ephemeris.health_bits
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
        "clock_issue": ephemeris.clock_issue,
        "accuracy": ephemeris.accuracy_index,
        "l2_codes": ephemeris.l2_codes,
        "l2_p_data": ephemeris.l2_p_data_flag,
        "fit": ephemeris.fit_flag,
        "health": health,
        **{f"{band}_invalid": health >> 3 * n & 1 for n, band in enumerate(_GALILEO_BANDS)},
        **{f"{band}_health": health >> 3 * n + 1 & 3 for n, band in enumerate(_GALILEO_BANDS)},
    }


def _glonass_fields(ephemeris: GlonassEphemeris, sent_s: float, leap_s: int) -> dict[str, int]:
    to_moscow_s, sent_s = time.MOSCOW_AHEAD_OF_UTC_S - leap_s, ephemeris.sent_s or sent_s
    status = _GLONASS_M if ephemeris.status_bits is None else ephemeris.status_bits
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
        "band_delay": round((ephemeris.band_delay_s or 0.0) / 2**-30),
        "age": ephemeris.age_days,
        "accuracy": ephemeris.accuracy_index,
        **{name: status >> bit for name, bit in (("p", 0), ("p1", 2), ("p2", 4), ("p3", 5), ("p4", 6))},
        "modernised": status >> 7,
    }
    for n, axis in enumerate("xyz"):
        fields[axis] = round(ephemeris.position_m[n] / 1e3 / 2**-11)
        fields["v" + axis] = round(ephemeris.velocity_m_s[n] / 1e3 / 2**-20)
        fields["a" + axis] = round(ephemeris.acceleration_m_s2[n] / 1e3 / 2**-30)
    return fields
