"""Several models fed from one reading of a job's logs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace

from scintrtk_edge.core.gnss.navigation import Item
from scintrtk_edge.core.solution import SINGLE, Solution
from scintrtk_edge.outputs.indices import event_record
from scintrtk_host.adjustment import ESTIMATED, adjust_window, windows
from scintrtk_host.job import Job, MergedItems, Run, drive, prepare
from scintrtk_host.job.inputs import Warn
from scintrtk_host.job.smoothing import smoothed

from .activity import Activity

Progress = Callable[[float], None]
Keep = Callable[[str, Solution], None]


def with_weights(job: Job, weights: object) -> Job:
    """A copy of the job with another weighting model."""
    return replace(job, settings=job.settings.changed(weights=weights))


class Race:
    """Solves a job under several weighting models side by side.

    `run` gives each solution to `keep`, with its model's label. The adjustment models give one for each window.

    A job that is to be smoothed is read again for each filter, since each backward pass needs its own scratch file.
    """

    def __init__(self, job: Job, models: Mapping[str, object], keep: Keep, warn: Warn, progress: Progress) -> None:
        self._job, self._keep, self._warn, self._progress = job, keep, warn, progress
        self.inputs = inputs = prepare(job, warn)
        self.items = MergedItems(inputs, warn)
        self.activity = Activity()
        self.adjustment_models = {label: weights for label, weights in models.items() if weights in ESTIMATED}
        self.windows = 0
        filters = {label: weights for label, weights in models.items() if label not in self.adjustment_models}
        self._smoothed = filters if job.smooth else {}
        self._passes_done = 0
        self._engines = {
            label: inputs.new_engine(job.settings.changed(weights=weights), record_indices=not number)
            for number, (label, weights) in enumerate(filters.items())
            if not job.smooth
        }
        self._monitor = next(iter(self._engines.values()), None) or inputs.new_engine(record_indices=True)
        self._is_differential = False

    def run(self, window_s: float) -> None:
        if self.adjustment_models:
            self._adjust(window_s)
        else:
            for _ in self._fed_items():
                pass
        for label, weights in self._smoothed.items():
            self._smooth(label, weights)
        if not self._is_differential:
            for _ in Run(replace(self._job, settings=self._monitor.settings), self._warn):  # raises, with the cause
                pass
        self._monitor.finish()
        self.activity.add(self._monitor.take_records())
        self.activity.events = [event_record(event) for event in self._monitor.take_events()]
        for problem in self.inputs.index_problems():
            self._warn(problem)

    def _fed_items(self) -> Iterator[tuple[int | None, Item]]:
        """Each item, after the filters have had it."""
        for station, item in self.items:
            for label, engine in self._engines.items():
                if station is not None:
                    engine.add_base(item, station)
                elif solution := engine.add_rover(item):
                    self._take(label, solution)
                for warning in engine.take_warnings():
                    self._warn(warning)
            if station is None:
                if not self._engines:
                    self._monitor.add_rover(item, solve=False)
                self.activity.add(self._monitor.take_records())
                self._show_progress(self.items)
            yield station, item

    def _adjust(self, window_s: float) -> None:
        for window in windows(self.inputs, self._fed_items(), window_s, self._warn):
            if self.windows and window.last_s - window.first_s < window_s / 2:
                continue  # a short last window would be scored as if it were a whole window
            self.windows += 1
            if not window.is_still():
                self._warn(f"{self._job.rover}: the adjustment models leave out the windows in which the rover moves")
                continue
            for label, weights in self.adjustment_models.items():
                if adjustment := adjust_window(window, weights):
                    self._take(label, adjustment.solution)

    def _smooth(self, label: str, weights: object) -> None:
        engine = self.inputs.new_engine(self._job.settings.changed(weights=weights))
        items = MergedItems(self.inputs, self._warn)
        self._passes_done += 1

        def forward() -> Iterator[Solution]:
            for solution in drive(engine, items, self._warn):
                self._show_progress(items)
                yield solution

        for solution in smoothed(engine, forward()):
            self._take(label, solution)

    def _show_progress(self, items: MergedItems) -> None:
        self._progress((self._passes_done + items.rover.log.fraction_read) / (1 + len(self._smoothed)))

    def _take(self, label: str, solution: Solution) -> None:
        self._is_differential |= solution.quality != SINGLE
        if self._job.wants(solution):
            self._keep(label, solution)
