"""Satellite positions for a whole epoch at once, from polynomials fitted to the ephemerides every ten minutes."""

import math

from ..arrays import (
    NAN,
    Array,
    Index,
    column,
    dot,
    floats,
    index,
    joined,
    joined_indices,
    kept,
    np,
    put,
    repeated,
    take,
    total,
)
from ..recent import Recent
from .constants import LIGHT_M_S
from .ephemeris import Ephemeris
from .epoch import Epoch
from .navigation import Navigation

_SLOT_S = 600.0
_HALF_SPAN_S = 420.0  # reaches two minutes past the slot, for late base epochs
_TERMS = 7  # keeps the fit within 0.01 mm
_NODES = [math.cos(math.pi * (k + 0.5) / _TERMS) for k in range(_TERMS)]
_NODE_POWERS = np.linalg.inv(floats([[node**power for power in range(_TERMS)] for node in _NODES]))
_ROW_OF_ONES = np.ones((1, 4))


class OrbitTable:
    """One fixed choice of ephemerides. Ranges may be differenced only if they come from the same table."""

    def __init__(self, centre_s: float, ephemerides: dict[str, Ephemeris]) -> None:
        self.centre_s = centre_s
        self.ephemerides = ephemerides
        # For each power of time a matrix with a row for each satellite seen so far; row 0 is for those with no orbit.
        self._terms = [_ROW_OF_ONES * NAN] * _TERMS
        self._row_of: dict[str, int] = {}
        self._rows, self._gathered = Recent(), Recent()
        self._derived: tuple[list[Array], list[Array]] = ([], [])  # the last terms, and their derivatives

    def covers(self, time_s: float) -> bool:
        return abs(time_s - self.centre_s) <= _HALF_SPAN_S

    def at_transmission(self, epoch: Epoch) -> Array:
        """For each signal the satellite's x, y, z and clock error in metres; NaN with no ephemeris or no code."""
        return _polynomial(*self._terms_at(epoch))

    def at_transmissions(self, epochs: list[Epoch]) -> Array:
        """The same for several epochs, with their rows one below the other."""
        each = [self._rows_of(epoch.signals) for epoch in epochs]
        codes_m = joined(*[self._any_code_m(epoch, rows) for epoch, rows in zip(epochs, each)])
        tags_s = repeated([epoch.time_s for epoch in epochs], [len(rows) for rows in each])
        rows = joined_indices(each)
        terms = [take(matrix, rows) for matrix in self._terms]
        return _polynomial(terms, self._fraction(tags_s, codes_m, terms))

    def rates_at_transmission(self, epoch: Epoch) -> Array:
        """How fast those four change, in metres a second."""
        terms, fraction = self._terms_at(epoch)
        if terms is not self._derived[0]:
            self._derived = terms, [terms[power] * (power / _HALF_SPAN_S) for power in range(1, _TERMS)]
        return _polynomial(self._derived[1], fraction)

    def _terms_at(self, epoch: Epoch) -> tuple[list[Array], Array]:
        rows = self._rows_of(epoch.signals)
        terms = self._gathered.get(epoch.signals)
        if terms is None:
            terms = self._gathered.put(epoch.signals, [take(matrix, rows) for matrix in self._terms])
        return terms, self._fraction(epoch.time_s, self._any_code_m(epoch, rows), terms)

    def _fraction(self, tag_s: Array | float, code_m: Array, terms: list[Array]) -> Array:
        """The polynomials' argument at each signal's transmission, four times over."""
        offset_s = (tag_s - self.centre_s) - (code_m + terms[0][:, 3]) / LIGHT_M_S
        return dot(column(offset_s / _HALF_SPAN_S), _ROW_OF_ONES)

    def _rows_of(self, signals: tuple[str, ...]) -> Index:
        rows = self._rows.get(signals)
        return self._rows.put(signals, self._find_rows(signals)) if rows is None else rows

    def _find_rows(self, signals: tuple[str, ...]) -> Index:
        sats = [name[:3] for name in signals]
        new = [sat for sat in set(sats) if sat in self.ephemerides and sat not in self._row_of]
        if new:
            fits = [self._fit(self.ephemerides[sat]) for sat in new]
            self._terms = [
                np.concatenate((matrix, floats([fit[power] for fit in fits])), axis=0)
                for power, matrix in enumerate(self._terms)
            ]
            for sat in new:
                self._row_of[sat] = len(self._row_of) + 1
        return index([self._row_of.get(sat, 0) for sat in sats])

    def _fit(self, ephemeris: Ephemeris) -> list[list[float]]:
        samples = [ephemeris.state(self.centre_s, node * _HALF_SPAN_S) for node in _NODES]
        return np.dot(_NODE_POWERS, floats(samples)).tolist()

    def _any_code_m(self, epoch: Epoch, rows: Index) -> Array:
        """Each signal's code, or else that of another signal of its satellite: good enough for the travel time."""
        if math.isfinite(total(epoch.code_m)):
            return epoch.code_m
        by_satellite_m = np.full(len(self._row_of) + 1, NAN)
        known = np.isfinite(epoch.code_m)
        put(by_satellite_m, kept(rows, known), epoch.code_m[known])
        return take(by_satellite_m, rows)


def _polynomial(terms: list[Array], fraction: Array) -> Array:
    value = terms[-1].copy()
    for power in range(len(terms) - 2, -1, -1):
        value *= fraction
        value += terms[power]
    return value


def slot_centre_s(time_s: float) -> float:
    """The centre of the table that serves this time."""
    return (math.floor(time_s / _SLOT_S) + 0.5) * _SLOT_S


class Orbits:
    """Hands out the table for a time, and the same table for as long as it holds."""

    def __init__(self, navigation: Navigation) -> None:
        self.navigation = navigation
        self._revision = -1
        self._table = OrbitTable(NAN, {})

    def table(self, time_s: float) -> OrbitTable:
        centre_s = slot_centre_s(time_s)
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
