"""One baseline: single differences -> weights -> float filter -> integers -> solution."""

import math

from .ambiguities import constants as integer_constants
from .ambiguities.holding import Coherence, held_pairs, held_satellites, holding, new_signals_disagree
from .ambiguities.resolver import Resolution, Resolver
from .arrays import Array, diagonal, take
from .differencing.differences import SingleDifferences
from .estimation.constants import UNKNOWN_POSITION_M
from .estimation.diagnosis import Diagnosis, variance_factor
from .estimation.float_filter import FloatFilter, FloatSolution
from .estimation.kalman import States
from .estimation.motion import Displacement
from .settings import EngineSettings
from .solution import DGNSS, FIXED, FLOAT, Solution
from .weighting import make_model
from .weighting.constants import BLOCK_S
from .weighting.model import ProcessEstimates, Residuals

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class Corrections(Protocol):
        def applied_to(self, floating: FloatSolution) -> States: ...


class Rtk:
    """`floating` is the last epoch's float solution, and `filter.states` its states with the integers then held."""

    def __init__(self, settings: EngineSettings, position_m2: float = UNKNOWN_POSITION_M**2) -> None:
        self._settings, self._position_m2 = settings, position_m2
        self.floating: FloatSolution | None = None
        self._start()

    def _start(self) -> None:
        mode = self._settings.mode
        self.model = make_model(self._settings.weights)
        self.filter = FloatFilter(mode == "static", self._position_m2, mode != "dgnss")
        self._resolver, self._coherence = Resolver(), Coherence()
        self._is_new, self._tested_s = True, -math.inf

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
        if self._is_new:
            self._is_new = False
            self._learn_code(differences, near_m)
        self.floating = floating = self.filter.update(differences, self.model.noise(differences), near_m, moved)
        if floating is None:
            return None
        states, pairs = floating.states, held_pairs(floating, floating.states)
        if self._is_misled(floating, pairs):
            self._start()
            return self.update(differences, near_m, time_s, corrections)
        resolution = self._resolver.resolve(
            floating, corrections.applied_to(floating) if corrections else states, pairs
        )
        if resolution.sure:
            self.filter.states = states = holding(states, resolution.sure)
            pairs = held_pairs(floating, states)
        start, end = floating.layout.tec_start, floating.layout.ambiguity_start
        variances_m2, is_held = diagonal(states.covariance)[start:end], held_satellites(floating, pairs)
        estimates = ProcessEstimates(states.mean[start:end], variances_m2, states.prior[start:end], is_held)
        self.model.learn(Residuals(floating.code, floating.phase, estimates, resolution.hypotheses))
        return _solution(floating, states, resolution, time_s)

    def _learn_code(self, differences: SingleDifferences, near_m: Array) -> None:
        """The first epoch's code shows its own noise, so the model sees it once before it weighs it."""
        trial = FloatFilter(False, UNKNOWN_POSITION_M**2, False)
        floating = trial.update(differences, self.model.noise(differences), near_m)
        if floating:
            self.model.learn(Residuals(floating.code))

    def _is_misled(self, floating: FloatSolution, pairs: Array) -> bool:
        """Whether the filter is sure of a position at which the phases are not whole cycles."""
        step_s = abs(floating.differences.time_s - self._tested_s)
        is_sure = floating.states.position_m2() < (integer_constants.RIGHT_HORIZONTAL_M / 2) ** 2
        if step_s == math.inf or not is_sure or not floating.phase:
            self._tested_s = floating.differences.time_s
        elif step_s > BLOCK_S / 2 - 0.05:
            self._tested_s = floating.differences.time_s
            if new_signals_disagree(floating, pairs):
                return True
            self._coherence.follow(floating, pairs, step_s)
        return self._coherence.value < integer_constants.LEAST_COHERENCE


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
    solution.sight = (take(differences.direction, differences.pairing.first_rows), differences.place.axes)
    solution.describe_used = Diagnosis(floating, states.mean).used_signals
    return solution
