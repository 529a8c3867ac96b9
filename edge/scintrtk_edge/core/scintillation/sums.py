"""Running sums over one minute, from which S4 and sigma-phi follow without keeping any sample."""

import math

from ..arrays import NAN, Array, filled, np
from .amplitude import HIGHEST_DBHZ, NEPERS_PER_DB, TINY
from .slots import PerSignal, rearranged
from .trace import Trace

PART_LENGTHS_S = (1, 3, 10, 30)

_STRETCH_S = 5
_TILT_SIGMAS = 3.0
_FAINTEST_HZ = 100.0  # the phase noise of a loop stops growing near 20 dB-Hz, where it spans a cycle


class AmplitudeSums(PerSignal):
    """Intensity is summed over 5 s stretches, and those over the minute."""

    _STRETCH = ("_count", "_sum", "_square")
    _MINUTE = ("count", "_total", "_total_square", "_within", "_stretches", "_time", "_time_square", "_cross")
    ZEROED = (
        _STRETCH
        + _MINUTE
        + ("_received", "_shared", "_shared_square", "_size", "_size_square", "_noise_s", "_last", "_changes")
    )

    def __init__(self, columns: int) -> None:
        zeros = np.zeros(columns)
        self._count = self._sum = self._square = zeros
        self.count = self._total = self._total_square = self._within = self._stretches = zeros
        self._time = self._time_square = self._cross = self._received = self._shared = self._shared_square = zeros
        self._stretch = 0
        self._size = self._size_square = self._noise_s = self._last = self._changes = zeros

    def add(self, second: int, cn0_dbhz: Array, shared_db: Array) -> None:
        if second // _STRETCH_S != self._stretch:
            self.close_stretch()
            self._stretch = second // _STRETCH_S
        present = cn0_dbhz > 0.0
        shared = shared_db * present * NEPERS_PER_DB
        received = np.exp(np.minimum(filled(cn0_dbhz, 0.0), HIGHEST_DBHZ) * NEPERS_PER_DB) * present
        intensity = received * np.exp(-shared)
        self._count = self._count + present
        self._sum, self._square = self._sum + intensity, self._square + intensity * intensity
        self._received, self._noise_s = self._received + received, self._noise_s + present / (received + _FAINTEST_HZ)
        change = (intensity - self._last) * (intensity * self._last > 0.0)
        self._changes, self._last = self._changes + change * change, intensity
        self._shared, self._shared_square = self._shared + shared, self._shared_square + shared * shared

    def close_stretch(self) -> None:
        count, total, time = self._count, self._sum, float(self._stretch)
        self.count, self._total = self.count + count, self._total + total
        self._total_square = self._total_square + self._square
        mean = total / (count + TINY)
        within = self._square - total * mean
        self._within = self._within + within
        square = abs(within) / (np.maximum(count - 1.0, 1.0) * mean * mean + TINY)
        self._size, self._size_square = self._size + np.sqrt(square), self._size_square + square
        self._stretches = self._stretches + (count > 0.0)
        self._time, self._time_square = self._time + count * time, self._time_square + count * (time * time)
        self._cross = self._cross + total * time
        self._count = self._sum = self._square = np.zeros(len(count))

    def cn0_dbhz(self) -> Array:
        level = np.log(self._received / (self.count + TINY) + TINY) / NEPERS_PER_DB
        level[self.count < 1.0] = NAN
        return level

    def phase_noise_rad2_hz(self) -> Array:
        """The two-sided density of thermal phase noise, which no design of loop changes within its band."""
        return self._noise_s / (2 * self.count + TINY)

    def change_squared(self) -> Array:
        """The mean square of the relative change from one sample to the next."""
        return self._changes * self.count / (self._total * self._total + TINY)

    def s4_squared(self) -> tuple[Array, Array, Array]:
        """Relative variance about the minute's straight line; within the stretches alone; and that of the line itself,
        as far as chance would let such fading tilt it.
        """
        count = self.count + TINY
        mean, mean_time = self._total / count, self._time / count
        cross = self._cross - self._total * mean_time
        trend = cross * cross / (abs(self._time_square - self._time * mean_time) + 1e-3)
        scale = 1.0 / (mean * mean + TINY)
        left = self._total_square - self._total * mean - trend
        chance = np.maximum(left - self._within, 0.0) / np.maximum(self._stretches - 2.0, 1.0)
        about_line = left / np.maximum(count - 2.0, 1.0)  # which already allows for one sample's worth of tilt
        tilt = np.maximum(np.minimum(trend, chance * _TILT_SIGMAS**2) - about_line, 0.0) / count
        fast = self._within / np.maximum(count - self._stretches, 1.0)
        return about_line * scale, fast * scale, tilt * scale

    def evenness(self) -> Array:
        """The share of the stretches over which the fading is in effect spread, however strong it is."""
        return self._size * self._size / (self._size_square * self._stretches + TINY)

    def shared_s4_squared(self) -> Array:
        """The relative variance that was taken out because the whole band had it."""
        return self._shared_square / (self.count + TINY) - (self._shared / (self.count + TINY)) ** 2


class _Deviation:
    """Count, sum and sum of squares as three rows; and the count and sum of the deviations of finished parts."""

    def __init__(self, columns: int) -> None:
        self.sums, self.parts = np.zeros((3, columns)), np.zeros((2, columns))

    def deviation(self) -> Array:
        count = self.sums[0] + TINY
        return np.sqrt(abs(self.sums[2] / count - (self.sums[1] / count) ** 2))

    def close_part(self) -> None:
        weight = self.sums[0] * (self.sums[0] > 2.0)
        self.parts[0] = self.parts[0] + weight
        self.parts[1] = self.parts[1] + weight * self.deviation()
        self.sums = self.sums * 0.0

    def mean_of_parts(self) -> Array:
        mean = self.parts[1] / (self.parts[0] + TINY)
        mean[self.parts[0] < 1.0] = NAN
        return mean


class PhaseSums(PerSignal):
    ZEROED = ("count", "slips", "blind", "_clock_m2", "_bands_rad2", "_count", "_sum", "_square")

    def __init__(self, trace: Trace, columns: int) -> None:
        self.trace = trace
        self.count = self.slips = self.blind = self._clock_m2 = self._count = self._sum = self._square = np.zeros(
            columns
        )
        self._bands_rad2 = np.zeros((trace.band_count, columns))
        self._deviations = [_Deviation(columns) for _ in range(len(PART_LENGTHS_S) + 1)]
        self._second = 0

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        super().rearrange(names, sources)
        for each in self._deviations:
            each.sums, each.parts = rearranged(each.sums, sources, 0.0), rearranged(each.parts, sources, 0.0)

    def add(self, second: int) -> None:
        if second != self._second:
            self.close_second(second)
        trace = self.trace
        usable = trace.usable * 1.0
        value_rad = trace.phase_rad * usable
        self._count, self._sum = self._count + usable, self._sum + value_rad
        self._square = self._square + value_rad * value_rad
        self.slips, self.blind = self.slips + trace.phase.slipped, self.blind + trace.blind
        self._clock_m2 = self._clock_m2 + usable * min(trace.phase.clock.variance_m2, 1.0)
        if trace.spectrum:
            self._bands_rad2 = self._bands_rad2 + trace.band_power_rad2 * usable

    def close_second(self, next_second: int) -> None:
        sums = np.zeros((3, len(self._count)))
        sums[0], sums[1], sums[2] = self._count, self._sum, self._square
        self.count = self.count + self._count
        for each in self._deviations:
            each.sums = each.sums + sums
        for each, length_s in zip(self._deviations, PART_LENGTHS_S):
            if next_second // length_s != self._second // length_s:
                each.close_part()
        self._second = next_second
        self._count = self._sum = self._square = np.zeros(len(self._count))

    def sigma_phi_rad(self) -> list[Array]:
        """Over each of `PART_LENGTHS_S`, and last over the minute."""
        return [each.mean_of_parts() for each in self._deviations[:-1]] + [self._deviations[-1].deviation()]

    def clock_error_rad(self) -> Array:
        return np.sqrt(self._clock_m2 / (self.count + TINY)) * (2 * math.pi) / (self.trace.phase.wavelength_m + TINY)

    def spectrum(self, noise_rad2_hz: Array) -> tuple[Array, Array]:
        if not self.trace.spectrum:
            return self.count + NAN, self.count + NAN
        return self.trace.spectrum.fit_minute(self._bands_rad2 / (self.count + TINY), noise_rad2_hz)
