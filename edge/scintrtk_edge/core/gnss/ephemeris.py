"""Broadcast orbits and clocks, by the user algorithms of the systems' interface documents."""

import math

from .constants import EARTH_RATE_RAD_S, LIGHT_M_S
from .signals import is_beidou_geo
from .site import Vector
from .time import BEIDOU_BEHIND_GPS_S, WEEK_S

# Gravitational parameter in m^3/s^2, Earth's rate, and the largest usable distance from toe in seconds.
_SYSTEM_CONSTANTS = {
    "G": (3.986005e14, EARTH_RATE_RAD_S, 7200.0),
    "J": (3.986005e14, EARTH_RATE_RAD_S, 7200.0),
    "E": (3.986004418e14, EARTH_RATE_RAD_S, 14400.0),
    "C": (3.986004418e14, 7.292115e-5, 21600.0),
}
# The usual message, its usual accuracy index, and the health bits of a satellite that is out of service.
_DEFAULTS = {"G": ("LNAV", 0, 63), "J": ("LNAV", 0, 63), "E": ("INAV", 107, 0b010000010), "C": ("D1", 0, 1)}
_QZSS_HEALTH_MASK = 0b101110  # a satellite sends L1C/A or L1C/B, and always flags the other
NO_GALILEO_ACCURACY = 255
MODERN_MESSAGES = ("CNAV", "CNV1", "CNV2")  # neither RINEX 3 nor RTCM has room for these
_MODERN_REACH_S = 7200.0  # up to here they stay within metres of the older messages


def is_healthy(sat: str, health_bits: int, accuracy_index: int) -> bool:
    """Whether a Kepler ephemeris with these fields may be used."""
    return not health_bits & (_QZSS_HEALTH_MASK if sat[0] == "J" else -1) and accuracy_index != NO_GALILEO_ACCURACY


class Ephemeris:
    """One satellite's orbit and clock within `reach_s` of the GPS time `toe_s`."""

    sat: str
    toe_s: float
    reach_s: float
    healthy: bool
    precise = False
    message = ""  # the kind of navigation message, for the systems that have several
    sent_s: float | None = None
    group_delay_s = 0.0  # of the first civil signal: TGD, BGD(E1, E5b) or TGD1
    band_delays_s: dict[str, float] = {}  # by band, how much later than the clock its code leaves; CNAV and B-CNAV only

    def state(self, time_s: float, offset_s: float = 0.0) -> tuple[float, float, float, float]:
        """ECEF x, y, z and the clock error with relativity, all in metres.

        The GPS time is given in two parts, `time_s + offset_s`, to keep its precision.
        """
        raise NotImplementedError

    def is_plausible(self) -> bool:
        """Whether a navigation satellite could have this orbit. Damaged or blank messages give ones that none has."""
        try:
            x, y, z, clock_m = self.state(self.toe_s)
        except (ArithmeticError, ValueError):
            return False
        return 1.5e7**2 < x * x + y * y + z * z < 5e7**2 and abs(clock_m) < 0.1 * LIGHT_M_S


class KeplerEphemeris(Ephemeris):
    """The Keplerian elements and clock of a GPS, QZSS, Galileo or BeiDou satellite.

    Times are GPS time, also for BeiDou; angles are radians.

    a_dot, delta_n_dot: the rates of the semi-major axis and of delta_n, which only CNAV and B-CNAV have.

    The arguments from `message` on do not enter the orbit. They are kept so that the message can be written again.

    message: its name in RINEX 4: LNAV, INAV, FNAV, D1, D2, CNAV, CNV1 or CNV2. Unless given, the system's usual one.
    issue, clock_issue: IODE and IODC; IODnav twice; AODE and AODC.
    health_bits: as RINEX has them. For Galileo, from the lowest: validity (1 bit) and health (2) of E1, E5a and E5b.
    accuracy_index: URA or SISA as broadcast.
    other_group_delay_s: BGD(E1, E5a) of I/NAV, or BeiDou's TGD2.
    sent_s: when the satellite sent it, if that is known.
    l2_codes, l2_p_data_flag, fit_flag: the fields of LNAV with these names.
    """

    def __init__(
        self,
        sat: str,
        *,
        toe_s: float,
        toc_s: float,
        issue: int,
        healthy: bool,
        sqrt_a: float,
        e: float,
        m0: float,
        delta_n: float,
        omega0: float,
        omega_dot: float,
        i0: float,
        idot: float,
        omega: float,
        cuc: float,
        cus: float,
        crc: float,
        crs: float,
        cic: float,
        cis: float,
        af0: float,
        af1: float,
        af2: float,
        group_delay_s: float = 0.0,
        band_delays_s: dict[str, float] | None = None,
        a_dot: float = 0.0,
        delta_n_dot: float = 0.0,
        message: str = "",
        clock_issue: int | None = None,
        health_bits: int | None = None,
        accuracy_index: int | None = None,
        other_group_delay_s: float = 0.0,
        sent_s: float | None = None,
        l2_codes: int = 0,
        l2_p_data_flag: int = 0,
        fit_flag: int = 0,
    ) -> None:
        self.sat, self.toe_s, self.toc_s, self.issue, self.healthy = sat, toe_s, toc_s, issue, healthy
        self.sqrt_a, self.e, self.m0, self.delta_n = sqrt_a, e, m0, delta_n
        self.omega0, self.omega_dot, self.i0, self.idot, self.omega = omega0, omega_dot, i0, idot, omega
        self.cuc, self.cus, self.crc, self.crs, self.cic, self.cis = cuc, cus, crc, crs, cic, cis
        self.af0, self.af1, self.af2, self.group_delay_s = af0, af1, af2, group_delay_s
        self._mu, self._earth_rate, self.reach_s = _SYSTEM_CONSTANTS[sat[0]]
        self._is_geo = is_beidou_geo(sat)
        message_name, usual_accuracy, unhealthy_bits = _DEFAULTS[sat[0]]
        self.message = message or ("D2" if self._is_geo else message_name)
        self.band_delays_s, self.a_dot, self.delta_n_dot = band_delays_s or {}, a_dot, delta_n_dot
        if message in MODERN_MESSAGES:
            self.reach_s = _MODERN_REACH_S
        self.clock_issue = issue if clock_issue is None else clock_issue
        self.health_bits = (0 if healthy else unhealthy_bits) if health_bits is None else health_bits
        self.accuracy_index = usual_accuracy if accuracy_index is None else accuracy_index
        self.other_group_delay_s, self.sent_s = other_group_delay_s, sent_s
        self.l2_codes, self.l2_p_data_flag, self.fit_flag = l2_codes, l2_p_data_flag, fit_flag
        self._toe_of_week_s = (toe_s - (BEIDOU_BEHIND_GPS_S if sat[0] == "C" else 0)) % WEEK_S

    def state(self, time_s: float, offset_s: float = 0.0) -> tuple[float, float, float, float]:
        age_s = time_s - self.toe_s + offset_s
        e, axis_m = self.e, self.sqrt_a * self.sqrt_a
        mean = self.m0 + (math.sqrt(self._mu / axis_m**3) + self.delta_n + 0.5 * self.delta_n_dot * age_s) * age_s
        eccentric = mean + e * math.sin(mean)
        for _ in range(3):
            eccentric += (mean - eccentric + e * math.sin(eccentric)) / (1 - e * math.cos(eccentric))
        sin_e, cos_e = math.sin(eccentric), math.cos(eccentric)
        argument = math.atan2(math.sqrt(1 - e * e) * sin_e, cos_e - e) + self.omega
        sin2, cos2 = math.sin(2 * argument), math.cos(2 * argument)
        argument += self.cus * sin2 + self.cuc * cos2
        radius_m = (axis_m + self.a_dot * age_s) * (1 - e * cos_e) + self.crs * sin2 + self.crc * cos2
        inclination = self.i0 + self.idot * age_s + self.cis * sin2 + self.cic * cos2
        along_m, across_m = radius_m * math.cos(argument), radius_m * math.sin(argument)
        spin = self._earth_rate * age_s
        node = self.omega0 + self.omega_dot * age_s - self._earth_rate * self._toe_of_week_s
        x, y = _rotate(along_m, across_m * math.cos(inclination), node if self._is_geo else node - spin)
        z = across_m * math.sin(inclination)
        if self._is_geo:  # their elements refer to a plane tilted by 5 degrees
            y, z = _rotate(y, z, math.radians(5))
            x, y = _rotate(x, y, -spin)
        clock_age_s = time_s - self.toc_s + offset_s
        clock_s = self.af0 + (self.af1 + self.af2 * clock_age_s) * clock_age_s
        return x, y, z, LIGHT_M_S * clock_s - 2 * math.sqrt(self._mu) * self.sqrt_a * e * sin_e / LIGHT_M_S


class GlonassEphemeris(Ephemeris):
    """A GLONASS satellite's state vector at GPS time `toe_s`, integrated to other times.

    The clock error is `clock_s` (-tau) plus `clock_rate` (gamma) times age.

    The arguments from `sent_s` on do not enter the orbit. They are kept so that the message can be written again.

    sent_s: the start of the frame (tk) in GPS time, if that is known.
    age_days: En. accuracy_index: FT, 15 if unknown. band_delay_s: delta tau, L2 less L1, if that is known.
    status_bits: as RINEX 3.05 has them, from the lowest: P (2 bits), P1 (2), P2, P3, P4 and M (2); None if unknown.
    """

    reach_s = 1800.0

    def __init__(
        self,
        sat: str,
        *,
        toe_s: float,
        channel: int,
        healthy: bool,
        position_m: Vector,
        velocity_m_s: Vector,
        acceleration_m_s2: Vector,
        clock_s: float,
        clock_rate: float,
        sent_s: float | None = None,
        age_days: int = 0,
        accuracy_index: int = 15,
        band_delay_s: float | None = None,
        status_bits: int | None = None,
    ) -> None:
        self.sat, self.toe_s, self.channel, self.healthy = sat, toe_s, channel, healthy
        self.position_m, self.velocity_m_s, self.acceleration_m_s2 = position_m, velocity_m_s, acceleration_m_s2
        self.clock_s, self.clock_rate = clock_s, clock_rate
        self.sent_s, self.age_days, self.accuracy_index = sent_s, age_days, accuracy_index
        self.band_delay_s, self.status_bits = band_delay_s, status_bits
        self._last_minute = (0, list(position_m) + list(velocity_m_s))

    def state(self, time_s: float, offset_s: float = 0.0) -> tuple[float, float, float, float]:
        age_s = time_s - self.toe_s + offset_s
        wanted = round(age_s / 60)
        minute, motion = self._last_minute
        if minute * (wanted - minute) < 0:  # always integrate away from toe, so the order of calls has no effect
            minute, motion = 0, list(self.position_m) + list(self.velocity_m_s)
        while minute != wanted:
            direction = 1 if wanted > minute else -1
            minute, motion = minute + direction, self._step(motion, 60.0 * direction)
        self._last_minute = (minute, motion)
        motion = self._step(motion, age_s - 60 * minute)
        return motion[0], motion[1], motion[2], LIGHT_M_S * (self.clock_s + self.clock_rate * age_s)

    def _step(self, motion: list[float], step_s: float) -> list[float]:
        """One step of classical Runge-Kutta integration."""
        k1 = self._rates(motion)
        k2 = self._rates([m + 0.5 * step_s * k for m, k in zip(motion, k1)])
        k3 = self._rates([m + 0.5 * step_s * k for m, k in zip(motion, k2)])
        k4 = self._rates([m + step_s * k for m, k in zip(motion, k3)])
        return [m + step_s / 6 * (a + 2 * (b + c) + d) for m, a, b, c, d in zip(motion, k1, k2, k3, k4)]

    def _rates(self, motion: list[float]) -> tuple[float, ...]:
        """The equations of motion: central force, J2, the rotating frame and the broadcast lunisolar term, in PZ-90."""
        x, y, z, vx, vy, vz = motion
        spin = 7.292115e-5
        radius2 = x * x + y * y + z * z
        central = -3.9860044e14 / radius2**1.5
        oblate = 1.5 * 1.0826257e-3 * central * 6378136.0**2 / radius2
        gravity = central + oblate * (1 - 5 * z * z / radius2)
        ax, ay, az = self.acceleration_m_s2
        ax += (gravity + spin * spin) * x + 2 * spin * vy
        ay += (gravity + spin * spin) * y - 2 * spin * vx
        return vx, vy, vz, ax, ay, az + (gravity + 2 * oblate) * z


def _rotate(x: float, y: float, angle_rad: float) -> tuple[float, float]:
    sine, cosine = math.sin(angle_rad), math.cos(angle_rad)
    return x * cosine - y * sine, x * sine + y * cosine
