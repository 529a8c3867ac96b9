"""The stretches of a run that gave no position, or only single-point ones, counted by cause."""

from dataclasses import dataclass

from scintrtk_edge.core import causes
from scintrtk_edge.core.gnss.time import iso

_WARNED_S = 30.0  # a shorter stretch, as while one receiver is switched on before the other, is only summed up
_ADVICE = {causes.NO_EPHEMERIDES: "; give them with --nav"}


@dataclass
class _Stretches:
    first_s: float
    last_s: float
    began_s: float
    epochs: int = 0
    count: int = 0
    longest_s: float = 0.0


class Gaps:
    """Counts the epochs that were not solved as the job asks, by cause."""

    def __init__(self) -> None:
        self._by_cause: dict[str, _Stretches] = {}
        self._cause = ""

    def add(self, time_s: float, cause: str) -> None:
        """Notes an epoch. Call it for every one, with an empty cause if it was solved as the job asks."""
        if cause:
            stretches = self._by_cause.setdefault(cause, _Stretches(time_s, time_s, time_s))
            if cause != self._cause:
                stretches.count, stretches.began_s = stretches.count + 1, time_s
            stretches.epochs, stretches.last_s = stretches.epochs + 1, time_s
            stretches.longest_s = max(stretches.longest_s, time_s - stretches.began_s)
        self._cause = cause

    def commonest(self) -> str:
        """The cause of the most epochs, or an empty string."""
        return max(self._by_cause, key=lambda cause: self._by_cause[cause].epochs, default="")

    def lines(self, long_ones: bool) -> list[str]:
        """A sentence for each cause whose longest stretch is worth a warning, or else for each of the others."""
        return [
            _line(cause, each) for cause, each in self._by_cause.items() if (each.longest_s >= _WARNED_S) == long_ones
        ]


def _line(cause: str, each: _Stretches) -> str:
    first, last = iso(each.first_s)[:19], iso(each.last_s)[:19]
    when = f"from {first} to {last}" if each.count == 1 else f"in {each.count} stretches between {first} and {last}"
    has = "no position" if cause in causes.OF_NO_POSITION else "only a single-point position"
    epochs = f"1 epoch at {first} has" if each.epochs == 1 else f"{each.epochs} epochs {when} have"
    return f"{epochs} {has}, since {cause}{_ADVICE.get(cause, '')}"
