"""Nominal constellations in Walker patterns, and the ephemerides that they broadcast as time passes."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.constants import EARTH_RATE_RAD_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris, GlonassEphemeris, KeplerEphemeris
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.gnss.time import BEIDOU_BEHIND_GPS_S, WEEK_S, leap_seconds
from scintrtk_sim.randomness import stream


class _Pattern(NamedTuple):
    first_number: int
    planes: int
    per_plane: int
    radius_m: float
    inclination_deg: float
    eccentricity: float
    renewal_s: int


_PATTERNS = {
    "G": _Pattern(1, 6, 5, 26560e3, 55.0, 0.01, 7200),
    "E": _Pattern(1, 3, 8, 29600e3, 56.0, 0.0004, 600),
    "C": _Pattern(11, 3, 8, 27906e3, 55.0, 0.001, 3600),
    "R": _Pattern(1, 3, 8, 25508e3, 64.8, 0.001, 1800),
}
# By plane; satellites on opposite sides of the Earth share a channel.
_GLONASS_CHANNELS = ((1, -4, 5, 6), (-2, -7, 0, -1), (4, -3, 3, 2))
# Typical sizes of the elements that do not evolve.
_SMALL_ELEMENTS = {"cuc": 3e-6, "cus": 6e-6, "crc": 200.0, "crs": 60.0, "cic": 1e-7, "cis": 1e-7, "idot": 2e-10}


class Satellite:
    """One continuous orbit. Each issue of its ephemeris describes that same orbit from a later reference time."""

    def __init__(self, first: Ephemeris) -> None:
        self.sat = first.sat
        self._issues = [first]

    def ephemeris(self, time_s: float) -> Ephemeris:
        """The issue that is on the air at a GPS time."""
        first, renewal_s = self._issues[0], _PATTERNS[self.sat[0]].renewal_s
        issue = max(0, math.floor((time_s - first.toe_s) / renewal_s + _lead(self.sat[0])))
        if isinstance(first, KeplerEphemeris):
            return _advance_kepler(first, issue * renewal_s)
        while len(self._issues) <= issue:  # a state vector has to be integrated from one issue to the next
            self._issues.append(_advance_glonass(self._issues[-1], renewal_s))
        return self._issues[issue]


def constellation(system: str, start_s: float, seed: int) -> list[Satellite]:
    """The satellites of one system. The seed turns the pattern, so that each seed has another sky."""
    pattern, rng = _PATTERNS[system], stream(seed, "constellation", system)
    first_node, first_anomaly = rng.uniform(0, math.tau, 2)
    toe_s, satellites = _first_toe_s(system, start_s), []
    for index in range(pattern.planes * pattern.per_plane):
        plane, slot = divmod(index, pattern.per_plane)
        node = first_node + math.tau * plane / pattern.planes
        anomaly = first_anomaly + math.tau * (slot + plane / pattern.planes) / pattern.per_plane + rng.normal(0, 0.03)
        orbit = _kepler(f"{system}{pattern.first_number + index:02d}", toe_s, node, anomaly, rng)
        satellites.append(Satellite(_as_glonass(orbit, plane, slot) if system == "R" else orbit))
    return satellites


def _lead(system: str) -> float:
    """How far ahead of its reference time an issue goes on the air, in renewal intervals."""
    return {"G": 0.5, "R": 0.5, "C": 0.0, "E": -1.0}[system]


def _first_toe_s(system: str, start_s: float) -> float:
    renewal_s = _PATTERNS[system].renewal_s
    offset_s = {"C": BEIDOU_BEHIND_GPS_S, "R": 900 + leap_seconds(start_s)}.get(system, 0)
    return float(math.floor((start_s - offset_s) / renewal_s + _lead(system)) * renewal_s + offset_s)


def _kepler(sat: str, toe_s: float, node_rad: float, anomaly_rad: float, rng: np.random.Generator) -> KeplerEphemeris:
    pattern, perigee_rad = _PATTERNS[sat[0]], rng.uniform(-math.pi, math.pi)
    return KeplerEphemeris(
        "G01" if sat[0] == "R" else sat,  # GLONASS borrows the elements only to find its first state vector
        toe_s=toe_s,
        toc_s=toe_s,
        issue=_issue(sat, toe_s),
        healthy=True,
        sqrt_a=math.sqrt(pattern.radius_m + rng.normal(0, 500)),
        e=pattern.eccentricity * rng.uniform(0.2, 1.5),
        m0=_wrapped(anomaly_rad - perigee_rad),
        delta_n=rng.uniform(3e-9, 5e-9),
        omega0=_wrapped(node_rad),
        omega_dot=rng.uniform(-8e-9, -6e-9),
        i0=math.radians(pattern.inclination_deg + rng.normal(0, 0.5)),
        omega=perigee_rad,
        af0=rng.uniform(-4e-4, 4e-4),
        af1=rng.uniform(-1e-11, 1e-11),
        af2=0.0,
        group_delay_s=rng.uniform(-1e-8, 1e-8),
        **{name: size * rng.uniform(-1, 1) for name, size in _SMALL_ELEMENTS.items()},  # type: ignore[arg-type]
    )


def _issue(sat: str, toe_s: float) -> int:
    return int(toe_s // _PATTERNS[sat[0]].renewal_s) % (32 if sat[0] == "C" else 240)


def _advance_kepler(orbit: KeplerEphemeris, by_s: float) -> KeplerEphemeris:
    system, toe_s = orbit.sat[0], orbit.toe_s + by_s
    mu = 3.986005e14 if system == "G" else 3.986004418e14
    earth_rate, behind_s = (7.292115e-5, BEIDOU_BEHIND_GPS_S) if system == "C" else (EARTH_RATE_RAD_S, 0)
    weeks = (toe_s - behind_s) // WEEK_S - (orbit.toe_s - behind_s) // WEEK_S  # the node counts from the week's start
    kept = ("sqrt_a", "e", "delta_n", "omega_dot", "omega", "af1", "af2", "group_delay_s", *_SMALL_ELEMENTS)
    return KeplerEphemeris(
        orbit.sat,
        toe_s=toe_s,
        toc_s=toe_s,
        issue=_issue(orbit.sat, toe_s),
        healthy=True,
        m0=_wrapped(orbit.m0 + (math.sqrt(mu) / orbit.sqrt_a**3 + orbit.delta_n) * by_s),
        omega0=_wrapped(orbit.omega0 + orbit.omega_dot * by_s - earth_rate * weeks * WEEK_S),
        i0=orbit.i0 + orbit.idot * by_s,
        af0=orbit.af0 + orbit.af1 * by_s,
        **{name: getattr(orbit, name) for name in kept},
    )


def _as_glonass(orbit: KeplerEphemeris, plane: int, slot: int) -> GlonassEphemeris:
    sat = f"R{plane * _PATTERNS['R'].per_plane + slot + 1:02d}"
    return _state_vector(orbit, 0, sat, _GLONASS_CHANNELS[plane][slot % 4], orbit.af0, orbit.af1)


def _advance_glonass(orbit: Ephemeris, by_s: float) -> GlonassEphemeris:
    assert isinstance(orbit, GlonassEphemeris)
    return _state_vector(
        orbit, by_s, orbit.sat, orbit.channel, orbit.clock_s + orbit.clock_rate * by_s, orbit.clock_rate
    )


def _state_vector(
    orbit: Ephemeris, age_s: float, sat: str, channel: int, clock_s: float, rate: float
) -> GlonassEphemeris:
    before, now, after = (np.array(orbit.state(orbit.toe_s, age_s + step_s)[:3]) for step_s in (-0.05, 0, 0.05))
    return GlonassEphemeris(
        sat,
        toe_s=orbit.toe_s + age_s,
        channel=channel,
        healthy=True,
        position_m=_vector(now),
        velocity_m_s=_vector((after - before) / 0.1),
        acceleration_m_s2=(0.0, 0.0, 0.0),
        clock_s=clock_s,
        clock_rate=rate,
    )


def _vector(values: Array) -> Vector:
    return float(values[0]), float(values[1]), float(values[2])


def _wrapped(angle_rad: float) -> float:
    return math.remainder(angle_rad, math.tau)
