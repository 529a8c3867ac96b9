"""Which of the rover's signals goes with which of the base's."""

import math

from ..arrays import Array, floats, index, one_hot
from ..gnss.constants import LIGHT_M_S
from ..gnss.signals import L1_HZ, carrier_hz, is_beidou_geo


def possible_pairs(rover: tuple[str, ...], base: tuple[str, ...], systems: str) -> list[tuple[str, int, int]]:
    """Signals of one satellite and band, as (key, rover row, base row), sorted by a key such as "G05:2L/2W"."""
    base_rows: dict[str, list[int]] = {}
    for row, name in enumerate(base):
        if name[0] in systems:
            base_rows.setdefault(name[:5], []).append(row)
    pairs = [(name + "/" + base[b][4:], r, b) for r, name in enumerate(rover) for b in base_rows.get(name[:5], ())]
    return sorted(pairs)


def one_for_each_band(
    pairs: list[tuple[str, int, int]],
    signals: tuple[tuple[str, ...], tuple[str, ...]],
    phases_m: tuple[list[float], list[float]],
    earlier: tuple[str, ...],
) -> list[tuple[str, int, int]]:
    """Among several codes it prefers those with phase, then the `earlier` choice, then what most satellites have.

    `signals` and `phases_m` are the rover's and the base's.
    """
    rover_counts, base_counts, before = _popularity(signals[0]), _popularity(signals[1]), set(earlier)

    def merit(pair: tuple[str, int, int]) -> tuple[bool, bool, int, bool, str]:
        key, r, b = pair
        shared = min(rover_counts[key[0] + key[4:6]], base_counts[key[0] + key[7:]])
        return math.isfinite(phases_m[0][r] + phases_m[1][b]), key in before, shared, key[4:6] == key[7:], key

    return sorted({pair[0][:5]: pair for pair in sorted(pairs, key=merit)}.values())


def _popularity(signals: tuple[str, ...]) -> dict[str, int]:
    counts: dict[str, int] = {}
    for name in signals:
        kind = name[0] + name[4:]
        counts[kind] = counts.get(kind, 0) + 1
    return counts


class Pairing:
    """The constant facts about a list of paired signals, one row a pair.

    groups: pairs with the same number share their receiver biases, so only they are differenced. Codes of one band
        can differ by a quarter cycle and BeiDou's geostationary satellites by half, so those are kept apart.
    carriers: 0 in the upper L band and 1 in the lower.
    orbit_factor: for each satellite, the variance of its broadcast orbit against that of GPS.
    dispersion: ionospheric delay relative to GPS L1.
    membership: pairs x satellites, 1 where the pair belongs to the satellite.
    """

    def __init__(self, keys: tuple[str, ...], frequencies_hz: list[float]) -> None:
        self.keys = keys
        self.signals = tuple(key[:6] for key in self.keys)
        self.rows_of: dict[str, list[int]] = {}
        for row, key in enumerate(self.keys):
            self.rows_of.setdefault(key[:3], []).append(row)
        self.sats = tuple(sorted(self.rows_of))
        numbers = {sat: number for number, sat in enumerate(self.sats)}
        self.sat_numbers = [numbers[key[:3]] for key in self.keys]
        self.sat_of_row = index(self.sat_numbers)
        self.first_rows = index([self.rows_of[sat][0] for sat in self.sats])
        self.membership = one_hot(self.sat_numbers, len(self.sats))
        self.group_names = [("c" if is_beidou_geo(key) else key[0]) + key[4:] for key in self.keys]
        names = sorted(set(self.group_names))
        self.groups = [names.index(name) for name in self.group_names]
        self.distinct_groups, self.group_count = tuple(names), len(names)
        self.in_group = one_hot(self.groups, len(names))
        self.carriers = [0 if hz > 1.4e9 else 1 for hz in frequencies_hz]
        self.frequency_hz = floats(frequencies_hz)
        self.wavelength_m: Array = LIGHT_M_S / self.frequency_hz
        self.dispersion: Array = (L1_HZ / self.frequency_hz) ** 2
        self.is_glonass = floats([float(key[0] == "R") for key in self.keys])
        self.orbit_factor = floats([4.0 if sat[0] == "R" else 1.0 for sat in self.sats])

    def glonass_channels(self, band: str) -> Array:
        """The channel number of each GLONASS pair on `band`, and 0 for all other pairs."""
        centre_hz = carrier_hz("R", band, 0)
        on_band = floats([float(key[0] == "R" and key[4] == band) for key in self.keys])
        return (self.frequency_hz - centre_hz) / (carrier_hz("R", band, 1) - centre_hz) * on_band
