"""Mistakes that a writer makes in every epoch, and that can be undone."""

import copy
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from statistics import quantiles

from scintrtk_edge.core.differencing.single_point import SinglePoint
from scintrtk_edge.core.gnss.constants import SYSTEM_NAMES
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.time import BEIDOU_BEHIND_GPS_S, leap_seconds
from scintrtk_edge.core.settings import EngineSettings

_CLEAR_CHANGE_M = 20.0  # far above the code's noise
_FEWEST_SLOPES = 8
_SLOPE_TOLERANCE = 0.5
_STEADY = 0.1  # a writer's mistake is the same for every satellite, and poor tracking is not
_GOOD_VARIANCE_FACTOR = 10.0


@dataclass(frozen=True)
class Repair:
    """late_s: is added to the time tags.

    reversed_bands: such as "G1", whose phase shrinks as the range grows.
    useless_bands: those whose phase does not follow the range at all, as when it is written in metres.
    """

    late_s: int = 0
    reversed_bands: frozenset[str] = frozenset()
    useless_bands: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.late_s or self.reversed_bands or self.useless_bands)

    def applied_to(self, epoch: Epoch) -> Epoch:
        mended = copy.copy(epoch)
        mended.time_s, mended.arc_start_s = epoch.time_s + self.late_s, epoch.arc_start_s + self.late_s
        factors = dict.fromkeys(self.reversed_bands, -1.0) | dict.fromkeys(self.useless_bands, math.nan)
        mended.phase_m = epoch.phase_m * [factors.get(name[0] + name[4], 1.0) for name in epoch.signals]
        return mended

    def remarks(self) -> list[str]:
        scale = "BeiDou time" if self.late_s == BEIDOU_BEHIND_GPS_S else "UTC"
        how = f"in {scale}, though labelled GPS time" if self.late_s > 0 else "in GPS time, though labelled UTC"
        remarks = {
            f"its epochs are {how}; they were moved by {self.late_s:+d} s": self.late_s,
            f"the phase of {_listed(self.reversed_bands)} has the wrong sign; it was reversed": self.reversed_bands,
            f"the phase of {_listed(self.useless_bands)} does not follow its code; it was left out": self.useless_bands,
        }
        return [remark for remark, applies in remarks.items() if applies]


def _listed(bands: frozenset[str]) -> str:
    return ", ".join(f"{SYSTEM_NAMES[band[0]]} band {band[1]}" for band in sorted(bands))


def find_repair(epochs: Sequence[Epoch], navigation: Navigation | None) -> Repair:
    """From a log's first epochs. Without `navigation` the time scale is taken on trust."""
    slopes = _phase_slopes(epochs)
    faulty = frozenset(band for band, slope in slopes.items() if abs(slope - 1) > _SLOPE_TOLERANCE)
    turned = frozenset(band for band in faulty if abs(slopes[band] + 1) < _SLOPE_TOLERANCE)
    return Repair(_lateness_s(epochs, navigation) if navigation else 0, turned, faulty - turned)


def _lateness_s(epochs: Sequence[Epoch], navigation: Navigation) -> int:
    """Seconds of error put the satellites kilometres off, so only the right time scale gives a position."""
    epoch, orbits = max(epochs, key=lambda each: len(each.signals)), Orbits(navigation)
    leap_s = leap_seconds(epoch.time_s)
    for late_s in (0, leap_s, BEIDOU_BEHIND_GPS_S, -leap_s):
        moved = Repair(late_s).applied_to(epoch)
        solution = SinglePoint(navigation, EngineSettings()).solve(moved, orbits.table(moved.time_s))
        if solution and (not late_s or solution.variance_factor < _GOOD_VARIANCE_FACTOR):
            return late_s
    return 0


def _phase_slopes(epochs: Sequence[Epoch]) -> dict[str, float]:
    """By band, how the phase changes with the code: 1 if all is well. Each band's clock is taken out."""
    slopes = defaultdict(list)
    for before, after in pairwise(epochs):
        rows = {name: row for row, name in enumerate(before.signals)}
        changes_m: dict[str, list[tuple[float, float]]] = defaultdict(list)
        for name, code_m, phase_m in zip(after.signals, after.code_m.tolist(), after.phase_m.tolist(), strict=True):
            if name in rows:
                change_m = (code_m - before.code_m[rows[name]], phase_m - before.phase_m[rows[name]])
                changes_m[name[0] + name[4]] += [change_m] * math.isfinite(sum(change_m))
        for band, pairs_m in changes_m.items():
            for (code_m, phase_m), (other_code_m, other_phase_m) in pairwise(pairs_m):
                if abs(code_m - other_code_m) > _CLEAR_CHANGE_M:
                    slopes[band].append((phase_m - other_phase_m) / (code_m - other_code_m))
    quartiles = {band: quantiles(each) for band, each in slopes.items() if len(each) >= _FEWEST_SLOPES}
    return {band: usual for band, (low, usual, high) in quartiles.items() if high - low < _STEADY * abs(usual)}
