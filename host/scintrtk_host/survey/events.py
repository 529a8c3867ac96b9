"""A survey's events: those on record, or else those that the monitor's rules find in the indices."""

from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.scintillation.events import EventFinder
from scintrtk_edge.core.scintillation.records import SCINTILLATION, IndexRecord
from scintrtk_edge.outputs.indices import event_record
from scintrtk_host.readers.tables import time_in

from .spectra import TEC_SPAN_S, Spectrum, phase_spectrum, tec_spectrum
from .spool import Spool

Record = dict[str, Any]  # as `outputs.indices.event_record` gives it

_EVIDENCE = ("elevation_deg", "azimuth_deg", "cn0_dbhz", "s4", "sigma_phi_rad", "roti_tecu_min")
_ROTI_STEPS = 10  # files do not say how many there were


class ShownEvent(NamedTuple):
    start_s: float
    end_s: float
    record: Record
    spectrum: Spectrum | None

    @property
    def is_scintillation(self) -> bool:
        return self.record["kind"] == SCINTILLATION


def find_events(days: Iterable[Array]) -> list[Record]:
    """Applies the monitor's rules for events to blocks of index rows in order of time."""
    finder = EventFinder()
    for rows in days:
        for minute in np.split(rows, np.flatnonzero(np.diff(rows["time_s"])) + 1):
            end_s = float(minute["time_s"][0])
            finder.add_minute(end_s, [_record(end_s, *values) for values in minute[["sat", *_EVIDENCE]].tolist()])
    finder.close()
    return [event_record(event) for event in finder.ended]


def _record(end_s: float, sat: bytes, *values: float) -> IndexRecord:
    record = IndexRecord(end_s, f"{sat.decode()}:1C")
    vars(record).update(zip(_EVIDENCE, values, strict=True), roti_steps=_ROTI_STEPS)
    return record


def shown_events(records: list[Record], span_s: tuple[float, float], rows: Spool, spectra: Spool) -> list[ShownEvent]:
    """The events that touch the span, each once and with its spectrum, in order of time."""
    events = []
    for record in {(each["start"], each["kind"]): each for each in records}.values():
        event = ShownEvent(time_in(record, "start"), time_in(record, "end"), record, None)
        if event.end_s <= span_s[0] or event.start_s >= span_s[1]:
            continue
        if event.is_scintillation:
            margin_s = max(TEC_SPAN_S - (event.end_s - event.start_s), 0) / 2
            around = rows.between(event.start_s - margin_s, event.end_s + margin_s)
            around = around[np.isin(around["sat"], [sat.encode() for sat in record["satellites"]])]
            within = around[(around["time_s"] > event.start_s) & (around["time_s"] <= event.end_s)]
            spectrum = phase_spectrum(within, spectra.between(event.start_s, event.end_s)) or tec_spectrum(around)
            event = event._replace(spectrum=spectrum)
        events.append(event)
    return sorted(events, key=lambda event: event.start_s)
