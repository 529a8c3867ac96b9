"""Time and coordinates against datetime and RTKLIB."""

import datetime
import math

import numpy as np
import pyrtklib5 as rtklib
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from scintrtk_edge.core.gnss.frames import enu_axes, enu_axes_at, is_on_earth, to_ecef, to_geodetic
from scintrtk_edge.core.gnss.time import DAY_S, WEEK_S, from_calendar, iso, leap_seconds, nearest, to_calendar
from support.rtklib import doubles, gps_time, listed

GPS_START = datetime.datetime(1980, 1, 6)
PLACES = st.tuples(st.floats(-math.pi / 2, math.pi / 2), st.floats(-3.14, 3.14), st.floats(-500, 3e4))


def test_the_edges_of_every_month_to_2110_equal_datetimes():
    for year in range(1981, 2110):
        for month in range(1, 13):
            for ms in (-1, 0):
                moment = datetime.datetime(year, month, 1) + datetime.timedelta(milliseconds=ms)
                time_s = (moment - GPS_START).total_seconds()
                assert iso(time_s) == moment.isoformat(timespec="milliseconds")
                assert from_calendar(*to_calendar(time_s)) == pytest.approx(time_s, abs=1e-6, rel=0)


@given(st.datetimes(GPS_START, datetime.datetime(2200, 1, 1)))
def test_calendar_equals_datetimes(moment):
    fields = moment.timetuple()[:6]
    time_s = (moment.replace(microsecond=0) - GPS_START).total_seconds()
    assert from_calendar(*fields) == time_s
    assert to_calendar(time_s) == fields


def test_rounding_never_gives_a_sixtieth_second():
    assert iso(from_calendar(2023, 12, 31, 23, 59, 59.9996)) == "2024-01-01T00:00:00.000"


def test_leap_seconds_equal_rtklibs_round_every_half_year():
    for year in range(1981, 2027):
        for month in (1, 7):
            start_s = from_calendar(year, month, 1)
            for time_s in start_s + leap_seconds(start_s) + np.array([-0.5, 1.5]):
                moment = gps_time(time_s)
                assert leap_seconds(time_s) == rtklib.timediff(moment, rtklib.gpst2utc(moment))


@given(st.integers(0, 2 * 10**9), st.floats(-0.49, 0.49), st.sampled_from([DAY_S, WEEK_S]))
def test_a_time_within_its_week_or_day_is_completed_from_a_rough_one(time_s, error, period_s):
    assert nearest(time_s % period_s, period_s, time_s + error * period_s) == time_s


@given(PLACES)
@example((math.pi / 2, 0.0, 100.0))
@example((-math.pi / 2, 0.0, 2800.0))
def test_coordinates_equal_rtklibs_and_convert_back(place):
    theirs_m = doubles([0] * 3)
    rtklib.pos2ecef(doubles(place), theirs_m)
    position_m = to_ecef(*place)
    assert math.dist(position_m, listed(theirs_m, 3)) < 1e-6
    assert math.dist(to_ecef(*to_geodetic(position_m)), position_m) < 1e-5
    assert to_geodetic(position_m)[2] == pytest.approx(place[2], abs=1e-5)
    assert is_on_earth(position_m)


@given(PLACES)
def test_local_axes_equal_rtklibs(place):
    by_columns = doubles([0] * 9)
    rtklib.xyz2enu(doubles(place), by_columns)
    np.testing.assert_allclose(enu_axes(*place[:2]), np.reshape(listed(by_columns, 9), (3, 3)).T, atol=1e-12)
    above_m = np.subtract(to_ecef(*place[:2], place[2] + 1), to_ecef(*place))
    np.testing.assert_allclose(enu_axes_at(to_ecef(*place)) @ above_m, [0, 0, 1], atol=1e-6)


@pytest.mark.parametrize("position_m", [(0, 0, 0), (48.0, 11.0, 500.0), (2.6e7, 0, 0), (math.nan, 0, 0)])
def test_placeholders_degrees_and_orbits_are_not_on_earth(position_m):
    assert not is_on_earth(position_m)
