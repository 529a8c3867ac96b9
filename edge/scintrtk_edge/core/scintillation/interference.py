"""The change in C/N0 that the satellites on one carrier share: jamming, or a fault in the antenna or its cable."""

from ..arrays import Array, floats, index, np, take, take_columns
from ..gnss.signals import carrier_hz
from .slots import is_upper_band

_FEWEST_SATELLITES = 4
_APART_DB = 1e5  # added for each carrier, so that one sort orders them all


class Interference:
    def __init__(self, names: list[str]) -> None:
        bands = [name[0] + name[4] for name in names]
        band_hz = {band: carrier_hz(band[0], band[1], 0) for band in set(bands)}
        carriers_hz = sorted(set(band_hz.values()))
        numbers = [carriers_hz.index(band_hz[band]) for band in bands]
        self._numbers, self._offset_db = numbers, (floats(numbers) + 0.5) * _APART_DB
        self._members = take_columns(np.eye(len(carriers_hz)), index(numbers)) if names else floats([])
        on_carrier: list[list[str]] = [[] for _ in carriers_hz]
        for name, number in zip(names, numbers):
            on_carrier[number].append(name)
        self._carriers: list[tuple[int, float, bool]] = []  # place in the order, signals a satellite, upper band
        first = 0
        for members in on_carrier:
            width = len(members) / len({name[:3] for name in members})
            self._carriers.append((first, width, is_upper_band(members[0])))
            first += len(members)
        self._usable = b"?"

    def shared_db(self, swing_db: Array, usable: Array) -> Array:
        """The largest swing that nearly all satellites show. Independent fading gives 0, where a median would not.

        A carrier with too few satellites follows the busiest one near it.
        """
        if bytes(usable.tobytes()) != self._usable:
            self._usable = bytes(usable.tobytes())
            self._plan(usable * 1.0)
        ordered_db, shared_db = sorted((swing_db + self._sorting_db).tolist()), [0.0]
        for low, high, offset_db in self._judges:
            low_db, high_db = ordered_db[low] - offset_db, ordered_db[high] - offset_db
            shared_db.append(low_db if low_db > 0 else high_db if high_db < 0 else 0.0)
        return take(floats(shared_db), self._follows)

    def _plan(self, counted: Array) -> None:
        """For each carrier with enough satellites, where in the order its lowest and highest swings that count lie."""
        self._sorting_db = self._offset_db - counted * (_APART_DB / 2)  # unusable signals come last
        self._judges: list[tuple[int, int, float]] = []
        own, busiest = [], [(0, 0), (0, 0)]
        for number, count in enumerate(np.dot(self._members, counted).tolist()):
            first, width, upper = self._carriers[number]
            satellites = int(count / width + 0.5)
            own.append(len(self._judges) + 1 if satellites >= _FEWEST_SATELLITES else 0)
            if own[-1]:
                dissenters = int((satellites - 3) // 4 * width)
                self._judges.append((first + dissenters, first + int(count) - 1 - dissenters, number * _APART_DB))
                if satellites > busiest[upper][0]:
                    busiest[upper] = (satellites, own[-1])
        follows = [judge or busiest[carrier[2]][1] for judge, carrier in zip(own, self._carriers)]
        self._follows = index([follows[number] for number in self._numbers])
