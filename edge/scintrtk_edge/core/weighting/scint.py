"""The default model: the error budget, with each error at the level that the residuals show."""

import math

from ..arrays import Array, any_true, carried, column, column_sums, dot, floats, joined, np, take, total
from ..differencing.differences import SingleDifferences
from ..differencing.prefit import CN0_DBHZ
from ..keyed import KeyedRows
from . import atmosphere
from . import constants as c
from .blocks import SLACK_S, block_s
from .budget import Budget, Budgeter
from .levels import SKY_PRIOR, Levels
from .model import Evidence, Innovations, Noise, Processes, ProcessEstimates, Residuals, WeightingModel

_LEAST_PROBABLE = 1e-3
_CHANCE_OF_CHANGE = 0.05  # that the ionosphere is no longer what it was while integers were last held


class Scint(WeightingModel):
    """How fast an error changes shows in the innovations. How large it is shows only once integers are known, so the
    size of the ionosphere goes to the integer search as hypotheses. docs/models.md has the parts.

    While the integers are held and nothing stands out, the same `Noise` serves for a block of epochs.
    """

    def __init__(self) -> None:
        self._time_s = math.nan
        self._forget()

    def _forget(self) -> None:
        self._budgeter = Budgeter()
        self._steps, self._sizes, self._codes = Levels(c.MEMORY_S), Levels(c.SIZE_MEMORY_S), Levels(c.MEMORY_S)
        self._blocks = KeyedRows(5, 0.1)  # sums of each error's scores, squares, information, time and epochs
        self._running_s = self._block_s = self._since_sizes_s = 0.0
        self._likeliest: int | None = None
        self._delays_m: tuple[tuple[str, ...], Array] = ((), np.zeros(0))  # by satellite, as last estimated
        self._is_settled, self._weighed_s, self._weakest_dbhz = False, math.nan, np.zeros(0)

    def noise(self, differences: SingleDifferences) -> Noise:
        time_s, cn0_dbhz = differences.time_s, differences.values[CN0_DBHZ]
        self._step_s = abs(time_s - self._time_s) if self._time_s == self._time_s else 0.0
        if self._step_s > c.LONGEST_TIME_S:  # a storm may have come meanwhile
            self._forget()
        since_s = abs(time_s - self._weighed_s) if self._weighed_s == self._weighed_s else 0.0
        stands = self._is_settled and differences.pairing is self._budget.signals.pairing
        if not stands or since_s > block_s(self._step_s) or any_true(cn0_dbhz < self._weakest_dbhz):
            self._noise = self._weigh(differences, since_s)
            self._weighed_s, self._weakest_dbhz = time_s, cn0_dbhz - c.STEADY_DB
        self._time_s, self._is_settled = time_s, False
        return self._noise

    def _weigh(self, differences: SingleDifferences, since_s: float) -> Noise:
        time_s, pairing, sats = differences.time_s, differences.pairing, len(differences.pairing.sats)
        self._budget = budget = self._budgeter.budget(differences, since_s)
        signals = budget.signals
        count = len(signals.process_keys)
        self._blocks.follow(signals.process_keys, time_s)
        code_levels = self._codes.follow(pairing.keys, signals.code_kinds, time_s)
        self._code_m2 = budget.code_m2 * code_levels
        step_levels = self._steps.follow(signals.error_keys, signals.error_kinds, time_s)
        self._used_steps = steps = np.minimum(budget.steps * step_levels, signals.worst_m2)

        irregular_m2 = steps[:sats] * (budget.passage_s / 4)
        self._unit_m2 = unit_m2 = budget.walking_m2 * step_levels[:count] ** signals.size_powers + budget.steady_m2
        unit_m2[:sats] = unit_m2[:sats] + irregular_m2
        # The reflections that spoil a code spoil its phase too, and the code shows them before any integer is known.
        unit_m2[2 * sats :] = unit_m2[2 * sats :] * code_levels**c.SIZE_POWER
        size_levels = self._sizes.follow(signals.process_keys, signals.process_kinds, time_s)
        variance_m2 = unit_m2 * size_levels
        # Range errors all over the sky are hard to tell from a shift of position, so their common level has a limit.
        # Larger ones are inferred from what the bands show.
        weather = math.exp(total(np.log(size_levels[sats : 2 * sats])) / sats)
        variance_m2[sats : 2 * sats] = variance_m2[sats : 2 * sats] * min(c.LEVEL_STEP / weather, 1.0)
        shared_m2 = np.exp(dot(np.log(variance_m2[2 * sats :]), signals.mean_of_satellite)) * c.SHARED_BY_BANDS
        self._fixed_m2 = joined(np.zeros(sats), shared_m2 + budget.detour_m2, np.full(count - 2 * sats, c.ANTENNA_M**2))
        least_m2 = steps[:count] * (min(max(self._step_s, 2.0), 30.0) / 2)  # no error is smaller than its own steps
        # Nor does an irregularity pass faster than it drifts. A filter that thought so would never see its size.
        least_m2[:sats] = np.maximum(least_m2[:sats], irregular_m2)
        # A delay that two bands have shown is there, whatever the levels say. Else it would pass into the position.
        delays_m = carried(self._delays_m[1], self._delays_m[0], pairing.sats, 0.0)
        least_m2[:sats] = np.maximum(least_m2[:sats], delays_m * delays_m * pairing.has_two_bands / 4)
        ionosphere = _Ionosphere(budget, unit_m2[:sats], least_m2[:sats], self._sizes)
        if self._likeliest is not None:
            variance_m2[:sats] = ionosphere.variances_m2()[:, self._likeliest]
        elif budget.steepest_m2 is not None:
            variance_m2[:sats] = np.minimum(variance_m2[:sats], budget.steepest_m2)
        variance_m2 = np.minimum(np.maximum(variance_m2 + self._fixed_m2, least_m2), signals.worst_m2[:count])

        by_pace_per_s = budget.pace * (2 / c.LONGEST_TIME_S)
        slowest_per_s = joined(
            np.full(sats, 2 / c.LONGEST_TEC_TIME_S), by_pace_per_s, take(by_pace_per_s, pairing.sat_of_row)
        )
        steps[:count] = np.maximum(steps[:count], variance_m2 * slowest_per_s)
        local_share = joined(
            irregular_m2 / unit_m2[:sats], 1.0 - budget.steady_m2[sats : 2 * sats] / unit_m2[sats : 2 * sats]
        )
        tilt_m2 = atmosphere.tilt_m2(differences) * min(weather, c.LEVEL_STEP)
        reflected_m2 = self._fixed_m2[sats : 2 * sats]
        self._processes = Processes(variance_m2, steps[:count], local_share, tilt_m2, reflected_m2, budget.pace)
        self._ionosphere = ionosphere
        return Noise(steps[count:], self._code_m2, self._processes, ionosphere.hypotheses)

    def learn(self, residuals: Residuals) -> None:
        if residuals.code:
            step_s = residuals.code.step_s
            news = math.tanh(step_s / (2 * c.CODE_TIME_S))
            self._codes.learn(residuals.code.evidence, self._budget.code_m2, self._code_m2, step_s, news)
        phase, weights = residuals.phase, residuals.hypotheses
        is_calm = weights is None and self._likeliest is None
        if phase and self._step_s:
            is_calm = is_calm and not phase.has_outliers
            self._learn_steps(phase, block_s(self._step_s, is_calm))
            self._is_settled = is_calm and self._block_s > 0
        if residuals.processes:
            self._since_sizes_s += self._step_s
            if phase:  # code alone gives too rough an estimate
                self._delays_m = (self._budget.signals.pairing.sats, residuals.processes.mean_m)
            if not self._is_settled and self._since_sizes_s > min(c.BLOCK_S, self._running_s / 4) - SLACK_S > 0:
                self._learn_sizes(residuals.processes)
            # The filter follows the search: under too small an ionosphere it would take the delay's mean for zero.
            self._likeliest = None if weights is None else round(dot(weights, floats(self._ionosphere.offered)))

    def _learn_steps(self, phase: Innovations, longest_s: float) -> None:
        """One step cannot tell a walk from white noise. Over a block, a walk shows in the innovations' sum, and white
        noise in their squares. An outlier ends its own block at once.
        """
        step_s, score, information = self._step_s, phase.evidence.score, phase.evidence.information
        squares, ones = score * score, self._budget.signals.ones
        sums = self._blocks.values = self._blocks.values + floats([score, squares, information, ones * step_s, ones]).T
        self._block_s += step_s
        self._running_s += step_s
        if self._block_s > min(longest_s, self._running_s / 4 - SLACK_S):
            ended, elapsed_s, self._block_s = ones, self._block_s, 0.0
        elif phase.has_outliers:
            ended, elapsed_s = (squares > information * 9.0) * 1.0, 0.0
        else:
            return
        self._blocks.values = sums * column(1.0 - ended)
        first = 2 * len(score) - len(self._used_steps)  # of the signals
        score, information, epochs = sums[:, 0] * ended, sums[:, 2] * ended, sums[first:, 4]
        white_score = np.sqrt(sums[first:, 1] * ended[first:] / epochs)
        evidence = Evidence(joined(score, white_score), joined(information, information[first:] / epochs))
        span_s, news = joined(sums[:, 3], ones[first:]), joined(ones, np.minimum(epochs, 3.0))
        self._steps.learn(evidence, self._budget.steps * span_s, self._used_steps * span_s, elapsed_s, news)

    def _learn_sizes(self, estimates: ProcessEstimates) -> None:
        """Real-valued ambiguities hide the steady part of an error, so only held satellites show its size."""
        prior_m2, is_held, signals = estimates.prior_m2, estimates.is_held, self._budget.signals
        step_s, self._since_sizes_s = self._since_sizes_s, 0.0
        at_once = joined(is_held, is_held, take(is_held, signals.pairing.sat_of_row))
        weight = at_once / prior_m2
        evidence = Evidence(estimates.mean_m * weight, np.maximum(1.0 - estimates.variance_m2 / prior_m2, 0.0) * weight)
        news = np.tanh(self._processes.walk_m2_s / self._processes.variance_m2 * (step_s / 2))
        self._sizes.learn(evidence, self._unit_m2, prior_m2, step_s, news, self._fixed_m2, at_once)


class _Ionosphere:
    """One epoch's hypotheses about the size of the ionosphere, worked out only when a search asks for them."""

    def __init__(self, budget: Budget, unit_m2: Array, least_m2: Array, sizes: Levels) -> None:
        self._steepest_m2, self._unit_m2, self._least_m2, self._sizes = budget.steepest_m2, unit_m2, least_m2, sizes
        self.offered: list[int] = []

    def variances_m2(self) -> Array:
        """A row for each satellite, and a column for each level of the sky."""
        variances_m2 = self._sizes.given_sky(len(self._unit_m2)) * column(self._unit_m2)
        if self._steepest_m2 is not None:
            variances_m2 = np.minimum(variances_m2, column(self._steepest_m2))
        return np.maximum(variances_m2, column(self._least_m2))

    def hypotheses(self) -> list[tuple[float, Array]]:
        """Every other level stands for its neighbours too, and levels that the phase cannot tell apart are one."""
        sky = (self._sizes.sky[0] * (1 - _CHANCE_OF_CHANGE) + SKY_PRIOR * _CHANCE_OF_CHANGE).tolist()
        variances_m2 = self.variances_m2()
        # A geometric mean, or a few satellites in a storm would hide what the levels mean for all others.
        sizes_m2 = np.exp(column_sums(np.log(variances_m2 + (2 * c.MULTIPATH_M) ** 2)) / len(self._unit_m2)).tolist()
        padded, self.offered = [0.0] + sky + [0.0], []
        chances: list[float] = []
        for level in range(sky.index(max(sky)) % 2, len(sky), 2):
            chance = sky[level] + (padded[level] + padded[level + 2]) / 2
            if self.offered and sizes_m2[level] < 2 * sizes_m2[self.offered[-1]]:
                chances[-1] += chance
            elif chance > _LEAST_PROBABLE:
                chances.append(chance)
                self.offered.append(level)
        return [(chance, variances_m2[:, level].copy()) for chance, level in zip(chances, self.offered)]
