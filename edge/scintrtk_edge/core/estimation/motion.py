"""The rover's velocity from its own Doppler and phase, and how far it has moved when its phase cannot say.

A knock or a low bridge breaks every phase at once. The position is then still known to decimetres, and the search for
new integers can start from there instead of from the code's metres.
"""

import math

from ..arrays import NAN, Array, carried, column, dot, filled, index, largest, np, row_sums, take, total, true_rows
from ..gnss.constants import LIGHT_M_S
from ..gnss.view import View
from ..weighting.constants import BLOCK_S
from . import constants as c

_LOWEST_SINE = 0.17  # 10 degrees
_LONGEST_BRIDGE_S, _LONGEST_PHASE_STEP_S = 2.1, 61.0
_MOMENT_S = 0.11  # over so short a step, the mean velocity hardly differs from the present one
_PHASE_STEP_M = 0.01  # sigma of one second's change at 40 dB-Hz, under a lively ionosphere


class Velocity:
    """In ECEF."""

    def __init__(self, mean_m_s: Array, covariance_m2_s2: Array) -> None:
        self.mean_m_s, self.covariance_m2_s2 = mean_m_s, covariance_m2_s2


class Displacement:
    """The shift from the epoch tagged `since_s` to the one tagged `until_s`, and its covariance."""

    def __init__(self, since_s: float, until_s: float, shift_m: Array, covariance_m2: Array) -> None:
        self.since_s, self.until_s, self.shift_m, self.covariance_m2 = since_s, until_s, shift_m, covariance_m2

    def reversed(self) -> "Displacement":
        return Displacement(self.until_s, self.since_s, -self.shift_m, self.covariance_m2)


class Motion:
    """The rover's step to one epoch. Its fits are made only when asked for. `time_s` is free of clock resets."""

    def __init__(self, view: View, time_s: float, last: "Motion | None") -> None:
        self._now, self._time_s = _Sample(view), time_s
        self._before: _Sample | None = last._now if last else None
        self.step_s: float = time_s - last._time_s if last else math.nan
        self._speed: tuple[float, float] = last._speed if last else (math.nan, 0.0)

    def speed_m_s(self) -> float:
        """By Doppler, less its noise, and some seconds old at most; 0 if there is none."""
        if not abs(self._time_s - self._speed[0]) < BLOCK_S:
            velocity = None if self.step_s > 2 * BLOCK_S else self._now.doppler()
            square = (
                dot(velocity.mean_m_s, velocity.mean_m_s) - 4 * np.trace(velocity.covariance_m2_s2) if velocity else 0
            )
            self._speed = (self._time_s, math.sqrt(max(square, 0.0)))
        return self._speed[1]

    def displacement(self) -> Displacement | None:
        """By Doppler. None if the phase can do better, or the Doppler cannot be trusted."""
        before, now, step_s = self._before, self._now, self.step_s
        if not before or not 0 < step_s < _LONGEST_BRIDGE_S or _phase_carries(now.view, before.view.epoch.time_s):
            return None
        first, second = before.doppler(), now.doppler()
        if not first or not second:
            return None
        shift_m = (first.mean_m_s + second.mean_m_s) * (step_s / 2)
        unseen_m = (c.UNSEEN_ACCELERATION_M_S2 * step_s + 0.02 * float(np.linalg.norm(shift_m))) * step_s
        covariance_m2 = (first.covariance_m2_s2 + second.covariance_m2_s2) * (step_s**2 / 2) + np.eye(3) * unseen_m**2
        return Displacement(before.view.epoch.time_s, now.view.epoch.time_s, shift_m, covariance_m2)

    def velocity_m_s(self, position_m: Array) -> Array | None:
        """The phase gives the mean over the last step to millimetres, and the Doppler the present to centimetres. The
        first is moved toward the second as far as their difference exceeds the Doppler's noise.
        """
        mean = None
        if self._before and 0 < self.step_s < _LONGEST_PHASE_STEP_S:
            mean = _phase_velocity(self._before.view, self._now.view, position_m, self.step_s)
        present = None if mean and self.step_s < _MOMENT_S else self._now.doppler()
        if not present or not mean:
            either = present or mean
            return either.mean_m_s if either else None
        apart_m_s = present.mean_m_s - mean.mean_m_s
        square = float(dot(apart_m_s, dot(np.linalg.inv(present.covariance_m2_s2), apart_m_s)))
        return mean.mean_m_s + apart_m_s * (1.0 - 9.0 / max(square, 9.0))


class _Sample:
    def __init__(self, view: View) -> None:
        self.view = view
        self._fitted: list[Velocity | None] = []

    def doppler(self) -> Velocity | None:
        if not self._fitted:
            view, epoch = self.view, self.view.epoch
            has_doppler = np.isfinite(epoch.doppler_hz)
            residual_m_s = epoch.doppler_hz / epoch.frequency_hz * -LIGHT_M_S
            self._fitted = [
                _fit(view, residual_m_s - view.range_rate_m_s(), c.DOPPLER_M_S) if true_rows(has_doppler) else None
            ]
        return self._fitted[0]


def _phase_carries(view: View, since_s: float) -> bool:
    epoch = view.epoch
    phased = np.isfinite(epoch.phase_m) & (view.sin_elevation > _LOWEST_SINE)
    satellites = set()
    for row in true_rows((epoch.arc_start_s <= since_s) & phased):
        satellites.add(epoch.signals[row][:3])
        if len(satellites) > c.CARRYING_SATELLITES:
            return True
    return False


def _phase_velocity(before: View, now: View, position_m: Array, step_s: float) -> Velocity | None:
    """From the time-differenced phase. Both epochs are seen from where the antenna is now, at `position_m`."""
    if before.table is not now.table or before.place is not now.place:
        if not now.table.covers(before.epoch.time_s):
            return None
        before = View(before.epoch, now.table, now.place)
    offset_m = position_m - now.place.position_m
    was_m, is_m = (view.epoch.phase_m - view.range_m + dot(view.direction, offset_m) for view in (before, now))
    arc_start_s = before.epoch.arc_start_s
    if before.epoch.signals != now.epoch.signals:
        was_m, arc_start_s = (carried(v, before.epoch.signals, now.epoch.signals, NAN) for v in (was_m, arc_start_s))
    grown_m = is_m - was_m
    grown_m[~(abs(now.epoch.arc_start_s - arc_start_s) < 1e-4)] = NAN
    return _fit(now, grown_m / step_s, _PHASE_STEP_M / min(step_s, math.sqrt(step_s)))


def _fit(view: View, residual_m_s: Array, sigma_m_s: float) -> Velocity | None:
    """Velocity beside the clock's drift, from each satellite's first signal; `sigma_m_s` holds at 40 dB-Hz.

    Outliers go worst first. None if too few agree.
    """
    usable = true_rows(np.isfinite(residual_m_s) & (view.sin_elevation > _LOWEST_SINE))
    rows = index(sorted({view.epoch.signals[row][:3]: row for row in usable[::-1]}.values()))
    if len(rows) < 5:
        return None
    residual_m_s, design = take(residual_m_s, rows), np.ones((len(rows), 4))
    design[:, :3] = -take(view.direction, rows)
    weak = np.exp((40.0 - filled(take(view.epoch.cn0_dbhz, rows), 40.0)) * (math.log(10) / 10))
    weight = sigma_m_s**-2 / (weak + 0.5)
    for count in range(len(rows), max(5, 2 * len(rows) // 3) - 1, -1):
        weighted = design * column(weight)
        try:
            covariance = np.linalg.inv(dot(weighted.T, design))
        except ValueError:
            return None
        estimate = dot(covariance, dot(residual_m_s, weighted))
        squares = (residual_m_s - dot(design, estimate)) ** 2 * weight
        tests = squares / np.maximum(1.0 - row_sums(dot(weighted, covariance) * design), 1e-3)
        worst = largest(tests)
        if tests[worst] < c.OUTLIER_SIGMAS**2:
            return Velocity(estimate[:3], covariance[:3, :3] * max(1.0, total(squares) / (count - 4)))
        weight[worst] = 0.0
    return None
