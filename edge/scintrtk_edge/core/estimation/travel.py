"""How far the rover has moved since the last epoch, by Doppler, for when its phase cannot say.

A knock or a low bridge breaks every phase at once. The position is then still known to decimetres, and the search for
new integers can start from there instead of from the code's metres.
"""

from ..arrays import NAN, Array, column, filled, index, largest, np, take, total, true_rows
from ..gnss.constants import LIGHT_M_S
from ..gnss.view import View

_ENOUGH_UNBROKEN_SATELLITES = 6
_MIN_SATELLITES = 6
_LONGEST_STEP_S = 2.1
_LOWEST_SINE = 0.17
_RATE_M2_S2, _RATE_AT_CN0_DBHZ = 0.1**2, 40.0
_UNSEEN_M_S2, _UNSEEN_SHARE_PER_S = 0.13, 0.02  # gait, bumps and bends, which two samples of velocity miss
_OUTLIER = 3.5**2


class Travel:
    """The shift from the epoch tagged `since_s`, and its covariance."""

    def __init__(self, since_s: float, shift_m: Array, covariance_m2: Array) -> None:
        self.since_s, self.shift_m, self.covariance_m2 = since_s, shift_m, covariance_m2


class DopplerTravel:
    def __init__(self) -> None:
        self._view: View | None = None
        self._time_s = NAN

    def since_last(self, view: View, time_s: float) -> Travel | None:
        """None if the phase can do better, or the Doppler cannot be trusted. `time_s` is free of clock resets."""
        before, step_s = self._view, time_s - self._time_s
        self._view, self._time_s = view, time_s
        if not before or not 0 < step_s < _LONGEST_STEP_S or _phase_carries(view, before.epoch.time_s):
            return None
        fitted = _fit_shift(View(before.epoch, view.table, view.place), view, step_s)
        if fitted is None:
            return None
        shift_m, covariance_m2 = fitted
        unseen_m = (_UNSEEN_M_S2 * step_s + _UNSEEN_SHARE_PER_S * float(np.linalg.norm(shift_m))) * step_s
        return Travel(before.epoch.time_s, shift_m, covariance_m2 + np.eye(3) * unseen_m**2)


def _phase_carries(view: View, since_s: float) -> bool:
    epoch = view.epoch
    unbroken = (epoch.arc_start_s <= since_s) & np.isfinite(epoch.phase_m) & (view.sin_elevation > _LOWEST_SINE)
    return len({epoch.signals[row][:3] for row in true_rows(unbroken)}) >= _ENOUGH_UNBROKEN_SATELLITES


def _fit_shift(before: View, now: View, step_s: float) -> tuple[Array, Array] | None:
    """Sets the growth of each range by its mean Doppler against that for an antenna at rest."""
    signals, old_rows = now.epoch.signals, {name: row for row, name in enumerate(before.epoch.signals)}
    shared = [row for row in true_rows(now.sin_elevation > _LOWEST_SINE) if signals[row] in old_rows]
    if len(shared) < _MIN_SATELLITES:
        return None
    new, old = index(shared), index([old_rows[signals[row]] for row in shared])
    mean_hz = (take(now.epoch.doppler_hz, new) + take(before.epoch.doppler_hz, old)) * 0.5
    grown_m = mean_hz / take(now.epoch.frequency_hz, new) * (-LIGHT_M_S * step_s)
    misfit_m = grown_m - (take(now.range_m, new) - take(before.range_m, old))
    first_bands = {signals[shared[k]][:3]: k for k in true_rows(np.isfinite(misfit_m))[::-1]}
    if len(first_bands) < _MIN_SATELLITES:
        return None
    rows = index(sorted(first_bands.values()))
    cn0_dbhz = filled(np.minimum(take(now.epoch.cn0_dbhz, new), take(before.epoch.cn0_dbhz, old)), _RATE_AT_CN0_DBHZ)
    variance_m2 = (10.0 ** ((_RATE_AT_CN0_DBHZ - take(cn0_dbhz, rows)) / 10) + 0.5) * (_RATE_M2_S2 * step_s**2)
    return _fit_robustly(take(take(now.direction, new), rows), take(misfit_m, rows), 1.0 / variance_m2)


def _fit_robustly(direction: Array, misfit_m: Array, weight: Array) -> tuple[Array, Array] | None:
    """Shift and covariance, beside the clock's drift. Outliers go worst first; None if too few agree."""
    design = np.ones((len(misfit_m), 4))
    design[:, :3] = -direction
    for count in range(len(misfit_m), max(_MIN_SATELLITES, 2 * len(misfit_m) // 3) - 1, -1):
        weighted = design * column(weight)
        covariance = np.linalg.inv(np.dot(weighted.T, design))
        estimate = np.dot(covariance, np.dot(misfit_m, weighted))
        squares = (misfit_m - np.dot(design, estimate)) ** 2 * weight
        redundancy = 1.0 - np.dot(np.dot(weighted, covariance) * design, np.ones(4))
        tests = squares / np.maximum(redundancy, 1e-3)
        worst = largest(tests)
        if tests[worst] < _OUTLIER:
            return estimate[:3], covariance[:3, :3] * max(1.0, total(squares) / (count - 4))
        weight[worst] = 0.0
    return None
