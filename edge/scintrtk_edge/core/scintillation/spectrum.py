"""Strength T and slope p of the phase spectrum, from the power in octave bands.

Filters stand in for an FFT: they need no buffer of samples, and their work is the same in every epoch.
"""

import math

from ..arrays import NAN, Array, column, floats, index, np, take
from .amplitude import TINY
from .filters import Biquad, biquad, detrending_sections, power_gain

SLOWEST_INTERVAL_S = 0.26  # 4 Hz gives four bands, for three unknowns

_OCTAVES_HZ = [0.2, 0.4, 0.8, 1.6, 3.2]
_FINE_HZ = [0.125 * 1.55**band for band in range(9)]
_DIFFERENCING = (1.0, -1.0, 0.0, 0.0, 0.0)
_TELLING_HZ = 0.5  # the power law must stand clear of the noise up to here
_FLOOR_SPREAD = 0.5  # how far, relatively, the floor may lie from what C/N0 foretells
_DAMPING = 0.7
_SLOPES = [0.8 + 0.05 * step for step in range(95)]
_GRID_POINTS = 150
_HIGHEST_HZ = 25.0
_LOOP_NATURAL_HZ = 3.0
_MOST_FREEDOM = 100.0
_LOWEST_HZ = 0.04
_RIPPLE_FREEDOM = 15.0
_CLEAR_OF_NOISE = 2.0


def window_model(interval_s: float) -> "SpectrumModel":
    """A few cheap bands, for the detrended phase."""
    cascades = _bands(_OCTAVES_HZ, "high", interval_s)
    return SpectrumModel(interval_s, _OCTAVES_HZ, cascades, detrending_sections(interval_s))


def minute_model(interval_s: float) -> "SpectrumModel":
    """Bands that cover 0.1 to 5 Hz, for the steps of the phase."""
    return SpectrumModel(interval_s, _FINE_HZ, _bands(_FINE_HZ, "band", interval_s), [_DIFFERENCING])


def _bands(centres_hz: list[float], first: str, interval_s: float) -> list[list[Biquad]]:
    sampled_hz = [centre for centre in centres_hz if centre * interval_s < 0.42]
    return [[biquad(kind, f, _DAMPING, interval_s) for kind in (first, "band")] for f in sampled_hz]


class SpectrumModel:
    """What T f^-p and white noise put through the `cascades` of some bands, after the filter that comes `before`."""

    def __init__(
        self, interval_s: float, centres_hz: list[float], cascades: list[list[Biquad]], before: list[Biquad]
    ) -> None:
        self.cascades, centres_hz = cascades, centres_hz[: len(cascades)]
        log_step = math.log(_HIGHEST_HZ / _LOWEST_HZ) / _GRID_POINTS
        log_hz = floats([math.log(_LOWEST_HZ) + (point + 0.5) * log_step for point in range(_GRID_POINTS)])
        frequency_hz = np.exp(log_hz)
        angles_rad = frequency_hz * (2 * math.pi * interval_s)
        # The grid runs past the Nyquist frequency, so it holds what folds back from there.
        common = power_gain(before, angles_rad) * _loop_gain(frequency_hz)
        gains = floats([(power_gain(cascade, angles_rad) * common).tolist() for cascade in self.cascades])
        width_hz = frequency_hz * (2 * log_step)  # both signs of frequency, so T is two-sided
        self._power_law = np.dot(np.exp(column(floats(_SLOPES)) * -log_hz) * width_hz, gains.T)  # slopes x bands
        self._noise = np.dot(gains, width_hz)
        band = len([centre for centre in centres_hz if centre < _TELLING_HZ]) - 1
        self._telling = (self._power_law[:, band] / self._noise[band]).tolist()
        self._freedom_per_s = column(floats(centres_hz)) * (2 * _DAMPING)

    def fit(self, power_rad2: Array, span_s: float) -> tuple[Array, Array]:
        """T and p for each column of band powers measured over about `span_s`; NaN where noise hides them."""
        freedom = self._freedom_per_s * span_s
        # Weighting by a measured power favours the low ones, by about this much.
        power = power_rad2 * (1.0 + 4.0 / (freedom + 4.0)) + 1e-12
        return self._indices(*self._best(power, freedom / (1.0 + freedom / _MOST_FREEDOM) / (power * power), None))

    def fit_minute(self, power_rad2: Array, noise_rad2_hz: Array) -> tuple[Array, Array]:
        """A closer fit, which is told the thermal noise, so that the floor cannot swallow the end of the power law."""
        freedom = self._freedom_per_s * 60.0
        power = modelled = power_rad2 * (1.0 + 1.0 / freedom) + 1e-12
        # Diffraction ripples the spectrum, so the many samples of a high band must not let it rule the slope.
        weight = freedom / (1.0 + freedom / _RIPPLE_FREEDOM)
        prior = None
        for _ in range(4):  # these weights turn relative errors into those of the logarithm
            rows, strength, floor = self._best(power, weight / (power * modelled), prior)
            law = take(self._power_law, index(rows)).T
            modelled = abs(law * floats(strength) + column(self._noise) * floats(floor)) + 1e-12
            # A floor that lies far above the thermal one has another cause, and is let go.
            spread = np.maximum(noise_rad2_hz, floats(floor)) * _FLOOR_SPREAD + 1e-12
            prior = (noise_rad2_hz, 1.0 / (spread * spread))
        return self._indices(rows, strength, floor)

    def _best(self, power: Array, weight: Array, prior: tuple[Array, Array] | None) -> tuple[list[int], list, list]:
        """For every slope, least squares gives T and the noise floor. The best slope's row, T and floor."""
        law, noise, weighted = self._power_law, self._noise, weight * power
        law_law, law_noise, law_data = np.dot(law * law, weight), np.dot(law * noise, weight), np.dot(law, weighted)
        noise_noise, noise_data = np.dot(noise * noise, weight), np.dot(noise, weighted)
        if prior:  # one more observation, of the floor alone, and its weight
            noise_noise, noise_data = noise_noise + prior[1], noise_data + prior[0] * prior[1]
        determinant = law_law * noise_noise - law_noise * law_noise
        floor = np.maximum((law_law * noise_data - law_noise * law_data) / (determinant + TINY), 0.0)
        strength = (law_data - law_noise * floor) / law_law
        rows = np.argmax(strength * law_data + floor * noise_data, axis=0).tolist()
        chosen = list(enumerate(rows))
        return rows, [float(strength[row, n]) for n, row in chosen], [float(floor[row, n]) for n, row in chosen]

    def _indices(self, rows: list[int], strengths: list[float], floors: list[float]) -> tuple[Array, Array]:
        t_rad2_hz, p = [], []
        for row, strength, floor in zip(rows, strengths, floors):
            clear = strength * self._telling[row] > _CLEAR_OF_NOISE * floor
            usable = clear and 0 < row < len(_SLOPES) - 1
            t_rad2_hz.append(strength if usable else NAN)
            p.append(_SLOPES[row] if usable else NAN)
        return floats(t_rad2_hz), floats(p)


def _loop_gain(frequency_hz: Array) -> Array:
    """The squared response of a second-order loop of 10 Hz bandwidth. It lifts phase and noise near 2 Hz by 2 dB."""
    square = (frequency_hz / _LOOP_NATURAL_HZ) ** 2
    return (1.0 + 2.0 * square) / (1.0 + square * square)
