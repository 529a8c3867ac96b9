"""Strength T and slope p of the phase spectrum, from the power in octave bands.

Filters stand in for an FFT: they need no buffer of samples, and their work is the same in every epoch.
"""

import math

from ..arrays import NAN, Array, column, floats, np
from .amplitude import TINY
from .filters import biquad, detrending_sections, power_gain

SLOWEST_INTERVAL_S = 0.26  # 4 Hz gives four bands, for three unknowns

_CENTRES_HZ = (0.2, 0.4, 0.8, 1.6, 3.2)  # higher up, the spectrum shows the tracking loop more than the ionosphere
_DAMPING = 0.7
_SLOPES = [0.8 + 0.05 * step for step in range(95)]
_GRID_POINTS = 150
_HIGHEST_HZ = 25.0
_LOOP_NATURAL_HZ = 3.0
_MOST_FREEDOM = 100.0
_LOWEST_HZ = 0.04
_CLEAR_OF_NOISE = 2.0


class SpectrumModel:
    """The band filters for one rate, and what T f^-p and white noise put through them."""

    def __init__(self, interval_s: float) -> None:
        centres_hz = [centre for centre in _CENTRES_HZ if centre * interval_s < 0.42]
        self.cascades = [[biquad(kind, f, _DAMPING, interval_s) for kind in ("high", "band")] for f in centres_hz]
        log_step = math.log(_HIGHEST_HZ / _LOWEST_HZ) / _GRID_POINTS
        log_hz = floats([math.log(_LOWEST_HZ) + (point + 0.5) * log_step for point in range(_GRID_POINTS)])
        frequency_hz = np.exp(log_hz)
        angles_rad = frequency_hz * (2 * math.pi * interval_s)
        # The grid runs past the Nyquist frequency, so it holds what folds back from there.
        common = power_gain(detrending_sections(interval_s), angles_rad) * _loop_gain(frequency_hz)
        gains = floats([(power_gain(cascade, angles_rad) * common).tolist() for cascade in self.cascades])
        width_hz = frequency_hz * (2 * log_step)  # both signs of frequency, so T is two-sided
        self._power_law = np.dot(np.exp(column(floats(_SLOPES)) * -log_hz) * width_hz, gains.T)  # slopes x bands
        self._noise = np.dot(gains, width_hz)
        self._freedom_per_s = column(floats(centres_hz)) * (2 * _DAMPING)

    def fit(self, power_rad2: Array, span_s: float) -> tuple[Array, Array]:
        """T and p for each column of band powers measured over about `span_s`; NaN where noise hides them.

        For every slope, least squares on relative errors gives T and the noise floor; the best slope wins.
        """
        freedom = self._freedom_per_s * span_s
        # Weighting by a measured power favours the low ones, by about this much.
        power = power_rad2 * (1.0 + 4.0 / (freedom + 4.0)) + 1e-12
        weight = freedom / (1.0 + freedom / _MOST_FREEDOM) / (power * power)
        law, noise, weighted = self._power_law, self._noise, weight * power
        law_law, law_noise, law_data = np.dot(law * law, weight), np.dot(law * noise, weight), np.dot(law, weighted)
        noise_noise, noise_data = np.dot(noise * noise, weight), np.dot(noise, weighted)
        determinant = law_law * noise_noise - law_noise * law_noise
        floor = np.maximum((law_law * noise_data - law_noise * law_data) / (determinant + TINY), 0.0)
        strength = (law_data - law_noise * floor) / law_law
        best = np.argmax(strength * law_data + floor * noise_data, axis=0).tolist()
        t_rad2_hz, p = [], []
        for signal, row in enumerate(best):
            value = float(strength[row, signal])
            clear = value * law[row, 1] > _CLEAR_OF_NOISE * noise[1] * floor[row, signal]
            usable = clear and 0 < row < len(_SLOPES) - 1
            t_rad2_hz.append(value if usable else NAN)
            p.append(_SLOPES[row] if usable else NAN)
        return floats(t_rad2_hz), floats(p)


def _loop_gain(frequency_hz: Array) -> Array:
    """The squared response of a second-order loop of 10 Hz bandwidth. It lifts phase and noise near 2 Hz by 2 dB."""
    square = (frequency_hz / _LOOP_NATURAL_HZ) ** 2
    return (1.0 + 2.0 * square) / (1.0 + square * square)
