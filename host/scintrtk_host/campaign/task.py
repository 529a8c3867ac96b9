"""One station, day and model: what it depends on, how it is run, and its stored result."""

import hashlib
import json
import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict, dataclass
from datetime import date
from pathlib import Path
from typing import Any, TextIO

from scintrtk_edge import __version__
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.formats import PosXyzWriter
from scintrtk_host.adjustment import ESTIMATED
from scintrtk_host.comparison.errors import Tolerance
from scintrtk_host.comparison.models import Contest, compare_models
from scintrtk_host.comparison.reference import checked_ecef, read_truth, true_point
from scintrtk_host.comparison.summary import result_record
from scintrtk_host.job import Job
from scintrtk_host.output import open_output

from .patterns import fill, matches
from .settings import Campaign, Station

FORMAT, FORMAT_VERSION = "scintrtk-batch-result", 1
Record = dict[str, Any]

_SOFTWARE = f"scintrtk {__version__}"


@dataclass(frozen=True)
class Recipe:
    """All that a result depends on, besides the files' contents. File names are absolute and may be wild."""

    day: date
    model: str
    rover: str
    bases: list[str]
    nav: list[str]
    antex: str
    truth: str
    base_ecef: Vector | None
    truth_ecef: tuple[float, ...] | None
    mode: str
    elevation_mask_deg: float
    systems: str
    tolerance_m: tuple[float, ...]
    window_s: float
    smooth: bool
    antennas: tuple[float | None, float | None, str, str]  # base and rover height, then their names


@dataclass(frozen=True)
class Task:
    """One station, day and model. `home` is the campaign file's folder, and `results` the folder written to."""

    station: str
    recipe: Recipe
    home: Path
    results: Path

    def __str__(self) -> str:
        return f"{self.station} {self.recipe.day} {self.recipe.model}"

    def path(self, suffix: str) -> Path:
        return self.results / self.station / str(self.recipe.day) / (self.recipe.model + suffix)

    def key(self) -> Record:
        """The fields that name this task in a record."""
        return {"station": self.station, "day": str(self.recipe.day), "model": self.recipe.model}

    def failure(self, cause: str) -> Record:
        """The record of this task when it has failed."""
        return self.key() | {"error": cause}

    def remove_partial_files(self) -> None:
        """Removes the .part files that a killed process has left."""
        with suppress(OSError):
            for partial in self.path("").parent.glob(f"{self.recipe.model}.*.part"):
                partial.unlink()

    def fingerprint(self) -> str:
        """A hash of the software's version, the recipe, and the input files' sizes and times.

        Raises InputError for a missing file. The campaign's own folder may be moved without changing it.
        """
        recipe = self.recipe
        names = filter(None, (recipe.rover, *recipe.bases, *recipe.nav, recipe.antex, recipe.truth))
        files = [(path, (stat := path.stat()).st_size, stat.st_mtime_ns) for name in names for path in matches(name)]
        text = json.dumps([_SOFTWARE, asdict(recipe), files], default=str)
        return hashlib.sha256(text.replace(json.dumps(f"{self.home}{os.sep}")[:-1], '"').encode()).hexdigest()

    def stored(self) -> Record | None:
        """The earlier result, if it is whole and still holds."""
        try:
            record = json.loads(self.path(".json").read_bytes())
            expected = (FORMAT_VERSION, self.fingerprint(), self.path(".pos").stat().st_size)
            is_current = (record["format_version"], record["fingerprint"], record["positions_bytes"]) == expected
        except (OSError, ValueError, KeyError, TypeError, InputError):
            return None
        return record if is_current else None


def tasks_of(campaign: Campaign, home: Path) -> Iterator[Task]:
    """Every task of a campaign. `home` is the absolute folder of the campaign file."""
    results = home / os.path.expanduser(campaign.results)
    for station in campaign.stations:
        for day in campaign.each_day():
            for model in dict.fromkeys(campaign.models):
                yield Task(station.name, _recipe(campaign, station, day, model, home), home, results)


def _recipe(campaign: Campaign, station: Station, day: date, model: str, home: Path) -> Recipe:
    def name(pattern: str) -> str:
        return pattern and fill(pattern, station.name, day, home)

    base_ecef = station.base_ecef or (None if station.base else campaign.base_ecef)
    base = station if station.base or station.base_antenna or station.base_height_m is not None else campaign
    return Recipe(
        day,
        model,
        name(station.rover or campaign.rover),
        [name(base) for base in station.base or campaign.base],
        [name(nav) for nav in (campaign.nav if station.nav is None else station.nav)],
        name(campaign.antex),
        name(station.truth),
        checked_ecef(base_ecef, "base_ecef") if base_ecef else None,
        station.truth_ecef,
        campaign.mode,
        float(campaign.elevation_mask_deg),
        campaign.systems,
        tuple(campaign.tolerance_m),
        float(campaign.window_s if model in ESTIMATED else 0),
        campaign.smooth and model not in ESTIMATED,
        (base.base_height_m, station.rover_height_m, base.base_antenna, station.rover_antenna),
    )


def run_task(task: Task) -> Record:
    """Solves one task, stores the result and gives its record.

    It never raises: the record has an `error` instead. The JSON file is written last, and marks the job as done.
    """
    try:
        task.remove_partial_files()
        for suffix in (".json", ".pos"):
            task.path(suffix).unlink(missing_ok=True)
        fingerprint = task.fingerprint()
        task.path("").parent.mkdir(parents=True, exist_ok=True)
        with open_output(task.path(".pos")) as stream:
            record = _solve(task.recipe, stream)
            _sync(stream)
        about = {"format": FORMAT, "format_version": FORMAT_VERSION, "software": _SOFTWARE, **task.key()}
        record = about | record | {"fingerprint": fingerprint, "positions_bytes": task.path(".pos").stat().st_size}
        with open_output(task.path(".json")) as stream:
            stream.write(json.dumps(record, indent=1) + "\n")
            _sync(stream)
    except InputError as error:
        return task.failure(str(error))
    except OSError as error:
        return task.failure(f"{error.filename or task.path('').parent}: {error.strerror}")
    except Exception as error:  # a fault of ours must not cost the other jobs either
        return task.failure(f"unexpected {type(error).__name__}: {error}")
    return record


def _sync(stream: TextIO) -> None:
    stream.flush()
    os.fsync(stream.fileno())


def _solve(recipe: Recipe, stream: TextIO) -> Record:
    warnings: list[str] = []
    comparison = compare_models(_contest(recipe, warnings), lambda _: None, on_solution=PosXyzWriter(stream).write)
    warnings += comparison.warnings
    if not comparison.results[0].scores["solutions"]:
        raise InputError("; ".join(warnings))
    start, end = map(iso, comparison.span_s)
    if not start[:10] <= str(recipe.day) <= end[:10]:
        raise InputError(f"{recipe.rover}: is not of {recipe.day}; it runs from {start[:19]} to {end[:19]}")
    record = result_record(comparison.results[0])
    del record["name"]
    return {"start": start, "end": end, **record, "warnings": warnings, "about": comparison.facts}


def _contest(recipe: Recipe, warnings: list[str]) -> Contest:
    settings = EngineSettings(
        recipe.mode, "scint", recipe.base_ecef, recipe.elevation_mask_deg, recipe.systems, *recipe.antennas
    )
    nav = [path for name in recipe.nav for path in matches(name)]
    antex = _one_file(recipe.antex) if recipe.antex else None
    job = Job(Path(recipe.rover), [*map(Path, recipe.bases)], nav, recipe.day, antex, settings, smooth=recipe.smooth)
    truth = true_point(recipe.truth_ecef, "truth_ecef") if recipe.truth_ecef else None
    if recipe.truth:
        truth = read_truth(_one_file(recipe.truth), warnings.append)
    return Contest(job, {recipe.model: recipe.model}, truth, Tolerance(*recipe.tolerance_m), recipe.window_s)


def _one_file(name: str) -> Path:
    first, *others = matches(name)
    if others:
        raise InputError(f"{name}: matches {1 + len(others)} files, such as {first.name} and {others[0].name}")
    return first
