"""Mended steps of the carrier phase at one measurement rate, and its indices on a short window."""

import math

from ..arrays import NAN, Array, np
from ..gnss.constants import LIGHT_M_S
from ..gnss.epoch import Epoch
from ..gnss.view import View
from .amplitude import TINY
from .clock import ResidualClock
from .filters import FilterBank, detrending_sections
from .motion import Motion
from .slots import PerSignal, Slots
from .spectrum import SLOWEST_INTERVAL_S, window_model
from .steps import PhaseSteps

_SETTLING_S = 20.0
_LONGEST_BRIDGE_S = 8.5
_MOST_BRIDGED_SAMPLES = 25.5  # bounds the work of one epoch
_WINDOW_S = 5.0
_FIT_EVERY_S = 0.99
_FAR_JUMP_M = 30.0  # a better place changes every predicted range rate, by 0.15 mm/s a metre
_LEAST_WEIGHT = 0.3


class Phase(PerSignal):
    """After `update`, by slot: `steps_m`, which span `samples` intervals, and which are `measured`, `slipped` and
    `settled`.
    """

    ZEROED = ("_age_s", "_away_s", "_weight", "_square_rad2", "_bands_rad2", "wavelength_m")
    MISSING = ("_t_rad2_hz", "_p")

    def __init__(self, interval_s: float) -> None:
        self.interval_s = interval_s
        self.spectrum = window_model(interval_s) if interval_s < SLOWEST_INTERVAL_S else None
        self.steps, self.motion = PhaseSteps(), Motion()
        self.clock = ResidualClock()
        self._high_pass = FilterBank([detrending_sections(interval_s, "summed")])
        self._bank = FilterBank(self.spectrum.cascades) if self.spectrum else None
        self._bridge_s = min(_LONGEST_BRIDGE_S, _MOST_BRIDGED_SAMPLES * interval_s)
        self._age_s = self._away_s = self._weight = self._square_rad2 = self.wavelength_m = np.zeros(0)
        self._t_rad2_hz = self._p = self.steps_m = np.zeros(0)
        self.measured = self.slipped = self.settled = np.zeros(0) > 0.0
        self._bands_rad2 = np.zeros((len(self.spectrum.cascades) if self.spectrum else 1, 1))
        self.samples = 1
        self._position_m: Array | None = None
        self._since_fit_s = 0.0

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        super().rearrange(names, sources)
        for part in (self.steps, self.motion, self.clock, self._high_pass, self._bank):
            if part:
                part.rearrange(names, sources)

    def update(self, epoch: Epoch, view: View | None, slots: Slots, step_s: float) -> bool:
        """Whether this epoch gave detrended phases."""
        if view is None or step_s > self._bridge_s:
            self.steps.forget()
            if view is None:
                return self._start_over()
        steps_m = self.steps.measure(epoch, view, slots, step_s)
        if self.motion.add(steps_m, min(step_s, self._bridge_s)):
            self.motion.judge(slots.matrix_from_rows(view.direction))
        if self._has_jumped(view) or self.motion.moving or step_s > self._bridge_s:
            return self._start_over()
        self.samples = samples = max(1, round(step_s / self.interval_s))
        wavelength_m = LIGHT_M_S / slots.from_rows(epoch.frequency_hz)
        known = np.isfinite(wavelength_m)
        self.wavelength_m[known] = wavelength_m[known]
        steps_m, measured, self.slipped = self.steps.mend(steps_m, self.wavelength_m, step_s, samples)
        self.steps_m, self.measured = steps_m, measured
        self._away_s = (self._away_s + step_s) * ~measured
        self._age_s = (self._age_s + step_s) * (self._away_s < _LONGEST_BRIDGE_S)
        self.settled = self._age_s > _SETTLING_S
        usable = measured & self.settled
        trust = usable * 0.999 + measured * 0.001
        for _ in range(samples):  # a skipped epoch is filled in along a straight line
            phase_rad, bands_rad = self._filter(steps_m * (1.0 / samples), trust)
        self._average(phase_rad, bands_rad, usable, step_s)
        return True

    def short_window(self) -> tuple[Array, Array, Array]:
        """Sigma-phi, T and p over the last few seconds."""
        unknown = np.zeros(len(self._weight))
        unknown[self._weight < _LEAST_WEIGHT] = NAN
        return (
            np.sqrt(self._square_rad2 / (self._weight + TINY)) + unknown,
            self._t_rad2_hz + unknown,
            self._p + unknown,
        )

    def _has_jumped(self, view: View) -> bool:
        earlier_m, self._position_m = self._position_m, view.place.position_m
        if earlier_m is None or earlier_m is self._position_m:
            return False
        return bool(np.linalg.norm(self._position_m - earlier_m) > _FAR_JUMP_M)

    def _start_over(self) -> bool:
        self._age_s = self._weight = self._square_rad2 = np.zeros(len(self._age_s))
        self._bands_rad2 = self._bands_rad2 * 0.0
        return False

    def _filter(self, steps_m: Array, trust: Array) -> tuple[Array, Array]:
        phase_m = self._high_pass.step(steps_m)[0]
        phase_m = phase_m - self.clock.estimate_m(phase_m, trust, self.interval_s)
        phase_rad = phase_m * (2 * math.pi) * (self.wavelength_m > 0.0) / (self.wavelength_m + TINY)
        return phase_rad, self._bank.step(phase_rad) if self._bank else phase_rad

    def _average(self, phase_rad: Array, bands_rad: Array, usable: Array, step_s: float) -> None:
        gain = min(step_s / _WINDOW_S, 0.5)
        added = usable * gain
        self._weight = self._weight * (1.0 - gain) + added
        self._square_rad2 = self._square_rad2 * (1.0 - gain) + phase_rad * phase_rad * added
        if self.spectrum:
            self._bands_rad2 = self._bands_rad2 * (1.0 - gain) + bands_rad * bands_rad * added
            self._since_fit_s += step_s
            if self._since_fit_s > _FIT_EVERY_S:
                self._since_fit_s = 0.0
                self._t_rad2_hz, self._p = self.spectrum.fit(self._bands_rad2 / (self._weight + TINY), 2 * _WINDOW_S)
