"""Tracking error of a receiver's loops under scintillation (Conker et al. 2003, as given by Ho and Yap, eqs. 7-10).

A missing index counts as quiet. u-blox does not publish its loop parameters, so these are Conker's.
"""

import math

from ..arrays import Array, any_true, at_least, filled, np

_PLL_BANDWIDTH_HZ = 10.0
_PLL_ORDER = 3
_PLL_NATURAL_HZ = 1.91
_DLL_BANDWIDTH_HZ = 0.25
_CORRELATOR_SPACING_CHIPS = 0.5
_INTEGRATION_S = 0.02
CA_CHIP_M = 293.05

_USUAL_CN0_DBHZ = 42.0
_USUAL_P = 2.5
_LAST_EXACT_S4 = 0.7  # the formulas have a pole at 0.707
_HIGHEST_S4 = 1.5
_P_MARGIN = 0.1  # and poles at p = 1 and p = 2 k


def pll_variance_rad2(cn0_dbhz: Array, s4: Array, t_rad2_hz: Array, p: Array, oscillator_rad: float = 0.1) -> Array:
    """Thermal noise, phase scintillation that the loop cannot follow, and oscillator noise. T is two-sided."""
    variance_rad2 = _PLL_BANDWIDTH_HZ * _faded_noise_s(cn0_dbhz, s4, 2 * _INTEGRATION_S) + oscillator_rad**2
    if not any_true(t_rad2_hz > 0.0):
        return variance_rad2
    slope = np.minimum(np.maximum(filled(p, _USUAL_P), 1 + _P_MARGIN), 2 * _PLL_ORDER - _P_MARGIN) - 1.0
    response = np.exp(slope * math.log(_PLL_NATURAL_HZ)) * np.sin(slope * (math.pi / (2 * _PLL_ORDER)))
    return variance_rad2 + at_least(t_rad2_hz, 0.0) * (math.pi / _PLL_ORDER) / response


def dll_variance_m2(cn0_dbhz: Array, s4: Array, chip_m: float = CA_CHIP_M) -> Array:
    """Thermal noise of the code loop; it holds no multipath."""
    scale = _DLL_BANDWIDTH_HZ * _CORRELATOR_SPACING_CHIPS / 2 * chip_m * chip_m
    return scale * _faded_noise_s(cn0_dbhz, s4, _INTEGRATION_S)


def chip_length_m(signal: str) -> float:
    """The length of one chip of a signal's ranging code."""
    system, band, attribute = signal[0], signal[4], signal[5:]
    if system == "R" and band in "12":
        return CA_CHIP_M / (5 if attribute == "P" else 0.5)
    if system == "C" and band + attribute in ("2I", "2Q", "2X", "7I", "7Q", "7X"):
        return CA_CHIP_M / 2
    if band == "6" and system != "C":
        return CA_CHIP_M / 5
    return CA_CHIP_M / 10 if band not in "12" or (system == "G" and attribute in ("P", "W", "Y")) else CA_CHIP_M


def _faded_noise_s(cn0_dbhz: Array, s4: Array, squaring_s: float) -> Array:
    """Mean noise-to-carrier ratio with squaring loss, under Nakagami fading.

    Past S4 = 0.7 both fading factors go on along their tangents, so the result stays finite and keeps rising.
    """
    noise_s = np.exp(np.maximum(filled(cn0_dbhz, _USUAL_CN0_DBHZ), 0.0) * (-math.log(10) / 10))
    s4 = at_least(s4, 0.0)
    square = s4 * s4
    if not any_true(s4 > _LAST_EXACT_S4):
        return noise_s / (1.0 - square) * (1.0 + noise_s / ((0.5 - square) * (2 * squaring_s)))
    square = np.minimum(square, _HIGHEST_S4**2)
    exact = np.minimum(square, _LAST_EXACT_S4**2)
    excess = square - exact
    first, second = 1.0 / (1.0 - exact), 1.0 / (1.0 - 2.0 * exact)
    first, second = first * (1.0 + first * excess), second * (1.0 + 2.0 * second * excess)
    return noise_s * first * (1.0 + noise_s * second / squaring_s)
