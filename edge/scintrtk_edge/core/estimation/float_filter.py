"""The Kalman filter on double-difference code and phase, with real-valued ambiguities."""

import math

from ..arrays import Array, true_rows
from ..differencing.differences import DoubleDifferences, SingleDifferences
from ..weighting import atmosphere
from ..weighting.blocks import block_s
from ..weighting.model import Innovations, Noise
from . import constants as c
from .code_update import CodeUpdate
from .kalman import States
from .motion import Displacement
from .phase_update import PhaseUpdate, unbroken
from .prediction import Prediction, Predictor

_NO_NEED_OF_CODE_M2 = 0.1**2


class FloatSolution:
    """One epoch's estimate. `code` and `phase` are None where those measurements were not used.

    used: the double differences of phase, or else of code. restarted: the signals whose ambiguities are new.
    is_steady: the weights, the signals in use and their ambiguities are those of the epoch before.
    is_far_from_code: the position rests on earlier code, which this epoch's plainly contradicts.
    """

    def __init__(
        self,
        updated: Prediction,
        noise: Noise,
        code: Innovations | None,
        phase: Innovations | None,
        used: DoubleDifferences,
        restarted: list[int],
        is_steady: bool,
        is_far_from_code: bool = False,
    ) -> None:
        self.differences, self.processes, self.layout = updated.differences, updated.processes, updated.layout
        self.states, self.noise, self.code, self.phase = updated.states, noise, code, phase
        self.used, self.restarted, self.is_steady, self.step_s = used, restarted, is_steady, updated.step_s
        self.is_far_from_code = is_far_from_code


class FloatFilter:
    """`states` are those from which the next epoch starts."""

    def __init__(self, static: bool, position_m2: float, use_phase: bool) -> None:
        self.states = States.empty()
        self._predictor, self._code = Predictor(static, position_m2), CodeUpdate(static)
        self._phase = PhaseUpdate(static) if use_phase else None
        self._since_code_s, self._last_position_m2 = 0.0, math.inf
        self._last: tuple[Noise, DoubleDifferences] | None = None

    def update(
        self, differences: SingleDifferences, noise: Noise, near_m: Array, moved: Displacement | None = None
    ) -> FloatSolution | None:
        """`near_m` is a rough position. None if there are too few measurements for one."""
        return self._repeat(differences, noise, near_m) or self._update(differences, noise, near_m, moved)

    def _repeat(self, differences: SingleDifferences, noise: Noise, near_m: Array) -> FloatSolution | None:
        """With the last gain, if that will do."""
        steady, step_s = self._phase.steady if self._phase else None, self._predictor.step_s(differences)
        if not (steady and self._last and steady.may_serve(differences, noise, self.states.covariance, step_s)):
            return None
        predicted = self._predictor.predict_mean(self.states, differences)
        phase = steady.apply(predicted)
        if phase is None:
            return None
        self._predictor.advance(differences, near_m)
        self.states, self._since_code_s = predicted.states, self._since_code_s + step_s
        return FloatSolution(predicted, noise, None, phase, self._last[1], [], True)

    def _update(
        self, differences: SingleDifferences, noise: Noise, near_m: Array, moved: Displacement | None
    ) -> FloatSolution | None:
        processes = noise.processes or atmosphere.calm_processes(differences)
        predicted = self._predictor.predict(self.states, differences, processes, near_m, moved)
        self.states, numbers, is_unbroken = predicted.states, differences.pairing.sat_numbers, unbroken(predicted)
        carrying = set(true_rows(is_unbroken))
        satellites = len({numbers[row] for row in carrying})
        is_carried = predicted.is_carried or satellites >= c.CARRYING_SATELLITES
        self._since_code_s += predicted.step_s
        code, phase = None, None
        restarted: list[int] = []
        # Code adds next to nothing to a position that phase carries, since its errors last.
        can_wait = satellites > c.CARRYING_SATELLITES and self._last_position_m2 < _NO_NEED_OF_CODE_M2
        if not can_wait or self._since_code_s > block_s(predicted.step_s):
            code = self._update_code(predicted, noise, is_carried)
            if not code:
                return None
        if self._phase:
            phase, restarted = self._phase.apply(predicted, noise, is_unbroken)
            satellites = len({numbers[row] for row in carrying.difference(restarted)})
            if is_carried and not predicted.is_carried and satellites < c.CARRYING_SATELLITES:
                code = self._update_code(predicted, noise, False)  # the phase has let it down
        self._last_position_m2 = self.states.position_m2()
        used = self._phase.used if self._phase and phase else self._code.used
        if self._last_position_m2 > 0.3 * c.UNKNOWN_POSITION_M**2 or not used:
            self._last = None
            return None
        is_steady, self._last = self._last == (noise, used) and not restarted, (noise, used)
        is_from_code = is_carried and code is not None and self._last_position_m2 > _NO_NEED_OF_CODE_M2
        is_far = is_from_code and self._code.contradicts(predicted)
        return FloatSolution(predicted, noise, code, phase, used, restarted, is_steady, is_far)

    def _update_code(self, predicted: Prediction, noise: Noise, is_carried: bool) -> Innovations | None:
        step_s, self._since_code_s = self._since_code_s, 0.0
        return self._code.apply(predicted, noise, step_s, is_carried)
