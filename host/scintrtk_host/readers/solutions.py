"""Reads back the positions, indices and events that `solve`, `monitor` and a station wrote."""

import math
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.scintillation.records import EVENT_KINDS, SCINTILLATION, SEVERITIES, IndexRecord
from scintrtk_edge.core.solution import QUALITY_NAMES, Solution
from scintrtk_edge.files.fields import VERSION_LABEL
from scintrtk_edge.files.source import Source
from scintrtk_edge.outputs import disk, jsonl

from .pos import read_pos
from .tables import Row, columns, number_in, read_rows, time_in

_QUALITIES = {name: quality for quality, name in QUALITY_NAMES.items()}
_FIGURES = ("age_s", "ratio", "w_ratio", "adop_cycles", "success_rate", "variance_factor", "fix_probability")
_INDICES = ("elevation_deg", "s4", "roti_tecu_min", "roti_1s_tecu_min")
_PEAKS = ("peak_s4", "peak_sigma_phi_rad", "peak_roti_tecu_min")


def read_solutions(path: Path, warn: Callable[[str], None], every: int = 1) -> Iterator[Solution]:
    """Reads a .pos, CSV or JSON-lines file, recognised by its content; one row in `every`."""
    source = Source(path)
    head = source.head()
    if "x_m" in columns(source):
        yield from islice(_read(source, _solution, warn), 0, None, every)
    elif VERSION_LABEL in head or head.count("\ufffd") > len(head) // 10:
        raise source.error("holds a receiver's data, not positions; give it to `scintrtk solve` or `scintrtk compare`")
    elif head.lstrip()[:1] in ("$", "<", "{", "[") or columns(source):
        raise source.error("is not a solution file of the formats pos, pos-xyz, csv or jsonl")
    else:
        for solution in read_pos(path, every):
            solution.ratio = solution.ratio or math.nan  # the format writes 0 for none
            yield solution


def holds_indices(path: Path) -> bool:
    return {"sat", "s4"} <= set(columns(Source(path)))


def read_index_records(path: Path, warn: Callable[[str], None]) -> Iterator[IndexRecord]:
    """Reads a file of indices, keeping elevation, S4, ROTI and flags only."""
    return _read(Source(path), _index_record, warn)


def read_events(path: Path, warn: Callable[[str], None]) -> Iterator[dict[str, Any]]:
    return _read(Source(path), _event, warn)


def _read(source: Source, parse: Callable[[Row], Any], warn: Callable[[str], None]) -> Iterator[Any]:
    yield from read_rows(source, parse)
    for problem in source.problems:
        warn(f"{source.path}: {problem}")


def _check_version(row: Row, newest: int) -> None:
    if (version := number_in(row, "format_version")) > newest:
        raise ValueError(f"it is of format version {version:g}, which needs a newer scintrtk")


def _solution(row: Row) -> Solution:
    _check_version(row, jsonl.FORMAT_VERSION)
    position_m = np.array([number_in(row, name) for name in ("x_m", "y_m", "z_m")])
    if not 6e6 < np.linalg.norm(position_m) < 7.4e6:
        raise ValueError("the position is missing, or far from the Earth's surface")
    if (quality := _QUALITIES.get(str(row["quality"]).strip().lower())) is None:
        raise ValueError(f"quality is {row['quality']!r:.40}, not one of {', '.join(_QUALITIES)}")
    east, north, up = (number_in(row, f"sd_{axis}_m") ** 2 for axis in ("east", "north", "up"))
    en, eu, nu = (number_in(row, f"cov_{pair}_m2") for pair in ("east_north", "east_up", "north_up"))
    axes = enu_axes_at(position_m)
    covariance_m2 = axes.T @ np.array([[east, en, eu], [en, north, nu], [eu, nu, up]]) @ axes
    satellites = int(np.nan_to_num(number_in(row, "satellites")))
    solution = Solution(time_in(row, "time"), quality, position_m, covariance_m2, satellites)
    for name in _FIGURES:
        setattr(solution, name, number_in(row, name))
    return solution


def _index_record(row: Row) -> IndexRecord:
    if len(row["sat"]) != 3 or not row["signal"]:
        raise ValueError("it names no satellite and signal")
    record = IndexRecord(time_in(row, "time"), f"{row['sat']}:{row['signal']}".upper())
    for name in _INDICES:
        setattr(record, name, number_in(row, name))
    record.flags = str(row.get("flags", "")).split()
    return record


def _event(row: Row) -> dict[str, Any]:
    _check_version(row, disk.FORMAT_VERSION)
    if row["severity"] not in SEVERITIES:
        raise ValueError(f"severity is {row['severity']!r:.40}")
    if (kind := row.get("kind", SCINTILLATION)) not in EVENT_KINDS:
        raise ValueError(f"kind is {kind!r:.40}")
    peaks = {name: number_in(row, name) for name in _PEAKS}
    return {
        **{name: iso(time_in(row, name))[:19] for name in ("start", "end")},
        "severity": row["severity"],
        "satellites": [str(sat) for sat in row["satellites"]],
        **{name: None if math.isnan(peak) else peak for name, peak in peaks.items()},
        "kind": kind,
    }
