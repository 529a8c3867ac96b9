"""From a float solution to the best position, and to the integers that may be held."""

import math

from ..arrays import Array, floats
from ..estimation.constants import CARRYING_SATELLITES
from ..estimation.float_filter import FloatSolution
from ..estimation.kalman import States
from ..weighting.blocks import SLACK_S, block_s
from ..weighting.constants import BLOCK_S
from . import constants as c
from .attempt import Attempt
from .cleanliness import Cleanliness
from .combinations import Combinations, searchable_signals
from .holding import Holds, Integers
from .hypotheses import Hypotheses, own_hypothesis
from .lattice import Lattice
from .posterior import Position, Yardstick
from .statistics import HIGHEST_RATIO, Statistics


class Resolution:
    """integers: how many the position rests on; 0 unless it is fixed. sure: those that may be held.

    hypotheses: the probability of each of the model's hypotheses, or None if they were not weighed.
    """

    def __init__(
        self,
        position: Position,
        integers: int,
        figures: Statistics,
        sure: Integers | None = None,
        hypotheses: Array | None = None,
    ) -> None:
        self.position, self.integers, self.figures = position, integers, figures
        self.sure, self.hypotheses = sure, hypotheses


class Resolver:
    """While held integers give the position, the others are searched only now and then, and under one hypothesis.

    confidence: in the held integers, which new ambiguities put to the test. It rises by a quarter with each search in
        which those come out whole, and falls by one where four or more do not.
    """

    def __init__(self, static: bool) -> None:
        self._static = static
        self._lattice = Lattice()
        self._restarted: list[str] = []
        self._began_s: dict[str, float] = {}  # each ambiguity
        self._holds: Holds | None = None
        self._searched_s, self._was_sure = math.nan, False
        self._suspect: str | None = None  # the satellite without which the last search gave a fix
        self._cleared: list[str] = []
        self.confidence, self._is_calm = 0.0, False
        self._held_figures, self._held_risk = Statistics(HIGHEST_RATIO), 0.0

    def resolve(self, floating: FloatSolution, signals: Cleanliness, states: States, holds: Holds) -> Resolution:
        """`states` may also know what a network knows."""
        pairing, differences = floating.layout.pairing, floating.differences
        for row in floating.restarted:
            self._restarted.append(pairing.keys[row])
            self._began_s[pairing.keys[row]] = differences.time_s
        if holds is not self._holds:
            self._holds, self._searchable = holds, searchable_signals(floating, holds.pairs)
            unseen = signals.unseen_errors(self._static)
            self._yardstick = Yardstick(differences.place.axes[2], unseen, floating.processes.tilt_m2)
        (rows, held), yardstick = self._searchable, self._yardstick
        plain = yardstick.position(states.mean[:3].copy(), states.covariance[:3, :3])
        can_fix = floating.used.satellites >= CARRYING_SATELLITES
        # A still rover's position rests on the integers that it has held, also after their signals have gone.
        held = max(held, c.FEWEST_INTEGERS * (self._static and self.confidence > 0))
        if can_fix and held >= c.FEWEST_INTEGERS and plain.probability > c.FIX_PROBABILITY:
            self._was_sure = True
            return self._extend(floating, states, rows, held, plain, yardstick)
        # Once integers are held, the model learns the size of the reflections from them.
        reflection_chance = 0.0 if held >= c.FEWEST_INTEGERS else signals.reflection_chance()
        attempt = self._attempt(floating, states, rows, reflection_chance, yardstick)
        integers = held + attempt.combinations.held + len(attempt.likely)
        probability = attempt.near.probability if can_fix and integers >= c.FEWEST_INTEGERS else 0.0
        is_fixed = probability > c.FIX_PROBABILITY
        # Sure integers are held even if their position is not yet precise enough, since they show how precise it is.
        sure = attempt.first_rows_to_hold(yardstick) if probability > 0.5 else []
        # One epoch's answer may be a fluke of its noise, so the second in a row is the first to be held.
        sure, self._was_sure = sure if self._was_sure else [], is_fixed or bool(sure)
        figures = attempt.figures(is_fixed)
        if plain.probability < c.FIX_PROBABILITY / 2:  # what was held is gone
            self.confidence = 0.0
        if sure and held < c.FEWEST_INTEGERS:
            self._held_risk = max([float(attempt.risks[row]) for row in sure])
            self._held_figures = Statistics(HIGHEST_RATIO, figures.w_ratio, figures.success_rate, figures.adop_cycles)
        weighed = attempt.ionosphere_probabilities() if floating.noise.hypotheses else None
        position = attempt.near if is_fixed else attempt.everywhere
        return Resolution(position, integers * is_fixed, figures, attempt.integers(sure) if sure else None, weighed)

    def doubted(self, resolution: Resolution, strikes: float) -> Resolution:
        """The same position as a float one, while searches contradict the integers that stay held."""
        position, self.confidence = resolution.position, max(self.confidence, -2 * strikes)
        doubtful = Position(position.offset_m, position.covariance_m2 * c.FLOAT_DOUBT, math.nan)
        return Resolution(doubtful, 0, resolution.figures, resolution.sure)

    def _attempt(
        self, floating: FloatSolution, states: States, rows: list[int], reflection_chance: float, yardstick: Yardstick
    ) -> Attempt:
        """One biased satellite spoils the whole search, so a bad fit gets a second search without a suspect."""
        keys, time_s, offered = floating.layout.pairing.keys, floating.differences.time_s, floating.noise.hypotheses
        hypotheses = None
        if offered:
            ages_s = floats([abs(time_s - self._began_s.get(key, time_s)) for key in keys])
            hypotheses = Hypotheses(offered(), reflection_chance, ages_s)

        def attempted(part: Combinations, rivals: float = 0.0) -> Attempt:
            if not hypotheses:  # such a model says nothing of steady errors, so they are a rival that is not searched
                return Attempt(part, own_hypothesis(part), yardstick, rivals + reflection_chance)
            return Attempt(part, hypotheses.about(part), yardstick, rivals + hypotheses.beyond)

        attempt = attempted(self._combinations(floating, states, rows))
        is_bad = attempt.misfits and attempt.near.probability < c.FIX_PROBABILITY
        if not (is_bad or attempt.is_far_fetched) or not attempt.ends[-1].depth:
            self._suspect, self._cleared = None, []
            return attempt
        # Wrong integers may hide the culprit, so each satellite has its turn, the most suspect first.
        suspects = [keys[row][:3] for row in attempt.worst_signals(floating) if row in rows]
        if self._suspect not in suspects:
            self._cleared = [] if set(suspects) <= set(self._cleared) else self._cleared
            self._suspect = next(sat for sat in suspects if sat not in self._cleared)
        others = [row for row in rows if keys[row][:3] != self._suspect]
        without = Combinations(floating, states, others, self._lattice.copy(), [])
        second = attempted(without, attempt.likelihood / c.BIASED_SATELLITE)
        if second.near.probability > max(attempt.near.probability, c.FIX_PROBABILITY):
            return second
        self._suspect, self._cleared = None, self._cleared + [str(self._suspect)]
        return attempt

    def _extend(
        self, floating: FloatSolution, states: States, rows: list[int], held: int, plain: Position, yardstick: Yardstick
    ) -> Resolution:
        groups, sure, position = floating.layout.pairing.groups, None, plain
        period_s = block_s(floating.step_s) if self._is_calm and self.confidence > c.STRIKES else BLOCK_S / 2 - SLACK_S
        is_due = not abs(floating.differences.time_s - self._searched_s) < period_s
        if is_due and len({groups[row] for row in rows}) < len(rows):
            combinations = self._combinations(floating, states, rows)
            attempt = Attempt(combinations, own_hypothesis(combinations), yardstick)
            # Those that are left over are the worst ones, so a few among many say nothing against the rest.
            is_contradicted = attempt.outliers() >= max(c.FEWEST_INTEGERS, held / 3)
            self.confidence = self.confidence - 1 if is_contradicted else min(self.confidence + 0.25, c.MOST_CONFIDENCE)
            self._is_calm = not attempt.misfits and held >= 3 * c.FEWEST_INTEGERS
            sure_rows = [] if is_contradicted else attempt.further_rows_to_hold()
            sure, held = attempt.integers(sure_rows) if sure_rows else None, held + len(sure_rows)
            if not attempt.misfits and attempt.near.probability > plain.probability:
                position = attempt.near
        probability = max(position.probability * (1 - self._held_risk), c.FIX_PROBABILITY)
        return Resolution(
            Position(position.offset_m, position.covariance_m2, probability), held, self._held_figures, sure
        )

    def _combinations(self, floating: FloatSolution, states: States, rows: list[int]) -> Combinations:
        restarted, self._restarted, self._searched_s = self._restarted, [], floating.differences.time_s
        return Combinations(floating, states, rows, self._lattice, restarted)
