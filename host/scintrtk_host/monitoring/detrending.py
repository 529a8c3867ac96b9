"""Running the monitor for its detrended series, and not for its indices alone."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.gnss.view import Place
from scintrtk_edge.core.scintillation.records import IndexRecord
from scintrtk_host.job import Inputs, MergedItems
from scintrtk_host.job.inputs import Warn

from .series import Series, SeriesCutter

_WARM_UP_S = 180.0  # the high-pass needs 20 s, and the running level of the intensity a few times that


class Minute(NamedTuple):
    """`records` are the monitor's own for the same minute, by signal."""

    series: Series
    records: dict[str, IndexRecord]


class Detrender:
    """One receiver's monitor. Give it the items in order, and take from `minutes` those that have ended."""

    def __init__(self, inputs: Inputs) -> None:
        self.minutes: list[Minute] = []
        self.place: Place | None = None
        self._engine = inputs.new_engine(record_indices=True)
        self._cutter = SeriesCutter(self._close_minute)

    def add(self, item: Epoch | Site) -> None:
        self._engine.add_rover(item, solve=False)
        if isinstance(item, Epoch) and item.signals:
            self._cutter.add(item.time_s, self._engine.monitor)
            self.place = self._engine.view.place if self._engine.view else self.place

    def finish(self) -> None:
        self._engine.finish()
        self._cutter.finish()

    def _close_minute(self, series: Series) -> None:
        self._engine.take_events()
        self.minutes.append(Minute(series, {record.signal: record for record in self._engine.take_records()}))


def detrended_minutes(inputs: Inputs, warn: Warn) -> Iterator[Minute]:
    """The rover's minutes. It widens `inputs.span`, so that the filters settle first and the last minute is whole."""
    inputs.span = replace(inputs.span, start_s=inputs.span.start_s - _WARM_UP_S, end_s=inputs.span.end_s + 60)
    detrender = Detrender(inputs)
    for _, item in MergedItems(inputs, warn, all_systems=True):
        detrender.add(item)
        yield from detrender.minutes
        detrender.minutes.clear()
    detrender.finish()
    yield from detrender.minutes
