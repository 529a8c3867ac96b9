"""`scintrtk batch`."""

import signal
import sys
from contextlib import closing
from pathlib import Path

import click

from scintrtk_edge.errors import InputError
from scintrtk_host.campaign.runners import run_locally, run_on_cluster
from scintrtk_host.campaign.settings import read_campaign
from scintrtk_host.campaign.summary import pooled_table, summary_row, write_summary
from scintrtk_host.campaign.task import Record, Task, tasks_of
from scintrtk_host.comparison.table import printable

from ._options import FILE

_SUMMARY = "summary.csv"


@click.command()
@click.argument("campaign", type=FILE)
@click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers, such as tcp://host:8786.")
@click.option("--processes", type=click.IntRange(1), metavar="N", help="Local jobs at once.  [default: one a core]")
def batch(campaign: Path, scheduler: str | None, processes: int | None) -> None:
    """Solve stations x days x models, as a campaign file lists them.

    Run it again to resume: only jobs that are missing, failed or changed are done. The status is 1 if any job failed.
    """
    if scheduler is not None and processes:
        raise InputError("give --scheduler or --processes, not both")
    tasks = list(tasks_of(read_campaign(campaign), campaign.absolute().parent.resolve()))
    summary = tasks[0].results / _SUMMARY
    summary.parent.mkdir(parents=True, exist_ok=True)
    rows = {str(task): summary_row(record) for task in tasks if (record := task.stored())}
    due = [task for task in tasks if str(task) not in rows]
    _tell(f"{len(tasks)} jobs: {len(rows)} already done, {len(due)} to run")
    if due:
        summary.unlink(missing_ok=True)
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # stop the jobs too, as on Ctrl-C
        runner = run_locally(due, processes) if scheduler is None else run_on_cluster(due, scheduler, _tell)
        with closing(runner):
            for number, (task, record) in enumerate(runner, 1):
                rows[str(task)] = summary_row(record)
                _tell(f"[{number}/{len(due)}] {_outcome(task, record)}")
    ordered = [rows[str(task)] for task in tasks]
    write_summary(summary, ordered)
    click.echo(pooled_table(ordered))
    failed = sum(bool(row["error"]) for row in ordered)
    _tell(f"{len(tasks) - failed} done, {failed} failed; see {summary}")
    if failed:
        sys.exit(1)


def _tell(message: str) -> None:
    click.echo(printable(message), err=True)


def _outcome(task: Task, record: Record) -> str:
    if "error" in record:
        return f"{task}: failed: {record['error']}"
    warnings = f", {len(record['warnings'])} warning(s) in {task.path('.json').name}" * bool(record["warnings"])
    return f"{task}: {record['fixed_percent']:.1f} % fixed{warnings}"
