"""An event's spectrum on its most disturbed satellite: measured if there is a log, and else as the indices state it."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.scintillation.filters import DETREND_CUTOFF_HZ
from scintrtk_edge.core.scintillation.minute import SLOWEST_INTERVAL_S
from scintrtk_edge.core.scintillation.slots import is_upper_band
from scintrtk_host.monitoring.series import Series, on_grid

MEASURED, STATED, OF_TEC = "measured", "from T and p", "of TEC"
_EDGES_HZ = np.geomspace(0.025, 25, 37)
MINUTE_SPECTRA = np.dtype([("time_s", "f8"), ("sat", "S3"), ("hz_phase_intensity", "f4", (3, len(_EDGES_HZ) - 1))])

_LEAST_SHARE = 0.75  # of a minute's samples
_MINUTES_AVERAGED = 5
_FITTED_AT_LOW_RATE_HZ = (0.11, 0.36)  # clear of the high-pass, and of most that folds back at 1 Hz
_STATED_HZ = np.array([DETREND_CUTOFF_HZ, 5.0])
TEC_SPAN_S = 2400  # a shorter event is widened to this, since TEC has one value a minute
_FEWEST_TEC_MINUTES = 20
_TEC_EDGES_HZ = np.geomspace(1 / 7680, 1 / 119, 19)


class Spectrum(NamedTuple):
    """Two-sided densities, and the power law T f^-p that was fitted over `fitted_hz`.

    density: of phase in rad^2/Hz, or for OF_TEC of slant TEC in TECU^2/Hz; None if only the law is known.
    intensity: of the relative intensity in 1/Hz, if it was measured.
    """

    kind: str
    sat: str
    t: float
    p: float
    fitted_hz: Array
    frequency_hz: Array | None = None
    density: Array | None = None
    intensity: Array | None = None
    p_sigma: float = math.nan

    def law(self) -> Array:
        return self.t * self.fitted_hz**-self.p


def minute_spectra(series: Series) -> Array:
    """MINUTE_SPECTRA of each satellite's strongest signal near L1, from the series of one minute."""
    found, interval_s = {}, series.interval_s
    if interval_s <= SLOWEST_INTERVAL_S:
        grid_s = np.arange(series.end_s - 60, series.end_s - interval_s / 2, interval_s)
        for column in np.argsort(np.nansum(series.cn0_dbhz, axis=0)):
            name = series.signals[column]
            phase_rad = on_grid(series.time_s, series.phase_rad[:, column], grid_s, _LEAST_SHARE)
            if is_upper_band(name) and phase_rad is not None:
                phase = _density(phase_rad, interval_s, _EDGES_HZ)
                intensity = on_grid(series.time_s, series.intensity[:, column], grid_s, _LEAST_SHARE)
                fading = phase * np.nan if intensity is None else _density(intensity, interval_s, _EDGES_HZ)
                found[name[:3]] = (series.end_s, name[:3], [*phase, fading[1]])
    return np.array(list(found.values()), MINUTE_SPECTRA)


def phase_spectrum(rows: Array, spectra: Array) -> Spectrum | None:
    """An event's spectrum, measured or else stated, from the index rows and MINUTE_SPECTRA of its time."""
    strength = np.fmax(rows["s4"], rows["sigma_phi_rad"])
    ranked = rows[np.argsort(-strength)]
    return _measured(ranked, spectra) or _stated(ranked)


def _measured(ranked: Array, spectra: Array) -> Spectrum | None:
    by_minute = {(each["time_s"], each["sat"]): each["hz_phase_intensity"] for each in spectra}
    rows = ranked[np.array([key in by_minute for key in ranked[["time_s", "sat"]].tolist()], bool)]
    if not len(rows):
        return None
    rows = rows[rows["sat"] == rows[0]["sat"]][:_MINUTES_AVERAGED]
    values = np.ma.masked_invalid([by_minute[row["time_s"], row["sat"]] for row in rows]).mean(axis=0).filled(np.nan)
    frequency_hz, phase, intensity = values[:, np.isfinite(values[0])].astype(float)
    phase[frequency_hz < DETREND_CUTOFF_HZ] = np.nan
    fitted = rows[np.isfinite(rows["t"] + rows["p"])]
    if len(fitted):  # the monitor's own fit, which allows for the noise floor and the tracking loop
        fitted_hz = np.minimum(_STATED_HZ, frequency_hz[-1])
        t, p, p_sigma = float(fitted["t"].mean()), float(fitted["p"].mean()), math.nan
    else:
        fitted_hz = np.array(_FITTED_AT_LOW_RATE_HZ)
        t, p, p_sigma = _power_law(frequency_hz, phase, fitted_hz)
    return Spectrum(MEASURED, rows[0]["sat"].decode(), t, p, fitted_hz, frequency_hz, phase, intensity, p_sigma)


def _stated(ranked: Array) -> Spectrum | None:
    for row in ranked[np.isfinite(ranked["t"] + ranked["p"])][:1]:
        return Spectrum(STATED, row["sat"].decode(), float(row["t"]), float(row["p"]), _STATED_HZ)
    return None


def tec_spectrum(rows: Array) -> Spectrum | None:
    """The spectrum of slant TEC, from its rate in each minute, over the unbroken stretch that varies most."""
    rows = rows[np.isfinite(rows["rot_tecu_min"])]
    rows = rows[np.argsort(rows["sat"], kind="stable")]
    breaks = (rows["sat"][1:] != rows["sat"][:-1]) | ~np.isin(np.diff(rows["time_s"]), (60, 120))
    runs = [run for run in np.split(rows, np.flatnonzero(breaks) + 1) if len(run) >= _FEWEST_TEC_MINUTES]
    if not runs:
        return None
    run = max(runs, key=lambda run: run["rot_tecu_min"].var() * len(run))
    rates = np.interp(np.arange(run["time_s"][0], run["time_s"][-1] + 1, 60), run["time_s"], run["rot_tecu_min"])
    values = _density(rates, 60.0, _TEC_EDGES_HZ)
    frequency_hz, density = values[:, np.isfinite(values[0])]
    density /= 4 * np.sin(math.pi * frequency_hz * 60) ** 2  # from the steps of TEC to TEC itself
    t, p, p_sigma = _power_law(frequency_hz, density, frequency_hz[[0, -1]])
    return Spectrum(OF_TEC, run[0]["sat"].decode(), t, p, frequency_hz[[0, -1]], frequency_hz, density, None, p_sigma)


def _density(values: Array, interval_s: float, edges_hz: Array) -> Array:
    """Rows of mean frequency and two-sided density in each band, under a Hann window; NaN for a band with no line."""
    window = np.hanning(len(values) + 2)[1:-1]
    power = abs(np.fft.rfft((values - values.mean()) * window)) ** 2 * interval_s / (window**2).sum()
    frequency_hz = np.fft.rfftfreq(len(values), interval_s)
    frequency_hz, power = frequency_hz[2:], power[2:]  # the window mixes the first line with the mean
    lines = np.histogram(frequency_hz, edges_hz)[0]
    sums = [np.histogram(frequency_hz, edges_hz, weights=weights)[0] for weights in (frequency_hz, power)]
    return np.array(sums) / np.where(lines > 0, lines, np.nan)


def _power_law(frequency_hz: Array, density: Array, fitted_hz: Array) -> tuple[float, float, float]:
    """T, p and the standard error of p, from a straight line through the logarithms."""
    used = (frequency_hz >= fitted_hz[0]) & (frequency_hz <= fitted_hz[1]) & (density > 0)
    if used.sum() < 4:
        return math.nan, math.nan, math.nan
    (slope, level), covariance = np.polyfit(np.log(frequency_hz[used]), np.log(density[used]), 1, cov=True)
    return math.exp(level), -slope, math.sqrt(2 * covariance[0, 0])  # under the window, two neighbours count as one
