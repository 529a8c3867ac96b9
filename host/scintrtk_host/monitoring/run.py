"""Running the scintillation monitor over a log."""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.gnss.view import Place
from scintrtk_edge.core.scintillation import records as flag
from scintrtk_edge.core.scintillation.calibration import CALIBRATED_TECU
from scintrtk_edge.core.scintillation.minute import SLOWEST_INTERVAL_S
from scintrtk_edge.core.scintillation.monitor import Monitor
from scintrtk_edge.core.scintillation.records import Event, IndexRecord
from scintrtk_host.job import Job, MergedItems, prepare
from scintrtk_host.readers.bias_sinex import BiasFile

from .hindsight import with_hindsight

_SLOW = "under 1 Hz"  # the rows of `low_rate` that lack S4 and sigma-phi too
# What to tell the user when most rows carry a flag.
_ADVICE = {
    flag.NO_EPHEMERIS: "most signals have no ephemeris, so they have no elevation, sigma-phi, T, p or events;"
    " give navigation files with --nav",
    flag.MOVING: "the antenna was moving or spoofed in most minutes; those have no sigma-phi, T or p, and their S4"
    " includes shadowing",
    _SLOW: "the rate is too low for some indices: S4 and sigma-phi need 1 Hz, T and p need 4 Hz",
    flag.LOW_RATE: "the rate is too low for T and p, which need 4 Hz",
    flag.NO_CN0: "it holds no C/N0, so there is no S4",
    flag.CN0_UNIT: "its signal strengths are not in dB-Hz, so there is no C/N0 or S4",
    flag.FEW_SAMPLES: "most signals were tracked too briefly: an index needs 24 s within one minute",
}
_CALIBRATIONS = {
    "file": "the file's biases of satellites and receiver",
    "file+estimate": "the file's biases of satellites, and the receiver's estimated from the data",
    "broadcast+estimate": "broadcast group delays, and the receiver's bias estimated from the data",
}


class MonitorRun:
    """Iterate over it once for the records of each minute. `events` is complete at the end.

    biases: a Bias-SINEX file.
    hindsight: hold minutes back for up to a day, for better TEC. Without it they come at once, as a station has them.
    on_epoch: if set, it is called after each epoch with its time and the monitor.
    """

    def __init__(
        self,
        job: Job,
        warn: Callable[[str], None],
        progress: Callable[[float], None] = lambda fraction: None,
        biases: Path | None = None,
        hindsight: bool = True,
    ) -> None:
        self._biases = BiasFile(biases) if biases else None
        inputs = prepare(job, warn, need_ephemerides=False)
        self.events: list[Event] = []
        self.place: Place | None = None
        self.on_epoch: Callable[[float, Monitor], None] | None = None
        self._engine = inputs.new_engine(record_indices=True)
        self.monitor = self._engine.monitor
        self.monitor.calibration.table = self._biases
        self._items = MergedItems(inputs, warn, all_systems=True)
        self._warn, self._progress, self._hindsight = warn, progress, hindsight
        self._flags: Counter[str] = Counter()
        self._calibrated: dict[str, set[str]] = {}  # the systems under each kind of calibration
        self._rows = self._minutes = 0

    def __iter__(self) -> Iterator[list[IndexRecord]]:
        minutes = self._measure()
        yield from map(self._noted, with_hindsight(minutes, self.monitor.calibration) if self._hindsight else minutes)
        self.events = self._engine.take_events()
        for name, advice in _ADVICE.items():
            if self._flags[name] > self._rows / 2:
                self._warn(f"{self._items.rover.path}: {advice}")
        for problem in self._biases.problems() if self._biases else []:
            self._warn(problem)

    def summary(self) -> str:
        counts = {"epoch": self._items.rover.epochs, "minute": self._minutes, "event": len(self.events)}
        return ", ".join(f"{count} {name}{'s' * (count != 1)}" for name, count in counts.items())

    def tec_summary(self) -> list[str]:
        """How TEC was calibrated, or why it was not; nothing for a log with one band."""
        lines = [
            f"TEC of {' '.join(sorted(self._calibrated[kind]))}: calibrated with {text}"
            for kind, text in _CALIBRATIONS.items()
            if kind in self._calibrated
        ]
        lines += [
            f"Receiver bias, {key}: {bias_tecu:.1f} +- {sigma_tecu:.1f} TECU"
            for key, (bias_tecu, sigma_tecu) in sorted(self.monitor.calibration.receiver.estimates.items())
            if sigma_tecu <= CALIBRATED_TECU
        ]
        if empty := self._calibrated.get("none", set()).difference(*map(self._systems_of, _CALIBRATIONS)):
            lines.append(
                f"TEC of {' '.join(sorted(empty))}: left empty, since the code biases are not known. The receiver's"
                " takes hours of clean data, best with a night in them" + "; GLONASS needs --biases" * ("R" in empty)
            )
        return lines

    def _systems_of(self, kind: str) -> set[str]:
        return self._calibrated.get(kind, set())

    def _measure(self) -> Iterator[list[IndexRecord]]:
        engine = self._engine
        for _, item in self._items:
            if self._biases and isinstance(item, Site):
                self._biases.station = item.name
            engine.add_rover(item, solve=False)
            if self.on_epoch and isinstance(item, Epoch) and item.signals:
                self.on_epoch(item.time_s, self.monitor)
            if records := engine.take_records():
                self._progress(self._items.rover.log.fraction_read)
                yield records
            if engine.view:
                self.place = engine.view.place
        engine.finish()
        if records := engine.take_records():
            yield records

    def _noted(self, records: list[IndexRecord]) -> list[IndexRecord]:
        self._minutes += len({record.time_s for record in records})
        self._rows += len(records)
        for record in records:
            is_slow = not record.rate_hz * SLOWEST_INTERVAL_S >= 1
            self._flags.update(_SLOW if is_slow and name == flag.LOW_RATE else name for name in record.flags)
            if record.tec_reading:
                self._calibrated.setdefault(record.tec_calibration, set()).add(record.signal[0])
        return records
