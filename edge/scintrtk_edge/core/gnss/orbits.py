"""Satellite positions for a whole epoch at once, from polynomials fitted to the ephemerides every ten minutes."""

import math

from ..arrays import NAN, Array, column, floats, np
from .constants import LIGHT_M_S
from .ephemeris import Ephemeris
from .epoch import Epoch
from .navigation import Navigation

_SLOT_S = 600.0
_HALF_SPAN_S = 420.0  # reaches two minutes past the slot, for late base epochs
_TERMS = 7  # keeps the fit within 0.01 mm
_NODES = [math.cos(math.pi * (k + 0.5) / _TERMS) for k in range(_TERMS)]
_NODE_POWERS = np.linalg.inv(floats([[node**power for power in range(_TERMS)] for node in _NODES]))
_NO_ORBIT = [[NAN] * 4] * _TERMS
_MAX_CACHED_LAYOUTS = 8


class OrbitTable:
    """One fixed choice of ephemerides. Ranges may be differenced only if they come from the same table."""

    def __init__(self, centre_s: float, ephemerides: dict[str, Ephemeris]) -> None:
        self.centre_s = centre_s
        self.ephemerides = ephemerides
        self._fits: dict[str, list[list[float]]] = {}
        self._stacked: dict[tuple[str, ...], list[Array]] = {}

    def covers(self, time_s: float) -> bool:
        return abs(time_s - self.centre_s) <= _HALF_SPAN_S

    def at_transmission(self, epoch: Epoch) -> Array:
        """For each signal the satellite's x, y, z and clock error in metres; NaN with no ephemeris or no code."""
        terms = self._terms(epoch.signals)
        offset_s = (epoch.time_s - self.centre_s) - (_any_code_m(epoch) + terms[0][:, 3]) / LIGHT_M_S
        fraction = column(offset_s / _HALF_SPAN_S)
        states = terms[-1]
        for power in range(_TERMS - 2, -1, -1):
            states = states * fraction + terms[power]
        return states

    def _terms(self, signals: tuple[str, ...]) -> list[Array]:
        if signals not in self._stacked:
            if len(self._stacked) >= _MAX_CACHED_LAYOUTS:
                self._stacked.clear()
            fits = [self._fit(name[:3]) for name in signals]
            self._stacked[signals] = [floats([fit[power] for fit in fits]) for power in range(_TERMS)]
        return self._stacked[signals]

    def _fit(self, sat: str) -> list[list[float]]:
        if sat not in self.ephemerides:
            return _NO_ORBIT
        if sat not in self._fits:
            samples = [self.ephemerides[sat].state(self.centre_s, node * _HALF_SPAN_S) for node in _NODES]
            self._fits[sat] = np.dot(_NODE_POWERS, floats(samples)).tolist()
        return self._fits[sat]


def _any_code_m(epoch: Epoch) -> Array:
    """Each signal's code, or else that of another signal of its satellite: good enough for the travel time."""
    if math.isfinite(np.sum(epoch.code_m)):
        return epoch.code_m
    codes_m = epoch.code_m.tolist()
    known_m = {name[:3]: code for name, code in zip(epoch.signals, codes_m) if code == code}
    return floats([known_m.get(name[:3], NAN) for name in epoch.signals])


class Orbits:
    """Hands out the table for a time, and the same table for as long as it holds."""

    def __init__(self, navigation: Navigation) -> None:
        self.navigation = navigation
        self._revision = -1
        self._table = OrbitTable(NAN, {})

    def table(self, time_s: float) -> OrbitTable:
        centre_s = (math.floor(time_s / _SLOT_S) + 0.5) * _SLOT_S
        if centre_s != self._table.centre_s or self._revision != self.navigation.revision:
            self._revision = self.navigation.revision
            chosen = {}
            for sat in self.navigation.satellites():
                ephemeris = self.navigation.select(sat, centre_s)
                if ephemeris:
                    chosen[sat] = ephemeris
            if centre_s != self._table.centre_s or chosen != self._table.ephemerides:
                self._table = OrbitTable(centre_s, chosen)
        return self._table
