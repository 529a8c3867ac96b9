"""Receiver antenna calibrations from an ANTEX file."""

import re
from collections.abc import Callable
from pathlib import Path

from scintrtk_edge.core.gnss.antenna import Antenna, Calibration
from scintrtk_edge.core.gnss.signals import carrier_hz, is_known_band

from .fields import label, numbers
from .source import Source

_TYPE_LABEL = "TYPE / SERIAL NO"
_MODEL_WIDTH = 16
_MAX_ZENITH_STEPS = 181
_MAX_ENTRY_LINES = 2000
# Most of the file is tables by azimuth, which we do not use; this passes over them without splitting lines.
_USEFUL_LINE = re.compile(
    r"\n(   NOAZI.*|.{60}(?:TYPE / SERIAL NO|ZEN1 / ZEN2|START OF FREQ|NORTH / EAST / UP|END OF ANTENNA).*)"
)


class Antex:
    """Called with an antenna's name, gives its calibration or None. Each model is looked up when first needed."""

    def __init__(self, path: str | Path, warn: Callable[[str], None]) -> None:
        self._source = Source(path)
        self._warn = warn
        self._antennas: dict[str, Antenna | None] = {}
        if "ANTEX VERSION" not in self._source.head():
            raise self._source.error("is not an ANTEX file")

    def __call__(self, name: str) -> Antenna | None:
        if name not in self._antennas:
            self._antennas[name] = self._find(name) if name.strip() else None
        return self._antennas[name]

    def _find(self, name: str) -> Antenna | None:
        model, radome = _model_and_radome(name)
        entries = self._entries(model)
        if radome not in entries and "NONE" not in entries:
            damage = "".join(f" (it is {problem})" for problem in self._source.problems)
            self._warn(f"{self._source.path}{damage}: no antenna {model!r}; heights may be off by 10 cm or more")
            return None
        if radome not in entries:
            self._warn(f"{self._source.path}: no radome {radome!r} for antenna {model!r}; using the one without")
        try:
            return _antenna(name, entries.get(radome) or entries["NONE"])
        except ValueError as error:
            raise self._source.error(f"the entry of antenna {model!r} is damaged: {error}") from None

    def _entries(self, model: str) -> dict[str, list[str]]:
        """The useful lines of each entry of a model, by radome. The mean of a type comes before single antennas."""
        entries: dict[str, list[str]] = {}
        entry: list[str] | None = None
        for block in self._source.text():
            if entry is None and model not in block:
                continue
            for line in _USEFUL_LINE.findall("\n" + block):
                if label(line) == _TYPE_LABEL:
                    found, radome = _model_and_radome(line[:20])
                    entry = None
                    if found == model and (radome not in entries or not line[20:40].strip()):
                        entry = entries[radome] = []
                elif entry is not None:
                    entry.append(line)
                    if label(line) == "END OF ANTENNA" or len(entry) > _MAX_ENTRY_LINES:
                        entry = None
        return entries


def _model_and_radome(name: str) -> tuple[str, str]:
    """Splits a name, also one typed without its padding, such as "TRM59800.00 SCIS"."""
    words = name.upper().split()
    if len(words) > 1 and len(words[-1]) == 4:
        return " ".join(words[:-1]), words[-1]
    return " ".join(name[:_MODEL_WIDTH].upper().split()), name[_MODEL_WIDTH:20].strip().upper() or "NONE"


def _antenna(name: str, lines: list[str]) -> Antenna:
    calibrations = []
    step_deg, count, frequency_hz = 0.0, 0, 0.0
    north = east = up = 0.0
    for line in lines:
        kind = "NOAZI" if line.startswith("   NOAZI") else label(line)
        if kind.startswith("ZEN1"):
            first_deg, last_deg, step_deg = numbers(line, 2, 6, 3)
            if first_deg or not 0 < step_deg <= last_deg < _MAX_ZENITH_STEPS * step_deg:
                raise ValueError("its zenith angles make no sense")
            count = round(last_deg / step_deg) + 1
        elif kind.startswith("START OF FREQ"):
            system, band = line[3].strip() or "G", line[5]
            is_used = kind == "START OF FREQUENCY" and is_known_band(system, band)
            frequency_hz = carrier_hz(system, band, 0) if is_used else 0.0
        elif kind == "NORTH / EAST / UP":
            north, east, up = (mm / 1000 for mm in numbers(line, 0, 10, 3))
        elif kind == "NOAZI" and frequency_hz and count:
            if len(line) < 8 + 8 * count:
                raise ValueError("a row of variations is cut short")
            variations_m = [mm / 1000 for mm in numbers(line, 8, 8, count)]
            calibrations.append(Calibration(frequency_hz, (east, north, up), variations_m))
    if not calibrations or label(lines[-1]) != "END OF ANTENNA":
        raise ValueError("it is incomplete")
    if any(len(calibration.variations_m) != count for calibration in calibrations):
        raise ValueError("its zenith angles are given twice")
    return Antenna(name, step_deg, calibrations)
