"""Indices from our CSV, ISMR or BiScEF as arrays, with a row for each satellite and minute."""

import functools
import re
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.core.scintillation.records import SPOILED_BY, IndexRecord
from scintrtk_edge.core.scintillation.slots import is_upper_band
from scintrtk_edge.files.source import Source
from scintrtk_edge.outputs.indices import index_record
from scintrtk_edge.outputs.ismr import SVIDS, TEC_COLUMNS

from .index_tables import read_table
from .indices import signal_indices
from .tables import Row, columns, number_in, read_rows, time_in

# The CSV's columns that are kept, with the range outside which a value is taken for damage.
_RANGES = {
    "elevation_deg": (-10, 90),
    "azimuth_deg": (-180, 360),
    "pierce_latitude_deg": (-90, 90),
    "pierce_longitude_deg": (-180, 360),
    "cn0_dbhz": (0, 100),
    "s4": (0, 3),
    "sigma_phi_rad": (0, 100),
    "t": (1e-12, 1e3),
    "p": (0, 10),
    "rot_tecu_min": (-1e3, 1e3),
    "roti_tecu_min": (0, 1e3),
    "roti_1s_tecu_min": (0, 1e3),
    "stec_tecu": (-2e3, 2e3),
    "vtec_tecu": (-100, 500),
}
ROW = np.dtype([("time_s", "f8"), ("sat", "S3"), *((name, "f4") for name in _RANGES)])

_TEXTS = {"time": "S19", "sat": "S3", "flags": "S160"}
_WRITTEN = np.dtype([*ROW.descr, ("flags", _TEXTS["flags"])])
_FROM_TABLES = {
    "elevation_deg": "Elevation",
    "azimuth_deg": "Azimuth",
    "pierce_latitude_deg": "Latitude",
    "pierce_longitude_deg": "Longitude",
    "cn0_dbhz": "AvgCN0s1",
    "roti_tecu_min": "ROTI30s",
    "roti_1s_tecu_min": "ROTI1Hz",
    "stec_tecu": "TECtow",
    "vtec_tecu": "VTECtow",
}
_TEC_STEPS = TEC_COLUMNS[1::2]  # the change in each quarter of the minute
_FEWEST_ROTI_STEPS = 8  # as for an event
_SPOILED_TOGETHER = {
    "s4": (),
    "sigma_phi_rad": ("t", "p"),
    "roti_tecu_min": ("rot_tecu_min", "roti_1s_tecu_min"),
    "stec_tecu": ("vtec_tecu",),
}
_SIGNAL = re.compile(r",[A-Z]\d\d,\d[A-Z]?,", re.ASCII)
_SIGNAL_CELLS = slice(19, 27)  # after the time
_ISMR_START = re.compile(r'^[ "]*\d{3,4}[ "]*([,;\t|])[ "]*\d+(?:\.0*)?[ "]*\1[ "]*\d+[ "]*(?:\1.*){6}', re.MULTILINE)
_GPS_START = np.datetime64("1980-01-06", "s")
_BLOCK_ROWS = 20_000


def is_index_table(source: Source) -> bool:
    """Whether it looks like BiScEF or ISMR."""
    head = source.head()
    return head[1:4] == "HDF" or bool(_ISMR_START.search(head))


def read_index_rows(path: Path, warn: Callable[[str], None]) -> Iterator[Array]:
    """Blocks of ROW, from each satellite's strongest signal near L1. `time_s` is the end of the minute.

    A value is NaN where the file has none, or a flag says that it is not the ionosphere's.
    """
    source = Source(path)
    yield from _table_rows(source) if is_index_table(source) else map(_chosen, _csv_blocks(source))
    for problem in source.problems:
        warn(f"{source.path}: {problem}")


def rows_of(records: Iterable[IndexRecord]) -> Array:
    """The same from the monitor's records."""
    rows = (index_record(record) | {"flags": " ".join(record.flags)} for record in records)
    return _chosen(np.array([_parsed(row) for row in rows], _WRITTEN))


def _csv_blocks(source: Source) -> Iterator[Array]:
    """Quickly for as long as the file is just as we write it, and from there on row by row."""
    names, lines, done = columns(source), source.lines(), 0
    try:
        if next(lines, "") != ",".join(names) or names[:3] != ["time", "sat", "signal"] or "flags" not in names:
            raise ValueError
        while block := list(islice(lines, _BLOCK_ROWS)):
            yield _untouched_block(block, names)
            done += len(block)
    except ValueError:
        rows = islice(read_rows(source, _parsed), done, None)
        while parsed := list(islice(rows, _BLOCK_ROWS)):
            yield np.array(parsed, _WRITTEN)


def _untouched_block(lines: list[str], names: list[str]) -> Array:
    """The signals near L1. Raises ValueError if any line is not a plain row."""
    whole = "".join(lines)
    if whole.count(",") != len(lines) * (len(names) - 1) or '"' in whole:
        raise ValueError
    text = "\n".join([line for line in lines if _is_near_l1(line[_SIGNAL_CELLS])]) + "\n"
    if text == "\n":
        return np.empty(0, _WRITTEN)
    text = text.replace(",,", ",nan,").replace(",,", ",nan,").replace(",\n", ",nan\n")
    kept = [name for name in (*_TEXTS, *_RANGES) if name in names]
    kinds = [(name, _TEXTS.get(name, "f4")) for name in kept]
    table = np.loadtxt(text.splitlines(), kinds, None, ",", usecols=[*map(names.index, kept)], ndmin=1)
    block = np.empty(len(table), _WRITTEN)
    block["time_s"] = (table["time"].astype("M8[s]") - _GPS_START).astype(float)
    for name in (*_RANGES, "sat", "flags"):
        block[name] = table[name] if name in kept else np.nan
    return block


@functools.lru_cache(maxsize=4096)
def _is_near_l1(cells: str) -> bool:
    """`cells` is like ",G05,1C,"."""
    if not _SIGNAL.fullmatch(cells):
        raise ValueError("it names no satellite and signal")
    return is_upper_band(cells[1:])


def _parsed(row: Row) -> tuple:
    """A signal that is not near L1 gets no satellite."""
    sat = str(row["sat"]).upper()
    sat *= _is_near_l1(f",{sat},{str(row['signal']).upper()},")
    flags = str(row.get("flags", "")).lower().encode()
    return time_in(row, "time"), sat, *(number_in(row, name) for name in _RANGES), flags


def _chosen(written: Array) -> Array:
    spellings = written["flags"].tolist()
    flags = {spelling: set(spelling.decode("ascii", "replace").split()) for spelling in set(spellings)}
    for index, spoiled_with_it in _SPOILED_TOGETHER.items():
        spoiling = {spelling for spelling, each in flags.items() if not each.isdisjoint(SPOILED_BY[index])}
        is_spoiled = np.fromiter(map(spoiling.__contains__, spellings), bool)
        for name in (index, *spoiled_with_it):
            written[name][is_spoiled] = np.nan
    return _tidied(written[list(ROW.names or ())].astype(ROW))


def _table_rows(source: Source) -> Iterator[Array]:
    table = read_table(source, more=(*_FROM_TABLES.values(), "TECtow_uncal", *_TEC_STEPS))
    rows = np.empty(len(table["SVID"]), ROW)
    # A stamp in mid-minute, as some archives have, names the minute around it.
    rows["time_s"] = np.ceil((table["GPSWeek"] * WEEK_S + table["TOW"]) / 60) * 60
    sats = np.zeros(256, "S3")
    sats[list(SVIDS.values())] = list(SVIDS)
    rows["sat"] = sats[table["SVID"].astype(int)]
    if not np.isfinite(table["TECtow"]).any():
        table["TECtow"] = table["TECtow_uncal"]
    with np.errstate(over="ignore", invalid="ignore"):
        rows["s4"], rows["sigma_phi_rad"], rows["t"], rows["p"] = signal_indices(table, 1).T
        for name, column in _FROM_TABLES.items():
            rows[name] = table[column]
        steps_tecu = np.column_stack([table[name] for name in _TEC_STEPS])
        steps_tecu[~steps_tecu.any(axis=1)] = np.nan  # some receivers write zeros for no TEC
        rows["rot_tecu_min"] = steps_tecu.sum(axis=1)
        if np.isnan(rows["roti_tecu_min"]).all():
            rows["roti_tecu_min"] = _roti_tecu_min(rows, 2 * steps_tecu.reshape(-1, 2, 2).sum(axis=2))
    rows = _tidied(rows)
    return (rows[first : first + _BLOCK_ROWS] for first in range(0, len(rows), _BLOCK_ROWS))


def _roti_tecu_min(rows: Array, rates_tecu_min: Array) -> Array:
    """ISMR has no ROTI, but each row has the rate of TEC in its two half minutes. This is their deviation in five."""
    order = np.lexsort((rows["time_s"], rows["sat"]))
    sats, times_s, rates = rows["sat"][order], rows["time_s"][order], rates_tecu_min[order]
    sums = np.zeros((3, len(rows)))
    for back in range(5):
        age_s = times_s - np.roll(times_s, back)
        counts = (sats == np.roll(sats, back)) & (age_s >= 60 * back) & (age_s < 300)
        earlier = np.where(counts[:, None], np.roll(rates, back, axis=0), np.nan)
        sums += [np.isfinite(earlier).sum(axis=1), np.nansum(earlier, axis=1), np.nansum(earlier**2, axis=1)]
    count = np.where(sums[0] >= _FEWEST_ROTI_STEPS, sums[0], np.nan)
    return np.sqrt(abs(sums[2] / count - (sums[1] / count) ** 2))[np.argsort(order)]


def _tidied(rows: Array) -> Array:
    """In order of time, without impossible values, and only the strongest row of a named satellite and minute."""
    rows = rows[rows["sat"] != b""]
    for name, (lowest, highest) in _RANGES.items():
        rows[name][(rows[name] < lowest) | (rows[name] > highest)] = np.nan
    rows = rows[np.lexsort((-rows["cn0_dbhz"], rows["sat"], rows["time_s"]))]
    is_first = np.ones(len(rows), bool)
    is_first[1:] = (rows["time_s"][1:] != rows["time_s"][:-1]) | (rows["sat"][1:] != rows["sat"][:-1])
    return rows[is_first]
