"""Ephemerides from the scaled fields of a navigation message, whether SFRBX or RTCM carried it."""

from ..gnss.ephemeris import GlonassEphemeris, KeplerEphemeris, is_healthy
from ..gnss.time import BEIDOU_BEHIND_GPS_S, BEIDOU_FIRST_WEEK, DAY_S, GALILEO_FIRST_WEEK, WEEK_S, nearest
from .stream_time import StreamTime

ELEMENTS = (
    "sqrt_a", "e", "m0", "delta_n", "omega0", "omega_dot", "i0", "idot", "omega",
    "cuc", "cus", "crc", "crs", "cic", "cis", "af0", "af1", "af2",
)  # fmt: skip
# The lowest bit of each field in the words that RINEX makes of them.
_HEALTH_BITS = {
    "health": 0, "e1_invalid": 0, "e1_health": 1, "e5a_invalid": 3, "e5a_health": 4, "e5b_invalid": 6, "e5b_health": 7,
}  # fmt: skip
_GLONASS_STATUS_BITS = {"p": 0, "p1": 2, "p2": 4, "p3": 5, "p4": 6, "m": 7}


def week_start_s(system: str, week: float, clock: StreamTime) -> float:
    """The GPS time at which a system's own week begins."""
    if system == "E":
        return (week + GALILEO_FIRST_WEEK) * WEEK_S
    if system == "C":
        return (week + BEIDOU_FIRST_WEEK) * WEEK_S + BEIDOU_BEHIND_GPS_S
    return clock.gps_week_s(week)


def kepler_ephemeris(sat: str, fields: dict[str, float], toe_s: float, sent_s: float | None = None) -> KeplerEphemeris:
    """An ephemeris from the fields that `layouts` names. `toe_s` and `sent_s` are full GPS times."""
    health_bits, accuracy_index = _packed(fields, _HEALTH_BITS), int(fields["accuracy"])
    return KeplerEphemeris(
        sat,
        toe_s=toe_s,
        toc_s=toe_s + nearest(fields["toc"] - fields["toe"], WEEK_S, 0.0),
        issue=int(fields["issue"]),
        healthy=is_healthy(sat, health_bits, accuracy_index),
        group_delay_s=fields["delay"],
        message="FNAV" if "e5a_health" in fields else "",
        clock_issue=int(fields.get("clock_issue", fields["issue"] + fields.get("clock_issue_high", 0))),
        health_bits=health_bits,
        accuracy_index=accuracy_index,
        other_group_delay_s=fields.get("other_delay", 0.0),
        sent_s=sent_s,
        l2_codes=int(fields.get("l2_codes", 0)),
        l2_p_data_flag=int(fields.get("l2_p_data", 0)),
        fit_flag=int(fields.get("fit", 0)),
        **{name: fields[name] for name in ELEMENTS},  # type: ignore[arg-type]
    )


def glonass_ephemeris(sat: str, channel: int, fields: dict[str, float], clock: StreamTime) -> GlonassEphemeris | None:
    """An ephemeris from the fields of strings 1 to 4; None while the day is unknown."""
    frame_of_day_s = fields["hour"] + fields["minute"] + fields["second"]
    toe_s = clock.glonass_toe_s(fields["toe"], fields["day"], frame_of_day_s)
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
        sent_s=toe_s + nearest(frame_of_day_s - fields["toe"], DAY_S, 0.0),
        age_days=int(fields["age"]),
        accuracy_index=int(fields["accuracy"]),
        band_delay_s=fields["band_delay"],
        status_bits=_packed(fields, _GLONASS_STATUS_BITS),
    )


def _packed(fields: dict[str, float], lowest_bits: dict[str, int]) -> int:
    return sum(int(fields.get(name, 0)) << bit for name, bit in lowest_bits.items())
