"""Each model's formula against values worked out from its paper, and the covariance of double differences."""

import types

import numpy as np
import pytest

from scintrtk_edge.core.differencing.differences import DoubleDifferences
from scintrtk_edge.core.differencing.pairing import Pairing
from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.signals import carrier_hz
from scintrtk_edge.core.scintillation.quality import LinkQuality
from scintrtk_edge.core.weighting import MODELS
from scintrtk_edge.core.weighting.adaptive import Adaptive
from scintrtk_edge.core.weighting.model import Links, WeightingModel
from scintrtk_edge.core.weighting.pace import Pace
from support.solving import by_height, calm, changed, during, solve, storm, undisturbed, without

L1_M, L2_M = LIGHT_M_S / 1575.42e6, LIGHT_M_S / 1227.6e6


def links(elevation_deg=30.0, cn0_dbhz=45.0, s4=0.0, t=0.0, p=2.5, wavelength_m=L1_M, baseline_m=0.0):
    columns = np.broadcast_arrays(np.atleast_1d(np.radians(elevation_deg)), cn0_dbhz, s4, t, p, wavelength_m)
    elevation, cn0_dbhz, s4, t, p, wavelength_m = (column.astype(float) for column in columns)
    return Links(np.sin(elevation), cn0_dbhz, LinkQuality(s4, s4 * np.nan, t, p), wavelength_m, baseline_m)


def sigma_mm(name, **link):
    return 1e3 * np.sqrt(MODELS[name]().phase_variance_m2(links(**link)))


@pytest.mark.parametrize(
    ("name", "link", "expected_mm"),
    [
        ("equal", {"elevation_deg": 11}, 6),
        ("equal", {"wavelength_m": L2_M}, 8),
        ("baseline", {}, 9),
        ("baseline", {"baseline_m": 120e3}, 15),
        ("sine", {"elevation_deg": 30}, 7.382),
        ("sine", {"elevation_deg": 90}, 5.243),
        ("secant", {"elevation_deg": 30}, 5.522),
        ("secant", {"elevation_deg": 60}, 7.382),
        ("cosine", {"elevation_deg": 60}, 4.554),
        ("cosine", {"elevation_deg": 90}, 4.3),
        ("pll", {"cn0_dbhz": 45}, 3.076),
        ("pll", {"cn0_dbhz": 40, "s4": 0.5, "t": 0.001}, 3.304),
        ("pll", {"cn0_dbhz": 30, "s4": 0.65, "t": 0.05, "p": 3}, 6.544),
        ("pll", {"cn0_dbhz": 45, "wavelength_m": L2_M}, 3.948),
    ],
)
def test_phase_sigma_follows_the_paper(name, link, expected_mm):
    assert sigma_mm(name, **link) == pytest.approx([expected_mm], abs=1e-3)


def test_equal_gives_ho_and_yaps_code_sigmas():
    variances_m2 = MODELS["equal"]().code_variance_m2(links(wavelength_m=np.array([L1_M, L2_M])))
    assert np.sqrt(variances_m2) == pytest.approx([0.6, 0.8])


def test_cn0_variance_rises_tenfold_for_each_10_db():
    strong, weak, unknown = sigma_mm("cn0", cn0_dbhz=np.array([45, 35, np.nan]))
    assert weak**2 == pytest.approx(10 * strong**2)
    assert strong < unknown < weak


def test_secant_is_capped_at_the_zenith():
    assert sigma_mm("secant", elevation_deg=70) < sigma_mm("secant", elevation_deg=90) < 30


@pytest.mark.parametrize("worsening", [{"s4": np.linspace(0, 2, 201)}, {"cn0_dbhz": np.linspace(55, 0, 56), "s4": 0.9}])
def test_pll_stays_finite_and_never_falls_as_the_signal_worsens(worsening):
    sigmas_mm = sigma_mm("pll", **worsening)
    assert np.isfinite(sigmas_mm).all() and (np.diff(sigmas_mm) >= 0).all() and sigmas_mm[-1] > sigmas_mm[0]


def test_base_and_rover_are_weighted_separately():
    ends = types.SimpleNamespace(rover=links(cn0_dbhz=30, s4=0.65, t=0.05, p=3), base=links(cn0_dbhz=45))
    assert MODELS["pll"]().noise(ends).phase_m2 == pytest.approx([0.006544**2 + 0.003076**2], rel=1e-3)


def double_differences(keys, variances_m2, usable=None):
    pairing = Pairing(tuple(keys), [carrier_hz(key[0], key[4]) for key in keys])
    return DoubleDifferences(pairing, np.ones(len(keys), bool) if usable is None else np.array(usable), variances_m2)


def test_the_references_variance_stands_off_the_diagonal_within_its_group_only():
    keys = ["E01:1C/1C", "E02:1C/1C", "E03:1C/1C", "G01:1C/1C", "G02:1C/1C", "G03:1C/1C", "G04:1C/1C"]
    variances = np.array([5.0, 2, 7, 3, 1, 20, 10])
    double = double_differences(keys, variances, [True, True, True, True, False, True, True])
    expected = [[7, 2, 0, 0], [2, 9, 0, 0], [0, 0, 23, 3], [0, 0, 3, 13]]
    np.testing.assert_array_equal(double.covariance(variances), expected)
    np.testing.assert_array_equal(double.covariance(np.diag(variances)), expected)
    np.testing.assert_array_equal(double.of(np.array([1.0, 2, 4, 8, np.nan, 32, 64])), [-1, 2, 24, 56])


def test_the_choice_of_reference_does_not_change_the_fit():
    keys = [f"G0{number}:{code}/{code}" for number in range(1, 5) for code in ("1C", "2L")]
    random = np.random.default_rng(0)
    root, misfits = random.normal(size=(8, 8)), random.normal(size=8)
    doubles = [double_differences(keys, np.roll(np.arange(8.0), shift)) for shift in (0, 4)]
    chi2 = [d.of(misfits) @ np.linalg.solve(d.covariance(root @ root.T), d.of(misfits)) for d in doubles]
    assert not np.array_equal(doubles[0].of(misfits), doubles[1].of(misfits))
    assert chi2[0] == pytest.approx(chi2[1])


def test_scint_loosens_only_the_satellite_whose_ionosphere_is_disturbed():
    run, walk_m = calm(), np.cumsum(np.random.default_rng(0).normal(0, 0.01, 52))
    sat = by_height(run, "G")[1]
    cycles_per_m = np.array([1 / L1_M, L2_M / L1_M**2])

    def delayed(epochs, delays_m):
        return [changed(e, sat, -m * cycles_per_m) for e, m in zip(epochs, delays_m, strict=True)]

    # The same irregularities pass the base two seconds before the rover.
    outcome = solve(run, delayed(run.rover, walk_m[:-2]), delayed(run.base, walk_m[2:]))
    outcome.assert_fixed_from(5)
    used = outcome.solutions[-1].used
    growth = used.phase_sigma_m / undisturbed(run).solutions[-1].used.phase_sigma_m
    disturbed = np.array([name.startswith(sat) for name in used.signals])
    assert growth[disturbed].min() > 3 > 1.6 > np.median(growth[~disturbed])
    assert outcome.distances_m[5:].max() < 0.015


def test_scint_states_more_uncertainty_once_the_storm_has_come():
    outcome = undisturbed(storm())
    assert np.trace(outcome.at(55).covariance_m2) > 1.3 * np.trace(outcome.at(9).covariance_m2)
    outcomes = [undisturbed(storm(seed=seed)) for seed in range(5)]
    assert np.mean([each.chi2()[each.between(15)].mean() for each in outcomes]) < 4


class Constant(WeightingModel):
    def __init__(self, sigma_m):
        self.sigma_m = sigma_m

    def phase_variance_m2(self, links):
        return np.full(len(links.wavelength_m), self.sigma_m**2)


def noisy(run, sigma_m):
    """On top of the simulator's own noise, the white noise that `Constant(sigma_m)` expects of two receivers."""
    random, both_m = np.random.default_rng(0), sigma_m * np.sqrt(2)
    return [
        changed(e, "", random.normal(0, both_m, n) * e.frequency_hz / LIGHT_M_S, random.normal(0, 100 * both_m, n))
        for e in run.rover
        for n in [len(e.signals)]
    ]


@pytest.mark.parametrize("error", [1 / 3, 3])
def test_adaptive_brings_the_variance_factor_to_one_from_a_wrong_prior(error):
    run = calm(duration_s=120)
    rover = noisy(run, 0.004)
    outcome = solve(run, rover, weights=Adaptive(prior=Constant(0.004 * error)))
    assert np.mean(outcome.column("variance_factor")[60:]) == pytest.approx(1, abs=0.2)
    outcome.assert_fixed_from(60)


def test_the_variance_factor_shows_how_far_fixed_weights_are_off():
    run = calm()
    rover = noisy(run, 0.02)
    factors = [np.mean(solve(run, rover, weights=Constant(m)).column("variance_factor")[10:]) for m in (0.02, 0.04)]
    assert factors == pytest.approx([1, 0.25], abs=0.15)


def test_adaptive_finds_a_noisy_satellite_and_survives_a_change_of_reference():
    run, random = calm(), np.random.default_rng(0)
    highest, noisy_sat = by_height(run, "G")[:2]
    rover = [changed(epoch, noisy_sat, random.normal(0, 0.05, 2)) for epoch in run.rover]
    outcome = solve(run, during(run, rover, 20, 30, lambda epoch: without(epoch, highest)), weights="adaptive")
    outcome.assert_fixed_from(15)
    used = outcome.solutions[-1].used
    sigmas_m = dict(zip(used.signals, used.phase_sigma_m, strict=True))
    assert sigmas_m[f"{noisy_sat}:1C"] > 1.5 * sigmas_m[f"{highest}:1C"]


@pytest.mark.parametrize(("second_bands", "is_one_band"), [(0, True), (1, True), (4, True), (5, False), (12, False)])
def test_a_few_second_bands_do_not_make_a_two_band_sky(second_bands, is_one_band):
    keys = sorted([f"G{n:02d}:1C/1C" for n in range(1, 13)] + [f"G{n + 1:02d}:2L/2L" for n in range(second_bands)])
    assert Pairing(tuple(keys), [carrier_hz("G", key[4]) for key in keys]).is_one_band == is_one_band


def test_a_satellites_pace_follows_how_fast_its_direction_turns():
    pairing, pace = Pairing(("C01:2I/2I", "C08:2I/2I", "C21:2I/2I"), [1561.098e6] * 3), Pace()

    def at(time_s):
        angles_rad = np.array([1e-6, 6e-5, 1.6e-4]) * time_s
        direction = np.column_stack([np.sin(angles_rad), np.zeros(3), np.cos(angles_rad)])
        return pace.of_satellites(types.SimpleNamespace(time_s=time_s, pairing=pairing, direction=direction))

    assert list(at(0.0)) == list(at(15.0)) == [1, 1, 1]
    assert at(75.0) == pytest.approx([0.1, 0.5, 1], abs=0.001)
