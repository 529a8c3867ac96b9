import json
from pathlib import Path

import pytest
from click.testing import CliRunner

from scintrtk_edge.core.solution import FIXED, FLOAT
from scintrtk_edge.errors import InputError
from scintrtk_host.commands.report import report
from scintrtk_host.reports import page
from support.solutions import PLACE_M, solution, station_days, written

TRUTH = ("--truth-ecef", *PLACE_M)
SOLUTIONS = [solution(n, (0.01, 0.0, 0.3 * (n == 5)), FLOAT if n < 2 else FIXED) for n in range(10)]


@pytest.fixture(autouse=True)
def in_own_folder_without_drawing(tmp_path, monkeypatch):
    """test_report_page.py looks at the page."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "render_page", lambda comparison: "a page")


def invoke(*arguments):
    result = CliRunner().invoke(report, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads(Path("report.json").read_text())


def figures(result):
    return [result[name] for name in ("fixes", "wrong_fixes", "first_fix_s", "in_ellipsoid_percent", "rms_east_m")]


def test_every_format_of_solve_gives_the_same_scores():
    names = ["pos", "pos-xyz", "csv", "jsonl"]
    results = invoke(*[written(name, SOLUTIONS, name) for name in names], *TRUTH)["results"]
    assert [result["name"] for result in results] == names
    for result in results:
        assert figures(result) == pytest.approx([8, 1, 2, 90, 0.01], abs=2e-4)
        assert result["ratio"] is None


def test_a_csv_saved_by_a_european_spreadsheet_reads_alike():
    text = written(Path("clean.csv"), SOLUTIONS, "csv").read_text()
    saved = "Positions\n\n" + text.replace(",", ";").replace(".", ",") + ";;;\n"
    Path("saved.csv").write_text(saved, encoding="utf-16", newline="\r\n")
    record = invoke("clean.csv", "saved.csv", *TRUTH)
    assert figures(record["results"][0]) == figures(record["results"][1]) and not record["warnings"]


def test_a_stations_days_are_joined_and_two_stations_are_kept_apart():
    north, south = station_days(Path("north"), "North", days=2), station_days(Path("south"), "South", days=1)
    first, second = invoke(north, north / "2024-03-22", south / "2024-03-21")["results"]
    assert (first["name"], first["solutions"], len(first["events"])) == ("North", 240, 2)
    assert (second["name"], second["solutions"], second["peak_s4"]) == ("South", 120, 0.6)


@pytest.mark.parametrize("name", ["station", "Copied"])
def test_two_stations_of_one_name_are_not_merged(name):
    roof, field = station_days(Path("roof"), name, days=2), station_days(Path("field"), name, days=2)
    given = [roof / "2024-03-21", field / "2024-03-22"] if name == "station" else [roof, field]
    results = invoke(*given)["results"]
    assert [result["name"] for result in results] == [f"{name} (roof)", f"{name} (field)"]


def test_a_named_stations_archived_days_are_joined_with_the_rest():
    old, new = station_days(Path("old"), "North", days=1), station_days(Path("new"), "North", days=2)
    assert [(r["name"], r["solutions"]) for r in invoke(old, new / "2024-03-22")["results"]] == [("North", 240)]


def test_a_few_right_fixes_are_not_judged_by_the_floats_median():
    floats = [solution(n, (0.3, 0.001 * n, -0.4), FLOAT) for n in range(300)]
    fixes = [solution(300 + n, (0.001 * n, 0.0, 0.5 * (n == 3))) for n in range(9)]
    (result,) = invoke(written(Path("few.pos"), floats + fixes))["results"]
    assert (result["reference"], result["fixes"], result["wrong_fixes"]) == ("median", 9, 1)
    assert result["mean_up_m"] == pytest.approx(-0.39, abs=0.01)


def test_an_unknown_elevation_does_not_pass_the_mask():
    rows = ["G01,1C,,0.9,800", "G02,1C,29,0.8,70", "G03,1C,31,0.3,2"]
    lines = ["time,sat,signal,elevation_deg,s4,roti_tecu_min", *(f"2024-03-21T12:01:00,{row}" for row in rows)]
    Path("indices.csv").write_text("\n".join(lines))
    (result,) = invoke("indices.csv")["results"]
    assert (result["peak_s4"], result["peak_roti_tecu_min"]) == (0.3, 2)


def test_damage_in_a_stations_day_costs_only_the_damaged_part():
    day = station_days(Path("north"), "North", days=1) / "2024-03-21"
    for name in ("indices.csv", "events.jsonl"):
        text = (day / name).read_text()
        (day / name).write_text(text + text.splitlines()[-1][:30])
    (day / "positions.pos").write_text("% program   : scintrtk\n")
    record = invoke(day)
    (result,) = record["results"]
    assert (result["solutions"], result["peak_s4"], len(result["events"])) == (0, 0.6, 1)
    assert [Path(warning.partition(":")[0]).name for warning in record["warnings"]] == [
        "positions.pos",
        "indices.csv",
        "events.jsonl",
    ]


def test_the_monitors_csv_goes_with_a_solution_file():
    day = station_days(Path("north"), "North", days=1) / "2024-03-21"
    (result,) = invoke(day / "indices.csv", day / "positions.pos")["results"]
    assert (result["solutions"], result["peak_s4"]) == (120, 0.6)


def test_files_of_one_name_are_told_apart():
    paths = [Path(folder, "rover.pos") for folder in "ab"]
    for path in paths:
        path.parent.mkdir()
        written(path, SOLUTIONS)
    assert [result["name"] for result in invoke(*paths)["results"]] == list(map(str, paths))


def test_a_report_does_not_overwrite_the_stations_manifest():
    day = station_days(Path("north"), "North", days=1) / "2024-03-21"
    with pytest.raises(InputError, match="would be overwritten"):
        invoke(day, "-o", day / "station.html")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "the file is empty"),
        (bytes(range(128, 256)) * 9, "holds a receiver's data"),
        (b"$GNGGA,120000.00,4800.0,N\r\n", "not a solution file"),
        (b"time,quality,x_m,y_m,z_m\n21/03/2024 12:00,fixed,6378137,0,0\n", "line 2: time is '21/03/2024 12:00'"),
        (b'{"time":"2024-03-21T12:00:00","x_m":1,"format_version":2}\n', "needs a newer scintrtk"),
        (b"time,quality,x_m,y_m,z_m\n", "holds no positions"),
    ],
)
def test_an_unusable_file_is_named_with_the_cause(content, message):
    Path("given").write_bytes(content)
    with pytest.raises(InputError, match=f"given: .*{message}"):
        invoke("given")


def test_a_folder_of_something_else_is_named():
    Path("photos").mkdir()
    with pytest.raises(InputError, match="photos: is neither a station's folder"):
        invoke("photos")
