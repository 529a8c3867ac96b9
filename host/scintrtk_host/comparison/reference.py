"""What positions are measured against: the truth, or for want of it their own median or another model's fixes."""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.frames import is_on_earth
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.solution import DGNSS, FIXED, FLOAT
from scintrtk_edge.errors import InputError
from scintrtk_host.readers.solutions import read_solutions

from .errors import local_errors_m, percentile
from .recording import Recording

TRUTH, MEDIAN, FIRST_MODEL, NONE = "truth", "median", "first_model", "none"
MAX_TRUTH_ROWS = 5_000_000
_PPP = 6
_SAME_EPOCH_S = 0.025  # receivers' epochs lie up to this far off the round time
_STILL_M, _LONGEST_STILL_S = 0.02, 60.0
# A still antenna's solutions of each quality stay this near their median; a storm's wrong fixes included.
_SCATTER_M = {FIXED: 2.0, FLOAT: 5.0, DGNSS: 10.0}
_SINGLE_SCATTER_M = 30.0
_STEADY_M = 0.3
_STEADY, _SCATTERED, _MOVED = "steady", "scattered", "moved"


@dataclass(frozen=True)
class Reference:
    """What errors are measured from: one position, or a track with its times in order.

    `kind` is one of the constants above.
    """

    kind: str
    position_m: Array
    time_s: Array | None = None
    source: str = ""

    def at(self, time_s: Array) -> Array:
        """The reference position at each time.

        It is NaN between a track's rows, unless it stood still there: a chord across a bend would make fixes wrong.
        """
        if self.time_s is None:
            return np.broadcast_to(self.position_m, (len(time_s), 3))
        after = np.searchsorted(self.time_s, time_s).clip(1, len(self.time_s) - 1)
        since_s, until_s = time_s - self.time_s[after - 1], self.time_s[after] - time_s
        step_m, step_s = self.position_m[after] - self.position_m[after - 1], since_s + until_s
        stood = (since_s > 0) & (until_s > 0) & (step_s <= _LONGEST_STILL_S)
        stood &= np.linalg.norm(step_m, axis=1) <= _STILL_M
        known = stood | (np.minimum(abs(since_s), abs(until_s)) <= _SAME_EPOCH_S)
        return self.position_m[after - 1] + step_m * np.where(known, since_s / step_s, np.nan)[:, None]


def checked_ecef(position_m: Sequence[float], name: str) -> Vector:
    """Checks that an ECEF position is on the Earth. `name` is the option or key that gave it."""
    if len(position_m) != 3:
        raise InputError(f"{name}: needs three numbers, X, Y and Z in metres")
    if not (all(abs(value) < 1e7 for value in position_m) and is_on_earth(np.array(position_m, float))):
        raise InputError(f"{name}: this point is not on the Earth's surface; it takes ECEF X, Y and Z in metres")
    x, y, z = map(float, position_m)
    return x, y, z


def true_point(position_m: Sequence[float], name: str) -> Reference:
    """The truth as one ECEF position. `name` is the option or key that gave it."""
    x, y, z = checked_ecef(position_m, name)
    return Reference(TRUTH, np.array([x, y, z]), source=f"ECEF {x:.4f} {y:.4f} {z:.4f}")


def read_truth(path: Path, warn: Callable[[str], None]) -> Reference:
    """Reads the truth from the fixed and PPP rows of a solution file.

    A file with one such row gives a point for all times.
    """
    values = array("d")
    for solution in read_solutions(path, warn):
        if solution.quality in (FIXED, _PPP):
            values.extend((solution.time_s, *solution.position_m.tolist()))
            if len(values) > 4 * MAX_TRUTH_ROWS:
                raise InputError(
                    f"{path}: holds more than the limit of {MAX_TRUTH_ROWS} rows; give the file of one day"
                )
    if not values:
        raise InputError(f"{path}: has no fixed (Q = 1) or PPP (Q = 6) rows, so it cannot serve as the truth")
    rows = np.frombuffer(values).reshape(-1, 4)
    return _track(TRUTH, rows[:, 0], rows[:, 1:], path.name)


def _track(kind: str, time_s: Array, position_m: Array, source: str) -> Reference:
    time_s, rows = np.unique(time_s, return_index=True)
    if len(rows) == 1:
        return Reference(kind, position_m[0], source=source)
    return Reference(kind, position_m[rows], time_s, source)


def doubt_about(truth: Reference, recordings: Sequence[Recording]) -> tuple[bool, str]:
    """Whether the truth can be used, and a warning if it looks like that of other data."""
    nearest_m = np.nan
    for recording in recordings:
        rows = recording.sample()
        distance_m = np.linalg.norm(rows["position_m"] - truth.at(rows["time_s"]), axis=1)
        nearest_m = np.fmin(nearest_m, percentile(distance_m, 50))
    if np.isnan(nearest_m) and truth.time_s is not None:
        span = f"{iso(truth.time_s[0])[:19]} to {iso(truth.time_s[-1])[:19]}"
        return False, f"{truth.source}: shares no epoch with the solutions, so it was not used; it covers {span}"
    if nearest_m > _SINGLE_SCATTER_M:
        return True, f"the truth lies {nearest_m:.0f} m from the solutions; check it, and the base position"
    return True, ""


def stand_ins(recordings: Sequence[Recording], same_rover: bool) -> list[Reference]:
    """A reference for each recording when there is no truth.

    Of one rover's recordings, any steady one shows that it stood still; otherwise the first decides.
    """
    medians, motions = zip(*map(_median_and_motion, recordings), strict=True)
    if same_rover:
        agreed = _STEADY if _STEADY in motions else next(filter(None, motions), None)
        motions = tuple(motion and agreed for motion in motions)
    kinds = [MEDIAN if motion in (_STEADY, _SCATTERED) else NONE for motion in motions]
    references = [
        Reference(kind, _median_of_fixes(recording) if kind == MEDIAN and recording.fixes else median_m)
        for kind, recording, median_m in zip(kinds, recordings, medians, strict=True)
    ]
    if same_rover and motions[0] == _MOVED and len(recordings) > 1 and (fixes := _fixes(recordings[0])):
        references[1:] = [fixes] * (len(recordings) - 1)
    return references


def _median_of_fixes(recording: Recording) -> Array:
    """The median of the fixes, however few they are.

    The median of float solutions is decimetres off, and would make them all stray.
    """
    return np.median(recording.sample(only_fixes=True)["position_m"], axis=0)


def _median_and_motion(recording: Recording) -> tuple[Array, str | None]:
    """A recording's median position, and whether it is steady, scattered or moved.

    The median is of the best quality that a tenth of the solutions have. The motion is None if they are too few to
    tell.
    """
    rows = recording.sample()
    if not len(rows):
        return np.full(3, np.nan), None
    masks = [rows["quality"] == quality for quality in _SCATTER_M]
    best = next((mask for mask in masks if mask.mean() >= 0.1), slice(None))
    median_m = np.median(rows["position_m"][best], axis=0)
    if len(rows) < 3:
        return median_m, None
    error_m = local_errors_m(rows["position_m"], median_m)
    across_m = np.hypot(error_m[:, 0], error_m[:, 1])
    if np.mean(across_m > np.select(masks, list(_SCATTER_M.values()), _SINGLE_SCATTER_M)) > 0.05:
        return median_m, _MOVED
    if best is not masks[0]:
        return median_m, _SCATTERED
    spread_m = percentile(across_m[best], 95)
    if spread_m <= _STEADY_M:
        return median_m, _STEADY
    # Wrong fixes scatter in height as well; a short walk does not.
    return median_m, _MOVED if spread_m > 5 * percentile(abs(error_m[best, 2]), 95) else _SCATTERED


def _fixes(recording: Recording) -> Reference | None:
    times_s, positions_m = [], []
    for rows in recording.chunks():
        fixed = rows["quality"] == FIXED
        times_s.append(rows["time_s"][fixed])
        positions_m.append(rows["position_m"][fixed])
    if not 1 < sum(map(len, times_s)) <= MAX_TRUTH_ROWS:
        return None
    return _track(FIRST_MODEL, np.concatenate(times_s), np.concatenate(positions_m), recording.label)
