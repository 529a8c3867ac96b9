"""Bit layouts of the broadcast navigation messages, from the systems' interface documents.

A field is (name, width, scale), in the order sent. A negative width marks a signed field, an empty name bits to skip.
"""

from math import pi

TYPE_CHECKING = False
if TYPE_CHECKING:
    Layout = tuple[tuple[str, int, float], ...]
else:
    Layout = tuple

_ANGLE = pi * 2.0**-31
_RATE = pi * 2.0**-43
_M0, _OMEGA0, _I0, _OMEGA = [(name, -32, _ANGLE) for name in ("m0", "omega0", "i0", "omega")]
_DELTA_N, _OMEGA_DOT, _IDOT = ("delta_n", -16, _RATE), ("omega_dot", -24, _RATE), ("idot", -14, _RATE)
_E, _SQRT_A = ("e", 32, 2.0**-33), ("sqrt_a", 32, 2.0**-19)
_CUC, _CUS, _CIC, _CIS = [(name, -16, 2.0**-29) for name in ("cuc", "cus", "cic", "cis")]
_CRC, _CRS = ("crc", -16, 2.0**-5), ("crs", -16, 2.0**-5)
_BDS_CUC, _BDS_CUS, _BDS_CIC, _BDS_CIS = [(name, -18, 2.0**-31) for name in ("cuc", "cus", "cic", "cis")]
_BDS_CRC, _BDS_CRS = ("crc", -18, 2.0**-6), ("crs", -18, 2.0**-6)
_GALILEO_CLOCK = (("toc", 14, 60), ("af0", -31, 2.0**-34), ("af1", -21, 2.0**-46), ("af2", -6, 2.0**-59))

# fmt: off
_BEIDOU_START = (
    ("health", 1, 1), ("clock_issue", 5, 1), ("accuracy", 4, 1), ("week", 13, 1), ("toc", 17, 8),
    ("delay", -10, 1e-10), ("other_delay", -10, 1e-10),
)
# Words 3 to 10 of subframes 1 to 3, without parity.
LNAV = (
    ("week", 10, 1), ("l2_codes", 2, 1), ("accuracy", 4, 1), ("health", 6, 1), ("clock_issue_high", 2, 256),
    ("l2_p_data", 1, 1), ("", 87, 0), ("delay", -8, 2.0**-31), ("issue", 8, 1),
    ("toc", 16, 16), ("af2", -8, 2.0**-55), ("af1", -16, 2.0**-43), ("af0", -22, 2.0**-31), ("", 2, 0),
    ("issue2", 8, 1), _CRS, _DELTA_N, _M0, _CUC, _E, _CUS, _SQRT_A, ("toe", 16, 16), ("fit", 1, 1), ("", 7, 0),
    _CIC, _OMEGA0, _CIS, _I0, _CRC, _OMEGA, _OMEGA_DOT, ("issue3", 8, 1), _IDOT, ("", 2, 0),
)
KLOBUCHAR = (
    ("a0", -8, 2.0**-30), ("a1", -8, 2.0**-27), ("a2", -8, 2.0**-24), ("a3", -8, 2.0**-24),
    ("b0", -8, 2.0**11), ("b1", -8, 2.0**14), ("b2", -8, 2.0**16), ("b3", -8, 2.0**16),
)
# Words 1 to 5 after their type; word 5 up to the week.
INAV = (
    ("issue", 10, 1), ("toe", 14, 60), _M0, _E, _SQRT_A, ("", 2, 0),
    ("issue2", 10, 1), _OMEGA0, _I0, _OMEGA, _IDOT, ("", 2, 0),
    ("issue3", 10, 1), _OMEGA_DOT, _DELTA_N, _CUC, _CUS, _CRC, _CRS, ("accuracy", 8, 1),
    ("issue4", 10, 1), ("number", 6, 1), _CIC, _CIS,
) + _GALILEO_CLOCK + (
    ("", 2, 0), ("", 41, 0), ("other_delay", -10, 2.0**-32), ("delay", -10, 2.0**-32),
    ("e5b_health", 2, 1), ("e1_health", 2, 1), ("e5b_invalid", 1, 1), ("e1_invalid", 1, 1), ("week", 12, 1),
)
# Pages 1 to 4 after their type, up to the last field needed; page 1 without its time of week.
FNAV = (("number", 6, 1), ("issue", 10, 1)) + _GALILEO_CLOCK + (
    ("accuracy", 8, 1), ("", 41, 0), ("delay", -10, 2.0**-32),
    ("e5a_health", 2, 1), ("week", 12, 1), ("e5a_invalid", 1, 1),
    ("issue2", 10, 1), _M0, _OMEGA_DOT, _E, _SQRT_A, _OMEGA0, _IDOT,
    ("issue3", 10, 1), _I0, _OMEGA, _DELTA_N, _CUC, _CUS, _CRC, _CRS, ("toe", 14, 60),
    ("issue4", 10, 1), _CIC, _CIS,
)
# Subframes 1 to 3 after the time of week, without parity.
D1 = _BEIDOU_START + (
    ("", 64, 0), ("af2", -11, 2.0**-66), ("af0", -24, 2.0**-33), ("af1", -22, 2.0**-50), ("issue", 5, 1),
    _DELTA_N, _BDS_CUC, _M0, _E, _BDS_CUS, _BDS_CRC, _BDS_CRS, _SQRT_A,
    ("toe", 17, 8), _I0, _BDS_CIC, _OMEGA_DOT, _BDS_CIS, _IDOT, _OMEGA0, _OMEGA, ("", 1, 0),
)
# The first bit and width in use on each page of subframe 1, without parity; then those bits joined.
D2_PAGES = {1: (42, 60), 3: (80, 28), 4: (42, 64), 5: (42, 64), 6: (42, 64), 7: (42, 64), 8: (42, 66), 9: (42, 64),
            10: (42, 19)}
D2 = _BEIDOU_START + (
    ("af0", -24, 2.0**-33), ("af1", -22, 2.0**-50), ("af2", -11, 2.0**-66), ("issue", 5, 1),
    _DELTA_N, _BDS_CUC, _M0, _BDS_CUS, _E, _SQRT_A, _BDS_CIC, _BDS_CIS,
    ("toe", 17, 8), _I0, _BDS_CRC, _BDS_CRS, _OMEGA_DOT, _OMEGA0, _OMEGA, _IDOT,
)
# Strings 1 to 4 after their number, without check bits. Signs are separate bits.
GLONASS = (
    ("", 2, 0), ("p1", 2, 1), ("hour", 5, 3600), ("minute", 6, 60), ("second", 1, 30),
    ("vx", -24, 1e3 * 2.0**-20), ("ax", -5, 1e3 * 2.0**-30), ("x", -27, 1e3 * 2.0**-11),
    ("health", 1, 1), ("", 2, 0), ("p2", 1, 1), ("toe", 7, 900), ("", 5, 0),
    ("vy", -24, 1e3 * 2.0**-20), ("ay", -5, 1e3 * 2.0**-30), ("y", -27, 1e3 * 2.0**-11),
    ("p3", 1, 1), ("gamma", -11, 2.0**-40), ("", 1, 0), ("p", 2, 1), ("invalid", 1, 1),
    ("vz", -24, 1e3 * 2.0**-20), ("az", -5, 1e3 * 2.0**-30), ("z", -27, 1e3 * 2.0**-11),
    ("tau", -22, 2.0**-30), ("band_delay", -5, 2.0**-30), ("age", 5, 1), ("", 14, 0), ("p4", 1, 1),
    ("accuracy", 4, 1), ("", 3, 0), ("day", 11, 1), ("", 5, 0), ("m", 2, 1),
)

# The newer messages: IS-GPS-200 section 30.3.3, and BeiDou's B1C and B2a documents, section 6.2.
_FINE_ANGLE, _FINE_RATE = pi * 2.0**-32, pi * 2.0**-44
_ORBIT_1 = (
    ("delta_a", -26, 2.0**-9), ("a_dot", -25, 2.0**-21), ("delta_n", -17, _FINE_RATE),
    ("delta_n_dot", -23, pi * 2.0**-57), ("m0", -33, _FINE_ANGLE), ("e", 33, 2.0**-34), ("omega", -33, _FINE_ANGLE),
)
_PLANE = (("omega0", -33, _FINE_ANGLE), ("i0", -33, _FINE_ANGLE))
_ORBIT_2 = (
    ("idot", -15, _FINE_RATE), ("cis", -16, 2.0**-30), ("cic", -16, 2.0**-30), ("crs", -24, 2.0**-8),
    ("crc", -24, 2.0**-8), ("cus", -21, 2.0**-30), ("cuc", -21, 2.0**-30),
)
# Messages 10, 11 and 30 after the alert flag, each up to the last field needed.
CNAV = (
    ("week", 13, 1), ("health", 3, 1), ("predicted", 11, 1), ("", 5, 0), ("toe", 11, 300),
) + _ORBIT_1 + (("toe2", 11, 300),) + _PLANE + (("omega_dot", -17, _FINE_RATE),) + _ORBIT_2 + (
    ("predicted2", 11, 1), ("", 11, 0), ("toc", 11, 300), ("af0", -26, 2.0**-35), ("af1", -20, 2.0**-48),
    ("af2", -10, 2.0**-60),
) + tuple((name, -13, 2.0**-35) for name in ("delay", "isc_1", "isc_2", "", "isc_5"))
_BCNAV_ORBIT = (
    ("issue", 8, 1), ("toe", 11, 300), ("orbit_type", 2, 1),
) + _ORBIT_1 + _PLANE + (("omega_dot", -19, _FINE_RATE),) + _ORBIT_2
_BCNAV_CLOCK = (("toc", 11, 300), ("af0", -25, 2.0**-34), ("af1", -22, 2.0**-50), ("af2", -11, 2.0**-66))
_B2A_DELAY, _B1C_DELAY = ("delay_5", -12, 2.0**-34), ("delay", -12, 2.0**-34)
_BCNAV_HEALTH = (("health", 2, 1), ("", 1, 0), ("abnormal", 1, 1))
# Subframe 2 up to the last group delay, and subframe 3 from its health to its signal integrity flag.
BCNAV1 = (
    ("week", 13, 1), ("hour", 8, 3600), ("clock_issue", 10, 1),
) + _BCNAV_ORBIT + _BCNAV_CLOCK + (_B2A_DELAY, ("", 12, 0), _B1C_DELAY) + _BCNAV_HEALTH
# Message 10 without its flags, message 11 after them, and the fields of message 30 that are needed.
BCNAV2 = (("week", 13, 1),) + _BCNAV_ORBIT + _BCNAV_HEALTH + _BCNAV_CLOCK + (
    ("clock_issue", 10, 1), _B2A_DELAY, _B1C_DELAY,
)
# fmt: on


def unpack(layout: Layout, bits: int, sign_and_magnitude: bool = False) -> dict[str, float]:
    """The scaled fields of `bits`, whose lowest bit is the layout's last."""
    fields = {}
    for name, signed_width, scale in reversed(layout):
        width = abs(signed_width)
        value, bits = bits & ((1 << width) - 1), bits >> width
        if signed_width < 0 and value >> (width - 1):
            value = (1 << (width - 1)) - value if sign_and_magnitude else value - (1 << width)
        fields[name] = float(value * scale)
    return fields
