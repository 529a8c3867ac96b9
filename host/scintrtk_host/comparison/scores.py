"""The figures by which models are compared."""

import math
from collections import Counter
from typing import Any

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.outputs.jsonl import significant as rounded

from .errors import CHI2_3D_95, percentile
from .judging import Judged
from .recording import FIGURES

Scores = dict[str, Any]
AXES = ("east", "north", "up")


class Tally:
    """Counts, sums and extremes over every solution, taken a chunk at a time."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._sum_m, self._squares_m2 = np.zeros((2, 3))
        self._fixed_squares_m2 = 0.0
        self._worst_m = self._first_fix_s = self._first_good_fix_s = self._last_error_m = math.nan
        self._last_s = -math.inf

    def add(self, judged: Judged) -> None:
        fixed, checked = judged.is_fixed, judged.is_checked
        stated, inside = ~np.isnan(judged.squared_distance), judged.squared_distance <= CHI2_3D_95
        masks = {"fixes": fixed, "checked": checked, "checked_fixes": checked & fixed, "wrong": judged.is_wrong}
        masks |= {"stated": stated, "inside": inside, "stated_fixes": stated & fixed, "inside_fixes": inside & fixed}
        self._counts.update({name: int(mask.sum()) for name, mask in masks.items()}, solutions=len(fixed))
        self._sum_m += judged.error_m[checked].sum(axis=0)
        self._squares_m2 += (judged.error_m[checked] ** 2).sum(axis=0)
        self._fixed_squares_m2 += (judged.distance_m[checked & fixed] ** 2).sum()
        self._worst_m = np.fmax.reduce(judged.distance_m, initial=self._worst_m)
        self._first_fix_s = np.fmin.reduce(judged.time_s[fixed], initial=self._first_fix_s)
        good = fixed & checked & ~judged.is_wrong
        self._first_good_fix_s = np.fmin.reduce(judged.time_s[good], initial=self._first_good_fix_s)
        last = np.argmax(judged.time_s)
        if judged.time_s[last] >= self._last_s:
            self._last_s, self._last_error_m = judged.time_s[last], judged.distance_m[last]

    def scores(self, sample: Judged, epochs: int, start_s: float) -> Scores:
        """The figures by name. One that does not apply is None. Medians and percentiles come from the sample."""
        counts = self._counts
        epochs, checked = max(epochs, counts["solutions"]), counts["checked"] or math.nan
        figures = {
            "fixed_percent": _percent(counts["fixes"], epochs),
            "wrong_percent": _percent(counts["wrong"], counts["checked_fixes"]),
            "first_fix_s": np.maximum(np.round(self._first_fix_s - start_s, 1), 0.0),
            "first_right_fix_s": np.maximum(np.round(self._first_good_fix_s - start_s, 1), 0.0),
            **_by_axis("mean", self._sum_m / checked),
            **_by_axis("rms", np.sqrt(self._squares_m2 / checked)),
            "rms_3d_m": math.sqrt(self._squares_m2.sum() / checked),
            "fixed_rms_3d_m": math.sqrt(self._fixed_squares_m2 / (counts["checked_fixes"] or math.nan)),
            "p95_3d_m": percentile(sample.distance_m, 95),
            "worst_3d_m": self._worst_m,
            "last_3d_m": self._last_error_m,
            "in_ellipsoid_percent": _percent(counts["inside"], counts["stated"]),
            "fixed_in_ellipsoid_percent": _percent(counts["inside_fixes"], counts["stated_fixes"]),
            **{name: percentile(sample.rows[name], 50) for name in FIGURES},
        }
        return {
            "epochs": epochs,
            **{name: counts[name] for name in ("solutions", "fixes", "checked", "checked_fixes")},
            "wrong_fixes": counts["wrong"] if counts["checked"] else None,
            **{name: rounded(value) for name, value in figures.items()},
        }


def _percent(part: int, whole: int) -> float:
    return 100 * part / whole if whole else math.nan


def _by_axis(name: str, values_m: Array) -> dict[str, float]:
    return {f"{name}_{axis}_m": value_m for axis, value_m in zip(AXES, values_m, strict=True)}
