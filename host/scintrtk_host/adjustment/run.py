"""Adjusting a job's files, or items that are already read."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace

from scintrtk_edge.core.gnss.navigation import Item
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import QUALITY_NAMES, Solution
from scintrtk_edge.errors import InputError
from scintrtk_host.job import Inputs, Job, Run, drive, prepare
from scintrtk_host.job.inputs import Warn

from .adjust import adjust_window
from .window import LONGEST_WINDOW_S, Window, cut

Items = Iterable[tuple[int | None, Item]]

_MOVES = "no result, since the rover moves; use the filter, or a --window short enough for it to stand still"
_TRIMMED = "the rover was moved, so only the longest stretch in which it stood still is used"
_TOO_FEW = "no result, since there are too few usable measurements"


def _ignore(_: object) -> None:
    pass


def windows(inputs: Inputs, items: Items, window_s: float | None = None, warn: Warn = _ignore) -> Iterator[Window]:
    """Cuts (station, item) pairs in time order into windows.

    Without `window_s` there is one window, or one for each day.
    """
    _check_window(window_s)
    engine = inputs.new_engine(_differencing(inputs.job.settings))
    return cut(engine, drive(engine, _first_base(items), warn), window_s)


def adjust_items(
    inputs: Inputs,
    items: Items,
    weights: object = "scint",
    window_s: float | None = None,
    code_only: bool = False,
    warn: Warn = _ignore,
) -> list[Solution]:
    """One solution for each window. Those in which the rover moves are left out, with a warning."""
    remarks = _Remarks()
    solutions = list(_solutions(windows(inputs, items, window_s, warn), weights, code_only, remarks))
    for problem in remarks.problems(inputs.job):
        warn(problem)
    return solutions


class AdjustmentRun:
    """A static adjustment of a job's files.

    As with `job.Run`, iterate over it once for the solutions. Raises InputError at the end if no window gave a
    position.
    """

    def __init__(
        self,
        job: Job,
        weights: object,
        window_s: float | None,
        code_only: bool,
        warn: Warn,
        show_progress: Callable[[float], None] = _ignore,
    ) -> None:
        _check_window(window_s)
        if not job.bases or job.settings.mode == "single":
            raise InputError("a static adjustment needs a base log: give it with --base, and not --mode single")
        if weights == "adaptive":
            raise InputError("--weights adaptive belongs to the filter; in a static adjustment use outer or minque")
        inputs = prepare(replace(job, settings=_differencing(job.settings)), warn)
        if len(inputs.bases) > 1:
            warn(f"a static adjustment is of one baseline; only {inputs.bases[0]} is used")
            del inputs.bases[1:]
        self._run = Run(inputs, warn)
        self.inputs = replace(inputs, job=replace(job, settings=job.settings.changed(weights=weights)))
        self._job, self._weights, self._window_s, self._warn = job, weights, window_s, warn
        self._code_only = code_only or job.settings.mode == "dgnss"
        self._show_progress = show_progress
        self._counts: Counter[int] = Counter()
        self._last: Solution | None = None

    def __iter__(self) -> Iterator[Solution]:
        remarks = _Remarks()
        each_window = cut(self._run.engine, self._rough_solutions(), self._window_s)
        for solution in _solutions(each_window, self._weights, self._code_only, remarks):
            self._counts[solution.quality] += 1
            self._last = solution
            yield solution
        if self._last is None:
            raise InputError("; ".join(remarks.problems(self._job)))
        for problem in remarks.problems(self._job):
            self._warn(problem)

    def _rough_solutions(self) -> Iterator[Solution]:
        for solution in self._run:
            self._show_progress(self._run.fraction_done)
            yield solution

    def summary(self) -> str:
        """One line that counts the windows by quality.

        A single window has its statistics added, since only the csv and jsonl formats have them all.
        """
        counts = [f"{self._counts[quality]} {name}" for quality, name in QUALITY_NAMES.items() if self._counts[quality]]
        if self._last is None or self._counts.total() > 1:
            return f"{self._counts.total()} windows: {', '.join(counts)}"
        last = self._last
        figures = {
            "F-ratio": last.ratio,
            "W-ratio": last.w_ratio,
            "ADOP": last.adop_cycles,
            "variance factor": last.variance_factor,
        }
        known = [f"{name} {value:.4g}" for name, value in figures.items() if value == value]
        return ", ".join([f"1 window: {QUALITY_NAMES[last.quality]}", *known])


class _Remarks:
    """Counts the windows that were trimmed or gave no result, by cause."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._first_s: dict[str, float] = {}

    def add(self, cause: str, window: Window) -> None:
        self._counts[cause] += 1
        self._first_s.setdefault(cause, window.first_s)

    def problems(self, job: Job) -> list[str]:
        return [
            f"{job.rover}: {'the window' if count == 1 else f'{count} windows, the first'}"
            f" from {iso(self._first_s[cause])[:19]}: {cause}"
            for cause, count in self._counts.items()
        ]


def _solutions(each: Iterable[Window], weights: object, code_only: bool, remarks: _Remarks) -> Iterator[Solution]:
    for window in each:
        if not window.is_still():
            remarks.add(_MOVES, window)
        elif adjustment := adjust_window(window, weights, code_only):
            if window.still_share < 1:
                remarks.add(_TRIMMED, window)
            yield adjustment.solution
        else:
            remarks.add(_TOO_FEW, window)


def _first_base(items: Items) -> Items:
    return ((station, item) for station, item in items if not station)


def _differencing(settings: EngineSettings) -> EngineSettings:
    """Settings under which the engine forms the differences, and its code solutions give the rough position."""
    return settings.changed(mode="dgnss", weights="sine")


def _check_window(window_s: float | None) -> None:
    if window_s is not None and not 0.1 <= window_s <= LONGEST_WINDOW_S:
        raise InputError(f"--window: {window_s:g} s is not between 0.1 s and a day ({LONGEST_WINDOW_S:.0f} s)")
