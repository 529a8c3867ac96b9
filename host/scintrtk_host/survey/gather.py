"""Reading all of a survey's inputs once, and reducing them."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.frames import to_geodetic
from scintrtk_edge.core.gnss.time import DAY_S, iso, leap_seconds
from scintrtk_edge.core.scintillation.events import MASK_DEG
from scintrtk_edge.core.scintillation.records import SCINTILLATION
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.disk import MANIFEST
from scintrtk_edge.outputs.indices import event_record
from scintrtk_host.comparison.errors import Tolerance
from scintrtk_host.comparison.recording import Recording
from scintrtk_host.comparison.reference import Reference
from scintrtk_host.comparison.result import Result, assess, choose_references
from scintrtk_host.comparison.summary import Warnings
from scintrtk_host.comparison.timeline import Slots
from scintrtk_host.job.inputs import Warn
from scintrtk_host.monitoring.run import MonitorRun
from scintrtk_host.monitoring.series import SeriesCutter
from scintrtk_host.readers.index_rows import ROW, read_index_rows, rows_of
from scintrtk_host.readers.solutions import read_events, read_solutions
from scintrtk_host.readers.span import Span
from scintrtk_host.readers.tables import time_in

from .events import Record, ShownEvent, find_events, shown_events
from .grids import CHOICES, Grids, minute_slots
from .inputs import Inputs
from .site import Site, site_under
from .spectra import MINUTE_SPECTRA, minute_spectra
from .spool import Spool

MAX_DAYS = 400
_SAME_SITE_KM = 200  # a site is found from pierce points, which another program may put on another shell
_MOST_POSITION_BYTES = 14e6  # 100,000 rows of a station's file; of more, an even sample is read


@dataclass(frozen=True)
class Selection:
    """What to show of the inputs, and what to measure positions against."""

    span: Span = field(default_factory=Span)
    mask_deg: float = MASK_DEG
    site: Site | None = None
    truth: Reference | None = None
    tolerance: Tolerance = field(default_factory=Tolerance)


@dataclass
class Survey:
    """All that a page shows of one station's indices, events and positions.

    grids: for the quantities that the data gives. positions: from one row in `position_stride`.
    """

    inputs: Inputs
    selection: Selection
    span_s: tuple[float, float]
    site: Site | None
    slots: Slots
    sats: list[str]
    grids: list[Grids]
    events: list[ShownEvent]
    positions: Result | None
    position_stride: int
    tec_notes: list[str]
    warnings: list[str]

    @property
    def indices(self) -> list[Grids]:
        return [grids for grids in self.grids if grids.quantity.is_index]


def survey(inputs: Inputs, selection: Selection, monitor: Callable[[Warn], MonitorRun], warn: Warn) -> Survey:
    """Reads the inputs and sums them up. `monitor` starts the run over the logs, if there are any."""
    with ExitStack() as stack:
        gathering = _Gathering(inputs, selection, Warnings(warn), stack)
        if inputs.logs:
            gathering.read_logs(monitor(gathering.warn))
        gathering.read_files()
        return gathering.reduced()


class _Gathering:
    def __init__(self, inputs: Inputs, selection: Selection, warn: Warnings, stack: ExitStack) -> None:
        self.warn, self._inputs, self._selection = warn, inputs, selection
        self._rows, self._spectra = (stack.enter_context(closing(Spool(kind))) for kind in (ROW, MINUTE_SPECTRA))
        self._recording = stack.enter_context(closing(Recording(inputs.label)))
        self._events: list[Record] = []
        self._sats: set[bytes] = set()
        self._counts: Counter[str] = Counter()
        self._site, self._span = selection.site, selection.span
        self._stride = 1
        self._tec_notes: list[str] = []

    def read_logs(self, run: MonitorRun) -> None:
        cutter = SeriesCutter(lambda series: self._spectra.add(minute_spectra(series)))
        run.on_epoch = cutter.add
        for records in run:
            self._add(rows_of(records))
        cutter.finish()
        self._events += map(event_record, run.events)
        self._tec_notes += run.tec_summary()

    def read_files(self) -> None:
        inputs = self._inputs
        for path in filter(self._may_be_wanted, inputs.indices):
            with self._forgiving():
                for number, rows in enumerate(read_index_rows(path, self.warn)):
                    self._add(rows)
                    if not number:
                        self._check_site(path, site_under(rows))
        for path in inputs.events:
            with self._forgiving():
                self._events += read_events(path, self.warn)
        positions = list(filter(self._may_be_wanted, inputs.positions))
        self._stride = max(math.ceil(sum(path.stat().st_size for path in positions) / _MOST_POSITION_BYTES), 1)
        for path in positions:
            with self._forgiving():
                for solution in read_solutions(path, self.warn, self._stride):
                    self._date_span(solution.time_s)
                    if self._span.start_s <= solution.time_s <= self._span.end_s:
                        self._recording.add(solution)

    def _check_site(self, path: Path, site: Site | None) -> None:
        """Warns of a file from elsewhere, whose rows get the map and the local time of the page's station."""
        if site and self._site and (apart_km := site.distance_km(self._site)) > _SAME_SITE_KM:
            self.warn(f"{path}: is from {apart_km:.0f} km away from the page's station, and is drawn as if from there")

    def _may_be_wanted(self, path: Path) -> bool:
        """Whether a file may reach into the span. A station's day folder tells by its name."""
        if path.with_name(MANIFEST) not in self._inputs.manifests:
            return True
        try:
            day_s = time_in({"day": f"{path.parent.name}T00:00:00"}, "day")
        except ValueError:
            return True
        self._date_span(day_s)
        return self._span.start_s <= day_s + DAY_S and day_s <= self._span.end_s

    def _date_span(self, time_s: float) -> None:
        """Gives a span's times of day their date, from the first time that is met."""
        if 0 <= self._span.start_s < DAY_S or 0 <= self._span.end_s < DAY_S:
            self._span = self._span.dated(time_s)

    @contextmanager
    def _forgiving(self) -> Iterator[None]:
        """Turns an error into a warning in a station's folder, where a bad file must cost only its own part."""
        try:
            yield
        except InputError as error:
            if not self._inputs.manifests:
                raise
            self.warn(f"{error}; the rest of this file is left out")

    def _add(self, rows: Array) -> None:
        """Keeps the selected rows. An unknown elevation is not above the mask."""
        if len(rows):
            self._date_span(rows["time_s"][0] - 60)
        rows = rows[(rows["time_s"] > self._span.start_s) & (rows["time_s"] - 60 < self._span.end_s)]
        self._counts.update(selected=len(rows), placed=int(np.isfinite(rows["elevation_deg"]).sum()))
        rows = rows[rows["elevation_deg"] >= self._selection.mask_deg]
        self._rows.add(rows)
        self._sats.update(np.unique(rows["sat"]).tolist())
        self._counts.update({q.column: int((rows[q.column] > 0).sum()) for choice in CHOICES for q in choice})
        self._site = self._site or site_under(rows)

    def reduced(self) -> Survey:
        rows, recording, selection = self._rows, self._recording, self._selection
        if not any(self._counts[quantity.column] for choice in CHOICES for quantity in choice):
            if not recording.count:
                raise InputError(f"{self._inputs.label}: {self._why_no_rows()}")
            self.warn(f"{self._inputs.label}: {self._why_no_rows()}")
        span_s = (min(rows.first_s - 60, recording.first_s), max(rows.last_s, recording.last_s))
        if span_s[1] - span_s[0] > MAX_DAYS * DAY_S:
            raise InputError(
                f"{self._inputs.label}: runs from {iso(span_s[0])[:10]} to {iso(span_s[1])[:10]}, and a page takes at"
                f" most {MAX_DAYS} days; choose some with --start and --end"
            )
        positions = None
        if recording.count:
            (reference,) = choose_references([recording], selection.truth, False, self.warn)
            positions = assess(recording, reference, selection.tolerance, span_s, recording.first_s)
            self._site = self._site or Site(*map(math.degrees, to_geodetic(positions.median_m)[:2]))
        slots = minute_slots(rows.first_s, rows.last_s) if rows.count else Slots(span_s[0], 60.0, 1)
        sats = sorted(sat.decode() for sat in self._sats)
        events = shown_events(self._events + self._unrecorded_events(), span_s, rows, self._spectra)
        grids = self._grids(slots, sats)
        return Survey(
            self._inputs, selection, span_s, self._site, slots, sats, grids, events, positions,
            self._stride, self._tec_notes, self.warn.kept,
        )  # fmt: skip

    def _why_no_rows(self) -> str:
        if self._rows.count:
            return "gives no S4, sigma-phi, ROTI or TEC above the mask; the flags of `scintrtk monitor` say why"
        if self._counts["placed"]:
            return f"no signal near L1 is above the mask of {self._selection.mask_deg:g} degrees"
        if self._counts["selected"]:
            return "no elevation is known, so nothing passes the mask; give the log again, with ephemerides by --nav"
        return "holds no indices of signals near L1" + f" within {self._span}" * bool(str(self._span))

    def _unrecorded_events(self) -> list[Record]:
        """Finds events in the indices: index files come with none, and a station records one only at its end."""
        inputs = self._inputs
        if inputs.manifests:
            recorded_s = [time_in(event, "end") for event in self._events if event["kind"] == SCINTILLATION]
            return find_events(self._rows.days(max([self._rows.last_s - DAY_S, *recorded_s])))
        return [] if inputs.events or inputs.logs else find_events(self._rows.days())

    def _grids(self, slots: Slots, sats: list[str]) -> list[Grids]:
        ahead_s = self._site.longitude_deg * DAY_S / 360 - leap_seconds(slots.start_s) if self._site else 0.0
        present = [next((q for q in choice if self._counts[q.column]), None) for choice in CHOICES]
        grids = [Grids(quantity, slots, sats, ahead_s) for quantity in present if quantity]
        for rows in self._rows.days():
            for each in grids:
                each.add(rows)
        return grids
