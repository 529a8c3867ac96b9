"""Which files of the stations' day folders belong together."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from scintrtk_edge.errors import InputError
from scintrtk_edge.files.source import Source
from scintrtk_edge.outputs.daily import EVENTS, INDICES, POSITIONS
from scintrtk_edge.outputs.disk import FORMAT_VERSION, MANIFEST

_DEFAULT_NAME = "station"  # of a station whose settings give none
_MAX_MANIFEST_BYTES = 100_000


@dataclass
class Subject:
    """A solution file, or all the given days of one station."""

    label: str
    positions: list[Path] = field(default_factory=list)
    indices: list[Path] = field(default_factory=list)
    events: list[Path] = field(default_factory=list)
    manifests: list[Path] = field(default_factory=list)

    def files(self) -> list[Path]:
        return [*self.positions, *self.indices, *self.events, *self.manifests]


def find_stations(folders: Sequence[Path]) -> list[Subject]:
    """The stations whose folders, or day folders, these are.

    Days in different folders are joined if they bear one name, unless that is the default or a date comes twice.
    """
    unique = {day.resolve(): day for folder in folders for day in _day_folders(folder)}
    days = [(_station_name(unique[at]), at, unique[at]) for at in sorted(unique, key=lambda at: at.name)]
    dates = Counter((name, at.name) for name, at, _ in days)
    unsure = {_DEFAULT_NAME} | {name for (name, _), count in dates.items() if count > 1}
    stations: dict[tuple[str, Path | None], Subject] = {}
    for name, at, day in days:
        station = stations.setdefault((name, at.parent if name in unsure else None), Subject(name))
        lists = {POSITIONS: station.positions, INDICES: station.indices, EVENTS: station.events}
        for file_name, found in (lists | {MANIFEST: station.manifests}).items():
            if (day / file_name).is_file() and (day / file_name).stat().st_size:
                found.append(day / file_name)
    for (name, home), station in stations.items():
        namesakes = [other for other_name, other in stations if other_name == name and other and other != home]
        if home and namesakes:
            station.label += f" ({home if any(other.name == home.name for other in namesakes) else home.name})"
    return list(stations.values())


def holds_days(folder: Path) -> bool:
    """Whether this is a station's folder, or one of its days."""
    return _is_day(folder) or bool(_days_in(folder))


def _is_day(folder: Path) -> bool:
    return any((folder / name).is_file() for name in (MANIFEST, POSITIONS, INDICES))


def _days_in(folder: Path) -> list[Path]:
    return [path for path in folder.iterdir() if path.name[0] != "." and path.is_dir() and _is_day(path)]


def _day_folders(folder: Path) -> list[Path]:
    if not holds_days(folder):
        raise InputError(f"{folder}: is neither a station's folder nor one of its days, which hold {POSITIONS}")
    return _days_in(folder) or [folder]


def _station_name(day: Path) -> str:
    manifest = day / MANIFEST
    if not manifest.is_file() or not 0 < manifest.stat().st_size < _MAX_MANIFEST_BYTES:
        return day.resolve().parent.name
    try:
        about = json.loads("".join(Source(manifest).text()))
        name, is_newer = str(about["station"]), about["format"] > FORMAT_VERSION
    except (ValueError, KeyError, TypeError, RecursionError):
        raise InputError(
            f"{manifest}: is damaged; remove it to report on this day without the station's name"
        ) from None
    if is_newer:
        raise InputError(f"{manifest}: is of format version {about['format']}, which needs a newer scintrtk")
    return name
