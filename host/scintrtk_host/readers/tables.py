"""Our own CSV and JSON-lines files as rows by column name, also after a spreadsheet has saved them."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

from scintrtk_edge.files.fields import calendar_s
from scintrtk_edge.files.source import Source

Row = dict[str, Any]
Parsed = TypeVar("Parsed")

_TIME = re.compile(r"(\d{4})[/-](\d\d?)[/-](\d\d?)[ T](\d\d?):(\d\d):(\d\d(?:[.,]\d+)?)", re.ASCII)
_SEPARATORS = ",;\t|"
_MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}


def columns(source: Source) -> list[str]:
    """The names in the header or the first record; none if the file is neither kind."""
    for line in source.head().splitlines():
        if line.lstrip().startswith("{"):
            return re.findall(r'"(\w+)"\s*:', line)
        if header := _header(line):
            return header[0]
    return []


def read_rows(source: Source, parse: Callable[[Row], Parsed]) -> Iterator[Parsed]:
    """Gives each row as `parse` reads it.

    `parse` raises ValueError for a bad row. Such rows, as a power cut leaves them, are noted in `source`.
    """
    names: list[str] = []
    separator, first_failure, damaged, good = ",", "", 0, 0
    for line_number, line in enumerate(source.lines(), 1):
        bare = line.strip(_SEPARATORS + ' "')
        if not bare or bare[0] == "#":
            continue
        if bare[0] != "{" and (header := _header(line) if bare[0].isalpha() else None):
            names, separator = header
        elif names or bare[0] == "{":
            try:
                parsed = parse(_record(line) if bare[0] == "{" else _cells(line, names, separator))
            except (ValueError, TypeError, KeyError, OverflowError, RecursionError, csv.Error) as error:
                cause = f"it has no {error}" if isinstance(error, KeyError) else f"{error!s:.100}"
                damaged, first_failure = damaged + 1, first_failure or f"line {line_number}: {cause}"
                continue
            good += 1
            yield parsed
    if damaged and not good:
        raise source.error(first_failure)
    if damaged:
        source.note(f"skipped {damaged} damaged line(s); {first_failure}")


def number_in(row: Row, name: str) -> float:
    """A cell as a number; NaN if it is empty, or its column is not there."""
    cell = row.get(name)
    if cell is None or (isinstance(cell, str) and cell.lower() in _MISSING):
        return math.nan
    try:
        value = float(cell.replace(",", ".").replace("\u2212", "-") if isinstance(cell, str) else cell)
    except ValueError:
        raise ValueError(f"{name} is {cell!r:.40}, not a number") from None
    if not abs(value) < 1e30:
        raise ValueError(f"{name} is far too large")
    return value


def time_in(row: Row, name: str) -> float:
    """A cell's ISO date and time as GPS seconds."""
    if not (match := _TIME.fullmatch(str(row[name]))):
        raise ValueError(f"{name} is {row[name]!r:.40}, not GPS time like 2024-03-21T12:00:00")
    return calendar_s(" ".join(match.groups()).replace(",", "."))


def _header(line: str) -> tuple[list[str], str] | None:
    separator = max(_SEPARATORS, key=line.count)
    names = ["_".join(re.findall(r"[^\W_]+", name.lower())) for name in line.split(separator)]
    return (names, separator) if "time" in names and len(names) > 3 else None


def _record(line: str) -> Row:
    record = json.loads(line)
    if not isinstance(record, dict):
        raise ValueError("it is not a JSON object")
    return record


def _cells(line: str, names: list[str], separator: str) -> Row:
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    if len(cells) < len(names) - 1 - names.count("") or any(cells[len(names) :]):
        raise ValueError(f"it has {len(cells)} columns, and the header {len(names)}")
    return dict(zip(names, cells, strict=False))
