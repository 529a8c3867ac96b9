"""The phase that goes on record: carried through losses of lock by the Doppler, and split into fine bands."""

import math

from ..arrays import NAN, Array, column, filled, np
from ..gnss.epoch import Epoch
from .amplitude import TINY
from .filters import FilterBank, detrending_sections
from .phase import Phase
from .slots import PerSignal, Slots
from .spectrum import minute_model

_WINDOW_S = 10.0
_USUAL_GAP_STEPS = 6.0  # the trend's error lasts through a gap, while the Doppler's noise averages out
_LONGEST_DOPPLER_STEP_S = 0.65  # a fade could come and go within a longer one
_WEAKEST_DBHZ = 22.0  # below this a carrier loop follows noise


class DopplerBridge(PerSignal):
    """A receiver withholds the phase just where it moves fastest, inside a fade, but goes on giving the Doppler."""

    ZEROED = ("_advantage_m2",)
    MISSING = ("_range_m", "_doppler_hz")

    def __init__(self) -> None:
        self._advantage_m2 = self._range_m = self._doppler_hz = np.zeros(0)

    def corrections_m(self, epoch: Epoch, phase: Phase, slots: Slots, step_s: float) -> Array:
        """What to add to the steps that were not measured; NaN where the Doppler has lately lost to the trend."""
        steps, measured = phase.steps, phase.measured
        earlier_m, self._range_m = self._range_m, slots.from_rows(steps.range_m)
        earlier_hz, self._doppler_hz = self._doppler_hz, slots.from_rows(epoch.doppler_hz)
        doppler_hz = self._doppler_hz
        if phase.samples > 1:  # that of skipped epochs lies on a straight line
            doppler_hz = doppler_hz + (earlier_hz - doppler_hz) * ((phase.samples - 1) / (2 * phase.samples))
        travel_m = doppler_hz * phase.wavelength_m * -step_s
        misfit_m = travel_m - (slots.from_rows(steps.comparable_range_m) - earlier_m) - phase.steps_m
        checked = measured & np.isfinite(misfit_m)
        checked_m = misfit_m[checked]
        if not len(checked_m):
            return misfit_m + NAN
        misfit_m = misfit_m - float(np.sort(checked_m)[len(checked_m) // 2])  # the receiver's clock
        advantage_m2 = filled(steps.change_m * steps.change_m * _USUAL_GAP_STEPS - misfit_m * misfit_m, 0.0)
        self._advantage_m2 = self._advantage_m2 + (advantage_m2 - self._advantage_m2) * checked * (step_s / _WINDOW_S)
        misfit_m[measured | (self._advantage_m2 <= 0.0)] = NAN
        return misfit_m


class Trace(PerSignal):
    """After `update`, by slot: `phase_rad`, `band_power_rad2`, whether they are `usable`, and whether the receiver was
    `blind` to a signal that it had been following.
    """

    def __init__(self, phase: Phase) -> None:
        self.phase = phase
        self.spectrum = minute_model(phase.interval_s) if phase.spectrum else None
        bands = self.spectrum.cascades if self.spectrum else []
        self.band_count = max(len(bands), 1)
        # Fed with steps, the bands reach down to the cut-off and are spared the high-pass's delay of several seconds.
        self._bank = FilterBank([detrending_sections(phase.interval_s, "summed")] + bands)
        self._bridge = DopplerBridge()
        self.phase_rad = self.band_power_rad2 = np.zeros(0)
        self.usable = self.blind = np.zeros(0) > 0.0

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        self._bank.rearrange(names, sources)
        self._bridge.rearrange(names, sources)

    def update(self, epoch: Epoch, cn0_dbhz: Array, slots: Slots, step_s: float) -> None:
        """Call it after each epoch that gave `phase` its steps."""
        phase = self.phase
        steps_m, known, seen = phase.steps_m, phase.measured, phase.measured
        if self.spectrum:  # at lower rates the Doppler's samples are too far apart
            corrections_m = self._bridge.corrections_m(epoch, phase, slots, step_s)
            if step_s < _LONGEST_DOPPLER_STEP_S:
                steps_m = steps_m + filled(corrections_m, 0.0)
                bridged = np.isfinite(corrections_m)
                known, seen = known | bridged, seen | (bridged & (cn0_dbhz >= _WEAKEST_DBHZ))
        self.usable, self.blind = known & phase.settled, phase.settled & ~seen
        for _ in range(phase.samples):
            outputs_m = self._bank.step(steps_m * (1.0 / phase.samples))
        # The clock goes out after the filters: before them, changing weights would spread one signal's trend to all.
        rad_per_m = (phase.wavelength_m > 0.0) * (2 * math.pi) / (phase.wavelength_m + TINY)
        outputs_rad = (outputs_m - column(phase.clock.means_m(outputs_m))) * rad_per_m
        self.phase_rad = outputs_rad[0]
        if self.spectrum:
            self.band_power_rad2 = outputs_rad[1:] * outputs_rad[1:]
