"""What a solver and a monitor should find: the true track, and the indices of the signal before any receiver."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.solution import FIXED, Solution
from scintrtk_edge.outputs.pos import pos_header, pos_line
from scintrtk_sim.scenario import STEP_S
from scintrtk_sim.station import Station
from scintrtk_sim.world import World

FIT_BAND_HZ = (0.1, 5.0)
POS_HEADER = pos_header(ecef=True, about=[("program", "scintrtk simulate (true positions)")])
_SETTLING_S = 60
_MINUTE_STEPS = round(60 / STEP_S)


class CleanIndices(NamedTuple):
    """One signal's true scintillation indices over one minute."""

    time_s: float  # GPS time at the end of the minute
    signal: str
    elevation_deg: float
    s4: float
    sigma_phi_rad: float  # behind a causal sixth-order Butterworth high-pass at 0.1 Hz
    t_rad2_hz: float  # two-sided
    p: float


def pos_row(time_s: float, position_m: Array) -> str:
    """A true position as a row of an ECEF .pos file."""
    return pos_line(Solution(time_s, FIXED, np.asarray(position_m), np.zeros((3, 3)), 0), ecef=True)


def clean_indices(world: World, station: Station, band_hz: tuple[float, float]) -> list[CleanIndices]:
    """Each minute's indices of the field that the screen casts on the antenna.

    They hold no noise, multipath, clock or tracking loop.
    """
    from scipy import signal as dsp

    start_s, screens = world.scenario.start_s, world.screens
    first_s = -start_s % 60
    minutes = int((world.scenario.duration_s - first_s) // 60)
    if not screens or minutes < 1:
        return []
    step_s = first_s + STEP_S * np.arange(-round(_SETTLING_S / STEP_S), minutes * _MINUTE_STEPS)
    downstream_m = screens.downstream_m(station.antenna_m(step_s))
    elevation_deg = np.array([_elevations_deg(world, station, first_s + 60 * n + 30) for n in range(minutes)])
    high_pass = dsp.butter(6, 0.1, "highpass", fs=1 / STEP_S, output="sos")
    records = []
    for signal, sat in zip(world.signals, world.sat_of_signal, strict=True):
        in_view = np.flatnonzero(elevation_deg[:, sat] > world.scenario.elevation_mask_deg)
        if not len(in_view):
            continue
        screen = screens[signal.name[:3]]
        field = screen.field(step_s - downstream_m / screen.scan_m_s, signal.frequency_hz).astype(complex)
        phase_rad = np.unwrap(np.angle(field))
        power, phase_rad, filtered_rad = (
            series[-minutes * _MINUTE_STEPS :].reshape(minutes, -1)
            for series in (abs(field) ** 2, phase_rad, dsp.sosfilt(high_pass, phase_rad - phase_rad[0]))
        )
        for n in in_view.tolist():
            s4, sigma_phi_rad = float(power[n].std() / power[n].mean()), float(filtered_rad[n].std())
            end_s, elevation = start_s + first_s + 60 * (n + 1), float(elevation_deg[n, sat])
            records.append(
                CleanIndices(end_s, signal.name, elevation, s4, sigma_phi_rad, *_power_law(phase_rad[n], band_hz))
            )
    return sorted(records)


def _elevations_deg(world: World, station: Station, elapsed_s: float) -> Array:
    times_s = np.array([elapsed_s])
    return np.degrees(np.arcsin(world.sky.sight(times_s, station.antenna_m(times_s)).sin_elevation[0]))


def _power_law(phase_rad: Array, band_hz: tuple[float, float]) -> tuple[float, float]:
    """T and p of a straight line through the log spectrum, with equal weight for each octave."""
    from scipy import signal as dsp

    # Differencing flattens the spectrum first; so steep a one would leak from below the band into its lowest bins.
    segment = _MINUTE_STEPS // 3
    frequency_hz, one_sided = dsp.welch(np.diff(phase_rad), 1 / STEP_S, nperseg=segment, noverlap=segment * 3 // 4)
    fitted = (frequency_hz >= band_hz[0]) & (frequency_hz <= band_hz[1])
    differencing_gain = (2 * np.sin(math.pi * frequency_hz[fitted] * STEP_S)) ** 2
    log_density = np.log(np.maximum(one_sided[fitted] / 2 / differencing_gain, 1e-30))
    slope, intercept = np.polyfit(np.log(frequency_hz[fitted]), log_density, 1, w=frequency_hz[fitted] ** -0.5)
    return math.exp(intercept), float(-slope)
