"""Recordings turned into results, whose size does not depend on the log's length."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_host.job.inputs import Warn

from .activity import Activity
from .errors import Tolerance
from .judging import Judged
from .recording import Recording
from .reference import Reference, doubt_about, stand_ins
from .residuals import Residuals
from .scores import Scores, Tally
from .timeline import Slots, Timeline

PERCENTS = np.linspace(0, 100, 201)
_POINTS = 2000


@dataclass
class Result:
    """What is known of one model or solution file.

    distances_m, squared_distances: the 3D error and its Mahalanobis square at each of PERCENTS, or empty.
    points_m, point_outcomes: a sample of the positions, east and north of the reference (if moving, of the middle).
    typical_covariance_m2: the median stated one, east and north, of the fixes if there are any.
    """

    label: str
    reference: Reference
    scores: Scores
    median_m: Array
    timeline: Timeline
    distances_m: Array
    squared_distances: Array
    points_m: Array
    point_outcomes: Array
    typical_covariance_m2: Array
    residuals: Residuals
    activity: Activity | None = None


def choose_references(
    recordings: Sequence[Recording], truth: Reference | None, same_rover: bool, warn: Warn
) -> list[Reference]:
    """A reference for each recording: the truth if it can be used, else a stand-in."""
    if truth:
        is_usable, doubt = doubt_about(truth, recordings)
        if doubt:
            warn(doubt)
        if is_usable:
            return [truth] * len(recordings)
    return stand_ins(recordings, same_rover)


def assess(
    recording: Recording, reference: Reference, tolerance: Tolerance, span_s: tuple[float, float], start_s: float
) -> Result:
    """Scores a recording against its reference.

    `span_s` is that of the whole report; time to first fix counts from `start_s`.
    """
    tally, timeline = Tally(), Timeline(_slots(recording, span_s))
    for rows in recording.chunks():
        judged = Judged(rows, reference, tolerance)
        tally.add(judged)
        timeline.add(judged)
    sample = Judged(recording.sample(), reference, tolerance)
    best = sample.is_fixed if sample.is_fixed.any() else slice(None)
    shown = slice(None, None, max(math.ceil(len(sample.rows) / _POINTS), 1))
    return Result(
        recording.label,
        reference,
        tally.scores(sample, recording.epochs, start_s),
        _median(sample.rows["position_m"][best]),
        timeline,
        _quantiles(sample.distance_m),
        _quantiles(sample.squared_distance),
        sample.offset_m[shown, :2].copy(),
        sample.outcome[shown].copy(),
        _median(sample.covariance_m2[best, :2, :2]),
        recording.residuals,
    )


def _slots(recording: Recording, span_s: tuple[float, float]) -> Slots:
    if not (recording.window_s and recording.count):
        return Slots.covering(*span_s, recording.interval_s())
    window_s = min(recording.window_s, span_s[1] - span_s[0])
    middle_s = recording.first_s - 0.499 * window_s  # a window's solution is stamped with its end
    return Slots.covering(middle_s, recording.last_s, window_s)


def _median(values: Array) -> Array:
    return np.median(values, axis=0) if len(values) else np.full(values.shape[1:], np.nan)


def _quantiles(values: Array) -> Array:
    known = np.minimum(values[~np.isnan(values)], 1e30)
    return np.percentile(known, PERCENTS, method="inverted_cdf") if len(known) else known
