"""Forward and backward passes of the filter, combined. The passes go through a scratch file, so memory stays flat."""

import copy
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO, Any

import numpy as np

from scintrtk_edge.core.engine import Engine, Step
from scintrtk_edge.core.rtk import Rtk
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import FIXED, FLOAT, Solution

_CHUNK_EPOCHS = 100
_CONTRADICTION_CHI2 = 21.1  # three degrees of freedom, 1 in 10,000


def smoothed(engine: Engine, forward: Iterable[Solution]) -> Iterator[Solution]:
    """Runs the filter backward, and gives each forward solution combined with the backward one.

    `forward` must be drawn from `engine` as this asks for it. Nothing comes out until it has ended.
    """
    settings = copy.deepcopy(engine.settings)  # a model given as an object has learnt nothing yet
    with tempfile.TemporaryFile() as first, tempfile.TemporaryFile() as second:
        steps = _reversed(((solution.worked_out(), engine.step) for solution in forward), first)
        yield from _reversed(_backward(steps, settings), second)


def _reversed(items: Iterator[Any], scratch: IO[bytes]) -> Iterator[Any]:
    starts = []
    while chunk := list(islice(items, _CHUNK_EPOCHS)):
        starts.append(scratch.tell())
        pickle.dump(chunk, scratch)
    for start in reversed(starts):
        scratch.seek(start)
        yield from reversed(pickle.load(scratch))


def _backward(steps: Iterator[tuple[Solution, Step | None]], settings: EngineSettings) -> Iterator[Solution]:
    rtk, run, moved = None, None, None
    for forward, step in steps:
        if step is None:
            yield forward
            continue
        if rtk is None or step.run != run:
            rtk, run = Rtk(copy.deepcopy(settings)), step.run
        try:
            backward = rtk.update(step.differences, step.near_m, step.time_s, step.corrections, moved)
        except ValueError:  # as in the engine: wild measurements cost a restart
            backward = rtk = None
        moved = step.moved.reversed() if step.moved else None
        if backward:
            backward.position_m, backward.velocity_m_s = backward.position_m - step.offset_m, forward.velocity_m_s
        yield combined(forward, backward).worked_out() if backward else forward


def combined(one: Solution, other: Solution) -> Solution:
    """The better of two solutions of one epoch, or their weighted mean if they are of one quality.

    Both passes hold this epoch's own errors, so the mean is not given the variance of two independent results. A fix
    that the other pass contradicts is no fix.
    """
    better, worse = sorted((one, other), key=lambda solution: (solution.quality, np.trace(solution.covariance_m2)))
    apart_m, joint_m2 = worse.position_m - better.position_m, better.covariance_m2 + worse.covariance_m2
    result = copy.copy(better)
    if better.quality == worse.quality:
        gain = better.covariance_m2 @ np.linalg.inv(joint_m2)
        result.position_m = better.position_m + gain @ apart_m
        harmonic_m2 = 2 * gain @ worse.covariance_m2
        result.covariance_m2 = (harmonic_m2 + harmonic_m2.T) / 2
    if worse.quality <= FLOAT and apart_m @ np.linalg.solve(joint_m2, apart_m) > _CONTRADICTION_CHI2:
        result.covariance_m2 = result.covariance_m2 + np.outer(apart_m, apart_m) / 4
        if result.quality == FIXED:
            result.quality, result.fixed_ambiguities = FLOAT, 0
        result.fix_probability = _if_only_one_is_right(better.fix_probability, worse.fix_probability)
    return result


def _if_only_one_is_right(one: float, other: float) -> float:
    """The probability that the first fix is right, given that both cannot be.

    A pass that states none is given an even chance, and none is certain.
    """
    one, other = (min(chance, 1 - 1e-6) if chance == chance else 0.5 for chance in (one, other))
    return one * (1 - other) / (1 - one * other)
