"""The store of ephemerides and other facts that satellites broadcast."""

from .ephemeris import Ephemeris, GlonassEphemeris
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


class Navigation:
    """Ephemerides by satellite. `revision` changes whenever one is added."""

    def __init__(self) -> None:
        self.klobuchar: Klobuchar | None = None
        self.glonass_channels: dict[str, int] = {}
        self.revision = 0
        self._ephemerides: dict[str, dict[tuple[float, bool], Ephemeris]] = {}

    def add(self, item: Ephemeris | Klobuchar) -> None:
        """Repeats and implausible orbits are ignored; a change of health is not."""
        if isinstance(item, Klobuchar):
            self.klobuchar = item
            return
        key = (item.toe_s, item.precise)
        known = self._ephemerides.get(item.sat, {}).get(key)
        if (known and known.healthy == item.healthy) or not item.is_plausible():
            return
        self._ephemerides.setdefault(item.sat, {})[key] = item
        if isinstance(item, GlonassEphemeris):
            self.glonass_channels[item.sat] = item.channel
        self.revision += 1

    def select(self, sat: str, time_s: float) -> Ephemeris | None:
        """The ephemeris nearest in time, a precise one first; None if there is none in reach or it is unhealthy."""
        usable = [e for e in self._ephemerides.get(sat, {}).values() if abs(time_s - e.toe_s) <= e.reach_s]
        if not usable:
            return None
        best = min(usable, key=lambda e: (not e.precise, abs(time_s - e.toe_s), e.toe_s))
        return best if best.healthy else None

    def satellites(self) -> list[str]:
        return sorted(self._ephemerides)

    def span_s(self) -> tuple[float, float] | None:
        """The earliest and latest reference time held."""
        times_s = [key[0] for held in self._ephemerides.values() for key in held]
        return (min(times_s), max(times_s)) if times_s else None

    def forget_before(self, time_s: float) -> None:
        """Drop what has expired by `time_s`, so that a station's memory stays flat."""
        for held in self._ephemerides.values():
            for key in [key for key, e in held.items() if e.toe_s + e.reach_s < time_s]:
                del held[key]
