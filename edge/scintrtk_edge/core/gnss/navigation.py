"""The store of ephemerides and other facts that satellites broadcast."""

from .ephemeris import MODERN_MESSAGES, Ephemeris, GlonassEphemeris
from .epoch import Epoch
from .site import Site


class Klobuchar:
    """The four alpha and four beta terms of the GPS ionosphere model, in the units of IS-GPS-200."""

    def __init__(self, alpha: tuple[float, ...], beta: tuple[float, ...]) -> None:
        self.alpha, self.beta = alpha, beta


TYPE_CHECKING = False
if TYPE_CHECKING:
    Item = Epoch | Site | Ephemeris | Klobuchar  # what every reader delivers
else:
    Item = object


# Halfway between their reference times, real neighbours agree within 6 m, and within 50 m when nine hours apart.
_AGREEMENT_M = 15.0
_AGREEMENT_DOUBLES_S = 7200.0
_MOST_DOUBTED = 16  # for each satellite


class Navigation:
    """Ephemerides by satellite. `revision` changes whenever one is added.

    One that contradicts its nearest neighbour in time, which came before it, is `doubted`: it is chosen only where
    there is no other. `orbit_check.py` lets the measurements overrule that.
    """

    def __init__(self) -> None:
        self.klobuchar: Klobuchar | None = None
        self.glonass_channels: dict[str, int] = {}
        self.revision = 0
        self.doubted: dict[str, list[Ephemeris]] = {}
        self._ephemerides: dict[str, list[Ephemeris]] = {}  # in order of reference time

    def add(self, item: Ephemeris | Klobuchar) -> None:
        """Repeats and implausible orbits are ignored; a change of health is not."""
        if isinstance(item, Klobuchar):
            self.klobuchar = item
            return
        if not item.is_plausible():
            return
        held = self._ephemerides.setdefault(item.sat, [])
        first = _first_from(held, item.toe_s)
        twin = _twin(held, first, item)
        neighbour = held[twin] if twin >= 0 and held[twin].healthy else _neighbour(held, first, item)
        if neighbour and _contradicts(item, neighbour):
            self._doubt(item)
            return
        if twin < 0:
            held.insert(first, item)
        elif held[twin].healthy != item.healthy:
            held[twin] = item
        else:
            return
        if isinstance(item, GlonassEphemeris):
            self.glonass_channels[item.sat] = item.channel
        self.revision += 1

    def _doubt(self, item: Ephemeris) -> None:
        doubted = self.doubted.get(item.sat, [])
        if not any(other.toe_s == item.toe_s and not _contradicts(item, other) for other in doubted):
            self.doubted[item.sat] = (doubted + [item])[-_MOST_DOUBTED:]
            self.revision += 1

    def select(self, sat: str, time_s: float) -> Ephemeris | None:
        """The ephemeris nearest in time, a precise one first; None if there is none in reach or it is unhealthy."""
        best = _nearest(self._ephemerides.get(sat, []), time_s) or _nearest(self.doubted.get(sat, []), time_s)
        return best if best and best.healthy else None

    def satellites(self) -> list[str]:
        return sorted(self._ephemerides)

    def span_s(self) -> tuple[float, float] | None:
        """The earliest and latest reference time held."""
        times_s = [ephemeris.toe_s for held in self._ephemerides.values() for ephemeris in held]
        return (min(times_s), max(times_s)) if times_s else None

    def forget_before(self, time_s: float) -> None:
        """Drop what has expired by `time_s`, so that a station's memory stays flat."""
        for held in list(self._ephemerides.values()) + list(self.doubted.values()):
            held[:] = [ephemeris for ephemeris in held if ephemeris.toe_s + ephemeris.reach_s >= time_s]


def _rank(ephemeris: Ephemeris) -> int:
    return 0 if ephemeris.precise else 2 if ephemeris.message in MODERN_MESSAGES else 1


def _nearest(held: list[Ephemeris], time_s: float) -> Ephemeris | None:
    usable = [e for e in held if abs(time_s - e.toe_s) <= e.reach_s]
    return min(usable, key=lambda e: (_rank(e), abs(time_s - e.toe_s), e.toe_s)) if usable else None


def _first_from(held: list[Ephemeris], toe_s: float) -> int:
    """By bisection, the position of the first that is not earlier than `toe_s`."""
    low, high = 0, len(held)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if held[middle].toe_s < toe_s else (low, middle)
    return low


def _twin(held: list[Ephemeris], first: int, item: Ephemeris) -> int:
    """The position of one with the same reference time and rank, or -1."""
    same = [n for n, e in enumerate(held[first : first + 3]) if e.toe_s == item.toe_s and _rank(e) == _rank(item)]
    return first + same[0] if same else -1


def _neighbour(held: list[Ephemeris], first: int, item: Ephemeris) -> Ephemeris | None:
    near = [e for e in held[max(first - 2, 0) : first + 2] if abs(e.toe_s - item.toe_s) <= e.reach_s + item.reach_s]
    return min(near, key=lambda e: abs(e.toe_s - item.toe_s)) if near else None


def _contradicts(one: Ephemeris, other: Ephemeris) -> bool:
    """A satellite that is manoeuvred, or has its clock set, is marked unhealthy meanwhile."""
    if one.precise or other.precise or not (one.healthy and other.healthy):
        return False
    middle_s, apart_s = (one.toe_s + other.toe_s) / 2, one.toe_s - other.toe_s
    square_m2 = sum((ours - theirs) ** 2 for ours, theirs in zip(one.state(middle_s), other.state(middle_s)))
    return square_m2 > (_AGREEMENT_M * (1 + (apart_s / min(one.reach_s, _AGREEMENT_DOUBLES_S)) ** 2)) ** 2
