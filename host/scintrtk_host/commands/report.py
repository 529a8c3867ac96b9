"""`scintrtk report`."""

from pathlib import Path

import click

from scintrtk_host.comparison.errors import Tolerance
from scintrtk_host.comparison.reference import Reference
from scintrtk_host.comparison.stored import assess_stored, find_subjects
from scintrtk_host.reports.files import open_report

from ._options import FILE
from ._output import warn
from ._truth import announce, report_options


@click.command()
@click.argument("paths", metavar="FILE_OR_DIR...", type=FILE, nargs=-1, required=True)
@report_options
def report(paths: tuple[Path, ...], truth: Reference | None, tolerance: Tolerance, output: Path) -> None:
    """Report on solution files, or on a station's days.

    Takes pos, csv and jsonl solutions, the CSV of `scintrtk monitor`, a station's folder, or some of its day folders.
    """
    subjects = find_subjects(paths)
    with open_report(output, [path for subject in subjects for path in subject.files()]) as write:
        comparison = assess_stored(subjects, truth, tolerance, warn)
        write(comparison)
    announce(comparison, output)
