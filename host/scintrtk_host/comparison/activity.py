"""The ionosphere's state each minute, from the monitor's records."""

import math
from array import array
from collections.abc import Iterable
from typing import Any

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.scintillation.events import MASK_DEG
from scintrtk_edge.core.scintillation.records import BRIEF, INTERFERENCE, MOVING, MULTIPATH, IndexRecord
from scintrtk_edge.core.scintillation.slots import is_upper_band

INDICES = ("s4", "roti_tecu_min", "roti_1s_tecu_min")
_NOT_THE_IONOSPHERE = {MULTIPATH, INTERFERENCE, BRIEF}


class Activity:
    """The median and the highest of each index, over the signals near L1 that are above the mask.

    events: as `outputs.indices.event_record` gives them.
    """

    def __init__(self) -> None:
        self.events: list[dict[str, Any]] = []
        self.antenna_moved = False
        self._minutes = array("d")
        self._end_s = math.nan
        self._open: dict[str, tuple[float, ...]] = {}

    def add(self, records: Iterable[IndexRecord]) -> None:
        """Takes the monitor's records, in order of time."""
        for record in records:
            if record.time_s != self._end_s:
                self._close_minute()
                self._end_s = record.time_s
            if is_upper_band(record.signal) and record.elevation_deg >= MASK_DEG:
                s4 = record.s4 if _NOT_THE_IONOSPHERE.isdisjoint(record.flags) else math.nan
                spoiled = math.nan if record.is_spoiled("roti_tecu_min") else 0.0
                self._open[record.signal] = (s4, record.roti_tecu_min + spoiled, record.roti_1s_tecu_min + spoiled)
                self.antenna_moved |= MOVING in record.flags

    def _close_minute(self) -> None:
        if self._open:
            self._minutes.append(self._end_s)
            for values in np.array(list(self._open.values())).T:
                known = values[np.isfinite(values)]
                self._minutes.extend((np.median(known), known.max()) if len(known) else (math.nan, math.nan))
        self._open = {}

    def _table(self) -> Array:
        self._close_minute()
        return np.array(self._minutes).reshape(-1, 1 + 2 * len(INDICES))

    @property
    def ends_s(self) -> Array:
        return self._table()[:, 0]

    def series(self, index: str) -> tuple[Array, Array, Array]:
        """The end of each minute that has this index, its median and its highest value."""
        table, column = self._table(), 1 + 2 * INDICES.index(index)
        table = table[np.isfinite(table[:, column])]
        return table[:, 0], table[:, column], table[:, column + 1]
