"""Signal names and carrier frequencies.

A signal is named by its RINEX 3 satellite and code, "G05:1C": `name[:3]` is the satellite, `name[0]` the system,
`name[4]` the band and `name[4:]` the code.
"""

from ..arrays import NAN

SYSTEMS = "GECJR"  # GPS, Galileo, BeiDou, QZSS, GLONASS; readers drop all others
L1_HZ = 1575.42e6

_CARRIERS_HZ = {
    "G": {"1": L1_HZ, "2": 1227.60e6, "5": 1176.45e6},
    "J": {"1": L1_HZ, "2": 1227.60e6, "5": 1176.45e6, "6": 1278.75e6},
    "E": {"1": L1_HZ, "5": 1176.45e6, "6": 1278.75e6, "7": 1207.14e6, "8": 1191.795e6},
    "C": {"1": L1_HZ, "2": 1561.098e6, "5": 1176.45e6, "6": 1268.52e6, "7": 1207.14e6, "8": 1191.795e6},
    "R": {"1": 1602.0e6, "2": 1246.0e6, "3": 1202.025e6},
}
_GLONASS_STEP_HZ = {"1": 0.5625e6, "2": 0.4375e6}


def signal_name(system: str, number: int, code: str) -> str:
    """A name such as "G05:1C". QZSS is numbered from 1, as in RINEX."""
    return f"{system}{number:02d}:{code}"


def is_known_band(system: str, band: str) -> bool:
    return band in _CARRIERS_HZ.get(system, ())


def carrier_hz(system: str, band: str, glonass_channel: int | None = None) -> float:
    """The carrier frequency of a RINEX band; NaN for a GLONASS FDMA signal whose channel (-7 to 6) is unknown."""
    centre_hz = _CARRIERS_HZ[system][band]
    if system != "R" or band not in _GLONASS_STEP_HZ:
        return centre_hz
    return NAN if glonass_channel is None else centre_hz + glonass_channel * _GLONASS_STEP_HZ[band]


def is_beidou_geo(sat: str) -> bool:
    return sat[0] == "C" and not 5 < int(sat[1:3]) < 59
