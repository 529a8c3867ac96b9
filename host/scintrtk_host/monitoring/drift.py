"""The drift of the irregularities along the baseline, from the lag between the base's series and the rover's."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import to_ecef
from scintrtk_edge.core.gnss.view import Place
from scintrtk_edge.core.scintillation.events import MASK_DEG
from scintrtk_edge.core.scintillation.minute import SLOWEST_INTERVAL_S
from scintrtk_edge.core.scintillation.pierce import SHELL_HEIGHT_M
from scintrtk_edge.core.scintillation.records import LOW_RATE, MOVING, IndexRecord
from scintrtk_edge.core.scintillation.slots import is_upper_band
from scintrtk_edge.errors import InputError
from scintrtk_host.job import Inputs, Job, MergedItems, prepare
from scintrtk_host.job.inputs import Warn
from scintrtk_host.readers.parts import Parts

from .detrending import Detrender, Minute
from .lag import Lag, find_lag

# Why there is no drift, beside the monitor's LOW_RATE and MOVING.
CALM, NO_OVERLAP, LOW_CORRELATION, SHORT_LAG = "calm", "no_overlap", "low_correlation", "short_lag"

WINDOW_S = 120
_LONGEST_LAG_S = 120
_LEAST_INDEX = 0.1  # S4, or sigma-phi in radians; below it noise, reflections and the satellite's clock rule
_LEAST_LAG_SIGMAS = 4.0  # nearer to zero, one over the lag has no useful uncertainty
_BASELINE_SIGMA_M = 3.0  # between two single-point positions
# The shares of the pierce point's speed, along and across the baseline, that count as uncertainty: the height of the
# irregularities may be a quarter off, and their fronts may be slanted to the baseline by 20 degrees.
_PIERCE_SHARES = (0.25, math.tan(math.radians(20)))


@dataclass
class Drift:
    """One satellite over the window that ends at `time_s`. Speeds are positive from the base toward the rover.

    pattern_m_s: of the pattern on the ground. drift_m_s: the same with the pierce point's own motion added.
    series: "phase" or "intensity", whichever gave the sharper lag.
    """

    time_s: float
    signal: str
    elevation_deg: float
    azimuth_deg: float
    baseline_m: float
    baseline_azimuth_deg: float
    series: str = ""
    correlation: float = math.nan
    lag_s: float = math.nan
    lag_sigma_s: float = math.nan
    pattern_m_s: float = math.nan
    drift_m_s: float = math.nan
    drift_sigma_m_s: float = math.nan
    flag: str = ""


def drifts(job: Job, warn: Warn, progress: Callable[[float], None] = lambda fraction: None) -> Iterator[Drift]:
    """Measures the drift in each window, for each satellite above the mask that the rover has near L1."""
    inputs = prepare(job, warn)
    # Both receivers pass through the same filter at the same rate, since its delay would otherwise count as lag.
    interval_s = math.lcm(*(_interval_ms(inputs, each.files) for each in (inputs.rover, inputs.bases[0]))) / 1000
    interval_s = max(interval_s, inputs.span.interval_s)
    rover, base = receivers = Detrender(inputs), Detrender(inputs)
    items, due_s = MergedItems(inputs, warn), [-math.inf, -math.inf]
    first_s = [math.inf, math.inf]
    pair = _Pair(rover, base, interval_s)
    for station, item in items:
        side = int(station is not None)
        if not station and isinstance(item, Epoch) and item.time_s >= due_s[side]:
            due_s[side] = item.time_s + 0.9 * interval_s + 1e-3
            first_s[side] = min(first_s[side], item.time_s)
            receivers[side].add(item)
            if not side:
                yield from pair.windows_before(item.time_s - _LONGEST_LAG_S - 2 * interval_s)
                progress(items.rover.log.fraction_read)
    if max(first_s) > min(due_s):
        raise InputError(f"{job.rover} and {job.bases[0]} have no time in common")
    rover.finish()
    base.finish()
    yield from pair.windows_before(math.inf)


def _interval_ms(inputs: Inputs, files: Parts) -> int:
    """A log's sampling interval, to the nearest 10 ms, which hides the jitter of time tags."""
    times_s = [epoch.time_s for epoch in islice(inputs.epochs(files), 30)]
    return 10 * max(round(100 * float(np.median(np.diff(times_s)))), 1) if len(times_s) > 1 else 60_000


class _Pair:
    """Takes the rover's minutes a window at a time, and keeps the base's for as long as a lag can reach them."""

    def __init__(self, rover: Detrender, base: Detrender, interval_s: float) -> None:
        self._rover, self._base, self._interval_s = rover, base, interval_s

    def windows_before(self, time_s: float) -> Iterator[Drift]:
        rover, base = self._rover, self._base
        while rover.minutes and (end_s := math.ceil(rover.minutes[0].series.end_s / WINDOW_S) * WINDOW_S) < time_s:
            window = [minute for minute in rover.minutes if minute.series.end_s <= end_s]
            del rover.minutes[: len(window)]
            base.minutes = [each for each in base.minutes if each.series.end_s > end_s - WINDOW_S - _LONGEST_LAG_S]
            records = {name: record for minute in window for name, record in minute.records.items()}
            above = [r for r in records.values() if r.elevation_deg >= MASK_DEG and is_upper_band(r.signal)]
            strongest = {record.sat: record for record in sorted(above, key=lambda each: max(0.0, each.cn0_dbhz))}
            for _, record in sorted(strongest.items()):
                yield self._drift(end_s, window, record)

    def _drift(self, end_s: float, window: list[Minute], record: IndexRecord) -> Drift:
        place, base_place = self._rover.place, self._base.place
        assert place  # or there would be no elevation
        east_m, north_m, _ = place.axes @ (place.position_m - base_place.position_m) if base_place else [math.nan] * 3
        baseline = (math.hypot(east_m, north_m), math.degrees(math.atan2(east_m, north_m)) % 360)
        drift = Drift(end_s, record.signal, record.elevation_deg, record.azimuth_deg, *baseline)
        own = [minute.records[record.signal] for minute in window if record.signal in minute.records]
        if self._interval_s > SLOWEST_INTERVAL_S:
            drift.flag = LOW_RATE
        elif any(MOVING in each.flags for each in own):
            drift.flag = MOVING
        elif not any(each.s4 >= _LEAST_INDEX or each.sigma_phi_rad >= _LEAST_INDEX for each in own):
            drift.flag = CALM
        else:
            drift.series, (drift.correlation, drift.lag_s, drift.lag_sigma_s) = self._lag(end_s, window, record.signal)
            _fill_speeds(drift, _pierce_velocity_m_s(own, place, drift.baseline_azimuth_deg))
        return drift

    def _lag(self, end_s: float, window: list[Minute], signal: str) -> tuple[str, Lag]:
        step_s, reach = self._interval_s, round(_LONGEST_LAG_S / self._interval_s)
        grid_s = end_s - WINDOW_S + step_s * np.arange(-reach, round(WINDOW_S / step_s) + reach)
        lags = {}
        for name, column in (("phase", "phase_rad"), ("intensity", "intensity")):
            at_rover = _sampled(window, signal, column, grid_s[reach:-reach])
            lags[name] = find_lag(at_rover, _sampled(self._base.minutes, signal, column, grid_s), step_s)
        # A receiver averages C/N0 over up to an interval, and does not say over how much.
        lags["intensity"] = lags["intensity"]._replace(sigma_s=math.hypot(lags["intensity"].sigma_s, step_s / 2))
        if found := [name for name, lag in lags.items() if math.isfinite(lag.lag_s)]:
            name = min(found, key=lambda name: lags[name].sigma_s)
            return name, lags[name]
        return "", Lag(np.fmax(lags["phase"].correlation, lags["intensity"].correlation))


def _sampled(minutes: list[Minute], signal: str, column: str, grid_s: Array) -> Array:
    """One series of the signal, or else of another code on its carrier, at these times; NaN in its gaps."""
    times_s, values = [], []
    for series, _ in minutes:
        alike = [name for name in series.signals if name[:5] == signal[:5]]
        if alike:
            times_s.append(series.time_s)
            values.append(getattr(series, column)[:, series.signals.index(signal if signal in alike else alike[0])])
    if not times_s:
        return grid_s * np.nan
    time_s = np.concatenate(times_s)
    sampled = np.interp(grid_s, time_s, np.concatenate(values), left=np.nan, right=np.nan)
    since_s = grid_s - time_s[np.searchsorted(time_s, grid_s, "right") - 1]
    return np.where(since_s < 1.5 * (grid_s[1] - grid_s[0]), sampled, np.nan)


def _pierce_velocity_m_s(records: list[IndexRecord], place: Place, azimuth_deg: float) -> Array:
    """The pierce point's velocity along this azimuth and across it, from two successive minutes; NaN with one."""
    if len(records) < 2:
        return np.full(2, np.nan)
    first_m, last_m = (
        np.array(to_ecef(math.radians(r.pierce_latitude_deg), math.radians(r.pierce_longitude_deg), SHELL_HEIGHT_M))
        for r in records
    )
    sine, cosine = math.sin(math.radians(azimuth_deg)), math.cos(math.radians(azimuth_deg))
    return np.array([[sine, cosine], [cosine, -sine]]) @ place.axes[:2] @ (last_m - first_m) / 60


def _fill_speeds(drift: Drift, pierce_m_s: Array) -> None:
    if math.isnan(drift.correlation + pierce_m_s[0]):
        drift.flag = NO_OVERLAP
    elif math.isnan(drift.lag_s):
        drift.flag = LOW_CORRELATION
    elif abs(drift.lag_s) < _LEAST_LAG_SIGMAS * drift.lag_sigma_s:
        drift.flag = SHORT_LAG
    else:
        drift.pattern_m_s = drift.baseline_m / drift.lag_s
        drift.drift_m_s = drift.pattern_m_s + pierce_m_s[0]
        share = math.hypot(drift.lag_sigma_s / drift.lag_s, _BASELINE_SIGMA_M / max(drift.baseline_m, 1e-3))
        drift.drift_sigma_m_s = math.hypot(drift.pattern_m_s * share, *pierce_m_s * _PIERCE_SHARES)
