import numpy as np
import pytest

from scintrtk_edge.core.scintillation.tracking import chip_length_m, dll_variance_m2, pll_variance_rad2


def pll(*values, **options):
    return pll_variance_rad2(*np.broadcast_arrays(*(np.atleast_1d(np.array(v, float)) for v in values)), **options)


@pytest.mark.parametrize(
    ("indices", "expected"),
    [((45, 0, 0, 2.5), 1.0316e-2), ((40, 0.5, 0.001, 2.5), 1.1901e-2), ((30, 0.65, 0.05, 3), 4.6682e-2)],
)
def test_pll_variance_follows_conker(indices, expected):
    assert pll(*indices) == pytest.approx(expected, rel=1e-4)
    assert pll(*indices, oscillator_rad=0.0) == pytest.approx(expected - 0.01, abs=1e-6)


def test_dll_variance_follows_conker():
    chips2 = 0.25 * 0.5 * (1 + 1 / (0.02 * 1e4 * 0.5)) / (2 * 1e4 * 0.75)
    assert dll_variance_m2(np.array([40.0]), np.array([0.5])) == pytest.approx(chips2 * 293.05**2)


def test_missing_indices_count_as_quiet():
    assert pll(45, np.nan, np.nan, np.nan) == pll(45, 0, 0, 2.5)
    assert np.isfinite(pll(np.nan, np.nan, 0.01, np.nan))


def test_variance_stays_finite_and_never_falls_past_the_poles():
    s4 = np.linspace(0, 3, 601)
    for variances in (
        pll(35, s4, 0, 2.5),
        dll_variance_m2(np.full(len(s4), 35.0), s4),
        pll(40, 0, 0.01, np.linspace(1.5, -1, 251)),
        pll(40, 0, 0.01, np.linspace(5.8, 9, 321)),
    ):
        assert np.isfinite(variances).all()
        assert (np.diff(variances) >= 0).all()
        assert variances[-1] > variances[0]


def test_chip_lengths_follow_the_code_rates():
    rates_mhz = {"G01:1C": 1.023, "G01:2L": 1.023, "G01:2W": 10.23, "E01:7Q": 10.23, "C20:2I": 2.046, "R01:1C": 0.511}
    for signal, rate_mhz in rates_mhz.items():
        assert chip_length_m(signal) == pytest.approx(299.792 / rate_mhz, rel=2e-3)
