import csv
import io
import json
import math
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pynmeagps import NMEAReader

from scintrtk_edge.core.gnss.frames import enu_axes_at, to_ecef
from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_edge.core.solution import DGNSS, FIXED, FLOAT, SINGLE, Solution
from scintrtk_edge.outputs.formats import FORMATS
from scintrtk_edge.outputs.nmea import nmea_sentences
from support.needs import tool

TIME_S = from_calendar(2021, 1, 1, 0, 0, 10.5)
ENU_COVARIANCE_M2 = np.array([[4.0, 1.0, -0.25], [1.0, 4.0, 2.25], [-0.25, 2.25, 9.0]]) * 1e-4


def solution(quality=FIXED, latitude_deg=-22.5, longitude_deg=-45.25, time_s=TIME_S):
    position_m = np.array(to_ecef(math.radians(latitude_deg), math.radians(longitude_deg), 617.25))
    axes = enu_axes_at(position_m)
    result = Solution(time_s, quality, position_m, axes.T @ ENU_COVARIANCE_M2 @ axes, 9)
    if quality == FIXED:
        result.age_s, result.ratio, result.adop_cycles = 1.5, np.float64(1e9), 0.05
        result.success_rate, result.variance_factor = 0.9999, 1.25
    return result


def written(name, *solutions):
    stream = io.StringIO()
    writer = FORMATS[name](stream)
    for each in solutions:
        writer.write(each)
    writer.close()
    return stream.getvalue()


def test_pos_columns_are_north_east_up_with_signed_roots():
    row = written("pos", solution()).splitlines()[-1].split()
    assert row[:7] == ["2021/01/01", "00:00:10.500", "-22.500000000", "-45.250000000", "617.2500", "1", "9"]
    assert row[7:] == ["0.0200", "0.0200", "0.0300", "0.0100", "-0.0050", "0.0150", "1.50", "999.9"]


@pytest.mark.parametrize("name", ["pos", "pos-xyz"])
def test_pos2kml_reads_our_pos(tmp_path, name):
    (tmp_path / "a.pos").write_text(written(name, solution(), solution(SINGLE, 10, 20, TIME_S + 1)))
    subprocess.run([tool("pos2kml"), "-o", tmp_path / "a.kml", tmp_path / "a.pos"], check=True)
    points = ElementTree.parse(tmp_path / "a.kml").findall(".//{*}Point/{*}coordinates")
    found = [[float(value) for value in point.text.split(",")[:2]] for point in points]
    np.testing.assert_allclose(found, [[-45.25, -22.5], [20, 10]], atol=1e-8)


def parsed_nmea(*arguments):
    return [NMEAReader.parse(sentence) for sentence in nmea_sentences(*arguments).splitlines(keepends=True)]


@given(st.floats(-89, 89), st.floats(-179.9, 179.9))
@example(10.999999999999, -0.5)
def test_nmea_positions_anywhere(latitude_deg, longitude_deg):
    place = solution(FIXED, latitude_deg, longitude_deg)
    for sentence in parsed_nmea(place)[:2]:
        assert (sentence.lat, sentence.lon) == pytest.approx((latitude_deg, longitude_deg), abs=2e-9)
    assert "60." not in nmea_sentences(place).split(",")[2]


def test_nmea_is_in_utc_with_an_error_ellipse():
    gga, rmc, gst, _ = parsed_nmea(solution())
    assert (str(rmc.date), str(gga.time)) == ("2020-12-31", "23:59:52.500000")
    assert (gga.alt + gga.sep, gga.numSV, gga.diffAge) == (617.25, 9, 1.5)
    assert (gst.stdMajor, gst.stdMinor, gst.orient, gst.stdLat, gst.stdAlt) == (0.0224, 0.0173, 45, 0.02, 0.03)
    assert str(parsed_nmea(solution(), 19)[0].time) == "23:59:51.500000"
    assert str(parsed_nmea(solution(time_s=TIME_S + 7.497))[1].date) == "2021-01-01"


@pytest.mark.parametrize(
    ("quality", "codes"), [(FIXED, (4, "R")), (FLOAT, (5, "F")), (DGNSS, (2, "D")), (SINGLE, (1, "A"))]
)
def test_nmea_quality(quality, codes):
    gga, rmc, *_ = parsed_nmea(solution(quality))
    assert (gga.quality, rmc.posMode) == codes


def moving():
    """South-west at 5 m/s, and climbing."""
    result = solution()
    result.velocity_m_s, result.fix_probability = enu_axes_at(result.position_m).T @ [-3.0, -4.0, 0.5], 0.9995
    return result


def test_nmea_gives_speed_and_course_only_where_there_is_a_velocity():
    _, rmc, _, vtg = parsed_nmea(moving())
    assert (rmc.spd, vtg.sogn, vtg.sogk) == pytest.approx((9.719, 9.719, 18.0), abs=0.002)
    assert (rmc.cog, vtg.cogt) == pytest.approx((216.87, 216.87), abs=0.05)
    _, rmc, _, vtg = parsed_nmea(solution())
    assert (rmc.spd, rmc.cog, vtg.sogk, vtg.cogt) == ("", "", "", "")


def test_probability_bounds_and_velocity_are_the_last_columns():
    expected = {
        "fix_probability": 0.9995, "horizontal_bound_m": 0.0783, "vertical_bound_m": 0.105,
        "velocity_east_m_s": -3, "velocity_north_m_s": -4, "velocity_up_m_s": 0.5,
    }  # fmt: skip
    (row,) = csv.DictReader(io.StringIO(written("csv", moving())))
    assert [(key, float(value)) for key, value in row.items() if key in expected] == list(expected.items())
    assert list(row)[-6:] == list(expected)


def test_csv_and_json_agree_and_leave_out_what_does_not_apply():
    solutions = solution(), solution(SINGLE)
    records = [json.loads(row, parse_constant=pytest.fail) for row in written("jsonl", *solutions).splitlines()]
    rows = list(csv.DictReader(io.StringIO(written("csv", *solutions))))
    assert rows == [{key: "" if value is None else str(value) for key, value in r.items()} for r in records]
    expected = {
        "time": "2021-01-01T00:00:10.500", "quality": "fixed", "height_m": 617.25, "sd_up_m": 0.03,
        "cov_east_up_m2": -2.5e-5, "age_s": 1.5, "ratio": 1e9, "adop_cycles": 0.05, "success_rate": 0.9999,
        "variance_factor": 1.25,
    }  # fmt: skip
    assert expected.items() <= records[0].items()
    assert (records[1]["ratio"], records[1]["age_s"]) == (None, None)


def test_gpx_is_a_track_in_utc():
    (point,) = ElementTree.fromstring(written("gpx", solution(FLOAT))).findall("{*}trk/{*}trkseg/{*}trkpt")
    assert (float(point.get("lat")), float(point.get("lon"))) == (-22.5, -45.25)
    assert [child.text for child in point] == ["617.2500", "2020-12-31T23:59:52.500Z", "float", "dgps", "9"]
