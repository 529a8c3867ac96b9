"""Slant TEC, its rate and ROTI, from two bands of each satellite."""

import math

from ..arrays import NAN
from ..gnss.epoch import Epoch
from .cadence import period_number
from .slots import is_upper_band

_ROTI_WINDOW_S = 295.0
_FEWEST_SLOW_RATES = 5
_FEWEST_FAST_RATES = 24
_LEAST_SLIP_TECU = 0.4  # one cycle on both L1 and L2 is 0.51 TECU
_SLIP_SIGMAS = 6.0
_CODE_MEMORY = 600


def spread(values: list[float]) -> float:
    mean = sum(values) / len(values)
    return math.sqrt(sum((value - mean) ** 2 for value in values) / len(values))


def _without_slips(rates_tecu_min: list[float], step_s: float) -> list[float]:
    """A few rates far outside the rest are slips that the receiver did not flag; many are a storm."""
    middle = sorted(rates_tecu_min)[len(rates_tecu_min) // 2]
    distances = sorted(abs(rate - middle) for rate in rates_tecu_min)
    usual = distances[len(distances) - 2 - len(distances) // 10]
    limit = max(_SLIP_SIGMAS / 1.5 * usual, _LEAST_SLIP_TECU * 60 / step_s)
    return [rate for rate in rates_tecu_min if abs(rate - middle) <= limit]


class TecTrack:
    """One satellite. Its phase TEC is differenced only within a stretch, which ends at any possible slip."""

    def __init__(self) -> None:
        self.upper = self.lower = ""
        self.seen_s = NAN
        self._arcs: tuple[float, ...] = ()
        self._stretch = self._code_count = 0
        self._phase_tecu = self._offset_tecu = self._scatter_tecu2 = 0.0
        self._marks: dict[int, tuple[float, int, float]] = {}  # by period: time, stretch and phase TEC
        self._fast_rates: list[float] = []
        self._slow_rates: list[tuple[float, float]] = []
        self._quarters: dict[int, tuple[float, float]] = {}

    def pair(self, upper: str, lower: str) -> None:
        self.upper, self.lower, self._arcs = upper, lower, ()

    def add(self, time_s: float, phase_tecu: float, code_tecu: float, arcs: tuple[float, ...]) -> None:
        if arcs != self._arcs:
            self._arcs, self._stretch, self._code_count = arcs, self._stretch + 1, 0
        elif time_s - self.seen_s < 1.5:
            self._fast_rates.append((phase_tecu - self._phase_tecu) * 60 / (time_s - self.seen_s))
            self._check_step(phase_tecu - self._phase_tecu)
        self.seen_s, self._phase_tecu = time_s, phase_tecu
        if code_tecu == code_tecu:
            self._code_count = min(self._code_count + 1, _CODE_MEMORY)
            self._offset_tecu += (code_tecu - phase_tecu - self._offset_tecu) / self._code_count

    def _check_step(self, step_tecu: float) -> None:
        """At 1 Hz a slip stands out far better than in a 30 s step."""
        limit_tecu = math.sqrt(_LEAST_SLIP_TECU**2 + _SLIP_SIGMAS**2 * self._scatter_tecu2)
        if abs(step_tecu) > limit_tecu:
            self._stretch, self._code_count, step_tecu = self._stretch + 1, 1, limit_tecu / 2
        self._scatter_tecu2 += (step_tecu * step_tecu - self._scatter_tecu2) * 0.1

    def mark_quarter(self) -> None:
        levelled_tecu = self._phase_tecu + self._offset_tecu if self._code_count else NAN
        self._quarters[period_number(self.seen_s, 15)] = (levelled_tecu, self._rate_since_mark(15) / 4)

    def mark_half(self) -> None:
        rate_tecu_min = self._rate_since_mark(30)
        if rate_tecu_min == rate_tecu_min:
            self._slow_rates.append((self.seen_s, rate_tecu_min))

    def _rate_since_mark(self, period_s: int) -> float:
        time_s, stretch, phase_tecu = self._marks.get(period_s, (NAN, -1, NAN))
        self._marks[period_s] = (self.seen_s, self._stretch, self._phase_tecu)
        if stretch != self._stretch or not 0.6 * period_s < self.seen_s - time_s < 1.4 * period_s:
            return NAN
        return (self._phase_tecu - phase_tecu) * 60 / (self.seen_s - time_s)

    def close_minute(self, end_s: int) -> "TecMinute":
        result = TecMinute(self.lower)
        self._slow_rates = [entry for entry in self._slow_rates if entry[0] > end_s - _ROTI_WINDOW_S]
        rates = kept = [rate for _, rate in self._slow_rates]
        if len(rates) >= _FEWEST_SLOW_RATES:
            kept = _without_slips(rates, 30.0)
            result.roti_tecu_min, result.roti_steps = spread(kept), len(kept)
        recent = [rate for time_s, rate in self._slow_rates if time_s > end_s - 55 and rate in kept]
        if recent:
            result.rot_tecu_min = sum(recent) / len(recent)
        if len(self._fast_rates) >= _FEWEST_FAST_RATES:
            result.roti_1s_tecu_min = spread(_without_slips(self._fast_rates, 1.0))
        quarters = [self._quarters.get(end_s // 15 - back, (NAN, NAN)) for back in (3, 2, 1, 0)]
        result.tec_tecu, result.steps_tecu = tuple(q[0] for q in quarters), tuple(q[1] for q in quarters)
        self._fast_rates, self._quarters = [], {}
        return result


class TecMinute:
    def __init__(self, signal: str) -> None:
        self.signal = signal
        self.roti_steps = 0
        self.rot_tecu_min = self.roti_tecu_min = self.roti_1s_tecu_min = NAN
        self.tec_tecu: tuple[float, ...] = (NAN,) * 4
        self.steps_tecu: tuple[float, ...] = (NAN,) * 4


class Tec:
    """Samples every satellite once a second at most, so ROTI means the same at every measurement rate."""

    def __init__(self) -> None:
        self._tracks: dict[str, TecTrack] = {}
        self._second = -1

    def update(self, epoch: Epoch) -> None:
        second, earlier = period_number(epoch.time_s, 1), self._second
        if second == earlier:
            return
        self._second = second
        phase_m, code_m, frequency_hz = epoch.phase_m.tolist(), epoch.code_m.tolist(), epoch.frequency_hz.tolist()
        arcs = (epoch.arc_start_s + epoch.half_cycle_open * 1e-3).tolist()
        tracked: dict[str, dict[str, int]] = {}
        for row, name in enumerate(epoch.signals):
            if math.isfinite(phase_m[row] + frequency_hz[row] + arcs[row]):
                tracked.setdefault(name[:3], {})[name] = row
        for sat, rows in tracked.items():
            track = self._paired_track(sat, rows) if len(rows) > 1 else None
            if track is None:
                continue
            high, low = rows[track.upper], rows[track.lower]
            tecu_per_m = 1 / (40.3e16 * (frequency_hz[low] ** -2 - frequency_hz[high] ** -2))
            phase_tecu, code_tecu = (
                (phase_m[high] - phase_m[low]) * tecu_per_m,
                (code_m[low] - code_m[high]) * tecu_per_m,
            )
            track.add(epoch.time_s, phase_tecu, code_tecu, (arcs[high], arcs[low]))
            if second // 15 != earlier // 15:
                track.mark_quarter()
            if second // 30 != earlier // 30:
                track.mark_half()

    def _paired_track(self, sat: str, rows: dict[str, int]) -> TecTrack | None:
        """A satellite keeps its pair of signals for as long as both have phase."""
        track = self._tracks.get(sat)
        if track and track.upper in rows and track.lower in rows:
            return track
        upper, lower = (
            [name for name in rows if is_upper_band(name)],
            [name for name in rows if not is_upper_band(name)],
        )
        if not upper or not lower:
            return None
        track = self._tracks[sat] = track or TecTrack()
        track.pair(min(upper), min(lower))
        return track

    def close_minute(self, end_s: int) -> dict[str, TecMinute]:
        self._tracks = {sat: track for sat, track in self._tracks.items() if track.seen_s > end_s - _ROTI_WINDOW_S}
        return {sat: track.close_minute(end_s) for sat, track in self._tracks.items()}
