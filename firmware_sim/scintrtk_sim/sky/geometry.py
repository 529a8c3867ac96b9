"""True ranges and directions from an antenna to the satellites, for many epochs at once."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.constants import EARTH_RATE_RAD_S, LIGHT_M_S
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_sim.randomness import stream
from scintrtk_sim.scenario import SYSTEMS
from scintrtk_sim.sky.constellations import constellation

MAX_SPAN_S = 600.0  # of the epochs in one call
_HALF_FIT_S = MAX_SPAN_S + 20
_NODES = np.cos(math.pi * (np.arange(8, -1, -1) + 0.5) / 9)
_BROADCAST_ERROR_M = 0.4  # on each axis and on the clock


class Sight(NamedTuple):
    """Ranges and lines of sight, epochs x satellites."""

    range_m: Array  # less the satellite's clock error
    direction: Array  # ECEF unit vectors toward the satellites
    sin_elevation: Array


class Sky:
    """The satellites of a scenario, on their true orbits.

    Times are seconds since `start_s`, which keeps their precision.
    """

    def __init__(self, systems: str, start_s: float, seed: int) -> None:
        self.start_s = start_s
        self.satellites = [
            sat for system in SYSTEMS if system in systems for sat in constellation(system, start_s, seed)
        ]
        self._errors_m = np.array(
            [stream(seed, "orbit", s.sat).normal(0, _BROADCAST_ERROR_M, 4) for s in self.satellites]
        )
        self._fit = functools.lru_cache(maxsize=4)(self._fit_around)

    def sight(self, elapsed_s: Array, antenna_m: Array, sats: Array | slice = slice(None)) -> Sight:
        """The ranges and lines of sight from an antenna, with light time and the Earth's rotation.

        `antenna_m` has a row for each time of reception; `sats` picks among `satellites`.
        """
        centre_s = (math.floor((elapsed_s[0] + elapsed_s[-1]) / 2 / MAX_SPAN_S) + 0.5) * MAX_SPAN_S
        terms = self._fit(centre_s)[:, sats]
        powers = polynomial.polyvander((elapsed_s - centre_s) / _HALF_FIT_S, len(terms) - 1)
        # The state at reception is carried back over the travel time by its first two derivatives.
        state, rate, curvature = (
            np.tensordot(powers[:, : len(terms) - order], polynomial.polyder(terms, order, 1 / _HALF_FIT_S), 1)
            for order in range(3)
        )
        travel_s = np.full(state.shape[:2], 0.075)
        for _ in range(3):
            back_s = travel_s[..., None]
            x, y, z, clock_m = np.moveaxis(state - back_s * (rate - 0.5 * back_s * curvature), -1, 0)
            turn = EARTH_RATE_RAD_S * travel_s
            cosine = 1 - 0.5 * turn**2
            line_m = np.stack([x * cosine + y * turn, y * cosine - x * turn, z], -1) - antenna_m[:, None]
            distance_m = np.sqrt(np.einsum("esk,esk->es", line_m, line_m))
            travel_s = distance_m / LIGHT_M_S
        direction = line_m / distance_m[..., None]
        return Sight(distance_m - clock_m, direction, direction @ enu_axes_at(antenna_m[0])[2])

    def above(self, elevation_deg: float, elapsed_s: Array, antenna_m: Array) -> Array:
        """Indices of the satellites that reach the elevation at any of the times."""
        sines = self.sight(elapsed_s, np.tile(antenna_m, (len(elapsed_s), 1))).sin_elevation
        return np.flatnonzero((sines > math.sin(math.radians(elevation_deg))).any(0))

    def _fit_around(self, centre_s: float) -> Array:
        """Polynomial terms x satellites x (x, y, z, clock)."""
        orbits = [satellite.ephemeris(self.start_s + centre_s) for satellite in self.satellites]
        offsets_s = (centre_s + _NODES * _HALF_FIT_S).tolist()
        states = np.array([[orbit.state(self.start_s, offset_s) for orbit in orbits] for offset_s in offsets_s])
        terms = np.linalg.solve(np.vander(_NODES, increasing=True), (states + self._errors_m).reshape(len(_NODES), -1))
        return terms.reshape(states.shape)
