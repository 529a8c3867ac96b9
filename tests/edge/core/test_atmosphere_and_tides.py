"""Troposphere, ionosphere and solid-earth tide against RTKLIB."""

import math
import types

import numpy as np
import pyrtklib5 as rtklib
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scintrtk_edge.core.gnss.frames import to_ecef
from scintrtk_edge.core.gnss.ionosphere import broadcast_delay_m, slant_factor
from scintrtk_edge.core.gnss.navigation import Klobuchar
from scintrtk_edge.core.gnss.tides import displacement_m
from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_edge.core.gnss.troposphere import Troposphere
from scintrtk_edge.core.gnss.view import Place, View
from support.rtklib import doubles, gps_time, listed

PLACES = st.tuples(st.floats(-1.55, 1.55), st.floats(-3.14, 3.14), st.floats(0, 4000))
TIMES_S = st.floats(from_calendar(2005, 1, 1), from_calendar(2036, 1, 1))
ELEVATIONS = np.radians([5.0, 10, 20, 45, 89.9])
MODEL = Klobuchar((2.5e-8, 7.5e-9, -6e-8, -6e-8), (1.4e5, 0.0, -2.6e5, 6.6e4))


@given(PLACES, TIMES_S)
def test_niells_mapping_equals_rtklibs(place, time_s):
    troposphere, theirs = Troposphere(place[0], time_s), []
    delays_m, wet_mapping = troposphere.delay(np.sin(ELEVATIONS), place[2])
    for elevation in ELEVATIONS:
        wet = doubles([0])
        theirs.append((rtklib.tropmapf(gps_time(time_s), doubles(place), doubles([0, elevation]), wet), wet[0]))
    np.testing.assert_allclose(wet_mapping, np.array(theirs)[:, 1], rtol=1e-7)
    # The slant delays are RTKLIB's two mapping functions times some pair of zenith delays.
    (dry_m, wet_m), *_ = np.linalg.lstsq(theirs, delays_m, rcond=None)
    np.testing.assert_allclose(delays_m, np.dot(theirs, [dry_m, wet_m]), atol=1e-4)
    saastamoinen_m = rtklib.tropmodel(gps_time(time_s), doubles(place), doubles([0, math.pi / 2]), 0.0)
    assert dry_m == pytest.approx(saastamoinen_m, abs=0.003)
    assert wet_m == pytest.approx(0.12 * math.exp(-place[2] / 2300), abs=0.003)


def view_toward(place, time_s, azimuth):
    at = Place(np.array(to_ecef(*place)), time_s)
    level = np.cos(ELEVATIONS)
    local = np.stack([level * math.sin(azimuth), level * math.cos(azimuth), np.sin(ELEVATIONS)], axis=1)
    states = np.column_stack([at.position_m + 2e7 * local @ at.axes, 0 * ELEVATIONS])
    return View(types.SimpleNamespace(time_s=time_s), None, at, states)


@given(PLACES, TIMES_S, st.floats(0.01, 6.27))
def test_klobuchars_delay_equals_rtklibs(place, time_s, azimuth):
    view, terms = view_toward(place, time_s, azimuth), doubles(MODEL.alpha + MODEL.beta)
    theirs_m = [rtklib.ionmodel(gps_time(time_s), terms, doubles(place), doubles([azimuth, e])) for e in ELEVATIONS]
    np.testing.assert_allclose(view.elevation_rad(), ELEVATIONS, atol=1e-9)
    np.testing.assert_allclose(view.azimuth_rad(), azimuth, atol=1e-9)
    np.testing.assert_allclose(broadcast_delay_m(MODEL, view), theirs_m, atol=1e-4)


def test_without_a_model_the_delay_is_that_of_the_night():
    noon, midnight = (view_toward((0.5, 0.0, 0.0), from_calendar(2024, 3, 21, hour), 0.0) for hour in (14, 2))
    np.testing.assert_allclose(broadcast_delay_m(None, noon), broadcast_delay_m(MODEL, midnight), atol=1e-9)
    assert (broadcast_delay_m(MODEL, noon) > 3 * broadcast_delay_m(None, noon)).all()


def test_the_shells_slant_factor_equals_rtklibs():
    theirs = [rtklib.ionmapf(doubles([0.5, 0, 0]), doubles([0, elevation])) for elevation in ELEVATIONS]
    np.testing.assert_allclose(slant_factor(np.sin(ELEVATIONS)), theirs, rtol=1e-3)


def rtklib_tide_m(position_m, time_s):
    moved_m = doubles([0] * 3)
    rtklib.tidedisp(
        rtklib.gpst2utc(gps_time(time_s)), doubles(position_m), 1, rtklib.erp_t(), doubles([0] * 66), moved_m
    )
    return np.array(listed(moved_m, 3))


@given(PLACES, TIMES_S)
def test_the_tide_equals_rtklibs_to_2_cm_and_over_50_km_to_half_a_millimetre(place, time_s):
    ends_m = [np.array(to_ecef(place[0] + north, place[1] + east, 0)) for north, east in ((0, 0), (0.0055, 0.0055))]
    errors_m = [displacement_m(end_m, time_s) - rtklib_tide_m(end_m, time_s) for end_m in ends_m]
    assert np.linalg.norm(errors_m[0]) < 0.02
    assert math.dist(*errors_m) < 5e-4
