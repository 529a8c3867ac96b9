"""TOML tables read into dataclasses, with every mistake named by its key. Messages quote the values."""

import dataclasses
import types
import typing
from datetime import date, datetime
from pathlib import Path
from typing import Any, TypeVar

from scintrtk_edge.errors import InputError

from .checks import suggestion
from .file import read_toml

_KIND_NAMES = {
    float: "a number",
    int: "a whole number",
    bool: "true or false",
    str: "text in quotes",
    datetime: "like 2024-03-21T12:00:00",
}
Table = TypeVar("Table")


def bounded(default: Any, lowest: float, highest: float) -> Any:
    """A field whose value, or each of whose values, `Checked` holds to a range."""
    return dataclasses.field(default=default, metadata={"range": (lowest, highest)})


@dataclasses.dataclass(frozen=True)
class Checked:
    """A base for dataclasses whose `bounded` fields are checked when an instance is made."""

    def __post_init__(self) -> None:
        for field in dataclasses.fields(self):
            if "range" in field.metadata:
                lowest, highest = field.metadata["range"]
                given = getattr(self, field.name)
                for value in given if isinstance(given, tuple | list) else [given]:
                    if not lowest <= value <= highest:
                        raise ValueError(f"{field.name} must lie between {lowest:g} and {highest:g}, not {value}")


def read_tables(path: Path, kind: type[Table]) -> Table:
    """Reads a TOML file into the dataclass `kind`. Raises InputError, naming the file and the key."""
    tables = read_toml(path)
    if not tables:
        raise InputError(f"{path}: holds no keys")
    try:
        return _table(tables, kind, "")
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None


def _table(given: Any, kind: Any, prefix: str) -> Any:
    if not isinstance(given, dict):
        raise ValueError(f"{prefix[:-1]} must be a table")
    kinds = typing.get_type_hints(kind)
    for key in given:
        if key not in kinds:
            raise ValueError(f"unknown key {prefix + key!r}; {suggestion(key, list(kinds))}")
    values = {key: _value(value, kinds[key], prefix + key) for key, value in given.items()}
    try:
        return kind(**values)
    except ValueError as error:
        raise ValueError(f"{prefix}{error}") from None


def _value(given: Any, kind: Any, key: str) -> Any:
    if isinstance(kind, types.UnionType):  # optional; TOML has no way to write None
        kind = typing.get_args(kind)[0]
    if dataclasses.is_dataclass(kind):
        return _table(given, kind, key + ".")
    if typing.get_origin(kind) is tuple:
        items = given if isinstance(given, list) else [given]
        return tuple(_value(item, typing.get_args(kind)[0], f"{key}[{n}]") for n, item in enumerate(items, 1))
    if kind is datetime and type(given) in (str, date):
        try:
            return datetime.fromisoformat(str(given))
        except ValueError:
            pass
    if type(given) is kind or (kind is float and type(given) is int):
        return given
    raise ValueError(f"{key} must be {_KIND_NAMES[kind]}, not {given!r:.40}")
