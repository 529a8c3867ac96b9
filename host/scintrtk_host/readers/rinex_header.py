"""The header of a RINEX observation file, and the signals that its observation types describe."""

import re
from typing import NamedTuple

from scintrtk_edge.core.gnss.frames import is_on_earth
from scintrtk_edge.core.gnss.signals import SYSTEMS, is_known_band
from scintrtk_edge.core.gnss.site import HEADER, HEADER_GUESS, Site, Vector
from scintrtk_edge.files.fields import TIME_SYSTEMS, VERSION_LABEL, label, label_column, number, numbers

MAX_OBSERVATION_TYPES = 200

# RINEX 2 has one phase a band and up to two codes for it. Signals by code type, the preferred one of a band first.
_VERSION_2_SIGNALS = {
    "G": {"C1": "1C", "CA": "1C", "P1": "1W", "P2": "2W", "C2": "2X", "CC": "2X", "C5": "5X"},
    "R": {"C1": "1C", "CA": "1C", "P1": "1P", "P2": "2P", "C2": "2C", "CD": "2C"},
    "E": {"C1": "1X", "C5": "5X", "C6": "6X", "C7": "7X", "C8": "8X"},
    "J": {"C1": "1C", "CA": "1C", "C2": "2X", "CC": "2X", "C5": "5X", "C6": "6X"},
    "C": {"C1": "2I", "C2": "2I", "C6": "6I", "C7": "7I"},
}
_NO_NAMES = ("", "unknown", "-unknown-", "unk", "none")
_ONLY_INFORMING = ("APPROX POSITION XYZ", "ANTENNA: DELTA H/E/N", "GLONASS SLOT / FRQ #", "WAVELENGTH FACT L1/2")
# What converters write in comments: a receiver's raw log holds no position, so they put in a single-point fix.
_FROM_RAW_LOG = re.compile(r"single.point|^format: (?!RTCM|RINEX)", re.IGNORECASE)
_FROM_RTCM = re.compile(r"\bRTCM|^format: RINEX", re.IGNORECASE)
_OWN_TIME_SYSTEM = {"R": "GLO", "C": "BDT"}


class Columns(NamedTuple):
    """A signal's RINEX 3 code, and the observation types of its code, phase, Doppler and C/N0."""

    code: str
    types: tuple[str, str, str, str]


class ObservationHeader:
    """An observation file's header. It takes lines one by one, at the start of a file or from an event record."""

    def __init__(self) -> None:
        self.version = 0.0
        self.time_system = "GPS"
        self.leap_s = 0
        self.types: dict[str, list[str]] = {}
        self.glonass_channels: dict[str, int] = {}
        self.half_wavelength_bands = ""
        self._scales: dict[tuple[str, str], float] = {}
        self._continued_system = ""
        self._continued_scale = ("", 1.0)
        self.receiver = ""
        self.problems: list[str] = []
        self._name = self._antenna = ""
        self._is_converted_raw_log = self._is_converted_rtcm = False
        self._marker_m: Vector | None = None
        self._offset_m: Vector = (0.0, 0.0, 0.0)

    def site(self) -> Site:
        """The marker and antenna that the header states.

        The position is trusted if it comes from RTCM, or if someone has taken the care to name the antenna.
        """
        is_guess = self._is_converted_raw_log or not (self._is_converted_rtcm or self._antenna)
        return Site(self._marker_m, self._offset_m, self._name, self._antenna, HEADER_GUESS if is_guess else HEADER)

    def scale(self, system: str, kind: str) -> float:
        """What the stored values of an observation type must be divided by."""
        return self._scales.get((system, kind)) or self._scales.get((system, ""), 1.0)

    def signals(self, system: str) -> list[Columns]:
        """The signals that a constellation's observation types describe."""
        types = self.types.get(system, [])
        if self.version < 3:
            return [
                Columns(code, (kind, "L" + kind[1], "D" + kind[1], "S" + kind[1]))
                for kind, code in _VERSION_2_SIGNALS[system].items()
                if kind in types or (kind[0] == "C" and "L" + kind[1] in types)
            ]
        stored = {kind[1:] for kind in types if len(kind) == 3 and kind[0] in "CL" and kind[2].isalpha()}
        named = {self._modern_code(system, code): code for code in sorted(stored) if code.isascii()}
        return [
            Columns(name, ("C" + code, "L" + code, "D" + code, "S" + code))
            for name, code in sorted(named.items())
            if is_known_band(system, name[0])
        ]

    def _modern_code(self, system: str, code: str) -> str:
        """A signal's code as it is now written. RINEX 3.02 called BeiDou's B1I band 1, which now means B1C."""
        is_old_b1 = code in ("1I", "1Q") or (code == "1X" and self.version < 3.025)
        return "2" + code[1] if system == "C" and is_old_b1 else code

    def read(self, line: str) -> None:
        """Takes one line. Raises ValueError, naming the line, if the epochs cannot be read without it."""
        name, text = label(line), line[: label_column(line)].ljust(60)
        try:
            self._read_format(name, text)
            self._read_site(name, text)
        except ValueError as error:
            if name not in _ONLY_INFORMING:
                raise ValueError(f"cannot read the header line {name!r}: {error}") from None
            self.problems.append(f"the header line {name!r} was skipped: {error}")

    def _read_format(self, name: str, text: str) -> None:
        if name == VERSION_LABEL:
            self.version = number(text[:9])
            self.time_system = _OWN_TIME_SYSTEM.get(text[40:41], "GPS")
            if not 2 <= self.version < 5:
                raise ValueError(f"version {self.version:g} is not supported, only 2, 3 and 4")
        elif name == "# / TYPES OF OBSERV":
            known = [] if text[:6].strip() else self.types.get("G", [])
            self.types = dict.fromkeys(SYSTEMS, _within_limit(known + text[6:].split()))
        elif name == "SYS / # / OBS TYPES":
            if text[0] != " ":
                self._continued_system, self.types[text[0]] = text[0], []
            system = self._continued_system
            self.types[system] = _within_limit(self.types.get(system, []) + text[6:].split())
        elif name in ("SYS / SCALE FACTOR", "OBS SCALE FACTOR"):
            self._read_scale(text)
        elif name == "GLONASS SLOT / FRQ #":
            for entry in (text[at : at + 7] for at in range(4, 60, 7)):
                if entry[0] == "R" and entry[3:].strip() and -7 <= int(entry[3:]) <= 6:
                    self.glonass_channels[f"R{int(entry[1:3]):02d}"] = int(entry[3:])
        elif name == "TIME OF FIRST OBS" and text[48:51].strip():
            self.time_system = text[48:51]
            if self.time_system not in TIME_SYSTEMS:
                raise ValueError(f"unknown time system {self.time_system!r}")
        elif name == "LEAP SECONDS" and text[:6].strip().isdecimal():
            self.leap_s = int(text[:6])
        elif name == "WAVELENGTH FACT L1/2" and text[12:18].strip() in ("", "0"):
            self.half_wavelength_bands = "1" * (text[5] == "2") + "2" * (text[11] == "2")

    def _read_scale(self, text: str) -> None:
        if self.version < 3:
            systems, factor, kinds = SYSTEMS, number(text[:6]), text[12:].split()
        else:
            if text[0] != " ":
                self._continued_scale = (text[0], number(text[1:6]))
            (systems, factor), kinds = self._continued_scale, text[10:].split()
        if factor not in (1, 10, 100, 1000):
            raise ValueError("the factor must be 1, 10, 100 or 1000")
        self._scales.update({(system, kind): factor for system in systems for kind in kinds or [""]})

    def _read_site(self, name: str, text: str) -> None:
        if name == "MARKER NAME":
            if self._name and text.strip() != self._name and self.types:
                self._marker_m = None  # another site: the old position no longer holds
            self._name = text.strip()
        elif name == "ANT # / TYPE":
            self._antenna = text[20:40].ljust(20) if text[20:40].strip().lower() not in _NO_NAMES else ""
        elif name == "REC # / TYPE / VERS":
            self.receiver = " ".join(word for word in text[20:].split() if word.lower() not in _NO_NAMES)
        elif name == "COMMENT":
            self._is_converted_raw_log |= bool(_FROM_RAW_LOG.search(text))
            self._is_converted_rtcm |= bool(_FROM_RTCM.search(text))
        elif name == "APPROX POSITION XYZ":
            self._marker_m = None
            x, y, z = _three_numbers(text)
            self._marker_m = (x, y, z) if max(abs(x), abs(y), abs(z)) < 1e7 and is_on_earth((x, y, z)) else None
        elif name == "ANTENNA: DELTA H/E/N":
            up, east, north = _three_numbers(text)
            if max(abs(up), abs(east), abs(north)) > 1000:
                raise ValueError("the antenna is more than 1 km from its marker")
            self._offset_m = (east, north, up)


def _three_numbers(text: str) -> list[float]:
    """Reads three numbers, which need not keep to their columns, since people type these lines by hand."""
    words = text.split()
    return [number(word) for word in words] if len(words) == 3 else numbers(text, 0, 14, 3)


def _within_limit(types: list[str]) -> list[str]:
    if len(types) > MAX_OBSERVATION_TYPES:
        raise ValueError(f"more than the limit of {MAX_OBSERVATION_TYPES} observation types")
    return types
