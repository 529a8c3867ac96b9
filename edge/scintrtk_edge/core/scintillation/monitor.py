"""The scintillation monitor: short-window link quality for the weights, and indices each minute for the record."""

from ..arrays import NAN, np
from ..gnss.epoch import Epoch
from ..gnss.view import View
from .amplitude import Fading
from .cadence import Cadence
from .quality import LinkQuality, unknown_quality
from .records import Event, IndexRecord
from .slots import Slots


class Monitor:
    """Give it every epoch of one receiver, in order."""

    def __init__(self, record: bool = False) -> None:
        self._slots, self._cadence, self._fading = Slots(), Cadence(), Fading()
        self._epoch: Epoch | None = None
        self._records: list[IndexRecord] = []
        self._events: list[Event] = []

    def update(self, epoch: Epoch, view: View | None) -> None:
        previous, self._epoch = self._epoch, epoch
        if not epoch.signals:
            return
        sources = self._slots.follow(epoch.signals, epoch.time_s)
        if sources is not None:
            self._fading.rearrange(self._slots.names, sources)
        if previous and epoch.time_s > previous.time_s:
            self._cadence.add(epoch.time_s - previous.time_s)
        self._fading.update(self._slots.from_rows(epoch.cn0_dbhz), self._cadence.interval_s)

    def quality(self) -> LinkQuality:
        """One row for each signal of the last epoch."""
        if not self._epoch or not self._epoch.signals:
            return unknown_quality(0)
        unknown = np.full(len(self._epoch.signals), NAN)
        return LinkQuality(self._slots.to_rows(self._fading.s4(self._epoch.cn0_step_db)), unknown, unknown, unknown)

    def take_records(self) -> list[IndexRecord]:
        records, self._records = self._records, []
        return records

    def take_events(self) -> list[Event]:
        events, self._events = self._events, []
        return events

    def finish(self) -> None:
        """Close the open minute and event."""
