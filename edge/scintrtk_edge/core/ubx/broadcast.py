"""Ephemerides from the scaled fields of a navigation message, whether SFRBX or RTCM carried it."""

from ..gnss.ephemeris import GlonassEphemeris, KeplerEphemeris
from ..gnss.time import BEIDOU_BEHIND_GPS_S, BEIDOU_FIRST_WEEK, GALILEO_FIRST_WEEK, WEEK_S, nearest
from .stream_time import StreamTime

_ELEMENTS = (
    "sqrt_a", "e", "m0", "delta_n", "omega0", "omega_dot", "i0", "idot", "omega",
    "cuc", "cus", "crc", "crs", "cic", "cis", "af0", "af1", "af2",
)  # fmt: skip
_QZSS_HEALTH_MASK = 0b101110  # a satellite sends L1C/A or L1C/B, and always flags the other
_NO_GALILEO_ACCURACY = 255


def week_start_s(system: str, week: float, clock: StreamTime) -> float:
    """The GPS time at which a system's own week begins."""
    if system == "E":
        return (week + GALILEO_FIRST_WEEK) * WEEK_S
    if system == "C":
        return (week + BEIDOU_FIRST_WEEK) * WEEK_S + BEIDOU_BEHIND_GPS_S
    return clock.gps_week_s(week)


def kepler_ephemeris(sat: str, fields: dict[str, float], toe_s: float) -> KeplerEphemeris:
    health = int(fields["health"]) & (_QZSS_HEALTH_MASK if sat[0] == "J" else -1)
    return KeplerEphemeris(
        sat,
        toe_s=toe_s,
        toc_s=toe_s + nearest(fields["toc"] - fields["toe"], WEEK_S, 0.0),
        issue=int(fields["issue"]),
        healthy=not (health or fields.get("invalid") or fields.get("accuracy") == _NO_GALILEO_ACCURACY),
        group_delay_s=fields["delay"],
        **{name: fields[name] for name in _ELEMENTS},
    )


def glonass_ephemeris(sat: str, channel: int, fields: dict[str, float], clock: StreamTime) -> GlonassEphemeris | None:
    """None while the day is unknown."""
    toe_s = clock.glonass_toe_s(fields["toe"], fields["day"], fields["hour"] + fields["minute"])
    if toe_s is None:
        return None
    return GlonassEphemeris(
        sat,
        toe_s=toe_s,
        channel=channel,
        healthy=not (fields["health"] or fields["invalid"]),
        position_m=(fields["x"], fields["y"], fields["z"]),
        velocity_m_s=(fields["vx"], fields["vy"], fields["vz"]),
        acceleration_m_s2=(fields["ax"], fields["ay"], fields["az"]),
        clock_s=-fields["tau"],
        clock_rate=fields["gamma"],
    )
