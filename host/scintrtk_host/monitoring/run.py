"""Running the scintillation monitor over a log."""

from collections import Counter
from collections.abc import Callable, Iterator

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.view import Place
from scintrtk_edge.core.scintillation import records as flag
from scintrtk_edge.core.scintillation.monitor import Monitor
from scintrtk_edge.core.scintillation.records import Event, IndexRecord
from scintrtk_host.job import Job, MergedItems, prepare

# What to tell the user when most rows carry a flag.
_ADVICE = {
    flag.NO_EPHEMERIS: "most signals have no ephemeris, so they have no elevation, sigma-phi, T, p or events;"
    " give navigation files with --nav",
    flag.MOVING: "the antenna was moving, so there is no sigma-phi, T or p, and S4 includes shadowing",
    flag.LOW_RATE: "the rate is too low for some indices: S4 and sigma-phi need 1 Hz, T and p need 4 Hz",
    flag.NO_CN0: "it holds no C/N0, so there is no S4",
    flag.FEW_SAMPLES: "most signals were tracked too briefly: an index needs 24 s within one minute",
}


class MonitorRun:
    """Iterate over it once for the records of each minute. `events` is complete at the end.

    on_epoch: if set, it is called after each epoch with its time and the monitor.
    """

    def __init__(
        self, job: Job, warn: Callable[[str], None], progress: Callable[[float], None] = lambda fraction: None
    ) -> None:
        inputs = prepare(job, warn, need_ephemerides=False)
        self.events: list[Event] = []
        self.place: Place | None = None
        self.on_epoch: Callable[[float, Monitor], None] | None = None
        self._engine = inputs.new_engine(record_indices=True)
        self._items = MergedItems(inputs, warn, all_systems=True)
        self._warn, self._progress = warn, progress
        self._flags: Counter[str] = Counter()
        self._rows = self._minutes = 0

    def __iter__(self) -> Iterator[list[IndexRecord]]:
        for _, item in self._items:
            self._engine.add_rover(item, solve=False)
            if self.on_epoch and isinstance(item, Epoch) and item.signals:
                self.on_epoch(item.time_s, self._engine.monitor)
            if records := self._engine.take_records():
                yield self._noted(records)
        self._engine.finish()
        if records := self._engine.take_records():
            yield self._noted(records)
        self.events = self._engine.take_events()
        for name, advice in _ADVICE.items():
            if self._flags[name] > self._rows / 2:
                self._warn(f"{self._items.rover.path}: {advice}")

    def summary(self) -> str:
        counts = {"epoch": self._items.rover.epochs, "minute": self._minutes, "event": len(self.events)}
        return ", ".join(f"{count} {name}{'s' * (count != 1)}" for name, count in counts.items())

    def _noted(self, records: list[IndexRecord]) -> list[IndexRecord]:
        self._minutes += len({record.time_s for record in records})
        self._rows += len(records)
        self._flags.update(name for record in records for name in record.flags)
        if self._engine.view:
            self.place = self._engine.view.place
        self._progress(self._items.rover.log.fraction_read)
        return records
