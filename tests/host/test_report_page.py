import base64
import os
import re
import subprocess
from pathlib import Path

import pytest
from click.testing import CliRunner

import scintrtk_host as rtk
from scintrtk_edge.core.solution import SINGLE
from scintrtk_host.commands.plot import plot
from scintrtk_host.comparison.errors import Tolerance
from scintrtk_host.comparison.stored import assess_stored, find_subjects
from scintrtk_host.reports.page import render_page
from support.browser import each, phone_browser
from support.needs import command
from support.nights import index_file, night
from support.simulated import simulated
from support.solutions import solution, station_days, written
from support.station import calm

MARKUP = '<b id="x">$\\frac$ & 北</b>'


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    with phone_browser(tmp_path_factory.mktemp("profile")) as driver:
        yield driver


def assert_sound(browser, path):
    """It fits a phone, every picture is drawn, and nothing else is fetched or run."""
    browser.get(path.as_uri())
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    assert set(each(browser, "img", "e.naturalWidth > 500 && e.alt != ''")) == {True}
    assert not each(browser, "script, b, #x")
    assert not browser.execute_script("return performance.getEntriesByType('resource')")
    assert not browser.get_log("browser")


def drawn_texts(page):
    pictures = [base64.b64decode(code).decode() for code in re.findall(r"svg\+xml;base64,([^\"]+)", page)]
    return {text for picture in pictures for text in re.findall(r">([^<>]+)</text>", picture)}


def test_a_comparison_shows_its_figures_and_switches_models_without_a_script(browser, tmp_path):
    run, path = calm(), tmp_path / "report.html"
    comparison = rtk.compare(
        run.rover_path, run.base_path, weights={"scint": "scint", MARKUP: "sine"}, truth=run.truth_path
    )
    comparison.save(path)
    assert_sound(browser, path)
    assert each(browser, "#scores tbody th") == each(browser, "label") == ["scint", MARKUP]
    assert each(browser, "#scores tbody tr:first-child td")[1:] == str(comparison).splitlines()[3].split()[1:]
    assert each(browser, "article", "e.checkVisibility()") == [True, False]
    each(browser, "label[for=tab1]", "e.click()")
    assert each(browser, "article", "e.checkVisibility()") == [False, True]
    wanted = {"S4", "East", "North", "Up", "Ratio", "Variance", "Elevation, degrees", "C/N0, dB-Hz", "3D error"}
    assert wanted | {"Inside the stated ellipsoid", "Correlation of phase residuals"} <= drawn_texts(path.read_text())


def test_a_stations_name_stays_text_and_its_page_says_there_is_no_truth(browser, tmp_path):
    folder, path = station_days(tmp_path / "station", MARKUP, days=2), tmp_path / "day.html"
    done = subprocess.run(
        [command("scintrtk"), "report", folder, "-o", path], capture_output=True, text=True, check=True
    )
    assert done.stderr.strip() == f"Wrote {path} and {tmp_path / 'day.json'}"
    assert_sound(browser, path)
    assert each(browser, "h1 span") == [MARKUP] and browser.title.startswith(MARKUP)
    assert "repeatability, not accuracy" in each(browser, "#basis")[0]
    assert len(each(browser, "#events tbody tr")) == 2
    assert {"S4", "ROTI"} <= drawn_texts(path.read_text())


@pytest.mark.filterwarnings("error")
def test_lone_positions_tracks_and_bare_indices_can_all_be_drawn(browser, tmp_path):
    station_days(tmp_path / "monitor", "Monitor", days=1).joinpath("2024-03-21", "positions.pos").unlink()
    lone = written(tmp_path / os.fsdecode(b"lone\x1b\xff.pos"), [solution(0, quality=SINGLE)])
    drive = written(tmp_path / "drive.pos", [solution(n, (30.0 * n, n * n, 0)) for n in range(60)])
    for name, paths in {"lone": [lone], "all": [tmp_path / "monitor", lone, drive]}.items():
        path = Path(tmp_path, f"{name}.html")
        path.write_text(render_page(assess_stored(find_subjects(paths), None, Tolerance(), print)), encoding="utf-8")
        assert_sound(browser, path)
        assert "cannot be measured" in each(browser, "#basis")[0]
    assert "Track" in drawn_texts(path.read_text())


def test_the_page_does_not_grow_with_the_log(tmp_path):
    def page_size(count):
        path = written(tmp_path / "rover.pos", [solution(n, (0.001 * (n % 17), 0, 0)) for n in range(count)])
        return len(render_page(assess_stored(find_subjects([path]), None, Tolerance(), print)))

    assert page_size(9000) < 1.3 * page_size(1800)


def plotted(browser, page, *arguments):
    """The page's text in its figures, with a space where a caption's line breaks."""
    assert CliRunner().invoke(plot, [*map(str, arguments), "-o", str(page)], catch_exceptions=False).exit_code == 0
    assert_sound(browser, page)
    return " ".join(sorted(drawn_texts(page.read_text())))


@pytest.mark.filterwarnings("error")
def test_a_log_and_its_positions_give_every_figure_as_a_page_and_as_files(browser, tmp_path):
    run = simulated("equatorial", duration_s=125, rate_hz=1, systems="GE", storm={"onset_s": 0})
    options = ("--truth", run.truth_path, "--figures", tmp_path / "new", "--figure-format", "svg")
    text = plotted(browser, tmp_path / "night.html", run.rover_path, run.truth_path, *options)
    assert each(browser, "section[id]", "e.id")[:6] == ["time", "satellites", "sky", "map", "occurrence", "events"]
    assert each(browser, "#events .spectrum small")[0].endswith("measured")
    assert each(browser, "#events polyline.measured", "e.getBBox().width > 30") == [True]
    for words in ("elevation mask 30", "Latitude (", "PSD (rad", "Fix state", "Up error", "Local mean solar time"):
        assert words in text
    assert sorted(path.stem for path in tmp_path.glob("new/*.svg")) == [
        "map",
        "occurrence",
        "satellites",
        "sky",
        "spectra",
        "time",
    ]


@pytest.mark.filterwarnings("error")
def test_a_month_at_the_date_line_shows_occurrence_and_its_name_stays_text(browser, tmp_path):
    records = [each for day in range(0, 30, 3) for each in night(1440 * day, site_deg=(-17.0, 179.5))]
    name = MARKUP.replace("/", "")
    text = plotted(browser, tmp_path / "month.html", index_file(tmp_path / name, records))
    assert each(browser, "h1 span") == [name] and "17.0\u00b0S 179.5\u00b0E" in each(browser, ".facts dd")
    assert each(browser, "#events .spectrum small") == ["G07from T and p"] * 10
    assert "Occurrence of" in text and "as the file states them" in text and "\u2212178" in text


@pytest.mark.filterwarnings("error")
def test_positions_alone_can_be_plotted_and_the_page_says_what_is_missing(browser, tmp_path):
    drive = written(tmp_path / "drive.pos", [solution(n, (30.0 * n, n * n, 0)) for n in range(60)])
    assert "middle of the track" in plotted(browser, tmp_path / "drive.html", drive, "--figures", tmp_path)
    assert "There is no S4" in each(browser, ".note")[0]
    for suffix, start in {"png": b"\x89PNG", "svg": b"<?xml", "pdf": b"%PDF"}.items():
        assert (tmp_path / f"time.{suffix}").read_bytes().startswith(start)
