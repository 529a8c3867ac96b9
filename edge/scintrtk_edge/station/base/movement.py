"""Notices from the carrier phase that a base's antenna was knocked or carried, and remembers it across restarts."""

import math
from typing import Any

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.differencing.single_point import PLACE_REACH_M
from scintrtk_edge.core.differencing.siting import in_words
from scintrtk_edge.core.differencing.stillness import SAME_PLACE_M, Stillness
from scintrtk_edge.core.engine import PAIRING_SLACK_S
from scintrtk_edge.core.gnss.view import Place, View
from scintrtk_edge.outputs.state import KeptState

STATE_NAME = "base-moved"


class Movement:
    """Follows how far the antenna is from `antenna_m`. A move is kept on disk, or a power cut would hide it.

    is_mounted: the antenna has been found at its position. Until then moves are part of setting it up.
    since_s: when the mounted antenna left its position; NaN while it is there.
    """

    def __init__(self, state: KeptState, antenna_m: Array | None) -> None:
        self.is_mounted, self.since_s = False, math.nan
        self._state, self._antenna_m = state, antenna_m
        self._stillness = Stillness()
        self._place: Place | None = None
        self._second: int | None = None
        self._kept_m = 0.0
        kept = state.load(STATE_NAME, _read)
        if kept and antenna_m is not None and math.dist(kept[0], antenna_m) < 0.001:
            self._stillness.add(kept[1])
            self.is_mounted, self.since_s, self._kept_m = True, kept[2], math.hypot(*kept[1])

    @property
    def has_moved(self) -> bool:
        return bool(self._moved_m) or self.is_moving

    @property
    def _moved_m(self) -> float:
        """How far the antenna is from its position, or 0. A shift too uncertain to prove a move proves no return."""
        shift_m = math.hypot(*self._stillness.shift_m)
        return shift_m if shift_m > SAME_PLACE_M else 0.0

    @property
    def is_moving(self) -> bool:
        return self._stillness.is_moving

    def problem(self, how_to_start_anew: str) -> str:
        if self.is_moving:
            return "the antenna is moving."
        text = f"the antenna has moved by {in_words(self._kept_m)}. Put it back, or {how_to_start_anew}."
        if self._state.folder:
            text += f" If it stands where it did, stop the station and delete {self._state.folder / STATE_NAME}."
        return text

    def follow(self, view: View) -> bool:
        """Takes the first epoch of each second, which is the one that rovers get. True if the antenna stirred."""
        second, self._second = self._second, math.floor(view.epoch.time_s + PAIRING_SLACK_S)
        if second == self._second:
            return False
        stillness, before_m = self._stillness, self._stillness.shift_m
        if self.is_mounted and self._antenna_m is not None and math.hypot(*before_m) < PLACE_REACH_M:
            # The view's own place may be that far off, and the satellites' motion would make that look like a creep.
            self._place = self._place or Place(self._antenna_m, view.epoch.time_s)
            view = view.moved_to(self._place)
        stillness.follow(view)
        has_stirred = stillness.is_moving or not np.array_equal(stillness.shift_m, before_m)
        if not self.is_mounted:
            stillness.settle()
        elif self._moved_m and math.isnan(self.since_s):
            self.since_s = view.epoch.time_s
        self._keep()
        return has_stirred

    def stand_at(self, antenna_m: Array) -> None:
        """Takes this for the antenna's present position."""
        self.is_mounted, self._antenna_m, self._place = True, antenna_m, None
        self._stillness.settle()
        self._keep()

    def _keep(self) -> None:
        """Records a move only at its start and its end, which spares the SD card and the log."""
        shift_m, moved_m = self._stillness.shift_m, self._moved_m
        self.since_s = self.since_s if moved_m else math.nan
        if math.isclose(moved_m, self._kept_m, rel_tol=0.2) or (moved_m and self._kept_m and self.is_moving):
            return
        assert self._antenna_m is not None
        record = {"antenna_ecef_m": self._antenna_m.tolist(), "shift_ecef_m": shift_m.tolist(), "since_s": self.since_s}
        self._state.keep(STATE_NAME, record if moved_m else None)
        self._kept_m = moved_m


def _read(record: Any) -> tuple[Array, Array, float]:
    antenna_m, shift_m = np.array([record["antenna_ecef_m"], record["shift_ecef_m"]], float).reshape(2, 3)
    return antenna_m, shift_m, float(record["since_s"])
