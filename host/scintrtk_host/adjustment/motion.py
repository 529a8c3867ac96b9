"""Finding, from the carrier phase, when an antenna that should stand still was moved."""

from itertools import pairwise

import numpy as np

from scintrtk_edge.core.differencing.differences import SingleDifferences

_STEP_S = 5.0
_LEAST_MOVE_M = 0.05
_APPARENT_SPEED_M_S = 5e-4  # that a rough position three metres off gives, as the satellites move
_CLEAR_FIT = 16.0
_SPARE_SATELLITES = 4  # with fewer, a slip or a storm too often looks like a move


def longest_still_stretch(epochs: list[SingleDifferences], origin_m: np.ndarray) -> slice:
    """The longest run of epochs in which the phase shows no move."""
    step_s = (epochs[-1].time_s - epochs[0].time_s) / max(len(epochs) - 1, 1)
    marks = [*range(0, len(epochs) - 1, max(round(_STEP_S / max(step_s, 1e-3)), 1)), len(epochs) - 1]
    moves = [(start, end) for start, end in pairwise(marks) if _has_moved(epochs[start], epochs[end], origin_m)]
    stretches = [(before[1], after[0] + 1) for before, after in pairwise([(0, 0), *moves, (len(epochs) - 1, 0)])]
    return slice(*max(stretches, key=lambda stretch: stretch[1] - stretch[0]))


def _has_moved(earlier: SingleDifferences, later: SingleDifferences, origin_m: np.ndarray) -> bool:
    """True if a displacement explains nearly all of the change in phase."""
    keys, old, new = np.intersect1d(earlier.pairing.keys, later.pairing.keys, True, return_indices=True)
    before_m, after_m = (each.phase_m - each.geometry @ (origin_m - each.position_m) for each in (earlier, later))
    steps_m = after_m[new] - before_m[old]
    unbroken = np.isfinite(steps_m) & (abs(later.arcs[new] - earlier.arcs[old]) < 1e-4)
    systems = keys[unbroken].astype("U1")
    clocks = (systems[:, None] == np.unique(systems)).astype(float)
    if len(set(keys[unbroken].astype("U3"))) < 3 + clocks.shape[1] + _SPARE_SATELLITES:
        return False
    both = np.column_stack((later.geometry[new], steps_m))[unbroken]
    both -= clocks @ (clocks.T @ both / clocks.sum(axis=0)[:, None])
    moved_m = np.linalg.lstsq(both[:, :3], both[:, 3], rcond=None)[0]
    is_clear = np.linalg.norm(both[:, 3]) > _CLEAR_FIT * np.linalg.norm(both[:, 3] - both[:, :3] @ moved_m)
    least_m = _LEAST_MOVE_M + _APPARENT_SPEED_M_S * (later.time_s - earlier.time_s)
    return bool(is_clear and np.linalg.norm(moved_m) > least_m)
