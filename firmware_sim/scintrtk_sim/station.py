"""A station's antenna track and clock, as functions of the seconds elapsed since the scenario's start."""

import math

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.frames import enu_axes_at, to_ecef, to_geodetic
from scintrtk_sim.randomness import stream
from scintrtk_sim.scenario import STEP_S, Base, Rover, Scenario

_CLOCK_RANGE_S = 0.021  # the clock is stepped by this much when its error passes half of it
_WANDER_HZ = np.geomspace(1e-3, 4, 30)
_WANDER_M = 2e-3 / _WANDER_HZ  # flicker frequency noise, as of a crystal oscillator


class Station:
    """A simulated rover or base: where its antenna is, and what its clock reads."""

    def __init__(self, name: str, origin_m: Array, rate_hz: float, duration_s: float, kit: Rover, seed: int) -> None:
        self.name, self.origin_m, self.multipath = name, origin_m, kit.multipath
        self.axes = enu_axes_at(origin_m)
        self.interval_s = round(1 / rate_hz / STEP_S) * STEP_S
        self.epoch_count = math.ceil(duration_s / self.interval_s - 1e-6)
        self._kit = kit
        rng = stream(seed, "clock", name)
        self._wander_rad_s = math.tau * _WANDER_HZ * rng.uniform(0.9, 1.1, len(_WANDER_HZ))
        self._wander_phase = rng.uniform(0, math.tau, len(_WANDER_HZ))

    def antenna_m(self, elapsed_s: Array) -> Array:
        """The antenna's ECEF position, a row for each time."""
        radius_m = self._kit.turn_radius_m
        angle = self._kit.speed_m_s * elapsed_s / radius_m
        return self.origin_m + radius_m * np.stack([1 - np.cos(angle), np.sin(angle)], -1) @ self.axes[:2]

    def extremes_m(self) -> Array:
        """The corners of a square that holds the whole track."""
        side_m = self._kit.turn_radius_m if self._kit.speed_m_s else 0.0
        return self.origin_m + side_m * np.array([[0, -1], [0, 1], [2, -1], [2, 1]]) @ self.axes[:2]

    def oscillator_s(self, elapsed_s: Array) -> Array:
        """The error of a clock that is never reset."""
        wander_m = np.sin(elapsed_s[:, None] * self._wander_rad_s + self._wander_phase) @ _WANDER_M
        return self._kit.clock_offset_ms * 1e-3 + self._kit.clock_drift_ppm * 1e-6 * elapsed_s + wander_m / LIGHT_M_S

    def resets_s(self, elapsed_s: Array) -> Array:
        """The whole milliseconds that resets have taken off the clock so far."""
        removed_s = np.zeros(len(elapsed_s))
        for reset_s in sorted(self._kit.clock_resets_s):
            removed_s[elapsed_s >= reset_s] = self.oscillator_s(np.array([reset_s])).round(3)[0]
        return removed_s + _CLOCK_RANGE_S * np.rint((self.oscillator_s(elapsed_s) - removed_s) / _CLOCK_RANGE_S)

    def instants_s(self, nominal_s: Array) -> tuple[Array, Array]:
        """Time tags, and the true times of measurement.

        Like a u-blox, the receiver measures on that millisecond of its own clock which is nearest the nominal time.
        """
        error_s = self.oscillator_s(nominal_s) - self.resets_s(nominal_s)
        tag_s = nominal_s + error_s.round(3)
        return tag_s, tag_s - error_s


def rover_of(scenario: Scenario, seed: int) -> Station:
    """The rover's station, at the scenario's place."""
    origin_m = to_ecef(math.radians(scenario.latitude_deg), math.radians(scenario.longitude_deg), scenario.height_m)
    return Station("rover", np.array(origin_m), scenario.rate_hz, scenario.duration_s, scenario.rover, seed)


def base_of(scenario: Scenario, base: Base, name: str, rover: Station, seed: int) -> Station:
    """A base's station.

    Its clock is steered, and its position is a whole number of the 0.1 mm steps in which RTCM sends it.
    """
    latitude, longitude, _ = to_geodetic(rover.origin_m + [base.east_m, base.north_m] @ rover.axes[:2])
    origin_m = np.round(to_ecef(latitude, longitude, scenario.height_m + base.up_m), 4)
    kit = Rover(clock_drift_ppm=0.0, multipath=base.multipath)
    return Station(name, origin_m, scenario.base_rate_hz, scenario.duration_s, kit, seed)
