"""What `solve` writes: the format that a name asks for, provenance, heights above the geoid, and event marks."""

import json
import math
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pynmeagps
import pytest
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st

from scintrtk_edge import __version__
from scintrtk_edge.core.gnss.frames import to_ecef
from scintrtk_edge.core.gnss.site import Mark
from scintrtk_edge.core.solution import FIXED, FLOAT, Solution
from scintrtk_edge.errors import InputError
from scintrtk_edge.files.geoid import Geoid, installed_geoid
from scintrtk_edge.outputs.nmea import nmea_sentences
from scintrtk_host.commands.solve import solve
from scintrtk_host.job.marks import MarkPositions
from scintrtk_host.readers.log import read_log
from scintrtk_host.readers.pos import read_pos
from support.needs import data, missing
from support.rinex import START_S as RINEX_START_S
from support.rinex import epoch_3, header
from support.simulated import simulated
from support.solutions import START_S, solution


@pytest.fixture(scope="module")
def run():
    return simulated("quiet", duration_s=12, rate_hz=1, systems="GE", rover={"clock_resets_s": ()})


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def invoke(*arguments):
    return CliRunner().invoke(solve, [str(argument) for argument in arguments], catch_exceptions=False)


def written(run, name, *options):
    result = invoke(run.rover_path, "--base", run.base_path, "--end", "12:00:02", "-o", name, *options)
    return Path(name).read_text(), result.stderr


def gtx(heights_m, south_deg=40, west_deg=0, step_deg=20):
    grid = np.array(heights_m, ">f4")
    Path("grid").write_bytes(
        struct.pack(">4d2i", south_deg, west_deg, step_deg, step_deg, *grid.shape) + grid.tobytes()
    )
    return Path("grid")


@pytest.mark.parametrize(
    ("name", "start"),
    [("x.CSV", "time,"), ("x.gpx", "<?xml"), ("x.nmea", "$GNGGA"), ("x.jsonl", '{"time'), ("x.txt", "% program")],
)
def test_the_name_chooses_the_format_unless_one_is_given(run, name, start):
    assert written(run, name)[0].startswith(start)
    assert written(run, name, "--format", "pos-xyz")[0].startswith("% program")


def test_results_say_where_they_came_from_in_the_header_or_else_the_summary(run):
    options = ("--rover-height", 2, "--rover-antenna", "ADVNULLANTENNA", "--elevation-mask", 12)
    x_m = f"{run.base_site().marker_m[0]:.4f}"
    facts = [f"scintrtk {__version__}", str(run.base_path), "--elevation-mask 12", x_m, "RTCM 1005", "2.0000 m above"]
    for text in (written(run, "x.pos", *options)[0], written(run, "x.csv", *options)[1]):
        assert [fact for fact in facts if fact not in text] == []
    assert len(list(read_pos("x.pos"))) == 3


def test_map_formats_hold_the_positions_and_keep_a_files_name_as_text(run):
    name = "<b>&\n%.ubx"
    Path(name).write_bytes(run.rover_path.read_bytes())
    for ending in ("kml", "geojson", "gpx", "pos"):
        invoke(name, "--end", "12:00:02", "-o", f"x.{ending}")
    kml, features = ElementTree.parse("x.kml"), json.loads(Path("x.geojson").read_text())["features"]
    points = [[*map(float, each.text.split(","))] for each in kml.findall(".//{*}coordinates")]
    assert points == [feature["geometry"]["coordinates"] for feature in features] and len(points) == 3
    assert points[0][:2] == pytest.approx([11.0, 48.0], abs=0.05)
    assert "&lt;b&gt;&amp;?%" in kml.find(".//{*}description").text
    assert "<b>&?%" in ElementTree.parse("x.gpx").find(".//{*}desc").text and len(list(read_pos("x.pos"))) == 3


def test_heights_above_a_users_geoid(run):
    grid = gtx([[47, 47], [47, 47]])
    row = json.loads(written(run, "x.jsonl", "--geoid", grid)[0].splitlines()[0])
    assert (row["geoid_height_m"], row["height_above_geoid_m"]) == pytest.approx((47, row["height_m"] - 47))
    text, summary = written(run, "x.pos", "--geoid", grid)
    assert "WGS84/geodetic" in text and f"{row['height_above_geoid_m']:.4f}" in text and "Geoid: grid" in summary
    gga = pynmeagps.NMEAReader.parse(written(run, "x.nmea", "--geoid", grid)[0].splitlines()[0] + "\r\n")
    assert (gga.sep, gga.alt) == pytest.approx((47, row["height_m"] - 47), abs=1e-3)
    with pytest.raises(InputError, match="does not cover"):
        written(run, "y.pos", "--geoid", gtx([[1, 1], [1, 1]], south_deg=-60))


def test_grids_are_interpolated_round_the_world_and_bad_ones_refused():
    assert Geoid(gtx([[0, 4], [8, 12]])).height_m(45, 10) == pytest.approx(4)
    assert math.isnan(Geoid(gtx([[0, 4], [8, -88.8888]])).height_m(45, 10))
    rows = np.array([[0] * 4, [100, 200, 300, 400], [0] * 4], ">u2")
    Path("pgm").write_bytes(b"P5\n# Offset -10\n# Scale 0.1\n4 3\n65535\n" + rows.tobytes())
    assert Geoid(Path("pgm")).height_m(0, -45) == pytest.approx(15)
    Path("cut").write_bytes(Path("grid").read_bytes()[:-1])
    with pytest.raises(InputError, match="cut: is not a whole geoid grid"):
        Geoid(Path("cut"))


def test_egm96_gives_its_known_heights():
    """The values of NGA's own test of the model."""
    geoid = installed_geoid() or missing("needs the package proj-data")
    assert geoid.height_m(38.628155, 269.779155) == pytest.approx(-31.628, abs=0.1)
    assert geoid.height_m(-0.466744, 0.002300) == pytest.approx(17.329, abs=0.1)


@settings(derandomize=True, max_examples=50)
@given(st.floats(-89, 89), st.floats(-400, 9000), st.floats(0, 65), st.floats(-106, 85))
def test_gga_fits_its_82_characters_and_its_heights_add_up(latitude_deg, height_m, age_s, geoid_m):
    fix = Solution(START_S, FIXED, np.array(to_ecef(math.radians(latitude_deg), -2.0, height_m)), np.eye(3), 40)
    fix.age_s, fix.hdop = age_s, 12.3
    line = nmea_sentences(fix, geoid=type("Flat", (), {"height_m": lambda *_: geoid_m})()).splitlines(True)[0]
    gga = pynmeagps.NMEAReader.parse(line)
    assert len(line) <= 82 and gga.alt + gga.sep == pytest.approx(height_m, abs=0.006)
    assert (gga.lat, gga.sep) == (pytest.approx(latitude_deg, abs=1e-7), pytest.approx(geoid_m, abs=0.051))


def test_marks_are_interpolated_along_a_bending_path_and_not_across_a_gap():
    path = []
    for second in (0, 1, 2, 9):
        path.append(each := solution(0, quality=FLOAT if second == 2 else FIXED))
        each.time_s, each.position_m = START_S + second, np.array([second**2, 0.0, 0.0])
        each.velocity_m_s = np.array([2.0 * second, 0, 0])
    marks = MarkPositions([Mark(START_S + second) for second in (-1, 0.5, 1.25, 5, 10)])
    found = [at_mark for each in path for at_mark in marks.up_to(each)]
    assert [(each.position_m[0], each.quality) for each in found] == [(0.25, FIXED), (1.5625, FLOAT)]
    assert marks.missed == 3


def test_a_rinex_event_is_a_mark():
    Path("log").write_text(header() + epoch_3(0, {"G05": [2e7]}) + epoch_3(0.25, {}, 5) + epoch_3(1, {"G05": [2e7]}))
    log = read_log("log")
    assert len(list(log)) == 3 and [mark.time_s - RINEX_START_S for mark in log.marks] == [0.25]


def test_a_real_logs_marks_lie_on_its_track():
    summary = invoke(data("galway-static/rover.ubx"), "-o", "x.pos", "--marks", "marks.pos").stderr
    track, marks = ({each.time_s: each.position_m for each in read_pos(name)} for name in ("x.pos", "marks.pos"))
    assert f"Event marks with a position: {len(marks)}" in summary and marks
    for time_s, position_m in marks.items():
        assert math.dist(position_m, track[min(track, key=lambda at_s: abs(at_s - time_s))]) < 3
