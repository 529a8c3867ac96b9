"""Positions at event marks, interpolated between the solutions before and after."""

import copy
import math
from collections.abc import Iterator

import numpy as np

from scintrtk_edge.core.gnss.site import Mark
from scintrtk_edge.core.solution import Solution

_LONGEST_STEPS = 2.5  # one missing solution is bridged


class MarkPositions:
    """Interpolates a position for each event mark as the solutions arrive.

    `marks` is the list that the log fills as it is read; the marks that have been dealt with are taken out.
    """

    def __init__(self, marks: list[Mark]) -> None:
        self.placed = self._missed = 0
        self._marks = marks
        self._before: Solution | None = None
        self._step_s = math.inf

    @property
    def missed(self) -> int:
        return self._missed + len(self._marks)

    def up_to(self, solution: Solution) -> Iterator[Solution]:
        """The positions of the marks between the last solution and this one. Call it for each in turn."""
        before, self._before = self._before, solution
        step_s = solution.time_s - before.time_s if before else math.inf
        self._step_s = min(self._step_s, step_s)
        while self._marks and self._marks[0].time_s <= solution.time_s:
            time_s = self._marks.pop(0).time_s
            if before and before.time_s <= time_s and step_s < _LONGEST_STEPS * self._step_s:
                self.placed += 1
                yield interpolated(before, solution, time_s)
            else:
                self._missed += 1


def interpolated(before: Solution, after: Solution, time_s: float) -> Solution:
    """The solution at a time between two others, exact at a steady acceleration.

    It has the worse one's quality, and half the path's bend is added to its uncertainty.
    """
    step_s = after.time_s - before.time_s
    share = (time_s - before.time_s) / step_s
    result = copy.copy(max(before.worked_out(), after.worked_out(), key=lambda solution: solution.quality))
    bend_m = np.zeros(3)
    if before.velocity_m_s is not None and after.velocity_m_s is not None:
        change_m_s = after.velocity_m_s - before.velocity_m_s
        bend_m = -change_m_s * step_s * share * (1 - share) / 2
        result.velocity_m_s = before.velocity_m_s + change_m_s * share
    result.time_s = time_s
    result.position_m = before.position_m + (after.position_m - before.position_m) * share + bend_m
    result.covariance_m2 = before.covariance_m2 * (1 - share) + after.covariance_m2 * share
    result.covariance_m2 = result.covariance_m2 + np.eye(3) * (bend_m @ bend_m) / 4
    return result
