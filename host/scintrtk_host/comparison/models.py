"""One job solved under several weighting models, and scored."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path

from scintrtk_edge.core.gnss.time import DAY_S
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.core.weighting import MODELS
from scintrtk_edge.errors import InputError
from scintrtk_host.adjustment import ESTIMATED
from scintrtk_host.job import Job
from scintrtk_host.job.inputs import Warn
from scintrtk_host.job.provenance import provenance
from scintrtk_host.readers.finding import log_name

from .errors import Tolerance
from .race import Progress, Race
from .recording import Recording
from .reference import TRUTH, Reference
from .result import assess, choose_references
from .summary import Comparison, Warnings

WINDOW_S = 600.0


@dataclass(frozen=True)
class Contest:
    """A job, the models to compare on it, and how to score them.

    `models` has the weights, as EngineSettings takes them or from ESTIMATED, under their labels.
    """

    job: Job
    models: Mapping[str, object]
    truth: Reference | None = None
    tolerance: Tolerance = field(default_factory=Tolerance)
    window_s: float = WINDOW_S


def chosen_models(names: Sequence[str], mode: str, option: str) -> list[str]:
    """Checks the models' names.

    With no names it gives all that apply in this mode, the default first. `option` is where the names were given.
    """
    usable = [*MODELS, *ESTIMATED] if mode == "static" else list(MODELS)
    for name in names:
        if name in ESTIMATED and name not in usable:
            raise InputError(f"{option}: {name} is an adjustment model for a still rover, and needs the mode static")
        if name not in usable:
            raise InputError(f"{option}: there is no model {name!r:.40}; choose from {', '.join(usable)}")
    return list(dict.fromkeys(names or usable))


def checked_window_s(window_s: float, option: str) -> float:
    """The window's length, if it is from 1 s to a day. `option` is where it was given."""
    if not 1 <= window_s <= DAY_S:
        raise InputError(f"{option}: must lie between 1 s and a day ({DAY_S} s)")
    return window_s


def compare_models(
    contest: Contest,
    warn: Warn,
    progress: Progress = lambda fraction: None,
    on_solution: Callable[[Solution], None] = lambda solution: None,
) -> Comparison:
    """Solves the job under each model, and scores each against the truth or what stands in for it."""
    job, warnings = contest.job, Warnings(warn)
    if not job.bases or job.settings.mode == "single":
        raise InputError("weights apply to the differences from a base: give a base log, and a mode other than single")

    def keep(label: str, solution: Solution) -> None:
        recordings[label].add(solution)
        on_solution(solution)

    with ExitStack() as stack:
        recordings = {label: stack.enter_context(closing(Recording(label))) for label in contest.models}
        race = Race(job, contest.models, keep, warnings, progress)
        race.run(contest.window_s)
        rover = race.items.rover
        for label, recording in recordings.items():
            recording.epochs = rover.epochs
            if label in race.adjustment_models:
                recording.epochs, recording.window_s = race.windows, contest.window_s
            if not recording.count:
                warnings(f"{job.rover}: {label} gave no solution")
        span_s = (rover.first_s, rover.last_s)
        references = choose_references(list(recordings.values()), contest.truth, True, warnings)
        results = [
            replace(assess(recording, reference, contest.tolerance, span_s, span_s[0]), activity=race.activity)
            for recording, reference in zip(recordings.values(), references, strict=True)
        ]
    facts = {"Rover": log_name(job.rover).name, "Base": ", ".join(Path(base).name for base in job.bases)}
    facts["Mode"] = job.settings.mode + ", smoothed" * job.smooth
    facts |= {name.capitalize(): value for name, value in provenance(race.inputs) if name not in ("rover", "base")}
    facts["Options"] = facts["Options"].replace(f" --weights {job.settings.weights}", "")
    remark = _adjustment_remark(list(race.adjustment_models), contest.window_s)
    if job.settings.mode == "static" and references[0].kind != TRUTH and len(race.adjustment_models) < len(results):
        remark = f"A static filter is steady by design, so its scatter says little. {remark}"
    return Comparison(facts["Rover"], "Weights", facts, span_s, contest.tolerance, results, warnings.kept, remark)


def _adjustment_remark(labels: list[str], window_s: float) -> str:
    if not labels:
        return ""
    code_only = "; esto uses code only" * ("esto" in labels)
    return f"The adjustment models ({', '.join(labels)}) are scored on one position for each {window_s:g} s{code_only}."
