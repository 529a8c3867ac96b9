"""Solution files and stations' day folders, scored as they stand."""

import math
from collections import Counter
from collections.abc import Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from scintrtk_edge.errors import InputError
from scintrtk_host.job.inputs import Warn
from scintrtk_host.readers.solutions import holds_indices, read_events, read_index_records, read_solutions
from scintrtk_host.readers.stations import Subject, find_stations

from .activity import Activity
from .errors import Tolerance
from .recording import Recording
from .reference import Reference
from .result import assess, choose_references
from .summary import Comparison, Warnings

MAX_SUBJECTS = 24


def find_subjects(paths: Sequence[Path]) -> list[Subject]:
    """Groups files and folders into the subjects of a report. A file of indices goes with every solution file."""
    files = [path for path in dict.fromkeys(paths) if not path.is_dir()]
    stations = find_stations([path for path in paths if path.is_dir()])
    indices = [path for path in files if holds_indices(path)]
    solutions = [path for path in files if path not in indices]
    uses = Counter([*(station.label for station in stations), *(path.name for path in solutions)])
    subjects = [Subject(path.name if uses[path.name] == 1 else str(path), [path], indices) for path in solutions]
    subjects += [Subject(path.name, indices=[path]) for path in indices if not solutions]
    if len(subjects) + len(stations) > MAX_SUBJECTS:
        raise InputError(f"a report takes at most {MAX_SUBJECTS} solution files and stations")
    return [*stations, *subjects]


def assess_stored(subjects: Sequence[Subject], truth: Reference | None, tolerance: Tolerance, warn: Warn) -> Comparison:
    """Reads each subject's stored positions and indices, and scores them."""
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
    """Records a subject's solutions and gives its indices.

    In a station's folder a bad file costs only its own part of the report.
    """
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
