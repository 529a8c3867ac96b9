"""The columns of an ISMR or BiScEF file, by BiScEF's names."""

import io
import math
import unicodedata
from array import array
from collections.abc import Sequence
from contextlib import closing
from typing import Any

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.time import WEEK_S, leap_seconds
from scintrtk_edge.files.source import Source
from scintrtk_edge.outputs.ismr import COLUMNS

Table = dict[str, Array]

GPS_START_UNIX_S = 315_964_800
MAX_ROWS = 3_000_000  # a month of sixty satellites
MAX_BISCEF_BYTES = 1 << 29
_HDF5_MARK = b"\x89HDF\r\n\x1a\n"
_KEYS = ("GPSWeek", "TOW", "SVID")
_NAMES = (*_KEYS, *(f"{name}s{n}" for n in (1, 2, 3) for name in ("AvgCN0", "S4", "S4cor", "Phi60", "p", "T")))
_WIDTHS = (9, 45, 62)
_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-"}
_LAST_WEEK = 9999
_LAST_SVID = 255


def read_table(source: Source, more: Sequence[str] = ()) -> Table:
    """Every name in `_NAMES` and `more`, all NaN where the file has no such column.

    S4s1 to S4s3 are the total, as in ISMR. Where a file holds only the corrected index, their correction is 0.
    """
    names = tuple(dict.fromkeys((*_NAMES, *more)))
    with closing(source.chunks()) as chunks:
        is_biscef = next(chunks, b"").startswith(_HDF5_MARK)
    table = _read_biscef(source, names) if is_biscef else _read_ismr(source, names)
    for number in (1, 2, 3):
        # Noise is part of a true total, so a column that is mostly zero has been corrected already.
        if np.count_nonzero(table[f"S4s{number}"] == 0) > np.count_nonzero(table[f"S4s{number}"] > 0):
            table[f"S4cors{number}"] = np.zeros(len(table["SVID"]))
    return table


def _has_keys(week: Any, second: Any, svid: Any) -> Any:
    return (week >= 1) & (week <= _LAST_WEEK) & (second >= 0) & (second <= WEEK_S) & (svid >= 1) & (svid <= _LAST_SVID)


def _read_ismr(source: Source, names: Sequence[str]) -> Table:
    held = [name for name in names if name in COLUMNS]
    positions = [COLUMNS.index(name) for name in held]
    values, damaged, first_damaged = array("d"), 0, 0
    for number, line in enumerate(source.lines(), 1):
        if row := _ismr_row(line, positions):
            values.extend(row)
            _check_rows(source, len(values) // len(held))
        elif _looks_like_data(line):
            damaged, first_damaged = damaged + 1, first_damaged or number
    if not values:
        raise source.error("is neither BiScEF nor ISMR (45 or 62 columns that begin with GPS week, second and SVID)")
    if damaged:
        source.note(f"skipped {damaged} damaged line(s), the first being line {first_damaged}")
    table = dict(zip(held, np.frombuffer(values).reshape(-1, len(held)).T, strict=True))
    return table | {name: np.full(len(table["SVID"]), np.nan) for name in names if name not in table}


def _looks_like_data(line: str) -> bool:
    """A title, a row of column names or a blank line does not."""
    return line.lstrip(" \t\"'")[:1].isdigit() or sum(map(str.isdigit, line)) > 2 * sum(map(str.isalpha, line)) + 10


def _ismr_row(line: str, positions: list[int]) -> list[float] | None:
    line = unicodedata.normalize("NFKC", line).replace('"', "").replace("\u2212", "-").strip(" ")
    # With another separator, as a spreadsheet saves it, a comma is the decimal mark.
    separator = next((mark for mark in ";\t|" if line.count(mark) >= _WIDTHS[0] - 1), ",")
    cells = line.split(",") if separator == "," else line.replace(",", ".").split(separator)
    while len(cells) not in _WIDTHS and cells and not cells[-1].strip():
        cells.pop()
    if len(cells) not in _WIDTHS and len(cells) < _WIDTHS[-1]:
        return None
    try:
        row = [_number(cells[position]) if position < len(cells) else math.nan for position in positions]
    except ValueError:
        return None
    return row if _has_keys(*row[:3]) and row[0].is_integer() and row[2].is_integer() else None


def _number(cell: str) -> float:
    return math.nan if cell.strip().lower() in _MISSING else float(cell)


def _read_biscef(source: Source, names: Sequence[str]) -> Table:
    import h5py

    content = io.BytesIO()
    for chunk in source.chunks():
        if content.tell() + content.write(chunk) > MAX_BISCEF_BYTES:
            raise source.error(f"is larger than the limit of {MAX_BISCEF_BYTES >> 20} MB")
    try:
        with h5py.File(content) as file:
            # Only the file's own data: a link could lead to any other file.
            wanted = (*names, "UNIXTime", "S4uncors1", "S4uncors2", "S4uncors3")
            held = [name for name in wanted if isinstance(file.get(name, getlink=True), h5py.HardLink)]
            table = {name: _column(source, file[name]) for name in held}
            for number in (1, 2, 3):
                if f"S4uncors{number}" in table:
                    table[f"S4s{number}"] = table[f"S4uncors{number}"]
                elif f"S4s{number}" in table and not _says_total(file[f"S4s{number}"]):
                    table[f"S4cors{number}"] = np.zeros(len(table[f"S4s{number}"]))
    except (OSError, ValueError, TypeError, KeyError, RuntimeError, AttributeError, OverflowError) as error:
        raise source.error(f"is a damaged HDF5 file, or not BiScEF ({str(error).splitlines()[0]})") from None
    return _complete(source, table, names)


def _says_total(dataset: Any) -> bool:
    """BiScEF's S4s# is the corrected index. Some archives, and our own first release, hold the total and say so."""
    return "total" in str(dataset.attrs.get("Description", "")).lower()[:10]


def _column(source: Source, dataset: Any) -> Array:
    if dataset.ndim != 1 or dataset.dtype.kind not in "iuf" or dataset.external or dataset.is_virtual:
        raise ValueError(f"{dataset.name[1:]} is not a list of numbers")
    _check_rows(source, len(dataset))
    with np.errstate(invalid="ignore"):
        return dataset[:].astype(float)


def _complete(source: Source, table: Table, names: Sequence[str]) -> Table:
    unix_s = table.pop("UNIXTime", None)
    if unix_s is not None and not {"GPSWeek", "TOW"} <= table.keys():
        utc_s = np.where(abs(unix_s) < 1e11, unix_s, 0.0) - GPS_START_UNIX_S
        table["GPSWeek"], table["TOW"] = np.divmod(utc_s + leap_seconds(utc_s.max(initial=0.0)), WEEK_S)
    if not set(_KEYS) < table.keys() or len({len(values) for values in table.values()}) != 1:
        raise source.error("is an HDF5 file but not BiScEF, which has times, SVID and indices in equally long arrays")
    usable = _has_keys(*(table[name] for name in _KEYS))
    if not usable.any():
        raise source.error("holds no indices")
    return {name: table[name][usable] if name in table else np.full(usable.sum(), np.nan) for name in names}


def _check_rows(source: Source, count: int) -> None:
    if count > MAX_ROWS:
        raise source.error(f"holds more than the limit of {MAX_ROWS} rows; give the file of one day")
