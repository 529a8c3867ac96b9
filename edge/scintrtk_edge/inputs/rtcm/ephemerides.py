"""Ephemeris messages, parsed by pyrtcm."""

from functools import lru_cache
from math import pi
from typing import Any

from ...core.gnss.ephemeris import Ephemeris
from ...core.gnss.time import DAY_S, WEEK_S, nearest
from ...core.ubx.broadcast import glonass_ephemeris, kepler_ephemeris, week_start_s
from ...core.ubx.stream_time import StreamTime


def _numbered(runs: dict[int, str]) -> dict[str, str]:
    """Our names for data fields, given as runs of consecutive field numbers; "-" skips one."""
    return {
        name: f"DF{first + step:03d}"
        for first, run in runs.items()
        for step, name in enumerate(run.split())
        if name != "-"
    }


_ORBIT = "crs delta_n m0 cuc e cus sqrt_a toe cic omega0 cis i0 crc omega omega_dot"
_CLOCK = "toc af2 af1 af0"
_GPS = {
    9: "number",
    71: "issue",
    76: f"week accuracy l2_codes idot - {_CLOCK} clock_issue {_ORBIT} delay health l2_p_data",
    137: "fit",
}
_QZSS = {429: f"number {_CLOCK} issue {_ORBIT} idot l2_codes week accuracy health delay clock_issue fit"}
_BEIDOU = {488: f"number week accuracy idot issue {_CLOCK} clock_issue {_ORBIT} delay other_delay health"}
_GALILEO = {252: "number", 289: f"week issue - idot {_CLOCK} {_ORBIT}"}
_INAV = {286: "accuracy e1_health e1_invalid", 312: "other_delay delay - - e5b_health e5b_invalid"}
_GLONASS = {
    38: "number - channel",
    106: "p1 frame health p2 toe vx x ax vy y ay vz z az p3 gamma p invalid tau band_delay age p4 accuracy day m",
}
_FIELDS = {
    1019: ("G", _numbered(_GPS)),
    1042: ("C", _numbered(_BEIDOU)),
    1044: ("J", _numbered(_QZSS)),
    1045: ("E", _numbered({**_GALILEO, 291: "accuracy", 312: "delay - e5a_health e5a_invalid"})),
    1046: ("E", _numbered(_GALILEO | _INAV)),
    1020: ("R", _numbered(_GLONASS)),
}
EPHEMERIS_TYPES = frozenset(_FIELDS)
# From pyrtcm's units to ours.
_SCALES = {
    **dict.fromkeys(("m0", "delta_n", "omega0", "omega_dot", "i0", "idot", "omega"), pi),
    **dict.fromkeys(("x", "y", "z", "vx", "vy", "vz", "ax", "ay", "az"), 1e3),
    "gamma": 2.0**-40,
    "tau": 2.0**-30,
    "band_delay": 2.0**-30,
}
_WEEK_EDGE_S = 3 * 3600


class DateUnknownError(Exception):
    """The message can be read once the stream has shown the date."""


@lru_cache(maxsize=256)  # a file's first messages are read once for its date, and again for their own sake
def parse(frame: bytes) -> Any:
    """pyrtcm's reading of a frame whose CRC has been checked. Raises ValueError if it is malformed."""
    from pyrtcm import RTCMMessage, RTCMMessageError, RTCMTypeError

    try:
        return RTCMMessage(payload=frame[3:-3])
    except (RTCMMessageError, RTCMTypeError) as error:
        raise ValueError(str(error)) from error


def read_ephemeris(
    number: int, frame: bytes, clock: StreamTime, channels: dict[str, int], may_redate: bool = False
) -> Ephemeris | None:
    """Decodes an ephemeris message; None for a blank or impossible orbit.

    Notes the channel of a GLONASS satellite in `channels`.

    may_redate: nothing has been delivered yet, so GLONASS's day may move a date that rests on a 10-bit week.
    """
    system, names = _FIELDS[number]
    message = parse(frame)
    fields = {name: getattr(message, field) * _SCALES.get(name, 1) for name, field in names.items()}
    if not fields["number"]:
        return None
    sat = f"{system}{int(fields['number']):02d}"
    return _glonass(sat, fields, clock, channels, may_redate) if system == "R" else _kepler(sat, fields, clock)


def _glonass(
    sat: str, fields: dict[str, float], clock: StreamTime, channels: dict[str, int], may_redate: bool
) -> Ephemeris | None:
    channel, frame = int(fields["channel"]) - 7, int(fields["frame"])
    if channel > 6 or not (fields["x"] or fields["y"]):
        return None
    channels[sat] = channel
    fields.update(
        toe=fields["toe"] * 900, hour=(frame >> 7) * 3600, minute=(frame >> 1 & 63) * 60, second=frame % 2 * 30
    )
    if may_redate:
        clock.settle_rollover(fields["day"], fields["hour"] + fields["minute"])
    ephemeris = glonass_ephemeris(sat, channel, fields, clock)
    if ephemeris is None:
        raise DateUnknownError
    return ephemeris if ephemeris.is_plausible() else None


def _kepler(sat: str, fields: dict[str, float], clock: StreamTime) -> Ephemeris | None:
    system = sat[0]
    if system == "C":
        fields["delay"] *= 1e-9
        fields["other_delay"] *= 1e-9
    toe_s = week_start_s(system, fields["week"], clock) + fields["toe"]
    # Senders give the week either of toe or of sending. GPS and QZSS send ahead of toe, the others after it.
    if fields["toe"] < _WEEK_EDGE_S if system in "GJ" else fields["toe"] > WEEK_S - _WEEK_EDGE_S:
        if clock.near_s is None:
            raise DateUnknownError
        closest_s = nearest(toe_s, WEEK_S, clock.near_s)
        if abs(closest_s - toe_s) <= WEEK_S and abs(closest_s - clock.near_s) < 1.5 * DAY_S:
            toe_s = closest_s
    ephemeris = kepler_ephemeris(sat, fields, toe_s)
    if not ephemeris.is_plausible():
        return None
    if ephemeris.healthy:
        clock.hint(toe_s, system in "GJ")
    return ephemeris
