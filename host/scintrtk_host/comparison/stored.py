"""Solution files and stations' day folders, scored as they stand."""

import json
import math
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.daily import EVENTS, INDICES, POSITIONS
from scintrtk_edge.outputs.disk import FORMAT_VERSION, MANIFEST
from scintrtk_host.job.inputs import Warn
from scintrtk_host.readers.solutions import holds_indices, read_events, read_index_records, read_solutions
from scintrtk_host.readers.source import Source

from .activity import Activity
from .errors import Tolerance
from .recording import Recording
from .reference import Reference
from .result import assess, choose_references
from .summary import Comparison, Warnings

MAX_SUBJECTS = 24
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


def find_subjects(paths: Sequence[Path]) -> list[Subject]:
    """A file of indices goes with every solution file."""
    stations: dict[str, Subject] = {}
    files = [path for path in dict.fromkeys(paths) if not path.is_dir()]
    days = {day.resolve(): day for path in paths if path.is_dir() for day in _day_folders(path)}
    for day in sorted(days.values(), key=lambda day: day.resolve().name):
        name = _station_name(day)
        station = stations.setdefault(name, Subject(name))
        lists = {POSITIONS: station.positions, INDICES: station.indices, EVENTS: station.events}
        for file_name, found in (lists | {MANIFEST: station.manifests}).items():
            if (day / file_name).is_file() and (day / file_name).stat().st_size:
                found.append(day / file_name)
    indices = [path for path in files if holds_indices(path)]
    solutions = [path for path in files if path not in indices]
    uses = Counter([*stations, *(path.name for path in solutions)])
    subjects = [Subject(path.name if uses[path.name] == 1 else str(path), [path], indices) for path in solutions]
    subjects += [Subject(path.name, indices=[path]) for path in indices if not solutions]
    if len(subjects) + len(stations) > MAX_SUBJECTS:
        raise InputError(f"a report takes at most {MAX_SUBJECTS} solution files and stations")
    return [*stations.values(), *subjects]


def _day_folders(folder: Path) -> list[Path]:
    def is_day(path: Path) -> bool:
        return any((path / name).is_file() for name in (MANIFEST, POSITIONS, INDICES))

    days = [path for path in folder.iterdir() if path.name[0] != "." and path.is_dir() and is_day(path)]
    if not days and not is_day(folder):
        raise InputError(f"{folder}: is neither a station's folder nor one of its days, which hold {POSITIONS}")
    return days or [folder]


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


def assess_stored(subjects: Sequence[Subject], truth: Reference | None, tolerance: Tolerance, warn: Warn) -> Comparison:
    warnings = Warnings(warn)
    with ExitStack() as stack:
        recordings = [stack.enter_context(closing(Recording(subject.label))) for subject in subjects]
        activities = [_read(*pair, warnings) for pair in zip(subjects, recordings, strict=True)]
        span_s = _span_s(recordings, activities)
        if not math.isfinite(span_s[0]):
            raise InputError(f"{', '.join(subject.label for subject in subjects)}: holds no positions or indices")
        references = choose_references(recordings, truth, False, warnings)
        results = [
            replace(assess(recording, reference, tolerance, span_s, recording.first_s), activity=activity)
            for recording, reference, activity in zip(recordings, references, activities, strict=True)
        ]
    title = subjects[0].label if len(subjects) == 1 else f"{len(subjects)} solutions"
    days = sum(len(subject.manifests) for subject in subjects)
    facts = {"Station days": str(days)} if days else {}
    return Comparison(title, "Solution", facts, span_s, tolerance, results, warnings.kept)


def _read(subject: Subject, recording: Recording, warn: Warn) -> Activity:
    """In a station's folder a bad file costs only its own part of the report."""
    activity = Activity()
    for path in (*subject.positions, *subject.indices, *subject.events):
        try:
            if path in subject.positions:
                for solution in read_solutions(path, warn):
                    recording.add(solution)
            elif path in subject.indices:
                activity.add(read_index_records(path, warn))
            else:
                activity.events += read_events(path, warn)
        except InputError as error:
            if not subject.manifests:
                raise
            warn(f"{error}; the rest of this file is left out")
    return activity


def _span_s(recordings: list[Recording], activities: list[Activity]) -> tuple[float, float]:
    times_s = [time_s for each in recordings if each.count for time_s in (each.first_s, each.last_s)]
    for recording, activity in zip(recordings, activities, strict=True):
        if len(ends_s := activity.ends_s) and not recording.count:
            times_s += [ends_s.min() - 60, ends_s.max()]
    return min(times_s, default=math.inf), max(times_s, default=-math.inf)
