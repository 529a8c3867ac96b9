"""Which of the rover's signals goes with which of the base's."""

from ..arrays import Array, floats, index, one_hot
from ..gnss.constants import LIGHT_M_S
from ..gnss.signals import L1_HZ, carrier_hz, is_beidou_geo

TYPE_CHECKING = False
if TYPE_CHECKING:
    Pair = tuple[str, int, int]


class Candidates:
    """The signals of one satellite and band at both ends, as (key, rover row, base row), with keys like "G05:2L/2W"."""

    def __init__(self, rover: tuple[str, ...], base: tuple[str, ...], systems: str) -> None:
        base_rows: dict[str, list[int]] = {}
        for row, name in enumerate(base):
            if name[0] in systems:
                base_rows.setdefault(name[:5], []).append(row)
        by_band: dict[str, list[Pair]] = {}
        for row, name in enumerate(rover):
            for other in base_rows.get(name[:5], ()):
                by_band.setdefault(name[:5], []).append((name + "/" + base[other][4:], row, other))
        self._bands = [by_band[band] for band in sorted(by_band)]
        self._choices = [number for number, pairs in enumerate(self._bands) if len(pairs) > 1]
        if self._choices:
            at_rover, at_base = _popularity(rover), _popularity(base)

            def merit(pair: "Pair") -> tuple[int, bool, str]:
                key = pair[0]
                return min(at_rover[key[0] + key[4:6]], at_base[key[0] + key[7:]]), key[4:6] == key[7:], key

            for number in self._choices:
                self._bands[number].sort(key=merit, reverse=True)

    def one_for_each_band(self, has_phase: tuple[list[bool], list[bool]], earlier: tuple[str, ...]) -> "list[Pair]":
        """Sorted by key. It prefers phase at both ends, then the `earlier` choice, then what most satellites have."""
        chosen, before = [pairs[0] for pairs in self._bands], set(earlier)
        for number in self._choices:
            pairs = self._bands[number]
            merits = [2 * (has_phase[0][r] and has_phase[1][b]) + (key in before) for key, r, b in pairs]
            chosen[number] = pairs[merits.index(max(merits))]
        return chosen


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
    has_two_bands: for each satellite, 1 or 0. is_one_band: those with two are few, and cannot give a position alone.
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
        two_bands = [float(len(self.rows_of[sat]) > 1) for sat in self.sats]
        self.has_two_bands, self.is_one_band = floats(two_bands), sum(two_bands) < min(5, len(self.sats) / 2)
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
