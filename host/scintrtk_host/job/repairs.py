"""Mistakes that a RINEX writer makes in every epoch, and that can be undone."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from scintrtk_edge.core.differencing.single_point import SinglePoint
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.time import BEIDOU_BEHIND_GPS_S, leap_seconds
from scintrtk_edge.core.settings import EngineSettings

_CLEAR_CHANGE_M = 20.0  # far above the code's noise
_GOOD_VARIANCE_FACTOR = 10.0


@dataclass(frozen=True)
class Repair:
    """late_s: is added to the time tags. reversed_bands: such as "G1", whose phase shrinks as the range grows."""

    late_s: int = 0
    reversed_bands: frozenset[str] = frozenset()

    def __bool__(self) -> bool:
        return bool(self.late_s or self.reversed_bands)

    def applied_to(self, epoch: Epoch) -> Epoch:
        mended = copy.copy(epoch)
        mended.time_s, mended.arc_start_s = epoch.time_s + self.late_s, epoch.arc_start_s + self.late_s
        signs = [-1.0 if name[0] + name[4] in self.reversed_bands else 1.0 for name in epoch.signals]
        mended.phase_m = epoch.phase_m * signs
        return mended

    def remarks(self) -> list[str]:
        scale = "BeiDou time" if self.late_s == BEIDOU_BEHIND_GPS_S else "UTC"
        how = f"in {scale}, though labelled GPS time" if self.late_s > 0 else "in GPS time, though labelled UTC"
        bands = " ".join(sorted(self.reversed_bands))
        return [f"its epochs are {how}; they were moved by {self.late_s:+d} s"] * bool(self.late_s) + [
            f"the carrier phase has the reversed sign (system and band: {bands}); it was turned round"
        ] * bool(bands)


def find_repair(epochs: Sequence[Epoch], navigation: Navigation) -> Repair:
    """From a log's first epochs."""
    return Repair(_lateness_s(epochs, navigation), _reversed_bands(epochs))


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


def _reversed_bands(epochs: Sequence[Epoch]) -> frozenset[str]:
    votes: dict[str, int] = {}
    for before, after in pairwise(epochs):
        rows = {name: row for row, name in enumerate(before.signals)}
        old = [rows.get(name, 0) for name in after.signals]
        code_m, phase_m = after.code_m - before.code_m[old], after.phase_m - before.phase_m[old]
        agrees, opposes = (abs(code_m + sign * phase_m) < abs(code_m) / 4 for sign in (-1, 1))
        for row in np.flatnonzero((abs(code_m) > _CLEAR_CHANGE_M) & (agrees | opposes)).tolist():
            if (name := after.signals[row]) in rows:
                votes[name[0] + name[4]] = votes.get(name[0] + name[4], 0) + (1 if opposes[row] else -1)
    return frozenset(band for band, count in votes.items() if count > 2)
