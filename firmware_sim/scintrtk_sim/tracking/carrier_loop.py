"""Phase-locked loops, run on noisy correlator sums. Noise, slips and loss of lock are whatever the loops make of them.

Range and clock are taken as known to the receiver, so the loops see only what propagation adds.
"""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_sim.scenario import STEP_S

_BANDWIDTH_HZ = 10.0
_NATURAL_RAD_PER_STEP = _BANDWIDTH_HZ / 0.53 * STEP_S  # second order, damped by 0.707
_PHASE_GAIN = math.sqrt(2) * _NATURAL_RAD_PER_STEP
_RATE_GAIN = _NATURAL_RAD_PER_STEP**2
_RATE_KEPT = 1 - STEP_S / 2.0  # aiding draws a loop that has lost its signal back to the predicted Doppler
_DETECTOR_STEPS = 5
_LOCK_THRESHOLD = 10 ** (24 / 10) * STEP_S  # the coherent power of a 24 dB-Hz signal
_DOPPLER_STEPS = 10


class Tracked(NamedTuple):
    """What the carrier loops report, epochs x signals."""

    phase_cycles: Array
    rate_hz: Array
    cn0_hz: Array  # as the receiver estimates it, from the power since the last epoch
    inverted: Array  # the data bits come out upside down
    unlocked_s: Array  # when the lock detector last failed; -inf if it has not since the last epoch


class CarrierLoops:
    """One loop for each signal in the sky. `costas` marks those whose data bits hide the sign of the carrier."""

    def __init__(self, costas: Array, rng: np.random.Generator) -> None:
        self._rng = rng
        self._span_cycles = np.where(costas, 0.5, 1.0)
        self._phase = np.full(len(costas), np.nan)  # in discriminator spans
        self._rate = np.zeros(len(costas))

    def track(self, rows: Array, signal: Array, step_s: Array) -> Tracked:
        """Runs the loops of `rows` over a block of epochs.

        `signal` is epochs x steps x signals, in units of the noise's RMS; `step_s` is epochs x steps.
        """
        noise = self._rng.standard_normal((*signal.shape, 2), np.float32).view(np.complex64)[..., 0]
        sums = signal + noise * np.float32(math.sqrt(0.5))
        span = self._span_cycles[rows]
        phase, error = self._follow(
            rows, np.angle(sums) / (math.tau * span), np.angle(signal[0, 0]) / (math.tau * span)
        )
        power = sums.real**2 + sums.imag**2
        coherent = power * np.cos((2 * math.tau * span * error).astype(np.float32))  # I^2 - Q^2
        last = slice(-min(_DOPPLER_STEPS, signal.shape[1]), None)
        cycles = phase[:, last] * span
        return Tracked(
            phase_cycles=cycles[:, -1],
            rate_hz=(cycles[:, -1] - cycles[:, 0]) / (STEP_S * (cycles.shape[1] - 1)),
            cn0_hz=(power.mean(1, dtype=float) - 1) / STEP_S,
            inverted=(sums[:, last] * np.exp(-1j * math.tau * cycles)).real.sum(1) < 0,
            unlocked_s=_last_failures_s(coherent, step_s),
        )

    def _follow(self, rows: Array, measured: Array, acquired: Array) -> tuple[Array, Array]:
        """The loops' phase after each step and the arctangent discriminator's output, in discriminator spans."""
        phase, rate = np.where(np.isnan(self._phase[rows]), acquired, self._phase[rows]), self._rate[rows]
        errors = measured.reshape(-1, len(rows))
        phases = np.empty_like(errors)
        for step, error in enumerate(errors):
            phase += rate
            error -= phase
            error -= np.rint(error)
            phase += _PHASE_GAIN * error
            rate = _RATE_KEPT * rate + _RATE_GAIN * error
            phases[step] = phase
        self._phase[rows], self._rate[rows] = phase, rate
        return phases.reshape(measured.shape), errors.reshape(measured.shape)


def _last_failures_s(coherent: Array, step_s: Array) -> Array:
    """The lock detector: a running mean of the coherent power, against a threshold."""
    steps = coherent.reshape(-1, coherent.shape[2])
    count = min(_DETECTOR_STEPS, len(steps))
    means = sum(steps[lag : len(steps) - count + lag + 1] for lag in range(count)) / count
    failed = np.pad(means < _LOCK_THRESHOLD, ((count - 1, 0), (0, 0))).reshape(coherent.shape)
    return np.where(failed, step_s[..., None], -np.inf).max(1)
