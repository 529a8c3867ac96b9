import base64
import os
import re
import subprocess
from pathlib import Path

import pytest

import scintrtk_host as rtk
from scintrtk_edge.core.solution import SINGLE
from scintrtk_host.comparison.errors import Tolerance
from scintrtk_host.comparison.stored import assess_stored, find_subjects
from scintrtk_host.reports.page import render_page
from support.needs import command, tool
from support.solutions import solution, station_days, written
from support.station import calm

MARKUP = '<b id="x">$\\frac$ & 北</b>'


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = tool("chromium")
    quiet = ("disable-gpu", "disable-quic", "disable-background-networking", "host-resolver-rules=MAP * ~NOTFOUND")
    profile = f"user-data-dir={tmp_path_factory.mktemp('profile')}"
    for flag in ("headless", profile, *quiet, *["no-sandbox"] * (os.geteuid() == 0)):
        options.add_argument(f"--{flag}")
    options.add_experimental_option("mobileEmulation", {"deviceMetrics": {"width": 360, "height": 740}})
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(tool("chromedriver"))) as driver:
        yield driver


def each(browser, selector, expression="e.textContent"):
    return browser.execute_script(
        f"return [...document.querySelectorAll(arguments[0])].map(e => {expression})", selector
    )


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
