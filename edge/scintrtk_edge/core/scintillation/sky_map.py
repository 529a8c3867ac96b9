"""A still antenna's own multipath, by direction in the sky, learnt from the passes of quiet days."""

import math

from ..arrays import NAN, Array, floats, np
from ..gnss.frames import is_on_earth
from ..gnss.view import View
from .records import INTERFERENCE, IndexRecord
from .slots import is_upper_band

_CELL_DEG = 5

_KEPT_PASSES = 5
_FEWEST_PASSES = 2  # what was seen only once may have been the ionosphere
_LONGEST_PASS_S = 3600  # a geostationary satellite never leaves its cell
_SAME_PLACE_M = 150.0  # under trees, the single-point positions of one antenna often differ by over 50 m
_LONGEST_AWAY_MINUTES = 60  # a spoofer must not cost the map
# A ROTI of 1 TECU/min is a step of 0.5 TECU, or 52 mm between L1 and L2, made of four independent errors.
_M_PER_ROTI = 0.026
_PLACE_GAIN = 0.02  # a minute; the place becomes the mean of the last hour's
_INDICES = 2  # fading, as an S4 near L1, and ROTI


class _Pass:
    """One satellite's way through one cell."""

    def __init__(self, cell: int, start_s: int) -> None:
        self.cell, self.start_s = cell, start_s
        self.squares: list[list[float]] = [[] for _ in range(_INDICES)]


class SkyMap:
    """Each cell holds the RMS of the two indices in its last passes, in thousandths. A pass counts only once it is
    over, so that a disturbance never explains itself.
    """

    def __init__(self) -> None:
        self._position_m: list[float] = []
        self._cells: dict[int, list[list[int]]] = {}
        self._minutes_away = 0
        self._was_here = self._was_given_up = False
        self._passes: dict[str, _Pass] = {}

    @property
    def has_moved(self) -> bool:
        """Whether the map proved to be of another place."""
        return self._was_given_up or (self._minutes_away > 0 and not self._was_here)

    def usual(self, azimuth_deg: float, elevation_deg: float) -> tuple[float, float]:
        """The median fading and ROTI in this direction; NaN until it has been crossed twice."""
        passes = self._cells.get(_cell(azimuth_deg, elevation_deg))
        return (_lower_median(passes[0]), _lower_median(passes[1])) if passes else (NAN, NAN)

    def multipath_m(self, view: View) -> Array:
        """The usual error of each signal's phase; NaN where it is not known, or if the map is of another place."""
        if self._is_elsewhere(view.place.position_m.tolist()):
            return view.sin_elevation + NAN
        angles_deg = (np.degrees(angle_rad).tolist() for angle_rad in (view.azimuth_rad(), view.elevation_rad()))
        return floats([self.usual(*direction)[1] for direction in zip(*angles_deg)]) * _M_PER_ROTI

    def _is_elsewhere(self, position_m: list[float]) -> bool:
        return sum((ours - other) ** 2 for ours, other in zip(self._position_m, position_m)) > _SAME_PLACE_M**2

    def stand_at(self, position_m: list[float]) -> bool:
        """Call it each minute. Whether the map is of this place; after an hour elsewhere it begins anew."""
        self._minutes_away = self._minutes_away + 1 if self._is_elsewhere(position_m) else 0
        if not self._position_m or self._minutes_away > (_LONGEST_AWAY_MINUTES if self._cells else 0):
            self._was_given_up = self._was_given_up or bool(self._cells)
            self._position_m, self._cells, self._minutes_away = position_m, {}, 0
        if not self._minutes_away:
            self._was_here = True
            self._position_m = [ours + (new - ours) * _PLACE_GAIN for ours, new in zip(self._position_m, position_m)]
        return not self._minutes_away

    def learn(self, end_s: int, records: list[IndexRecord], is_quiet: bool) -> None:
        if not is_quiet or self._minutes_away:
            self._passes = {}  # the disturbance may have begun before it showed
            return
        earlier, self._passes = self._passes, {}
        for record in records:
            cell = _cell(record.azimuth_deg, record.elevation_deg)
            if cell < 0 or not is_upper_band(record.signal) or record.sat in self._passes:
                continue
            way = earlier.get(record.sat)
            if way and way.cell == cell and abs(end_s - way.start_s) < _LONGEST_PASS_S:
                del earlier[record.sat]
            else:
                way = _Pass(cell, end_s)
            self._passes[record.sat] = way
            for squares, value in zip(way.squares, (record.fading, record.roti_tecu_min)):
                if value == value and INTERFERENCE not in record.flags:
                    squares.append(value * value)
        for sat in sorted(earlier):
            self._add(earlier[sat])

    def _add(self, way: _Pass) -> None:
        for number, squares in enumerate(way.squares):
            if len(squares) > 1:
                passes = self._cells.setdefault(way.cell, [[] for _ in range(_INDICES)])
                passes[number] = (passes[number] + [round(1000 * math.sqrt(sum(squares) / len(squares)))])[
                    -_KEPT_PASSES:
                ]

    def kept(self) -> dict:
        return {"position_m": self._position_m, "cells": [[cell] + self._cells[cell] for cell in sorted(self._cells)]}

    def resume(self, kept: dict) -> None:
        cells = {
            int(cell): [
                [min(abs(int(value)), 1000000) for value in passes[-_KEPT_PASSES:]] for passes in (fading, roti)
            ]
            for cell, fading, roti in kept["cells"]
        }
        position_m = [float(value) for value in kept["position_m"]]
        if position_m and not is_on_earth(floats(position_m)):
            raise ValueError("the map's place is not on the Earth")
        self._position_m, self._cells = position_m, cells


def _cell(azimuth_deg: float, elevation_deg: float) -> int:
    """1000 times the ring of elevation, plus the place in the ring; cells are about equally large. -1 for none."""
    if not elevation_deg >= 0:
        return -1
    ring = int(min(elevation_deg, 89.0) // _CELL_DEG)
    count = round(360 / _CELL_DEG * math.cos(math.radians((ring + 0.5) * _CELL_DEG)))
    return 1000 * ring + int(azimuth_deg / 360 * count) % count


def _lower_median(values: list[int]) -> float:
    return sorted(values)[(len(values) - 1) // 2] / 1000 if len(values) >= _FEWEST_PASSES else NAN
