"""One baseline: single differences -> weights -> float filter -> integers -> solution."""

import math

from .ambiguities.cleanliness import Cleanliness
from .ambiguities.constants import RIGHT_VERTICAL_M, STRIKES
from .ambiguities.holding import Coherence, Holds, holding
from .ambiguities.resolver import Resolution, Resolver
from .arrays import Array, diagonal, take
from .differencing.differences import SingleDifferences
from .differencing.roster import Roster
from .estimation.constants import NEW_START_GROWTH, UNKNOWN_POSITION_M
from .estimation.diagnosis import Diagnosis, variance_factor
from .estimation.float_filter import FloatFilter, FloatSolution
from .estimation.kalman import States
from .estimation.motion import Displacement
from .settings import EngineSettings
from .solution import DGNSS, FIXED, FLOAT, Sight, Solution
from .weighting import make_model
from .weighting.model import ProcessEstimates, Residuals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Corrections(Protocol):
        def applied_to(self, floating: FloatSolution) -> States: ...


class Rtk:
    """`floating` is the last epoch's float solution, and `filter.states` its states with the integers then held."""

    def __init__(self, settings: EngineSettings, position_m2: float = UNKNOWN_POSITION_M**2) -> None:
        self.floating: FloatSolution | None = None
        self.model = make_model(settings.weights)
        self._mode, self._position_m2 = settings.mode, position_m2
        self._false_starts, self._enough_for_new_start = 0, 0.0
        self._roster = Roster()
        self._signals: Cleanliness | None = None
        self._start(position_m2)

    def _start(self, position_m2: float) -> None:
        self.filter = FloatFilter(self._mode == "static", position_m2, self._mode != "dgnss")
        self._resolver, self._coherence = Resolver(self._mode == "static"), Coherence()

    def update(
        self,
        differences: SingleDifferences,
        near_m: Array,
        time_s: float,
        corrections: "Corrections | None" = None,
        moved: Displacement | None = None,
    ) -> Solution | None:
        """The antenna's position. `near_m` is a rough one, and `time_s` the true time of the epoch.

        corrections: what a network knows. It goes into this epoch's result, and never into the filter.
        moved: how far the rover has come, where its phase cannot say.
        """
        present, differences = differences, self._roster.completed(differences)
        if len(present.pairing.sats) >= self._enough_for_new_start:
            # A few satellites cannot show their own code errors, so a float solution from them would mislead for long.
            self._enough_for_new_start = len(present.pairing.sats) * NEW_START_GROWTH
            self._start(self._position_m2)
            self._learn_code(differences, near_m)
        solution = self._solve(differences, near_m, time_s, corrections, moved)
        if solution and self.floating:
            if not self.floating.is_steady:
                self._sight = Sight(take(present.direction, present.pairing.first_rows), present.place.axes)
            solution.sight = self._sight
        return solution

    def _solve(
        self,
        differences: SingleDifferences,
        near_m: Array,
        time_s: float,
        corrections: "Corrections | None",
        moved: Displacement | None = None,
    ) -> Solution | None:
        self.floating = floating = self.filter.update(differences, self.model.noise(differences), near_m, moved)
        if floating is None:
            return None
        if floating.is_far_from_code:
            self._start(self._position_m2)  # the code was at fault, so this is no false start of the integers
            return self._solve(differences, near_m, time_s, corrections)
        states, layout = floating.states, floating.layout
        if not (self._signals and floating.is_steady):
            self._signals, self._holds = Cleanliness(floating, self._signals), Holds(layout, states)
        informed = corrections.applied_to(floating) if corrections else states
        resolution = self._resolver.resolve(floating, self._signals, informed, self._holds)
        # A filter that is started again to no avail, as under a lasting bias, is given twice as long each time.
        strikes = STRIKES * 2**self._false_starts
        is_contradicted = self._resolver.confidence <= -strikes
        is_lost = self._coherence.is_lost(floating, self._signals, self._holds)
        if is_lost or (is_contradicted and floating.noise.processes):
            return self._start_again(floating, near_m, time_s, corrections)
        if is_contradicted:  # a model without lasting errors may be at fault itself; new integers would be no better
            resolution = self._resolver.doubted(resolution, strikes)
        if resolution.integers:
            self._enough_for_new_start = math.inf
        if resolution.sure:
            self.filter.states = states = holding(states, resolution.sure)
            self._holds = Holds(layout, states)
            self._false_starts *= self._resolver.confidence < 1
        start, end = layout.tec_start, layout.ambiguity_start
        variances_m2, is_held = diagonal(states.covariance)[start:end], self._holds.satellites
        estimates = ProcessEstimates(states.mean[start:end], variances_m2, states.prior[start:end], is_held)
        self.model.learn(Residuals(floating.code, floating.phase, estimates, resolution.hypotheses))
        return _solution(floating, states, resolution, time_s)

    def _learn_code(self, differences: SingleDifferences, near_m: Array) -> None:
        """The first epoch's code shows its own noise, so the model sees it once before it weighs it."""
        trial = FloatFilter(False, UNKNOWN_POSITION_M**2, False)
        floating = trial.update(differences, self.model.noise(differences), near_m)
        if floating:
            self.model.learn(Residuals(floating.code))

    def _start_again(
        self, floating: FloatSolution, near_m: Array, time_s: float, corrections: "Corrections | None"
    ) -> Solution | None:
        """Gives up all ambiguities. A still rover keeps its position as a guess, which each false start widens."""
        position_m2 = self._position_m2
        if self._mode == "static" and position_m2 > 1.0:
            near_m = floating.differences.position_m + floating.states.mean[:3]
            doubt_m = RIGHT_VERTICAL_M * 4 ** min(self._false_starts, 9)
            position_m2 = min(floating.states.position_m2() + doubt_m**2, position_m2)
        self._false_starts += 1
        self._start(position_m2)
        return self._solve(floating.differences, near_m, time_s, corrections)


def _solution(floating: FloatSolution, states: States, resolution: Resolution, time_s: float) -> Solution:
    differences, position, figures = floating.differences, resolution.position, resolution.figures
    has_phase = floating.phase is not None and floating.used.count >= 3
    quality = FIXED if resolution.integers else FLOAT if has_phase else DGNSS
    position_m = differences.position_m + position.offset_m
    solution = Solution(time_s, quality, position_m, position.covariance_m2, floating.used.satellites)
    solution.age_s, solution.variance_factor = differences.age_s, variance_factor(floating)
    if has_phase:
        solution.ratio, solution.w_ratio = figures.ratio, figures.w_ratio
        solution.adop_cycles, solution.success_rate = figures.adop_cycles, figures.success_rate
        solution.fixed_ambiguities, solution.fix_probability = resolution.integers, position.probability
    solution.describe_used = Diagnosis(floating, states.mean).used_signals
    return solution
