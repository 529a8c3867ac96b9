"""The options that say what to solve, shared by the commands that run the engine on files."""

import datetime
import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from scintrtk_edge.core.gnss.frames import is_on_earth, to_ecef
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.settings import MODES, EngineSettings
from scintrtk_edge.core.weighting import MODELS
from scintrtk_edge.errors import InputError
from scintrtk_host.job import Job
from scintrtk_host.job.job import own_bases
from scintrtk_host.readers.finding import log_name
from scintrtk_host.readers.span import checked_span

Command = Callable[..., Any]

FILE = click.Path(path_type=Path, readable=False)  # the readers say what is wrong with a file, in one line
_DEFAULTS = EngineSettings()


def _date(_context: click.Context, _parameter: click.Parameter, text: str | None) -> datetime.date | None:
    if text is None:
        return None
    try:
        date = datetime.date.fromisoformat(text.strip())
    except ValueError:
        raise InputError(f"--date: {text!r} is not a date of the form YYYY-MM-DD") from None
    if not 1980 <= date.year < 2200:
        raise InputError(f"--date: there is no GNSS data from the year {date.year}")
    return date


nav_option = click.option(
    "--nav", type=FILE, metavar="FILE", multiple=True, help="RINEX navigation or SP3 file, or a log with ephemerides."
)
date_option = click.option(
    "--date", metavar="YYYY-MM-DD", callback=_date, help="Day of the data, if all inputs are RTCM, which has no date."
)
output_option = click.option(
    "-o", "--output", type=FILE, metavar="FILE", help="Write here instead of to standard output."
)
window_option = click.option(
    "--window", "window_s", type=float, metavar="SECONDS", help="One static adjustment for each stretch this long."
)
_SPAN_OPTIONS = (
    click.option("--start", metavar="TIME", help="Begin here: 2024-03-21T12:00:00 or 12:00, in GPS time."),
    click.option("--end", metavar="TIME", help="End here."),
    click.option("--interval", type=float, metavar="SECONDS", help="Take one epoch in each interval this long."),
)
_JOB_OPTIONS = (
    click.argument("rover", type=FILE, nargs=-1, required=True),
    click.option(
        "--base", type=FILE, metavar="LOG", multiple=True, help="Base log; repeat it for more files or for a network."
    ),
    nav_option,
    click.option("--antex", type=FILE, metavar="FILE", help="Antenna calibrations."),
    date_option,
    click.option("--base-ecef", type=float, nargs=3, metavar="X Y Z", help="The (first) base's marker, in metres."),
    click.option("--base-llh", type=float, nargs=3, metavar="LAT LON H", help="The same in degrees and ellipsoidal m."),
    click.option("--base-height", type=float, metavar="M", help="From that marker up to the antenna reference point."),
    click.option("--base-antenna", metavar="NAME", default="", help="IGS type and radome, in place of the log's."),
    click.option("--rover-height", type=float, metavar="M", help="The pole's length; positions are of its foot."),
    click.option("--rover-antenna", metavar="NAME", default="", help="IGS type and radome, in place of the log's."),
    click.option(
        "--mode",
        type=click.Choice(MODES),
        default=_DEFAULTS.mode,
        show_default=True,
        help="RTK with a moving or a still rover, code differences only, or no base.",
    ),
    click.option(
        "--elevation-mask",
        type=float,
        metavar="DEG",
        default=_DEFAULTS.elevation_mask_deg,
        show_default=True,
        help="Leave out lower satellites.",
    ),
    click.option(
        "--systems",
        metavar="LETTERS",
        default=SYSTEMS,
        show_default=True,
        help="G GPS, E Galileo, C BeiDou, J QZSS, R GLONASS.",
    ),
    click.option("--indices", type=FILE, metavar="FILE", help="ISMR or BiScEF indices to weight the rover by."),
    click.option("--base-indices", type=FILE, metavar="FILE", help="The same for the base."),
    click.option("--with-single", is_flag=True, help="Also write the single-point positions of epochs with no base."),
)


def span_options(command: Command) -> Any:
    """Adds --start, --end and --interval to a command, which receives them as one argument, `span`."""

    @functools.wraps(command)
    def with_span(start: str | None, end: str | None, interval: float | None, **options: Any) -> Any:
        return command(span=checked_span(start, end, interval), **options)

    return _with_options(with_span, _SPAN_OPTIONS)


def job_options(command: Command | None = None, *, weights: bool = True, more_weights: tuple[str, ...] = ()) -> Any:
    """Adds ROVER and solve's input options to a command, which receives them as one argument, `job`.

    Use `@job_options(weights=False)` for a command that has its own way to choose models.
    """
    if command is None:
        return functools.partial(job_options, weights=weights, more_weights=more_weights)

    @functools.wraps(command)
    def with_job(**options: Any) -> Any:
        model = options.pop("weights") if weights else _DEFAULTS.weights
        return command(job=_take_job(options, model), **options)

    names = click.Choice([*MODELS, *more_weights])
    choice = click.option(
        "--weights", type=names, default=_DEFAULTS.weights, show_default=True, help="Stochastic model."
    )
    return _with_options(span_options(choice(with_job) if weights else with_job), _JOB_OPTIONS)


def _with_options(command: Command, options: tuple[Callable[[Command], Command], ...]) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def _take_job(options: dict[str, Any], weights: object) -> Job:
    take = options.pop
    rover, mode = log_name(take("rover")), take("mode")
    bases = take("base") or own_bases(rover)
    position_m = _base_position_m(take("base_ecef"), take("base_llh"))
    needs = {"a base position": position_m, f"--mode {mode}": mode in ("static", "dgnss")}
    needs |= {f"--base-{name}": options[f"base_{name}"] for name in ("indices", "height", "antenna")}
    if not bases and (needy := [name for name, is_given in needs.items() if is_given]):
        raise InputError(f"{needy[0]} needs a base log: give it with --base")
    antennas = [take(name) for name in ("base_height", "rover_height", "base_antenna", "rover_antenna")]
    systems = take("systems").upper().replace(",", "").replace(" ", "")
    try:
        settings = EngineSettings(mode, weights, position_m, take("elevation_mask"), systems, *antennas)
    except ValueError as error:
        raise InputError(str(error)) from None
    nav, date, antex = take("nav"), take("date"), take("antex")
    indices, base_indices = take("indices"), take("base_indices")
    return Job(rover, bases, nav, date, antex, settings, indices, base_indices, take("with_single"), span=take("span"))


def _base_position_m(ecef_m: Vector | None, llh: Vector | None) -> Vector | None:
    if ecef_m and llh:
        raise InputError("give --base-ecef or --base-llh, not both")
    if ecef_m and not (all(abs(value) < 1e7 for value in ecef_m) and is_on_earth(ecef_m)):
        hint = "; for degrees use --base-llh" if abs(ecef_m[0]) <= 360 else ""
        raise InputError(f"--base-ecef: this point is not on the Earth's surface{hint}")
    if not llh:
        return ecef_m
    latitude_deg, longitude_deg, height_m = llh
    if not (abs(latitude_deg) <= 90 and -180 <= longitude_deg <= 360):
        hint = "for metres use --base-ecef" if abs(latitude_deg) > 360 else "latitude comes first: are they swapped?"
        raise InputError(f"--base-llh: no place has latitude {latitude_deg:g} and longitude {longitude_deg:g}; {hint}")
    if not -1e3 < height_m < 1e4:
        raise InputError(f"--base-llh: a height of {height_m:g} m is not on the Earth's surface")
    return to_ecef(math.radians(latitude_deg), math.radians(longitude_deg), height_m)
