"""Scintillation indices and events as plain records, CSV rows and JSON lines."""

import json
import math
from collections.abc import Iterable
from typing import Any

from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.scintillation.records import Event, IndexRecord

# Column, attribute of IndexRecord, and number format.
_NUMBERS = (
    ("elevation_deg", "elevation_deg", ".1f"),
    ("azimuth_deg", "azimuth_deg", ".1f"),
    ("cn0_dbhz", "cn0_dbhz", ".1f"),
    ("s4", "s4", ".3f"),
    ("s4_total", "s4_total", ".3f"),
    ("sigma_phi_rad", "sigma_phi_rad", ".3f"),
    ("t", "t_rad2_hz", ".3g"),
    ("p", "p", ".2f"),
    ("rot_tecu_min", "rot_tecu_min", ".3f"),
    ("roti_tecu_min", "roti_tecu_min", ".3f"),
    ("roti_1s_tecu_min", "roti_1s_tecu_min", ".3f"),
    ("pll_sigma_mm", "pll_sigma_mm", ".2f"),
    ("dll_sigma_m", "dll_sigma_m", ".3f"),
    ("pierce_latitude_deg", "pierce_latitude_deg", ".2f"),
    ("pierce_longitude_deg", "pierce_longitude_deg", ".2f"),
    ("lock_s", "lock_s", ".0f"),
    ("rate_hz", "rate_hz", ".3g"),
)
_COUNTS = ("lock_losses", "slips", "samples", "skipped_epochs")
_TEC = ("stec_tecu", "vtec_tecu", "stec_sigma_tecu", "vtec_sigma_tecu")
INDEX_FIELDS = ("time", "sat", "signal", *(n for n, _, _ in _NUMBERS), *_COUNTS, "flags", *_TEC, "tec_calibration")
INDEX_CSV_HEADER = ",".join(INDEX_FIELDS) + "\n"


def index_record(record: IndexRecord) -> dict[str, Any]:
    """The CSV's columns, ready for JSON: None where a value is missing, and the flags as a list."""
    result: dict[str, Any] = {"time": _whole_second(record.time_s), "sat": record.sat, "signal": record.signal[4:]}
    result |= {name: _rounded(getattr(record, attribute), form) for name, attribute, form in _NUMBERS}
    result |= {name: getattr(record, name) for name in _COUNTS}
    result["flags"] = list(record.flags)
    result |= {name: _rounded(getattr(record, name), ".2f") for name in _TEC}
    return result | {"tec_calibration": record.tec_calibration}


def index_csv_rows(records: Iterable[IndexRecord], header: str = INDEX_CSV_HEADER) -> str:
    """A line for each record. Flags are parted by spaces.

    header: of the file that the lines go to. One that an earlier release began gets only the columns that it has.
    """
    width = header.count(",") + 1 if INDEX_CSV_HEADER.startswith(header.strip() + ",") else len(INDEX_FIELDS)
    return "".join(",".join(_cells(record)[:width]) + "\n" for record in records)


def event_record(event: Event) -> dict[str, Any]:
    return {
        "start": _whole_second(event.start_s),
        "end": _whole_second(event.end_s),
        "severity": event.severity,
        "satellites": list(event.satellites),
        "peak_s4": _rounded(event.peak_s4, ".3f"),
        "peak_sigma_phi_rad": _rounded(event.peak_sigma_phi_rad, ".3f"),
        "peak_roti_tecu_min": _rounded(event.peak_roti_tecu_min, ".3f"),
        "kind": event.kind,
    }


def event_line(event: Event) -> str:
    return json.dumps(event_record(event)) + "\n"


def _cells(record: IndexRecord) -> list[str]:
    numbers = [_text(getattr(record, attribute), form) for _, attribute, form in _NUMBERS]
    counts = [str(getattr(record, name)) for name in _COUNTS]
    cells = [_whole_second(record.time_s), record.sat, record.signal[4:], *numbers, *counts, " ".join(record.flags)]
    return [*cells, *(_text(getattr(record, name), ".2f") for name in _TEC), record.tec_calibration]


def _whole_second(time_s: float) -> str:
    return iso(time_s)[:19]


def _text(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else ""


def _rounded(value: float, form: str) -> float | None:
    return float(format(value, form)) if math.isfinite(value) else None
