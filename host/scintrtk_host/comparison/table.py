"""The table of scores, for the terminal and the page."""

import textwrap
from collections.abc import Sequence

from scintrtk_edge.outputs.writer import one_line

from .result import Result
from .scores import AXES

Cells = list[list[str]]
_HEADER_ROWS = 2


def cell(value: float | None, form: str, scale: int = 1) -> str:
    """A scaled number as text, or a dash for None."""
    return "-" if value is None else format(value * scale, form)


def printable(text: str) -> str:
    """Replaces unprintable characters. Names come from outside, and may hold control codes or bytes of no encoding."""
    return one_line(text, "\ufffd")


def score_rows(subject: str, results: Sequence[Result], has_truth: bool) -> Cells:
    """The cells of the table: two header rows, then one for each result. An empty column is left out."""
    columns = [
        ("Fixed", "%", "fixed_percent", ".1f", 1),
        ("Wrong" if has_truth else "Stray", "fixes", "wrong_fixes", "d", 1),
        ("First", "fix s", "first_fix_s", ".0f", 1),
        *[(axis.title(), "RMS cm", f"rms_{axis}_m", ".1f", 100) for axis in AXES],
        ("3D 95%", "cm", "p95_3d_m", ".1f", 100),
        ("Ratio", "median", "ratio", ".1f", 1),
        ("W-ratio", "median", "w_ratio", ".1f", 1),
        ("Variance", "factor", "variance_factor", ".2f", 1),
        ("In 95%", "ellipsoid", "in_ellipsoid_percent", ".1f", 1),
    ]
    columns = [column for column in columns if any(result.scores[column[2]] is not None for result in results)]
    return [
        [subject, *[column[0] for column in columns]],
        ["", *[column[1] for column in columns]],
        *[
            [printable(result.label), *[cell(result.scores[key], form, scale) for _, _, key, form, scale in columns]]
            for result in results
        ],
    ]


def text_table(rows: Cells, footnote: str = "") -> str:
    """Lays cells out in aligned columns, with a rule under the two header rows."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows]
    lines.insert(_HEADER_ROWS, "-" * len(lines[0]))
    return "\n".join([*lines, "", *textwrap.wrap(printable(footnote), max(len(lines[0]), 80))]).rstrip()
