"""The signals of each system in the three bands that u-blox receivers offer."""

from typing import NamedTuple

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.signals import L1_HZ, carrier_hz


class Modulation(NamedTuple):
    """What tracking depends on in a signal's design."""

    code: str
    power_db: float  # against GPS L1 C/A
    chip_m: float  # of the plain code that would track as sharply behind a narrow correlator
    preamble_interval_s: float  # 0 for a pilot, which has no data bits and so no half-cycle ambiguity


_MODULATIONS = {
    ("G", "L1"): Modulation("1C", 0, 293, 6),
    ("G", "L2"): Modulation("2L", -4, 293, 0),
    ("G", "L5"): Modulation("5Q", 0, 93, 0),
    ("E", "L1"): Modulation("1C", -2, 169, 0),
    ("E", "L2"): Modulation("7Q", -1, 93, 0),
    ("E", "L5"): Modulation("5Q", -1, 93, 0),
    ("C", "L1"): Modulation("2I", 0, 147, 6),
    ("C", "L2"): Modulation("7I", -1, 147, 6),
    ("C", "L5"): Modulation("5P", -1, 93, 0),
    ("R", "L1"): Modulation("1C", 0, 587, 2),
    ("R", "L2"): Modulation("2C", -4, 587, 2),
}


class Signal(NamedTuple):
    """One signal of one satellite."""

    name: str
    frequency_hz: float
    group_delay_s: float
    modulation: Modulation


def signals_of(orbit: Ephemeris, bands: tuple[str, ...]) -> list[Signal]:
    """The signals that a satellite sends in these bands."""
    system, signals = orbit.sat[0], []
    for band in sorted(bands):
        if modulation := _MODULATIONS.get((system, band)):
            frequency_hz = carrier_hz(system, modulation.code[0], getattr(orbit, "channel", None))
            # BeiDou's broadcast delay is that of B1I alone; the others' scales like the ionosphere.
            scale = float(band == "L1") if system == "C" else (L1_HZ / frequency_hz) ** 2
            signals.append(
                Signal(f"{orbit.sat}:{modulation.code}", frequency_hz, orbit.group_delay_s * scale, modulation)
            )
    return signals
