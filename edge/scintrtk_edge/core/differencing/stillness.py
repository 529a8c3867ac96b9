"""Whether a base's antenna has stayed where it was, judged from one epoch's measurements to the next.

Unbroken phase shows a shift of centimetres. Where the phase breaks, as when a caster changes stations, the code shows
one of metres. A shift counts only if it explains far more than it leaves over, which a storm's changes do not.
"""

import math

from ..arrays import NAN, Array, index, np, take, total, true_rows
from ..gnss.constants import LIGHT_M_S
from ..gnss.view import View

# The least noise that a test assumes: at once, and what the ionosphere adds in each second.
_PHASE_M, _PHASE_M_S = 0.01, 0.002
_CODE_M, _CODE_M_S = 0.3, 0.01
_DOPPLER_M_S = 0.03
# Natural logarithms of the odds against noise. The phase is tested in every epoch, the code only at a break.
_PHASE_EVIDENCE, _CODE_EVIDENCE = 21.0, 12.0
_PRIOR_DEGREES = 4  # of freedom, that the assumed noise counts for
_FEWEST_SATELLITES = 5
_LOWEST_SINE = 0.17  # 10 degrees
_REFERENCE_S = 10.0  # each epoch is compared with one up to this old, so that slow motion shows too
_LONGEST_GAP_S = 120.0
_VOTING_S, _VOTES = 30.0, 3  # after a break, the code is compared for at least this long and this often
SAME_PLACE_M = 0.05  # as near as the phase can tell that an antenna was put back
_FARTHEST_RETURN_M = 3.0  # a larger shift is never taken for a return, however uncertain it is
_LINEAR_ERROR = 1e-3  # of a shift of tens of kilometres, by the linear fit


class Shift:
    """A least-squares shift in ECEF. `evidence` is the log-odds against noise, by an F-test."""

    def __init__(self, mean_m: Array, variance_m2: float, evidence: float, scatter: float) -> None:
        self.mean_m, self.variance_m2, self.evidence, self.scatter = mean_m, variance_m2, evidence, scatter


_NO_SHIFT = Shift(np.zeros(3), 0.0, 0.0, 0.0)


class _Sample:
    def __init__(self, view: View) -> None:
        self.view, self.time_s = view, view.epoch.time_s
        self.phase_m = view.epoch.phase_m - view.range_m


class _Break:
    """The code's votes on whether the antenna moved while the phase was broken."""

    def __init__(self, before: _Sample, time_s: float) -> None:
        self.before, self.time_s = before, time_s
        self.votes = self.ayes = 0
        self.latest: Shift | None = None

    @property
    def shift(self) -> Shift | None:
        return self.latest if 2 * self.ayes > self.votes else None


class Stillness:
    """Follow it through the base's epochs. `is_unchecked`: the last one could not be compared with an earlier."""

    def __init__(self) -> None:
        self.is_unchecked = False
        self._reference: _Sample | None = None
        self._time_s = self._moved_s = self._moving_until_s = -math.inf
        self._key: tuple[object, ...] = ()
        self._fitter = _Fitter()
        self.settle()

    @property
    def shift_m(self) -> Array:
        """Since `settle`."""
        shift = self._break.shift if self._break else None
        return self._shift_m + shift.mean_m if shift else self._shift_m

    @property
    def is_displaced(self) -> bool:
        shift = self._break.shift if self._break else None
        if not shift and not self._has_shifted:
            return False
        variance_m2 = self._variance_m2 + (shift.variance_m2 if shift and self._has_shifted else 0.0)
        return bool(np.dot(self.shift_m, self.shift_m) > SAME_PLACE_M**2 + min(9 * variance_m2, self._return_m**2))

    @property
    def is_moving(self) -> bool:
        return self._time_s < self._moving_until_s

    def settle(self) -> None:
        """Take the present place as the right one."""
        self._shift_m, self._variance_m2, self._has_shifted = np.zeros(3), 0.0, False
        self._return_m = _FARTHEST_RETURN_M
        self._break: _Break | None = None

    def add(self, shift_m: Array, variance_m2: float = 0.0) -> None:
        """The variance says how well a later return to the old place could be recognised."""
        self._return_m = max(self._return_m, float(np.linalg.norm(shift_m)) * _LINEAR_ERROR)
        self._variance_m2 += variance_m2 * self._has_shifted * 2
        self._shift_m, self._has_shifted = self._shift_m + shift_m, True

    def follow(self, view: View) -> None:
        now, before = _Sample(view), self._reference
        self._time_s, self.is_unchecked = now.time_s, False
        if (
            before is None
            or not abs(now.time_s - before.time_s) < _LONGEST_GAP_S
            or not view.table.covers(before.time_s)
        ):
            self._close_break()
            self._reference, self.is_unchecked = now, True
            self._check_doppler(view)
            return
        self._reference = before = _seen_like(before, view)
        if self._phase_runs_on(before, now):
            if now.time_s - before.time_s >= _REFERENCE_S:
                self._reference = now
        else:
            self._break = self._break or _Break(before, now.time_s)
        if self._break:
            self._vote(self._break, now)

    def _phase_runs_on(self, before: _Sample, now: _Sample) -> bool:
        epoch, old = now.view.epoch, self._old_rows(before, now)
        change_m = now.phase_m - take(before.phase_m, old)
        change_m[~(take(before.view.epoch.arc_start_s, old) + self._absent == epoch.arc_start_s)] = NAN
        sigma_m = _PHASE_M + _PHASE_M_S * abs(now.time_s - before.time_s)
        shift = self._fitter.shift(now.view, change_m, sigma_m)
        if shift is None or shift.evidence < _PHASE_EVIDENCE:
            return shift is not None and shift.scatter < _CODE_M / sigma_m
        if not self._break:  # else the code's shift will hold this one too
            self.add(shift.mean_m, shift.variance_m2 * (shift.scatter > 1))  # over kilometres even new phases fit
        if now.time_s - self._moved_s < 2.5 * max(_REFERENCE_S, now.time_s - before.time_s):
            self._moving_until_s = now.time_s + _REFERENCE_S
        self._reference, self._moved_s = now, now.time_s
        return True

    def _vote(self, gap: _Break, now: _Sample) -> None:
        view = now.view
        if view.table.covers(gap.before.time_s):
            gap.before = before = _seen_like(gap.before, view)
            old_m = take(before.view.epoch.code_m - before.view.range_m, self._old_rows(before, now)) + self._absent
            sigma_m = _CODE_M + _CODE_M_S * abs(now.time_s - before.time_s)
            shift = self._fitter.shift(view, view.epoch.code_m - view.range_m - old_m, sigma_m)
            self.is_unchecked = shift is None and not gap.votes
            if shift:
                self._reference, gap.votes = now, gap.votes + 1
                if shift.evidence > _CODE_EVIDENCE:
                    gap.ayes, gap.latest = gap.ayes + 1, shift
        elapsed_s = now.time_s - gap.time_s
        is_calm = gap.votes >= _VOTES and not gap.ayes
        if is_calm or elapsed_s > _LONGEST_GAP_S or (elapsed_s > _VOTING_S and gap.votes >= _VOTES):
            self._close_break()

    def _close_break(self) -> None:
        if self._break and self._break.shift:
            self.add(self._break.shift.mean_m, self._break.shift.variance_m2)
        self._break = None

    def _check_doppler(self, view: View) -> None:
        epoch = view.epoch
        if true_rows(np.isfinite(epoch.doppler_hz)):
            rate_m_s = epoch.doppler_hz / epoch.frequency_hz * -LIGHT_M_S - view.range_rate_m_s()
            velocity = self._fitter.shift(view, rate_m_s, _DOPPLER_M_S)
            if velocity and velocity.evidence > _PHASE_EVIDENCE:
                self._moved_s, self._moving_until_s = epoch.time_s, epoch.time_s + _REFERENCE_S

    def _old_rows(self, before: _Sample, now: _Sample) -> Array:
        """The earlier row of each present signal; `_absent` is then NaN for those that had none, else 0."""
        key = (before.view.epoch.signals, now.view.epoch.signals)
        if key != self._key:
            rows = dict(zip(key[0], range(len(key[0]))))
            self._key, self._rows = key, index([rows.get(name, 0) for name in key[1]])
            self._absent = np.array([0.0 if name in rows else NAN for name in key[1]])
        return self._rows


def _seen_like(sample: _Sample, view: View) -> _Sample:
    if sample.view.table is view.table and sample.view.place is view.place:
        return sample
    return _Sample(View(sample.view.epoch, view.table, view.place))


class _Fitter:
    """Fits shifts, and keeps its choice of rows while the usable signals stay the same."""

    def __init__(self) -> None:
        self._key: tuple[object, ...] = ()
        self._rows = index([])

    def shift(self, view: View, change_m: Array, sigma_m: float) -> Shift | None:
        """From each satellite's first signal, beside a clock. None with too few. `scatter` is in sigmas."""
        names, usable = view.epoch.signals, np.isfinite(change_m) & (view.sin_elevation > _LOWEST_SINE)
        key = (names, bytes(usable.tobytes()))
        if key != self._key:
            firsts = {names[row][:3]: row for row in true_rows(usable)[::-1]}
            self._key, self._rows = key, index(sorted(firsts.values()))
        if len(self._rows) < _FEWEST_SATELLITES:
            return None
        change_m = take(change_m, self._rows)
        ordered_m = sorted(change_m.tolist())
        for low_m, high_m in zip(ordered_m, ordered_m[len(ordered_m) * 3 // 5 :]):
            if high_m - low_m < 2 * sigma_m:
                return _NO_SHIFT  # most satellites agree, so the others have troubles of their own
        return _fit(-take(view.direction, self._rows), change_m, sigma_m)


def _fit(geometry: Array, change_m: Array, sigma_m: float) -> Shift | None:
    count = len(change_m)
    geometry, change_m = geometry - np.dot(np.ones(count), geometry) / count, change_m - total(change_m) / count
    try:
        cofactor = np.linalg.inv(np.dot(geometry.T, geometry))
    except ValueError:
        return None
    mean_m = np.dot(cofactor, np.dot(change_m, geometry))
    left_m2, spare = total((change_m - np.dot(geometry, mean_m)) ** 2), count - 4
    noise_m2 = _PRIOR_DEGREES * sigma_m**2 + max(left_m2, spare * sigma_m**2)
    explained_m2, degrees = max(total(change_m**2) - left_m2, 0.0), spare + _PRIOR_DEGREES
    evidence = degrees / 2 * math.log(1 + explained_m2 / noise_m2)
    return Shift(mean_m, float(np.trace(cofactor)) * noise_m2 / degrees, evidence, math.sqrt(left_m2 / spare) / sigma_m)
