"""Precise orbits and clocks from SP3 files (versions a to d)."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from scintrtk_edge.core.gnss.constants import EARTH_RATE_RAD_S, LIGHT_M_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.files.fields import TIME_SYSTEMS, calendar_s, numbers, to_gps_time

MAX_SAMPLES = 1_000_000  # a week of 130 satellites at 5 minutes is a quarter of this
_NODES = 10
_LONGEST_STEP_S = 1800.0
_NO_CLOCK_US = 999999.0
_MANOEUVRE_COLUMN = 78
_POWERS = np.arange(_NODES)
_TO_COEFFICIENTS = np.linalg.inv(np.vander(np.linspace(-1, 1, _NODES), increasing=True))

Sample = tuple[float, float, float, float, float]  # GPS time, x, y, z and clock in metres; the clock may be NaN


class PreciseEphemeris(Ephemeris):
    """An orbit interpolated from evenly spaced samples of one satellite's centre of mass.

    It reaches `margins_s` before and after them.
    """

    precise = True
    healthy = True

    def __init__(self, sat: str, samples: np.ndarray, margins_s: tuple[float, float]) -> None:
        self.sat, self.samples, self.margins_s = sat, samples, margins_s
        self.step_s = float(samples[1, 0] - samples[0, 0])
        first_s, last_s = float(samples[0, 0]) - margins_s[0], float(samples[-1, 0]) + margins_s[1]
        self.toe_s, self.reach_s = (first_s + last_s) / 2, (last_s - first_s) / 2
        with_clock = samples[np.isfinite(samples[:, 4])]
        self._clock_times_s, self._clocks_m = with_clock[:, 0].copy(), with_clock[:, 4].copy()
        self._window = (-1, np.zeros((_NODES, 3)))

    def state(self, time_s: float, offset_s: float = 0.0) -> tuple[float, float, float, float]:
        steps = (time_s - float(self.samples[0, 0]) + offset_s) / self.step_s
        first = min(max(math.floor(steps) - _NODES // 2 + 1, 0), len(self.samples) - _NODES)
        half_span_s = self.step_s * (_NODES - 1) / 2
        from_middle_s = (steps - first) * self.step_s - half_span_s
        coefficients = self._coefficients(first)
        powers = (from_middle_s / half_span_s) ** _POWERS
        position_m = powers @ coefficients
        velocity_m_s = (powers[:-1] * _POWERS[1:]) @ coefficients[1:] / half_span_s
        relativity_m = -2 * float(position_m @ velocity_m_s) / LIGHT_M_S
        x, y, z = position_m.tolist()
        sine, cosine = math.sin(EARTH_RATE_RAD_S * from_middle_s), math.cos(EARTH_RATE_RAD_S * from_middle_s)
        return x * cosine + y * sine, y * cosine - x * sine, z, self._clock_m(time_s + offset_s) + relativity_m

    def _coefficients(self, first: int) -> np.ndarray:
        """The interpolating polynomial, in a frame that does not turn with the Earth.

        The orbit is smoother there, which helps at the ends.
        """
        if self._window[0] != first:
            x, y, z = self.samples[first : first + _NODES, 1:4].T
            angle = EARTH_RATE_RAD_S * self.step_s * (_POWERS - (_NODES - 1) / 2)
            sine, cosine = np.sin(angle), np.cos(angle)
            self._window = (
                first,
                _TO_COEFFICIENTS @ np.column_stack([x * cosine - y * sine, x * sine + y * cosine, z]),
            )
        return self._window[1]

    def _clock_m(self, time_s: float) -> float:
        times_s, clocks_m = self._clock_times_s, self._clocks_m
        after = min(max(int(times_s.searchsorted(time_s)), 1), len(times_s) - 1)
        rate = (clocks_m[after] - clocks_m[after - 1]) / (times_s[after] - times_s[after - 1])
        return float(clocks_m[after] + rate * (time_s - times_s[after]))


class Sp3Reader:
    """Reads an SP3 file into one ephemeris for each unbroken arc. Damaged records are skipped and counted."""

    def __init__(self) -> None:
        self._damaged = 0

    def problems(self) -> list[str]:
        return [f"cut or damaged orbit records skipped: {self._damaged}"] if self._damaged else []

    def read(self, lines: Iterable[str]) -> Iterator[PreciseEphemeris]:
        samples: dict[str, dict[float, Sample]] = defaultdict(dict)
        for count, (sat, sample) in enumerate(self._samples(lines)):
            if count >= MAX_SAMPLES:
                raise ValueError(f"has more than the limit of {MAX_SAMPLES} orbit records")
            samples[sat][sample[0]] = sample
        for sat, by_time in samples.items():
            first_s, last_s = min(by_time), max(by_time)
            for arc in _even_runs(np.array(sorted(by_time.values()))):
                step_s = float(arc[1, 0] - arc[0, 0])
                # A day's file ends one step before midnight. A gap, though, may hide a manoeuvre.
                margins_s = (step_s / 2 * (arc[0, 0] == first_s), step_s * (arc[-1, 0] == last_s))
                yield PreciseEphemeris(sat, arc, (float(margins_s[0]), float(margins_s[1])))

    def _samples(self, lines: Iterable[str]) -> Iterator[tuple[str, Sample]]:
        time_system, time_s = "GPS", math.nan
        for line in lines:
            try:
                if line.startswith("%c") and line[9:12] in TIME_SYSTEMS:
                    time_system = line[9:12]
                elif line.startswith("*"):
                    time_s = math.nan
                    time_s = to_gps_time(calendar_s(line[1:]), time_system)
                elif line.startswith("P") and time_s == time_s:
                    sat = f"{line[1:2].strip() or 'G'}{abs(int(line[2:4])):02d}"
                    if line[11:54:14] != "...." or len(line) < 60:
                        raise ValueError("cut short, or out of its columns")
                    x, y, z, clock_us = numbers(line, 4, 14, 4)
                    clock_m = clock_us * 1e-6 * LIGHT_M_S if abs(clock_us) < _NO_CLOCK_US else math.nan
                    in_orbit = 15e3 < math.hypot(x, y, z) < 50e3
                    if sat[0] in SYSTEMS and in_orbit and not line.startswith("M", _MANOEUVRE_COLUMN):
                        yield sat, (time_s, x * 1e3, y * 1e3, z * 1e3, clock_m)
            except ValueError:
                self._damaged += 1


def _even_runs(samples: np.ndarray) -> Iterator[np.ndarray]:
    """The stretches without a gap that are long enough to interpolate and have clocks."""
    if len(samples) < _NODES:
        return
    steps_s = np.diff(samples[:, 0])
    usual_s = np.sort(steps_s)[len(steps_s) // 2]
    if not 1 <= usual_s <= _LONGEST_STEP_S:
        return
    for run in np.split(samples, np.flatnonzero(abs(steps_s - usual_s) > 1e-6) + 1):
        if len(run) >= _NODES and np.isfinite(run[:, 4]).sum() >= 2:
            yield run


def joined(ephemerides: Iterable[PreciseEphemeris]) -> list[PreciseEphemeris]:
    """Join the arcs of consecutive files, so that midnight is interpolated and not extrapolated."""
    result: list[PreciseEphemeris] = []
    for arc in sorted(ephemerides, key=lambda e: (e.sat, e.samples[0, 0])):
        last = result[-1] if result else None
        if last and (last.sat, last.step_s) == (arc.sat, arc.step_s):
            later = arc.samples[arc.samples[:, 0] > last.samples[-1, 0]]
            if len(later) and later[0, 0] - last.samples[-1, 0] == arc.step_s:
                margins_s = (last.margins_s[0], arc.margins_s[1])
                result[-1] = PreciseEphemeris(arc.sat, np.vstack([last.samples, later]), margins_s)
                continue
        result.append(arc)
    return result
