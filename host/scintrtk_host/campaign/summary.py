"""A campaign's results as one CSV file, and pooled over the days as a table."""

import csv
import math
from collections.abc import Iterable, Sequence
from pathlib import Path

from scintrtk_host.comparison.reference import TRUTH
from scintrtk_host.comparison.scores import AXES
from scintrtk_host.comparison.table import cell, printable, text_table
from scintrtk_host.output import open_output

from .task import FORMAT_VERSION, Record

_FIGURES = (
    "epochs", "solutions", "fixes", "checked", "checked_fixes", "wrong_fixes", "fixed_percent", "wrong_percent",
    "first_fix_s", "mean_east_m", "mean_north_m", "mean_up_m", "rms_east_m", "rms_north_m", "rms_up_m", "p95_3d_m",
    "in_ellipsoid_percent", "ratio", "w_ratio", "adop_cycles", "variance_factor", "peak_s4", "peak_roti_tecu_min",
)  # fmt: skip
_COLUMNS = (
    "station",
    "day",
    "model",
    "reference",
    *_FIGURES,
    "x_m",
    "y_m",
    "z_m",
    "warnings",
    "error",
    "format_version",
)


def summary_row(record: Record) -> Record:
    """A task's record as a row of the summary file."""
    row = {name: record.get(name) for name in _COLUMNS}
    row |= zip(("x_m", "y_m", "z_m"), record.get("median_ecef_m") or (), strict=False)
    if error := record.get("error"):
        row["error"] = "'" * (error[0] in "=+-@") + printable(error)  # or a spreadsheet would take it for a formula
    return row | {"warnings": len(record.get("warnings", ())), "format_version": FORMAT_VERSION}


def write_summary(path: Path, rows: Iterable[Record]) -> None:
    with open_output(path) as stream:
        writer = csv.DictWriter(stream, _COLUMNS, lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def pooled_table(rows: Sequence[Record]) -> str:
    """A text table with one row for each station and model, over all its days."""
    groups: dict[tuple[str, str], list[Record]] = {}
    for row in rows:
        groups.setdefault((row["station"], row["model"]), []).append(row)
    cells = [["Station", "Weights", "Days", "Fixed", "Wrong", *map(str.title, AXES)]]
    cells.append(["", "", "done", "%", "fixes", *["RMS cm"] * 3])
    unsure = {row["station"] for row in rows if not row["error"] and row["reference"] != TRUTH}
    cells += [[name + " *" * (name in unsure), model, *_pooled(days)] for (name, model), days in groups.items()]
    footnote = "* No truth: errors and wrong fixes are from each day's own median, so they show repeatability only."
    return text_table(cells, footnote * bool(unsure))


def _pooled(days: list[Record]) -> list[str]:
    done = [day for day in days if not day["error"]]
    judged = [day for day in done if day["checked"]]
    checked, epochs = sum(day["checked"] for day in judged), sum(day["epochs"] for day in done)
    squares_m2 = [sum(day["checked"] * day[f"rms_{axis}_m"] ** 2 for day in judged) for axis in AXES]
    return [
        f"{len(done)}/{len(days)}",
        cell(100 * sum(day["fixes"] for day in done) / epochs if epochs else None, ".1f"),
        cell(sum(day["wrong_fixes"] for day in judged) if judged else None, "d"),
        *[cell(math.sqrt(each_m2 / checked) if judged else None, ".1f", 100) for each_m2 in squares_m2],
    ]
