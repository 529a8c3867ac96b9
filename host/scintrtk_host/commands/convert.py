"""`scintrtk convert`."""

import datetime
from contextlib import ExitStack
from pathlib import Path

import click

from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.rtcm.sites import antenna_name
from scintrtk_host.job import Job, prepare
from scintrtk_host.job.conversion import convert_ephemerides, convert_observations
from scintrtk_host.job.inputs import Inputs
from scintrtk_host.readers.finding import log_name
from scintrtk_host.readers.log import read_log
from scintrtk_host.readers.span import Span, noon_s
from scintrtk_host.writers.packing import is_compact_name, open_packed, spool_beside
from scintrtk_host.writers.rinex_nav import NavigationWriter
from scintrtk_host.writers.rinex_obs import ObservationWriter

from ._options import FILE, date_option, nav_option, span_options
from ._output import progress_bar, warn


@click.command()
@click.argument("logs", metavar="LOG...", type=FILE, nargs=-1, required=True)
@click.option("-o", "--output", type=FILE, metavar="FILE", help="Observations; .gz is gzipped, .crx is Hatanaka.")
@click.option("--nav-out", type=FILE, metavar="FILE", help="Navigation data; without -o, only these are written.")
@click.option("--marker", metavar="NAME", default="", help="The marker's name, in place of the log's.")
@click.option("--antenna", metavar="NAME", default="", help="IGS type and radome, in place of the log's.")
@click.option("--height", type=float, metavar="M", help="From the marker up to the antenna reference point.")
@nav_option
@date_option
@span_options
def convert(
    logs: tuple[Path, ...],
    output: Path | None,
    nav_out: Path | None,
    marker: str,
    antenna: str,
    height: float | None,
    nav: tuple[Path, ...],
    date: datetime.date | None,
    span: Span,
) -> None:
    """Write one receiver's UBX or RTCM 3 logs as RINEX 3, for a PPP service or another program.

    With neither -o nor --nav-out, the observations go to standard output.
    """
    try:
        settings = EngineSettings("single", rover_height_m=height, rover_antenna=antenna)
    except ValueError as error:
        raise InputError(str(error)) from None
    _check_antenna(antenna)
    job = Job(log_name(logs), nav=nav, date=date, settings=settings, span=span)
    output = output or (None if nav_out else Path("-"))
    _check_names(output, nav_out)
    with ExitStack() as stack:  # both names are checked before the work, and neither file appears until its end
        streams = {path: stack.enter_context(open_packed(path, job.files())) for path in (output, nav_out) if path}
        summaries, inputs = [], None
        if output:
            inputs = prepare(job, warn, need_ephemerides=False)
            observations = ObservationWriter(stack.enter_context(spool_beside(output)))
            with progress_bar("Converting", None if str(output) == "-" else output) as show_progress:
                convert_observations(inputs, marker, observations, warn, show_progress)
            if not observations.epochs:
                raise InputError(
                    f"{job.rover}: has no epoch with code or phase" + f" within {inputs.span}" * (span != Span())
                )
            observations.write(streams[output])
            summaries.append(_summary(observations))
        if nav_out:
            navigation = NavigationWriter(stack.enter_context(spool_beside(nav_out)))
            _collect_ephemerides(job, inputs, navigation)
            navigation.write(streams[nav_out])
            summaries.append(f"{navigation.records.total()} ephemerides")
    click.echo("; ".join(summaries), err=True)


def _check_antenna(antenna: str) -> None:
    """Refuses a name that RINEX's 20 columns would change, since a PPP service would look up another antenna."""
    written = antenna_name(antenna.upper().encode(errors="replace")).split()
    if written and antenna.upper().split() not in (written, written[:-1]):
        raise InputError("--antenna: takes an IGS type of up to 16 characters, and then its radome of 4 if it has one")


def _check_names(output: Path | None, nav_out: Path | None) -> None:
    if nav_out and output and nav_out.resolve() == output.resolve():
        raise InputError(f"{nav_out}: -o and --nav-out need files of their own")
    if nav_out and is_compact_name(nav_out):
        raise InputError(f"{nav_out}: Hatanaka compression is for observations only; end the name in .rnx or .rnx.gz")


def _collect_ephemerides(job: Job, inputs: Inputs | None, writer: NavigationWriter) -> None:
    """Gives the writer the logs' ephemerides. Having none is an error only if nothing else was asked for."""
    if inputs:
        logs = [inputs.read(files, observations=False) for files in (inputs.rover.files, *inputs.nav_files)]
    else:
        near_s = noon_s(job.date)
        logs = [read_log(name, near_s, observations=False) for name in (job.rover, *job.nav)]
    for log in logs:
        convert_ephemerides(log, inputs.span if inputs else job.span, writer)
        for problem in () if inputs else log.problems():
            warn(problem)
    if sats := writer.left_out:
        warn(f"{job.rover}: {', '.join(sats)} sent only CNAV or B-CNAV, which a RINEX 3 navigation file cannot hold")
    if not writer.records:
        cause = f"{job.rover}: no ephemerides (RXM-SFRBX, or RTCM 1019, 1020, 1042, 1044 to 1046)"
        if not inputs:
            raise InputError(cause)
        warn(f"{cause}; the navigation file has only its header")


def _summary(writer: ObservationWriter) -> str:
    marks = f", {len(writer.marks)} event marks" * bool(writer.marks)
    return f"{writer.epochs} epochs of {writer.systems} from {iso(writer.first_s)} to {iso(writer.last_s)}{marks}"
