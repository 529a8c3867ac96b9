"""Slant TEC, its rate and ROTI, from two bands of each satellite."""

import math

from ..arrays import NAN
from ..gnss.constants import LIGHT_M_S
from ..gnss.epoch import Epoch
from .cadence import period_number
from .levelling import Level
from .slots import is_upper_band

DELAY_M_HZ2_PER_TECU = 40.3e16

_ROTI_WINDOW_S = 295.0
_FEWEST_SLOW_RATES = 5
_FEWEST_FAST_RATES = 24
_LEAST_SLIP_TECU = 0.4  # one cycle on both L1 and L2 is 0.51 TECU
_SLIP_SIGMAS = 6.0
_ONE_BAND_SLIP_TECU = 1.4  # one cycle on L1 alone is 1.5 to 2.2 TECU, depending on the other band
_WIDE_LANE_SIGMAS = 3.0
_LEAST_WIDE_LANE_CYCLES = 1.5
_UNCHECKED_SLIP_TECU = 10.0  # with no code to check it by, a larger step is not believed
_STEADY_S = 600.0
_BEIDOU_BANDS = "216758"  # B1I with B3I or B2I first: their group delays are in the message that every receiver decodes


def spread(values: list[float]) -> float:
    mean = sum(values) / len(values)
    return math.sqrt(sum((value - mean) ** 2 for value in values) / len(values))


def _without_slips(rates_tecu_min: list[float], step_s: float) -> list[float]:
    """A few rates far outside the rest are slips that the receiver did not flag; many are a storm."""
    middle = sorted(rates_tecu_min)[len(rates_tecu_min) // 2]
    distances = sorted(abs(rate - middle) for rate in rates_tecu_min)
    usual = distances[len(distances) - 2 - len(distances) // 8]
    limit = max(_SLIP_SIGMAS / 1.5 * usual, _LEAST_SLIP_TECU * 60 / step_s)
    return [rate for rate in rates_tecu_min if abs(rate - middle) <= limit]


class TecMinute:
    """One satellite's minute, from the signals `upper` and `lower`.

    phase_tecu: phase TEC 45, 30, 15 and 0 s before the end, as far as it belongs to the arc of `level`.
    wide_lane_cycles: the typical 30 s step of the Melbourne-Wuebbena combination in ROTI's window. The ionosphere
        leaves it alone, so it shows the receiver's surroundings.
    """

    def __init__(self, upper: str, lower: str, tecu_per_m: float, level: Level, slips: int) -> None:
        self.upper, self.lower, self.tecu_per_m, self.level, self.slips = upper, lower, tecu_per_m, level, slips
        self.roti_steps = 0
        self.rot_tecu_min = self.roti_tecu_min = self.roti_1s_tecu_min = self.wide_lane_cycles = NAN
        self.phase_tecu: tuple[float, ...] = (NAN,) * 4
        self.steps_tecu: tuple[float, ...] = (NAN,) * 4


class TecTrack:
    """One satellite. Its phase TEC is differenced only within an arc, which ends at any possible slip."""

    def __init__(self) -> None:
        self.upper = self.lower = ""
        self.seen_s = self.tecu_per_m = self._wide_lane_cycles = NAN
        self._arcs: tuple[float, ...] = ()
        self._level = Level()  # a new one for each arc
        self._code_count = self._slips = 0
        self._phase_tecu = self._code_sum_tecu = self._scatter_tecu2 = self._rate_tecu_s = 0.0
        self._wide_lane_cycles2 = 1.0
        self._marks: dict[int, tuple[float, Level | None, float, float]] = {}  # by period: time, arc, TEC, wide lane
        self._fast_rates: list[float] = []
        self._slow_steps: list[tuple[float, float, float]] = []  # time, rate of TEC, and step of the wide lane
        self._quarters: dict[int, tuple[Level | None, float, float]] = {}

    def pair(self, upper: str, lower: str) -> None:
        if (upper, lower) != (self.upper, self.lower):
            self.upper, self.lower, self._arcs = upper, lower, ()

    def add(
        self, time_s: float, phase_tecu: float, code_tecu: float, wide_lane_cycles: float, arcs: tuple[float, ...]
    ) -> None:
        step_s, step_tecu = time_s - self.seen_s, phase_tecu - self._phase_tecu
        if arcs != self._arcs or not step_s > 0:
            self._arcs = arcs
            self._begin_arc()
        elif step_s < 1.5:
            self._fast_rates.append(step_tecu * 60 / step_s)
            self._check_short_step(step_tecu)
        else:
            self._check_long_step(step_s, step_tecu, wide_lane_cycles - self._wide_lane_cycles)
        self.seen_s, self._phase_tecu, self._wide_lane_cycles = time_s, phase_tecu, wide_lane_cycles
        if code_tecu == code_tecu:
            self._code_count, self._code_sum_tecu = self._code_count + 1, self._code_sum_tecu + code_tecu - phase_tecu

    def _begin_arc(self) -> None:
        self._level, self._code_count, self._code_sum_tecu = Level(), 0, 0.0

    def _check_short_step(self, step_tecu: float) -> None:
        """At 1 Hz a slip stands out far better than in a 30 s step."""
        limit_tecu = math.sqrt(_LEAST_SLIP_TECU**2 + _SLIP_SIGMAS**2 * self._scatter_tecu2)
        if abs(step_tecu) > limit_tecu:
            self._begin_arc()
            step_tecu = limit_tecu / 2
        self._scatter_tecu2 += (step_tecu * step_tecu - self._scatter_tecu2) * 0.1

    def _check_long_step(self, step_s: float, step_tecu: float, jump_cycles: float) -> None:
        """A storm moves TEC as far as a slip does, but only a slip also moves the wide lane."""
        surprise_tecu = abs(step_tecu - self._rate_tecu_s * step_s)
        limit_cycles = max(_WIDE_LANE_SIGMAS * math.sqrt(self._wide_lane_cycles2), _LEAST_WIDE_LANE_CYCLES)
        if jump_cycles != jump_cycles:
            has_slipped = surprise_tecu > _UNCHECKED_SLIP_TECU
        else:
            has_slipped = surprise_tecu > _ONE_BAND_SLIP_TECU and abs(jump_cycles) > limit_cycles
        if has_slipped:
            self._slips += 1
            self._begin_arc()
            return
        self._rate_tecu_s += (step_tecu / step_s - self._rate_tecu_s) * 0.3
        if jump_cycles == jump_cycles:
            self._wide_lane_cycles2 += (min(abs(jump_cycles), limit_cycles) ** 2 - self._wide_lane_cycles2) * 0.1

    def mark_quarter(self) -> None:
        rate_tecu_min, _ = self._since_mark(15)
        self._quarters[period_number(self.seen_s, 15)] = (self._level, self._phase_tecu, rate_tecu_min / 4)

    def mark_half(self) -> None:
        rate_tecu_min, jump_cycles = self._since_mark(30)
        if rate_tecu_min == rate_tecu_min:
            self._slow_steps.append((self.seen_s, rate_tecu_min, jump_cycles))

    def _since_mark(self, period_s: int) -> tuple[float, float]:
        """The rate of TEC, and the step of the wide lane."""
        time_s, level, phase_tecu, wide_lane_cycles = self._marks.get(period_s, (NAN, None, NAN, NAN))
        self._marks[period_s] = (self.seen_s, self._level, self._phase_tecu, self._wide_lane_cycles)
        if level is not self._level or not 0.6 * period_s < self.seen_s - time_s < 1.4 * period_s:
            return NAN, NAN
        return (self._phase_tecu - phase_tecu) * 60 / (self.seen_s - time_s), self._wide_lane_cycles - wide_lane_cycles

    def close_minute(self, end_s: int, weight: float) -> TecMinute:
        """`weight` is that of this minute's code in the level."""
        if self._code_count:
            self._level.add_minute(self._code_sum_tecu / self._code_count, weight)
        result = TecMinute(self.upper, self.lower, self.tecu_per_m, self._level, self._slips)
        self._slow_steps = [entry for entry in self._slow_steps if entry[0] > end_s - _ROTI_WINDOW_S]
        rates = kept = [rate for _, rate, _ in self._slow_steps]
        if len(rates) >= _FEWEST_SLOW_RATES:
            kept = _without_slips(rates, 30.0)
            result.roti_tecu_min, result.roti_steps = spread(kept), len(kept)
            jumps = [jump for _, _, jump in self._slow_steps if jump == jump]
            result.wide_lane_cycles = spread(jumps) if jumps else NAN
        recent = [rate for time_s, rate, _ in self._slow_steps if time_s > end_s - 55 and rate in kept]
        if recent:
            result.rot_tecu_min = sum(recent) / len(recent)
        if len(self._fast_rates) >= _FEWEST_FAST_RATES:
            result.roti_1s_tecu_min = spread(_without_slips(self._fast_rates, 1.0))
        quarters = [self._quarters.get(end_s // 15 - back, (None, NAN, NAN)) for back in (3, 2, 1, 0)]
        result.phase_tecu = tuple(tecu if level is self._level else NAN for level, tecu, _ in quarters)
        result.steps_tecu = tuple(step_tecu for _, _, step_tecu in quarters)
        self._fast_rates, self._quarters = [], {}
        self._slips, self._code_count, self._code_sum_tecu = 0, 0, 0.0
        return result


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
            track = self._paired_track(sat, rows, arcs, epoch.time_s) if len(rows) > 1 else None
            if track is None:
                continue
            high, low = rows[track.upper], rows[track.lower]
            high_hz, low_hz = frequency_hz[high], frequency_hz[low]
            track.tecu_per_m = tecu_per_m = 1 / (DELAY_M_HZ2_PER_TECU * (low_hz**-2 - high_hz**-2))
            narrow_code_m = (high_hz * code_m[high] + low_hz * code_m[low]) / (high_hz + low_hz)
            track.add(
                epoch.time_s,
                (phase_m[high] - phase_m[low]) * tecu_per_m,
                (code_m[low] - code_m[high]) * tecu_per_m,
                (high_hz * (phase_m[high] - narrow_code_m) - low_hz * (phase_m[low] - narrow_code_m)) / LIGHT_M_S,
                (arcs[high], arcs[low]),
            )
            if second // 15 != earlier // 15:
                track.mark_quarter()
            if second // 30 != earlier // 30:
                track.mark_half()

    def _paired_track(self, sat: str, rows: dict[str, int], arcs: list[float], time_s: float) -> TecTrack | None:
        """A satellite keeps its pair of signals while both have phase, and until a better one has held for a while."""
        track = self._tracks.get(sat)
        if track and track.upper in rows and track.lower in rows:
            if len(rows) == 2 or self._second % 60 >= 15:
                return track
            steady = [name for name in rows if time_s - arcs[rows[name]] > _STEADY_S]
            rows = {name: rows[name] for name in steady + [track.upper, track.lower]}
        upper, lower = (
            [name for name in rows if is_upper_band(name)],
            [name for name in rows if not is_upper_band(name)],
        )
        if not upper or not lower:
            return None
        track = self._tracks[sat] = track or TecTrack()
        track.pair(min(upper, key=_preference), min(lower, key=_preference))
        return track

    def close_minute(self, end_s: int, elevations_deg: dict[str, float]) -> dict[str, TecMinute]:
        self._tracks = {sat: track for sat, track in self._tracks.items() if track.seen_s > end_s - _ROTI_WINDOW_S}
        return {
            sat: track.close_minute(end_s, math.sin(math.radians(max(elevations_deg.get(sat, 0.0), 10.0))) ** 2)
            for sat, track in self._tracks.items()
        }


def _preference(name: str) -> tuple[int, str]:
    return _BEIDOU_BANDS.index(name[4]) if name[0] == "C" else 0, name
