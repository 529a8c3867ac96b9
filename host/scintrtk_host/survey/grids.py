"""Each index summed up by time and satellite, by direction, and by local time and date."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.time import DAY_S
from scintrtk_edge.core.scintillation.events import LIMITS
from scintrtk_host.comparison.timeline import Slots

TRACK_STEP_DEG = 0.5
CELL_AZIMUTH_DEG, CELL_ELEVATION_DEG = 15, 10
LOCAL_STEP_S = 900
_MOST_SLOTS = 1440  # a day keeps every minute
_NOON_S = DAY_S // 2


class Quantity(NamedTuple):
    """An index, or TEC, that a page can show.

    disturbed: where a weak event begins, or NaN for TEC. strong: the top of the colour scale.
    """

    column: str
    name: str
    unit: str
    disturbed: float = math.nan
    strong: float = math.nan

    @property
    def label(self) -> str:
        return f"{self.name} ({self.unit})" if self.unit else self.name

    @property
    def is_index(self) -> bool:
        return not math.isnan(self.disturbed)


S4 = Quantity("s4", "S4", "", LIMITS[0][0], 1.0)
SIGMA_PHI = Quantity("sigma_phi_rad", "\u03c3\u03c6", "rad", LIMITS[1][0], 1.0)
ROTI = Quantity("roti_tecu_min", "ROTI", "TECU/min", LIMITS[2][0], 4.0)
FAST_ROTI = Quantity("roti_1s_tecu_min", "ROTI at 1 s", "TECU/min", 4.0, 12.0)  # receiver noise alone gives 1 to 2
VERTICAL_TEC = Quantity("vtec_tecu", "Vertical TEC", "TECU")
SLANT_TEC = Quantity("stec_tecu", "Slant TEC", "TECU")
CHOICES = ((S4,), (SIGMA_PHI,), (ROTI, FAST_ROTI), (VERTICAL_TEC, SLANT_TEC))  # of each, the first that has values


def minute_slots(first_end_s: float, last_end_s: float) -> Slots:
    minutes = round((last_end_s - first_end_s) / 60) + 1
    each = math.ceil(minutes / _MOST_SLOTS)
    return Slots(first_end_s - 60, 60.0 * each, math.ceil(minutes / each))


class Share:
    """How many of each cell's satellite-minutes were disturbed."""

    def __init__(self, *shape: int) -> None:
        self.seen, self.disturbed = np.zeros((2, *shape))

    def add(self, cells: tuple[Array, ...], is_disturbed: Array) -> None:
        _update(np.add, self.seen, cells, 1.0)
        _update(np.add, self.disturbed, cells, 1.0 * is_disturbed)

    def percent(self, pooled_axis: int | tuple[()] = ()) -> Array:
        seen = self.seen.sum(pooled_axis)
        return 100 * self.disturbed.sum(pooled_axis) / np.where(seen > 0, seen, np.nan)


class Grids:
    """Sums one quantity up in grids, whose sizes depend on the number of days and not on that of rows.

    by_satellite: slots x satellites; an index's highest value, and the mean of TEC.
    tracks: azimuth x elevation in steps of TRACK_STEP_DEG; the highest value.
    peaks: each satellite's highest value, with its azimuth and elevation.
    sky: in coarser cells. nights: dates x local time, each date running from its noon to the next.
    """

    def __init__(self, quantity: Quantity, slots: Slots, sats: list[str], ahead_s: float) -> None:
        """Makes empty grids. `ahead_s` is local time less GPS time."""
        self.quantity, self._slots, self._sats, self._ahead_s = quantity, slots, np.array(sats, "S3"), ahead_s
        self._values, self._counts = np.zeros((2, slots.number, len(sats)))
        self.tracks = np.full((round(360 / TRACK_STEP_DEG), round(90 / TRACK_STEP_DEG)), np.nan)
        self.peaks = np.full((len(sats), 3), -np.inf)
        self.sky = Share(360 // CELL_AZIMUTH_DEG, 90 // CELL_ELEVATION_DEG)
        self.first_night, last_night = (
            int((time_s + ahead_s - _NOON_S) // DAY_S) for time_s in (slots.start_s + 30, slots.end_s - 30)
        )
        self.nights = Share(last_night - self.first_night + 1, DAY_S // LOCAL_STEP_S)

    def add(self, rows: Array) -> None:
        rows = rows.compress(np.isfinite(rows[self.quantity.column]))
        values, middle_s = rows[self.quantity.column].astype(float), rows["time_s"] - 30
        cells = (self._slots.of(middle_s), np.searchsorted(self._sats, rows["sat"]))
        _update(np.fmax if self.quantity.is_index else np.add, self._values, cells, values)
        _update(np.add, self._counts, cells, 1.0)
        is_disturbed = values >= self.quantity.disturbed
        night, since_noon_s = np.divmod((middle_s + self._ahead_s - _NOON_S).astype(int), DAY_S)
        night = (night - self.first_night).clip(0, len(self.nights.seen) - 1)
        self.nights.add((night, since_noon_s // LOCAL_STEP_S), is_disturbed)
        aimed = np.isfinite(rows["azimuth_deg"])
        direction_deg = np.column_stack([rows["azimuth_deg"], rows["elevation_deg"]])[aimed]
        sat = cells[1][aimed]
        np.fmax.at(self.peaks[:, 0], sat, values[aimed])
        is_peak = values[aimed] == self.peaks[sat, 0]
        self.peaks[sat[is_peak], 1:] = direction_deg[is_peak]
        _update(np.fmax, self.tracks, _cells(direction_deg, TRACK_STEP_DEG, TRACK_STEP_DEG), values[aimed])
        self.sky.add(_cells(direction_deg, CELL_AZIMUTH_DEG, CELL_ELEVATION_DEG), is_disturbed[aimed])

    @property
    def by_satellite(self) -> Array:
        return self._values / np.where(self._counts > 0, 1.0 if self.quantity.is_index else self._counts, np.nan)


def _update(operation: np.ufunc, grid: Array, cells: tuple[Array, ...], values: Array | float) -> None:
    operation.at(grid.reshape(-1), np.ravel_multi_index(cells, grid.shape), values)  # ten times as fast when flat


def _cells(direction_deg: Array, azimuth_step_deg: float, elevation_step_deg: float) -> tuple[Array, Array]:
    azimuth = (direction_deg[:, 0] // azimuth_step_deg).astype(int) % round(360 / azimuth_step_deg)
    return azimuth, (direction_deg[:, 1].clip(0, 89.99) // elevation_step_deg).astype(int)
