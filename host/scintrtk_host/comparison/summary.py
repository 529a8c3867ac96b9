"""The outcome of `compare` or `report`, and its JSON form."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from scintrtk_edge import __version__
from scintrtk_edge.core.gnss.time import iso

from .activity import Activity
from .errors import Tolerance
from .reference import FIRST_MODEL, MEDIAN, NONE, TRUTH
from .result import Result
from .scores import Scores, rounded
from .table import score_rows, text_table

FORMAT, FORMAT_VERSION = "scintrtk-report", 1
_MOST_WARNINGS = 100


class Warnings:
    """Passes each warning on once, though every engine gives it, and keeps the first ones for the report."""

    def __init__(self, warn: Callable[[str], None]) -> None:
        self.kept: list[str] = []
        self._warn = warn

    def __call__(self, message: str) -> None:
        if message not in self.kept:
            self._warn(message)
            if len(self.kept) < _MOST_WARNINGS:
                self.kept.append(message)


@dataclass(repr=False)
class Comparison:
    """The scores of several models or solution files. It prints as a table.

    `subject` says what a result stands for: "Weights" or "Solution". `facts` describe the inputs.
    """

    title: str
    subject: str
    facts: dict[str, str]
    span_s: tuple[float, float]
    tolerance: Tolerance
    results: list[Result]
    warnings: list[str]
    remark: str = ""

    @property
    def scores(self) -> dict[str, Scores]:
        return {result.label: result.scores for result in self.results}

    @property
    def has_truth(self) -> bool:
        return any(result.reference.kind == TRUTH for result in self.results)

    def basis(self) -> str:
        """How the figures are to be read."""
        return f"{self._measured_from()} {self.remark}".strip()

    def _measured_from(self) -> str:
        kinds = {
            result.reference.kind: result.reference.source for result in self.results if result.scores["solutions"]
        }
        limit = f"further off than {self.tolerance}"
        if not kinds:
            return "There are no positions."
        if TRUTH in kinds:
            return f"Errors are measured from the truth ({kinds[TRUTH]}). A wrong fix is {limit}."
        if FIRST_MODEL in kinds:
            return (
                f"No truth, and the rover moved: this compares agreement with the fixes of {kinds[FIRST_MODEL]},"
                f" not accuracy. A stray fix is {limit}; either model may be the wrong one."
            )
        if MEDIAN not in kinds:
            return "No truth, and the rover moved or gave too few positions: errors and wrong fixes cannot be measured."
        return (
            "No truth: this compares repeatability, not accuracy. Errors are measured from each solution's own median,"
            f" so a steady bias does not show. A stray fix is {limit}."
        ) + " A solution that moves, or has under three positions, shows no errors." * (NONE in kinds)

    def __repr__(self) -> str:
        return text_table(score_rows(self.subject, self.results, self.has_truth), self.basis())

    def record(self) -> dict[str, Any]:
        """The comparison in its JSON form."""
        return {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "software": f"scintrtk {__version__}",
            "inputs": self.facts,
            "start": iso(self.span_s[0]),
            "end": iso(self.span_s[1]),
            "tolerance_m": {"horizontal": self.tolerance.horizontal_m, "vertical": self.tolerance.vertical_m},
            "basis": self.basis(),
            "warnings": self.warnings,
            "results": [result_record(result) for result in self.results],
        }


def result_record(result: Result) -> dict[str, Any]:
    """One result in its JSON form."""
    median_m = result.median_m.round(4).tolist() if np.isfinite(result.median_m).all() else None
    record = {"name": result.label, "reference": result.reference.kind, **result.scores, "median_ecef_m": median_m}
    return record | _activity_record(result.activity or Activity())


def _activity_record(activity: Activity) -> dict[str, Any]:
    peaks = {name: np.fmax.reduce(activity.series(name)[2], initial=np.nan) for name in ("s4", "roti_tecu_min")}
    return {f"peak_{name}": rounded(peak) for name, peak in peaks.items()} | {"events": activity.events}
