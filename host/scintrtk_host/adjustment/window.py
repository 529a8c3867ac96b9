"""Cutting the engine's between-receiver differences into windows of bounded size."""

from collections.abc import Iterable, Iterator

import numpy as np

from scintrtk_edge.core.differencing.differences import SingleDifferences
from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.time import DAY_S
from scintrtk_edge.core.solution import SINGLE, Solution

from .motion import longest_still_stretch

LONGEST_WINDOW_S = float(DAY_S)
MOST_EPOCHS = 3000
_MOST_SIGNAL_EPOCHS = 100_000
_MOST_FAST_EPOCHS, _FAST_STEP_S = 256, 14.0
_TAG_SLACK_S = 0.024  # time tags wander this far off the nominal instants
_STILL_M = 5.0
_STILL_SIGMAS = 5.0
_LEAST_STILL_SHARE = 2 / 3


class Window:
    """Consecutive epochs of one set-up.

    Beyond its size limit it keeps every second, fourth, ... epoch: errors are correlated over minutes, so that costs
    next to nothing.

    origin_m: the median of the code solutions, for the antenna. It comes from the data alone.
    still_share: of the epochs; below 1, only the longest stretch in which the antenna stood still was kept.
    """

    def __init__(self, marker_to_antenna_m: np.ndarray) -> None:
        self.marker_to_antenna_m = marker_to_antenna_m
        self.differences: list[SingleDifferences] = []
        self.first_s = self.last_s = np.nan
        self.still_share = 1.0
        self._rough: list[list[float]] = []
        self._offered, self._stride, self._signal_epochs = 0, 1, 0

    def add(self, differences: SingleDifferences, rough: Solution) -> None:
        if not self._offered:
            self.first_s = rough.time_s
        self.last_s, self._offered = rough.time_s, self._offered + 1
        if (self._offered - 1) % self._stride:
            return
        self.differences.append(differences)
        self._rough.append([*rough.position_m, np.sqrt(np.trace(rough.covariance_m2)), rough.time_s])
        self._signal_epochs += len(differences.code_m)
        count = len(self.differences)
        is_fast = self.last_s - self.first_s < count * _FAST_STEP_S
        if count > (_MOST_FAST_EPOCHS if is_fast else MOST_EPOCHS) or self._signal_epochs > _MOST_SIGNAL_EPOCHS:
            self.differences, self._rough, self._stride = self.differences[::2], self._rough[::2], self._stride * 2
            self._signal_epochs = sum(len(each.code_m) for each in self.differences)

    def closed(self) -> "Window":
        """Ends the window, and trims it to its longest still stretch if that is most of it."""
        still = longest_still_stretch(self.differences, self.origin_m)
        self.still_share = (still.stop - still.start) / len(self.differences)
        if _LEAST_STILL_SHARE <= self.still_share < 1:
            self.differences, self._rough = self.differences[still], self._rough[still]
            self.first_s, self.last_s = self._rough[0][-1], self._rough[-1][-1]
        return self

    @property
    def origin_m(self) -> np.ndarray:
        return np.median(np.array(self._rough)[:, :3], axis=0) + self.marker_to_antenna_m

    def is_still(self) -> bool:
        """Whether the antenna stood still, by the phase and by the code.

        Few of the code solutions may lie further off than their errors explain.
        """
        rough = np.array(self._rough)
        away_m = np.linalg.norm(rough[:, :3] - np.median(rough[:, :3], axis=0), axis=1)
        astray = np.mean(away_m > _STILL_M + _STILL_SIGMAS * rough[:, 3])
        return bool(self.still_share >= _LEAST_STILL_SHARE and astray < 0.1)


def cut(engine: Engine, solutions: Iterable[Solution], window_s: float | None) -> Iterator[Window]:
    """Cuts the engine's differences into windows of `window_s`, and also where the antenna's offset changes.

    `solutions` are those of `engine`, as it gives them. Windows count from the first epoch that has a base.
    """
    length_s = window_s or LONGEST_WINDOW_S
    window, start_s, last_base_s, last_number = None, None, None, -1.0
    for rough in solutions:
        if engine.step is None or rough.quality == SINGLE:
            continue
        differences, offset_m = engine.step.differences, np.zeros(3) + engine.step.offset_m
        base_s = differences.time_s - differences.age_s
        if last_base_s is not None and base_s < last_base_s + 1e-3:
            continue  # a base epoch that is used again brings its errors again, and the satellite clocks' besides
        last_base_s, start_s = base_s, rough.time_s if start_s is None else start_s
        number = (rough.time_s - start_s + _TAG_SLACK_S) // length_s
        if window is None or number != last_number or abs(offset_m - window.marker_to_antenna_m).max() > 5e-4:
            if window:
                yield window.closed()
            window, last_number = Window(offset_m), number
        window.add(differences, rough)
    if window:
        yield window.closed()
