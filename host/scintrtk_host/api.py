"""The functions for notebooks and scripts; docs/python-api.md is their manual."""

import copy
import datetime
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.weighting.model import Links, WeightingModel
from scintrtk_edge.errors import InputError
from scintrtk_edge.outputs.indices import INDEX_FIELDS, index_record
from scintrtk_edge.outputs.jsonl import FIELDS, solution_record

from .comparison import summary
from .comparison.errors import Tolerance, checked_tolerance
from .comparison.models import WINDOW_S, Contest, checked_window_s, chosen_models, compare_models
from .comparison.race import with_weights
from .comparison.reference import checked_ecef, read_truth, true_point
from .job import Job, Run
from .job.job import own_bases
from .monitoring.run import MonitorRun
from .readers.finding import LogName, log_name
from .readers.log import read_log
from .readers.span import checked_span, noon_s
from .reports.files import open_report

__all__ = ["Comparison", "InputError", "InputWarning", "WeightingModel", "compare", "monitor", "read", "solve"]

File = str | os.PathLike[str]
Log = File | Sequence[File]
Time = datetime.datetime | str | None
Files = File | Sequence[File] | None
Weights = str | type[WeightingModel] | WeightingModel
Day = datetime.date | str | None

_KINDS = {"time": "datetime64[ms]", "quality": "U6", "sat": "U3", "signal": "U2", "flags": "O"}
_KINDS["tec_calibration"] = "U18"
_KINDS |= dict.fromkeys(("satellites", "fixed_ambiguities", "lock_losses", "slips", "samples", "skipped_epochs"), "i8")


class Comparison(summary.Comparison):
    """What `compare` found: `scores` by model, a table when printed, and a report when saved."""

    def save(self, page: File) -> None:
        """Write the HTML report, and the JSON file beside it."""
        with open_report(Path(page).expanduser()) as write:
            write(self)


class InputWarning(UserWarning):
    """Damage or a doubt that did not stop the work."""


def read(log: Log, date: Day = None) -> Iterator[Epoch]:
    """The epochs of a UBX, RTCM 3 or RINEX log, one at a time. `date` is a day of the data, which RTCM lacks."""
    return _epochs(read_log(_log(log), noon_s(_day(date))))


def solve(rover: Log, base: Files = None, *, weights: Weights = "scint", **options: Any) -> Array:
    """A structured array with the columns of `scintrtk solve --format csv`. The options are that command's."""
    job = _job(rover, base, **options)
    if isinstance(weights, str):
        chosen_models([weights], "kinematic", "weights")
    solutions = Run(with_weights(job, _model(weights)), _warn)
    return _table(map(solution_record, solutions), [name for name in FIELDS if name != "format_version"])


def monitor(log: Log, *, nav: Files = None, date: Day = None, biases: File | None = None) -> Array:
    """A structured array with the columns of `scintrtk monitor`: a row for each signal and minute."""
    minutes = MonitorRun(
        Job(_log(log), nav=_paths(nav), date=_day(date)), _warn, biases=_path(biases) if biases else None
    )
    return _table((index_record(record) for records in minutes for record in records), INDEX_FIELDS)


def compare(
    rover: Log,
    base: Files,
    *,
    weights: Sequence[Weights] | Mapping[str, Weights] = (),
    truth: File | Sequence[float] | None = None,
    tolerance_m: Sequence[float] = Tolerance(),
    window_s: float = WINDOW_S,
    **options: Any,
) -> Comparison:
    """Solves under each of `weights`, by default all that apply. `truth` is ECEF, or a solution file."""
    job = _job(rover, base, **options)
    reference = None
    if isinstance(truth, str | os.PathLike):
        reference = read_truth(_path(truth), _warn)
    elif truth is not None:
        reference = true_point(truth, "truth")
    models = _labelled(weights, job.settings.mode)
    limits = checked_tolerance(tolerance_m, "tolerance_m")
    contest = Contest(job, models, reference, limits, checked_window_s(window_s, "window_s"))
    return Comparison(**vars(compare_models(contest, _warn)))


def _job(
    rover: Log,
    base: Files,
    *,
    nav: Files = None,
    antex: File | None = None,
    date: Day = None,
    base_ecef: Sequence[float] | None = None,
    mode: str = "kinematic",
    indices: File | None = None,
    base_indices: File | None = None,
    with_single: bool = False,
    smooth: bool = False,
    elevation_mask_deg: float = EngineSettings().elevation_mask_deg,
    systems: str = EngineSettings().systems,
    base_height_m: float | None = None,
    rover_height_m: float | None = None,
    base_antenna: str = "",
    rover_antenna: str = "",
    start: Time = None,
    end: Time = None,
    interval_s: float | None = None,
    sky_map: File | None = None,
) -> Job:
    bases = _paths(base) or own_bases(_log(rover))
    antennas = (base_height_m, rover_height_m, base_antenna, rover_antenna)
    if not bases and (base_ecef is not None or base_indices or mode in ("static", "dgnss")):
        raise InputError("base_ecef, base_indices and the modes static and dgnss need a base log")
    position_m = None if base_ecef is None else checked_ecef(base_ecef, "base_ecef")
    try:
        settings = EngineSettings(mode, "scint", position_m, elevation_mask_deg, systems, *antennas)
    except ValueError as error:
        raise InputError(str(error)) from None
    extras = {"antex": antex, "indices": indices, "base_indices": base_indices, "sky_map": sky_map}
    files: dict[str, Any] = {name: _path(file) for name, file in extras.items() if file}
    files["span"] = checked_span(start, end, interval_s)
    return Job(
        _log(rover), bases, _paths(nav), _day(date), settings=settings, with_single=with_single, smooth=smooth, **files
    )


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=2)


def _path(file: File) -> Path:
    return Path(file).expanduser()


def _log(log: Log) -> LogName:
    if not (paths := _paths(log)):
        raise InputError("no log is named")
    return log_name(paths)


def _paths(files: Files) -> list[Path]:
    return [_path(file) for file in ([files] if isinstance(files, str | os.PathLike) else files or ())]


def _day(date: Day) -> datetime.date | None:
    try:
        return datetime.date.fromisoformat(date) if isinstance(date, str) else date
    except ValueError:
        raise InputError(f"date: {date!r} is not a date of the form YYYY-MM-DD") from None


def _epochs(log: Any) -> Iterator[Epoch]:
    count = 0
    for item in log:
        if isinstance(item, Epoch):
            count += 1
            yield item
    if not count:
        raise InputError("; ".join(log.problems()) or f"{log.path}: this {log.kind} holds no observations")
    for problem in log.problems():
        _warn(problem)


def _table(records: Iterable[Mapping[str, Any]], names: Sequence[str]) -> Array:
    rows = (tuple(np.nan if record[name] is None else record[name] for name in names) for record in records)
    return np.fromiter(rows, np.dtype([(name, _KINDS.get(name, "f8")) for name in names]))


def _labelled(weights: Sequence[Weights] | Mapping[str, Weights], mode: str) -> dict[str, object]:
    if isinstance(weights, Mapping):
        pairs = [(str(label), each) for label, each in weights.items()]
    else:
        listed = [weights] if isinstance(weights, str | type | WeightingModel) else weights
        pairs = [(each if isinstance(each, str) else _class_of(each).__name__, each) for each in listed]
    if len(dict(pairs)) < len(pairs):
        raise InputError("weights: two models have the same name; give a dict from labels to models")
    names = chosen_models([each for _, each in pairs if isinstance(each, str)], mode, "weights")
    return {label: _model(each) for label, each in pairs} or {name: name for name in names}


def _class_of(weights: object) -> type:
    kind = weights if isinstance(weights, type) else type(weights)
    if not issubclass(kind, WeightingModel):
        raise TypeError(f"weights must be a model's name, or a WeightingModel class or object, not {weights!r:.40}")
    return kind


def _model(weights: Weights) -> object:
    """A user's model as a class, so that each filter gets a fresh copy, and with its variances checked."""
    if isinstance(weights, str):
        return weights
    kind = _class_of(weights)

    class Checked(kind):  # type: ignore[valid-type,misc]
        def __init__(self) -> None:
            if weights is kind:
                super().__init__()
            else:
                self.__dict__.update(copy.deepcopy(vars(weights)))

        def phase_variance_m2(self, links: Links) -> Array:
            return _variances_m2(super().phase_variance_m2, links, f"{kind.__name__}.phase_variance_m2")

        def code_variance_m2(self, links: Links) -> Array:
            return _variances_m2(super().code_variance_m2, links, f"{kind.__name__}.code_variance_m2")

    return Checked


def _variances_m2(method: Any, links: Links, name: str) -> Array:
    """The engine would take a ValueError or a NaN for bad data, restart its filter, and so hide the mistake."""
    try:
        variances_m2 = np.broadcast_to(np.asarray(method(links), float), links.wavelength_m.shape).copy()
    except ValueError as error:
        raise InputError(f"{name} must give one variance, or one for each signal: {error}") from error
    if not (np.isfinite(variances_m2) & (variances_m2 > 0)).all():
        raise InputError(f"{name} gave a variance that is NaN, infinite or not above zero; an unknown index is NaN")
    return variances_m2
