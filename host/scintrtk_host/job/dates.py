"""The date of a job's logs, which RTCM does not state."""

from itertools import chain, islice

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.time import WEEK_S, iso
from scintrtk_edge.errors import InputError
from scintrtk_host.readers.log import Log, first_epoch, in_time_order, read_log
from scintrtk_host.readers.parts import Part, Parts
from scintrtk_host.readers.span import noon_s

from .inputs import Inputs
from .job import Warn

_FIRST_EPHEMERIDES = 2000


def find_date(inputs: Inputs, needed: list[Parts], others: list[Parts], warn: Warn) -> Epoch:
    """Dates the logs by setting `inputs.near_time_s`, and gives the first log's first epoch.

    Raises InputError if a needed log has no epoch.
    """
    logs, inputs.near_time_s = needed + others, noon_s(inputs.job.date)
    starts = [_start(files, inputs.near_time_s) for files in logs]
    if inputs.near_time_s is None:
        stated = (epoch.time_s for epoch, log in starts if epoch and log.states_its_date)
        of_nav_files = (_early_s(inputs.read(files, observations=False)) for files in inputs.nav_files)
        inputs.near_time_s = next(filter(None, chain(stated, of_nav_files)), None) or _inferred_s(starts, warn)
        if inputs.near_time_s:
            starts = [
                (epoch, log) if log.states_its_date else _start(_undated(files), inputs.near_time_s)
                for (epoch, log), files in zip(starts, logs, strict=True)
            ]
    for epoch, log in starts[: len(needed)]:
        if not epoch:
            causes = [problem.removeprefix(f"{log.path}: ") for problem in log.problems()] or ["it holds no epochs"]
            hint = "; give it with --date YYYY-MM-DD" * causes[0].endswith("the date")
            raise InputError(f"{log.path}: {causes[0]}{hint}" + "".join(f"; {cause}" for cause in causes[1:]))
    assert starts[0][0]
    return starts[0][0]


def check_date(inputs: Inputs, files: Parts, warn: Warn) -> None:
    """Warns if --date contradicts the log's own messages.

    An RTCM log's ephemerides give its week modulo 1024, and a wrong --date would overrule them unnoticed.
    """
    first = files.only([Part(files.parts[0].source, files.parts[0].kind)])
    dated, log = _start(first, inputs.near_time_s)
    if dated and not log.states_its_date:
        own, _ = _start(first, None)
        if own and round((own.time_s - dated.time_s) / WEEK_S) % 1024:
            on, said = iso(dated.time_s)[:10], iso(own.time_s)[:10]
            warn(f"{files}: --date puts it on {on}, but its own messages say {said}")


def _start(files: Parts, near_time_s: float | None) -> tuple[Epoch | None, Log]:
    """The first epoch, and the log as far as it was read."""
    log = read_log(files.only(_first_parts(files, near_time_s)), near_time_s)
    return first_epoch(log), log


def _first_parts(files: Parts, near_time_s: float | None) -> list[Part]:
    """The earliest file that has an epoch, since the next may be another receiver's; else all."""
    dated = (part for _, part in in_time_order(files, near_time_s) if part.first)
    return list(islice(dated, 1)) or files.parts


def _undated(files: Parts) -> Parts:
    for part in files.parts:
        part.first = part.first if part.states_its_date else None
    return files


def _inferred_s(starts: list[tuple[Epoch | None, Log]], warn: Warn) -> float | None:
    for epoch, log in starts:
        if epoch:
            if log.decoder and log.decoder.is_date_assumed:
                day = iso(epoch.time_s)[:10]
                warn(f"{log.path}: its date, {day}, rests on a 10-bit GPS week; give --date if it is 19.6 years out")
            return epoch.time_s
    return None


def _early_s(log: Log) -> float:
    """A time on the first day of a navigation file, whatever stale ephemerides it begins with."""
    times_s = sorted(item.toe_s for item in islice(log, _FIRST_EPHEMERIDES) if isinstance(item, Ephemeris))
    return times_s[len(times_s) // 2] if times_s else 0.0
