"""A calm simulated sky to which tests add disturbances of known size, and a way to run the monitor over it."""

import copy
import dataclasses
import datetime
import functools
import math

import numpy as np
from scipy import signal as dsp

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.navigation import Navigation
from scintrtk_edge.core.gnss.orbits import Orbits
from scintrtk_edge.core.gnss.signals import L1_HZ
from scintrtk_edge.core.gnss.view import Place, View
from scintrtk_edge.core.scintillation.monitor import Monitor
from scintrtk_sim.scenario import Rover, Scenario
from scintrtk_sim.synthesis import Synthesis


class Sky:
    """Edit `cn0_dbhz`, `phase_m`, `doppler_hz` and `arc_start_s` (epochs x signals), then `run`."""

    def __init__(self, rate_hz=10.0, duration_s=180, **rover):
        self._epochs, self.navigation, self.position_m = _calm(rate_hz, duration_s, tuple(rover.items()))
        self.rate_hz, self.signals = rate_hz, self._epochs[0].signals
        self.elapsed_s = np.arange(len(self._epochs)) / rate_hz
        for name in ("cn0_dbhz", "phase_m", "doppler_hz", "arc_start_s"):
            setattr(self, name, np.array([getattr(epoch, name) for epoch in self._epochs]))
        self.frequency_hz = self._epochs[0].frequency_hz
        first = self._epochs[0]
        view = View(first, Orbits(self.navigation).table(first.time_s), Place(self.position_m, first.time_s))
        self.direction = view.direction
        by_height = [self.signals[row] for row in np.argsort(-view.sin_elevation)]
        self.high = [name for name in by_height if name[4] == "1"]

    def column(self, name):
        return self.signals.index(name)

    def fade(self, name, s4, seed=0, start_s=0.0):
        """Log-normal fading that decorrelates in about half a second. Gives the true intensity."""
        noise = np.random.default_rng(seed).standard_normal(len(self.elapsed_s))
        if self.rate_hz > 2:
            noise = dsp.sosfilt(dsp.butter(2, 0.7, fs=self.rate_hz, output="sos"), noise)
        intensity = np.exp(noise / noise.std() * math.sqrt(math.log(1 + s4 * s4)) * (self.elapsed_s >= start_s))
        self.cn0_dbhz[:, self.column(name)] += 10 * np.log10(intensity)
        return intensity

    def refract(self, sat, t_rad2_hz, p, seed=0, start_s=0.0):
        """Power-law phase on all bands of a satellite. Gives the true detrended phase on L1, in radians."""
        count = len(self.elapsed_s)
        frequency_hz = np.fft.rfftfreq(count, 1 / self.rate_hz)
        white = np.fft.rfft(np.random.default_rng(seed).standard_normal(count))
        phase_rad = np.fft.irfft(
            white * np.sqrt(t_rad2_hz * self.rate_hz * (frequency_hz**2 + 1e-3) ** (-p / 2)), count
        )
        phase_rad = (phase_rad - phase_rad[int(start_s * self.rate_hz)]) * (self.elapsed_s >= start_s)
        scale_m = [name[:3] == sat for name in self.signals] * (L1_HZ / self.frequency_hz) ** 2 * LIGHT_M_S / L1_HZ
        self.phase_m += np.outer(phase_rad / math.tau, scale_m)
        self.doppler_hz -= (
            np.outer(np.diff(phase_rad, prepend=0.0) * self.rate_hz / math.tau, scale_m) * self.frequency_hz / LIGHT_M_S
        )
        return dsp.sosfilt(dsp.butter(6, 0.1, "highpass", fs=self.rate_hz, output="sos"), phase_rad)

    def lose_lock(self, name, from_s, to_s):
        column = self.column(name)
        self.phase_m[(self.elapsed_s >= from_s) & (self.elapsed_s < to_s), column] = np.nan
        self.phase_m[self.elapsed_s >= to_s, column] += 77 * LIGHT_M_S / self.frequency_hz[column]
        self.arc_start_s[self.elapsed_s >= from_s, column] += 1.0

    def in_minute(self, minute):
        return self.elapsed_s // 60 == minute

    def epochs(self):
        for number, original in enumerate(self._epochs):
            epoch = copy.copy(original)
            epoch.cn0_dbhz, epoch.cn0_step_db = np.round(self.cn0_dbhz[number]), 1.0
            epoch.phase_m, epoch.arc_start_s = self.phase_m[number], self.arc_start_s[number]
            epoch.doppler_hz = self.doppler_hz[number]
            yield epoch

    def views(self, epochs=None):
        """From a place that is metres off, and another every 25 s."""
        orbits, rng, placed_s = Orbits(self.navigation), np.random.default_rng(0), -math.inf
        for epoch in self.epochs() if epochs is None else epochs:
            if abs(epoch.time_s - placed_s) > 25:
                place, placed_s = Place(self.position_m + rng.normal(0, 2, 3), epoch.time_s), epoch.time_s
            yield View(epoch, orbits.table(epoch.time_s), place)

    def run(self, epochs=None, with_view=True):
        """The records of each minute by signal, and the events."""
        monitor = Monitor(record=True)
        for view in self.views(epochs):
            monitor.update(view.epoch, view if with_view else None)
        monitor.finish()
        minutes = {}
        for record in monitor.take_records():
            minutes.setdefault(record.time_s, {})[record.signal] = record
        return list(minutes.values()), monitor.take_events()


def with_rows(epoch, rows):
    """The epoch with only some of its signals."""
    result = copy.copy(epoch)
    result.signals = tuple(epoch.signals[row] for row in rows)
    for name, values in vars(epoch).items():
        if isinstance(values, np.ndarray):
            setattr(result, name, values[list(rows)])
    return result


@functools.cache
def _calm(rate_hz, duration_s, rover):
    scenario = Scenario(
        start=datetime.datetime(2024, 3, 21, 11, 58),  # so that the orbit table changes on the way
        duration_s=duration_s,
        rate_hz=rate_hz,
        systems="GE",
        elevation_mask_deg=15,
        rover=dataclasses.replace(Rover(multipath=0.02), **dict(rover)),
    )
    synthesis = Synthesis(scenario, seed=1)
    navigation = Navigation()
    for ephemeris in synthesis.ephemerides():
        navigation.add(ephemeris)
    epochs = list(synthesis.rover_epochs())[: round(duration_s * rate_hz)]
    lasting = sorted(set.intersection(*(set(epoch.signals) for epoch in epochs)))
    epochs = [with_rows(epoch, [epoch.signals.index(name) for name in lasting]) for epoch in epochs]
    return epochs, navigation, synthesis.rover_position_m(scenario.start_s)
