"""Which of the rover's signals goes with which of the base's."""

from ..arrays import Array, floats, index, np, take_columns
from ..gnss.constants import LIGHT_M_S
from ..gnss.signals import L1_HZ, carrier_hz, is_beidou_geo
from .misfits import PHASE_M, Misfits


def _by_band(misfits: Misfits, usable: list[int]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row in usable:
        rows.setdefault(misfits.signals[row][:5], []).append(row)
    return rows


def _popularity(misfits: Misfits, usable: list[int]) -> dict[str, int]:
    counts: dict[str, int] = {}
    for row in usable:
        kind = misfits.signals[row][0] + misfits.signals[row][4:]
        counts[kind] = counts.get(kind, 0) + 1
    return counts


def match_signals(
    rover: Misfits, rover_usable: list[int], base: Misfits, base_usable: list[int], earlier: tuple[str, ...]
) -> list[tuple[str, int, int]]:
    """One pair for each satellite and band, as (key, rover row, base row), sorted by a key such as "G05:2L/2W".

    Among several codes it prefers those with phase, then the `earlier` choice, then what most satellites have.
    """
    base_rows = _by_band(base, base_usable)
    counts: tuple[dict[str, int], dict[str, int]] | None = None
    pairs = []
    for band, rows in _by_band(rover, rover_usable).items():
        choices = [(rover.signals[r] + "/" + base.signals[b][4:], r, b) for r in rows for b in base_rows.get(band, ())]
        if len(choices) > 1:
            counts = counts or (_popularity(rover, rover_usable), _popularity(base, base_usable))
            ranked = []
            for key, r, b in choices:
                phase_m = rover.values[PHASE_M, r] + base.values[PHASE_M, b]
                shared = min(counts[0][key[0] + key[4:6]], counts[1][key[0] + key[7:]])
                ranked.append((bool(phase_m == phase_m), key in earlier, shared, key[4:6] == key[7:], key, r, b))
            choices = [max(ranked)[4:]]
        pairs += choices
    return sorted(pairs)


class Pairing:
    """The constant facts about a list of paired signals, one row a pair.

    groups: pairs with the same number share their receiver biases, so only they are differenced. Codes of one band
        can differ by a quarter cycle and BeiDou's geostationary satellites by half, so those are kept apart.
    dispersion: ionospheric delay relative to GPS L1.
    membership: pairs x satellites, 1 where the pair belongs to the satellite.
    """

    def __init__(self, pairs: list[tuple[str, int, int]], frequencies_hz: list[float]) -> None:
        self.keys = tuple(pair[0] for pair in pairs)
        self.signals = tuple(key[:6] for key in self.keys)
        self.rows_of: dict[str, list[int]] = {}
        for row, key in enumerate(self.keys):
            self.rows_of.setdefault(key[:3], []).append(row)
        self.sats = tuple(sorted(self.rows_of))
        numbers = {sat: number for number, sat in enumerate(self.sats)}
        self.sat_numbers = [numbers[key[:3]] for key in self.keys]
        self.sat_of_row = index(self.sat_numbers)
        self.first_rows = index([self.rows_of[sat][0] for sat in self.sats])
        self.membership = take_columns(np.eye(len(self.sats)), self.sat_of_row).T.copy()
        self.group_names = [("c" if is_beidou_geo(key) else key[0]) + key[4:] for key in self.keys]
        names = sorted(set(self.group_names))
        self.groups = [names.index(name) for name in self.group_names]
        self.group_count = len(names)
        self.frequency_hz = floats(frequencies_hz)
        self.wavelength_m: Array = LIGHT_M_S / self.frequency_hz
        self.dispersion: Array = (L1_HZ / self.frequency_hz) ** 2
        self.is_glonass = floats([float(key[0] == "R") for key in self.keys])

    def glonass_channels(self, band: str) -> Array:
        """The channel number of each GLONASS pair on `band`, and 0 for all other pairs."""
        centre_hz = carrier_hz("R", band, 0)
        on_band = floats([float(key[0] == "R" and key[4] == band) for key in self.keys])
        return (self.frequency_hz - centre_hz) / (carrier_hz("R", band, 1) - centre_hz) * on_band
