"""Reads and checks the campaign file. Every mistake is named by its key."""

import unicodedata
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from pathlib import Path

from scintrtk_edge.config.tables import read_tables
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.errors import InputError
from scintrtk_host.comparison.errors import Tolerance, checked_tolerance
from scintrtk_host.comparison.models import WINDOW_S, checked_window_s, chosen_models
from scintrtk_host.comparison.reference import checked_ecef

from .patterns import check_pattern

MAX_JOBS = 200_000
_DEFAULTS = EngineSettings()
_MODES = ("kinematic", "static", "dgnss")


@dataclass(frozen=True)
class Station:
    """One [[stations]] table: a rover, and whatever it does not take from the campaign."""

    name: str = ""
    rover: str = ""
    base: tuple[str, ...] = ()
    base_ecef: tuple[float, ...] | None = None
    nav: tuple[str, ...] | None = None
    truth_ecef: tuple[float, ...] | None = None
    truth: str = ""
    rover_height_m: float | None = None
    rover_antenna: str = ""
    base_height_m: float | None = None
    base_antenna: str = ""


@dataclass(frozen=True)
class Campaign:
    """The settings of a campaign file. `rover`, `base` and `nav` serve the stations that name none of their own."""

    first_day: datetime | None = None
    last_day: datetime | None = None
    days: tuple[datetime, ...] = ()
    models: tuple[str, ...] = ("scint",)
    results: str = "results"
    rover: str = ""
    base: tuple[str, ...] = ()
    base_ecef: tuple[float, ...] | None = None
    nav: tuple[str, ...] = ()
    antex: str = ""
    mode: str = _DEFAULTS.mode
    elevation_mask_deg: float = _DEFAULTS.elevation_mask_deg
    systems: str = _DEFAULTS.systems
    smooth: bool = False
    window_s: float = WINDOW_S
    tolerance_m: tuple[float, ...] = Tolerance()
    stations: tuple[Station, ...] = ()
    base_height_m: float | None = None
    base_antenna: str = ""

    def each_day(self) -> list[date]:
        if self.first_day is None:
            return sorted({day.date() for day in self.days})
        first, last = self.first_day.date(), (self.last_day or self.first_day).date()
        return [first + timedelta(days) for days in range((last - first).days + 1)]


def read_campaign(path: Path) -> Campaign:
    """Reads a campaign file. Raises InputError, naming the file and the key at fault."""
    campaign = read_tables(path, Campaign)
    try:
        _check_days(campaign)
        _check_processing(campaign)
        _check_stations(campaign)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if (jobs := len(campaign.stations) * len(campaign.each_day()) * len(campaign.models)) > MAX_JOBS:
        raise InputError(f"{path}: makes {jobs} jobs, more than the limit of {MAX_JOBS}; split it by days or stations")
    return campaign


def _check_days(campaign: Campaign) -> None:
    first, last = campaign.first_day, campaign.last_day
    if bool(campaign.days) == bool(first) or (last and not first):
        raise InputError("give first_day (and last_day), like 2024-03-21, or else a list of days")
    for key, day in (("first_day", first), ("last_day", last), *(("days", day) for day in campaign.days)):
        if day and not 1980 < day.year < 2200:
            raise InputError(f"{key}: there is no GNSS data from the year {day.year}")
    if not campaign.each_day():
        raise InputError("last_day lies before first_day")


def _check_processing(campaign: Campaign) -> None:
    if campaign.mode not in _MODES:
        raise InputError(f"mode must be one of {', '.join(_MODES)}")
    if not campaign.models:
        raise InputError("models is empty")
    if not campaign.results.strip() or "\0" in campaign.results:
        raise InputError("results must name a folder")
    chosen_models(campaign.models, campaign.mode, "models")
    checked_window_s(campaign.window_s, "window_s")
    checked_tolerance(campaign.tolerance_m, "tolerance_m")
    for key in ("elevation_mask_deg", "systems", "base_height_m"):
        try:
            EngineSettings(**{key: getattr(campaign, key)})
        except ValueError as error:
            raise InputError(f"{key}: {error}") from None
    _check_files(campaign, "", ("rover", "base", "nav", "antex"))


def _check_stations(campaign: Campaign) -> None:
    if not campaign.stations:
        raise InputError("stations is missing: add a [[stations]] table for each rover")
    names: set[str] = set()
    for number, station in enumerate(campaign.stations, 1):
        prefix = f"stations[{number}]."
        if not _is_plain(station.name):
            raise InputError(f"{prefix}name must be up to 64 letters and digits, with _ . - or spaces between them")
        if station.name.casefold() in (*names, "summary.csv"):
            raise InputError(f"{prefix}name: {station.name} is already in use")
        names.add(station.name.casefold())
        for key in ("rover", "base"):
            if not (getattr(station, key) or getattr(campaign, key)):
                raise InputError(f"{prefix}{key} is missing")
        if station.truth and station.truth_ecef is not None:
            raise InputError(f"give {prefix}truth or truth_ecef, not both")
        if station.truth_ecef is not None:
            checked_ecef(station.truth_ecef, f"{prefix}truth_ecef")
        for key in ("rover_height_m", "base_height_m"):
            try:
                EngineSettings(**{key: getattr(station, key)})
            except ValueError as error:
                raise InputError(f"{prefix}{key}: {error}") from None
        _check_files(station, prefix, ("rover", "base", "nav", "truth"))
        if len(campaign.each_day()) > 1:
            check_pattern(station.rover or campaign.rover, f"{prefix * bool(station.rover)}rover", must_be_dated=True)


def _is_plain(name: str) -> bool:
    """Whether a name makes a folder on every system, and no formula in a spreadsheet."""
    is_written = all(unicodedata.category(character)[0] in "LMN" or character in "_ .-" for character in name)
    return is_written and 0 < len(name) <= 64 and name == name.strip(" .-")


def _check_files(table: Campaign | Station, prefix: str, keys: tuple[str, ...]) -> None:
    if table.base_ecef is not None:
        checked_ecef(table.base_ecef, f"{prefix}base_ecef")
    for key in keys:
        given = getattr(table, key)
        for pattern in [given] if isinstance(given, str) else given or ():
            check_pattern(pattern, prefix + key)
