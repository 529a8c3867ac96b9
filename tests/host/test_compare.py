import json
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import scintrtk_host as rtk
from scintrtk_edge.core.weighting import MODELS
from scintrtk_edge.errors import InputError
from scintrtk_host.commands.compare import compare
from scintrtk_host.job import Inputs
from scintrtk_host.reports import page
from support.needs import data
from support.solutions import solution, written
from support.station import calm


@pytest.fixture(autouse=True)
def in_own_folder_without_drawing(tmp_path, monkeypatch):
    """test_report_page.py looks at the page."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(page, "render_page", lambda comparison: "a page")


def invoke(*options, run=None):
    run = run or calm()
    arguments = [run.rover_path, "--base", run.base_path, *options]
    result = CliRunner().invoke(compare, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == 0, result.output
    record = json.loads(Path("report.json").read_text())
    return result, record, {each["name"]: each for each in record["results"]}


def test_models_run_side_by_side_give_what_each_gives_alone():
    run = calm()
    result, record, scores = invoke("--truth", run.truth_path)
    assert list(scores) == list(MODELS) and record["format_version"] == 1
    assert [line.split()[0] for line in result.stdout.splitlines()[3 : 3 + len(MODELS)]] == list(MODELS)
    for name in ("scint", "pll"):
        alone = rtk.solve(run.rover_path, run.base_path, weights=name)
        error_m = np.column_stack([alone["x_m"], alone["y_m"], alone["z_m"]]) - run.rover_position_m(
            run.scenario.start_s
        )
        assert scores[name]["fixes"] == np.sum(alone["quality"] == "fixed") > 0
        assert scores[name]["rms_3d_m"] == pytest.approx(np.sqrt(np.mean(np.sum(error_m**2, axis=1))), abs=2e-4)
        assert scores[name]["variance_factor"] == pytest.approx(np.nanmedian(alone["variance_factor"]), rel=1e-4)


def test_smoothing_gives_the_positions_of_solve_and_keeps_the_indices():
    run = calm()
    _, record, scores = invoke("--weights", "sine,scint", "--smooth")
    forward, both = (rtk.solve(run.rover_path, run.base_path, smooth=smooth) for smooth in (False, True))
    assert scores["scint"]["variance_factor"] == pytest.approx(np.nanmedian(both["variance_factor"]), rel=1e-4)
    assert scores["scint"]["fixes"] == np.sum(both["quality"] == "fixed") and any(both["x_m"] != forward["x_m"])
    assert record["inputs"]["Mode"] == "kinematic, smoothed" and scores["scint"]["peak_s4"] is not None


def test_more_models_do_not_read_the_logs_more_often(monkeypatch):
    reads, read = Counter(), Inputs.read
    monkeypatch.setattr(Inputs, "read", lambda self, path, **how: reads.update([str(path)]) or read(self, path, **how))
    invoke("--weights", "sine", "--mode", "static")
    alone = reads.copy()
    invoke("--weights", "sine,equal", "--weights", "outer", "--mode", "static")
    assert reads == alone + alone


def test_without_a_truth_it_claims_no_accuracy():
    result, record, scores = invoke("--weights", "scint,equal")
    assert "repeatability, not accuracy" in " ".join(result.stdout.split()) and "repeatability" in record["basis"]
    assert "Wrong" not in result.stdout and scores["scint"]["reference"] == "median"


def test_a_moving_rover_without_a_truth_is_compared_by_agreement():
    _, record, scores = invoke("--weights", "scint,sine", run=calm(rover={"speed_m_s": 3}))
    assert "agreement with the fixes of scint" in record["basis"]
    assert scores["scint"]["rms_3d_m"] is None and scores["sine"]["fixed_rms_3d_m"] < 0.05


def test_batch_models_are_scored_by_window_without_the_last_scrap():
    run = calm()
    options = ("--mode", "static", "--window", "18", "--truth", run.truth_path)
    _, record, scores = invoke("--weights", "minque,esto", *options)
    assert scores["minque"]["solutions"] == scores["minque"]["epochs"] == 2
    assert scores["esto"]["fixes"] == 0 and scores["esto"]["worst_3d_m"] < 3
    assert "one position for each 18 s" in record["basis"]


def test_the_truth_of_another_day_or_place_is_pointed_out():
    elsewhere = written(Path("other.pos"), [solution(-9000), solution(-8999)])
    result, record, scores = invoke("--weights", "sine", "--truth", elsewhere)
    assert "other.pos: shares no epoch" in result.stderr and record["warnings"]
    assert scores["sine"]["reference"] == "median"
    result, _, scores = invoke("--weights", "sine", "--truth-ecef", *solution(0).position_m)
    assert "m from the solutions" in result.stderr and scores["sine"]["wrong_fixes"] == scores["sine"]["fixes"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--weights", "sin"], "no model 'sin'; choose from scint"),
        (["--weights", "minque"], "needs the mode static"),
        (["--mode", "single"], "give a base log"),
        (["--truth-ecef", 48, 11, 500], "--truth-ecef: this point is not on the Earth"),
        (["--truth-ecef", "nan", 0, 0], "--truth-ecef: this point is not on the Earth"),
        (["--truth", "absent.pos"], "absent.pos: No such file"),
        (["--tolerance", 0, 1], "--tolerance: needs two distances"),
        (["--window", "nan"], "--window: must lie"),
        (["-o", "report.json"], "must end in .html"),
        (["-o", "mine.html"], "mine.json: is not a report, and would be overwritten"),
        (["-o", "absent/report.html"], "cannot be written"),
        (["--weights", "sine", "--base-ecef", *solution(0).position_m], "check the base position"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(options, message):
    Path("mine.json").write_text("{}")
    with pytest.raises(InputError, match=message):
        invoke(*options)
    assert [(path.name, path.read_text()) for path in Path().iterdir()] == [("mine.json", "{}")]


@pytest.mark.filterwarnings("ignore::scintrtk_host.InputWarning")
def test_on_the_storm_record_elevation_weights_fix_wrongly_and_the_default_does_not():
    comparison = rtk.compare(
        data("storm/rover.crx.gz"),
        data("storm/base.crx.gz"),
        nav=data("cachoeira/brdc3030.20n"),
        base_ecef=(4164613.9065, -4162456.9768, -2445028.6437),
        truth=(4163476.6946, -4163821.99, -2444511.1002),
        weights=["scint", "sine"],
    )
    assert comparison.scores["scint"]["wrong_percent"] < 2 < 20 < comparison.scores["sine"]["wrong_percent"]
    assert comparison.record()["results"][0]["peak_roti_tecu_min"] > 2
