"""The options and the Python API of release 0.1.0 still work."""

import csv
import json
import shlex
from pathlib import Path

import numpy as np
import pytest

import scintrtk_host as rtk
from scintrtk_host.readers.pos import read_pos
from support.commands import parse_line, run_line
from support.needs import data

TRUE_ROVER_M = (3688829.5730, -4620916.9939, -2384837.8414)
BASE_M = (3686881.4113, -4622964.6259, -2383914.8129)
ECEF, LLH = "--base-ecef {} {} {}".format(*BASE_M), "--base-llh -22.090967512 -51.427130962 440"
TRUTH = "--truth-ecef {} {} {}".format(*TRUE_ROVER_M)
JOB = (
    "rover.ubx --base base.raw --nav base.raw --antex antennas.atx --date 2024-03-21 --mode static --elevation-mask 12"
    " --systems GE --indices indices.ismr --base-indices indices.nc --with-single"
)
POSITIONS = "station/2024-03-21/positions.pos"

# Each writes the rover's place to out.pos.
SOLVING = [
    f"scintrtk solve {JOB} {ECEF} --weights pll --smooth --format pos-xyz --output out.pos",
    f"scintrtk solve rover.ubx --base base.raw {LLH} --mode static --window 60 -o out.pos",
    f"scintrtk adjust {JOB} {ECEF} --weights minque --window 60 --format pos --output out.pos",
    f"scintrtk adjust rover.ubx --base base.raw {LLH} --code-only -o out.pos",
    f"scintrtk replay {JOB} {ECEF} --weights cn0 --speed max --out-dir new --status-port 0"
    " --format pos --output out.pos",
    f"scintrtk replay rover.ubx --base base.raw {LLH} -o out.pos",
]
# Each writes a report with a truth to out.html.
REPORTING = [
    f"scintrtk compare {JOB} {ECEF} --weights scint --window 60 --smooth {TRUTH} --tolerance 1 2 --output out.html",
    f"scintrtk compare rover.ubx --base base.raw {LLH} --weights sine --truth {POSITIONS} --tolerance 1 2 -o out.html",
    f"scintrtk report {POSITIONS} {TRUTH} --tolerance 1 2 --output out.html",
    f"scintrtk report results/Roof/2024-03-21/scint.pos --truth {POSITIONS} --tolerance 1 2 -o out.html",
]
MONITORING = (
    "scintrtk monitor rover.ubx --nav base.raw --date 2024-03-21 --format csv --output out.csv --events e.jsonl"
)
SIMULATING = ["scintrtk simulate quiet --show", "scintrtk simulate short.toml --seed 3 --out-dir sim"]
# These run until they are stopped, or take long, and have tests of their own. Here their options are only parsed.
PARSED = [
    "scintrtk batch campaign.toml --processes 2",
    "scintrtk batch campaign.toml --scheduler tcp://127.0.0.1:8786",
    "scintrtk emulate rover.ubx --base base.raw --model X20 --baud 38400 --factory --link gnss --caster ntrip1"
    " --caster-port 2101 --speed 2 --fault unplug@60+5 --seed 1",
    "scintrtk demo --live -o out",
    f"scintrtk-edge run --config station.toml --port gnss --base tcp://127.0.0.1:2101 {ECEF} --out-dir station"
    " --status-port 8080 --no-configure --format gpx",
    f"scintrtk-edge run {LLH}",
    "scintrtk-edge check --port gnss --base tcp://127.0.0.1:2101 --rate 5 --seconds 10 --no-configure",
]
SOLUTION_COLUMNS = (
    "time,quality,latitude_deg,longitude_deg,height_m,x_m,y_m,z_m,sd_east_m,sd_north_m,sd_up_m,cov_east_north_m2,"
    "cov_east_up_m2,cov_north_up_m2,satellites,hdop,age_s,ratio,w_ratio,adop_cycles,success_rate,variance_factor,"
    "fixed_ambiguities"
)


@pytest.fixture(autouse=True)
def short_logs(among_the_released_files):
    """The first seconds, before the storm."""
    Path("rover.ubx").write_bytes(Path("station/2024-03-21/rover-23.ubx").read_bytes()[:70_000])
    Path("base.raw").write_bytes(Path("station/2024-03-21/base1-23.raw").read_bytes()[:20_000])
    Path("antennas.atx").symlink_to(data("pasaia/ant.atx.gz"))


def name_of(line):
    return line.split()[1]


def index_columns():
    return Path("station/2024-03-21/indices.csv").read_text().split()[0].split(",")


def test_every_released_option_is_tried_here():
    lines = [shlex.split(line) for line in (*SOLVING, *REPORTING, MONITORING, *SIMULATING, *PARSED)]
    tried = {f"{program} {name} {word}" for program, name, *words in lines for word in words}
    for line in set(Path("options.txt").read_text().splitlines()) - tried:
        assert line.endswith(("--help", "--version")), line
        assert ("Usage:" if line.endswith("--help") else "version") in run_line(line)


@pytest.mark.parametrize("line", SOLVING, ids=name_of)
def test_a_command_finds_the_rover(line):
    run_line(line)
    last = list(read_pos("out.pos"))[-1]
    assert last.position_m == pytest.approx(TRUE_ROVER_M, rel=0, abs=1.5 if "--code-only" in line else 0.5)


@pytest.mark.parametrize("line", REPORTING, ids=name_of)
def test_a_command_scores_against_the_truth(line):
    run_line(line)
    report = json.loads(Path("out.json").read_text())
    assert report["tolerance_m"] == {"horizontal": 1, "vertical": 2} and Path("out.html").exists()
    assert (report["results"][0]["reference"], report["results"][0]["rms_3d_m"] < 1) == ("truth", True)


def test_monitor_writes_the_released_columns_first():
    run_line(MONITORING)
    header, *rows = csv.reader(Path("out.csv").read_text().splitlines())
    assert header[: len(index_columns())] == index_columns() and rows and Path("e.jsonl").exists()


def test_solve_writes_the_released_columns_first():
    assert run_line("scintrtk solve rover.ubx --nav base.raw --format csv").startswith(
        f"{SOLUTION_COLUMNS},format_version"
    )


def test_simulate_takes_what_it_shows():
    lines = [
        "duration_s = 2" if line.startswith("duration_s") else line for line in run_line(SIMULATING[0]).split("\n")
    ]
    Path("short.toml").write_text("\n".join(lines))
    run_line(SIMULATING[1])
    assert sorted(path.name for path in Path("sim").iterdir()) == ["base.rtcm3", "rover.ubx", "truth.pos"]


@pytest.mark.parametrize("line", PARSED, ids=name_of)
def test_a_command_takes_its_options(line):
    given = [value for value in parse_line(line).values() if value not in (None, (), False)]
    assert len(given) >= sum(word.startswith("-") and not word[1].isdigit() for word in line.split())


def test_read():
    epoch = next(rtk.read(log="base.raw", date="2024-03-21"))
    assert epoch.time_s == 2306 * 604800 + 4 * 86400 + 86280 and "G19:1C" in epoch.signals
    for name in ("frequency_hz", "code_m", "phase_m", "doppler_hz", "cn0_dbhz", "arc_start_s"):
        assert np.isfinite(getattr(epoch, name)).sum() == len(epoch.signals), name


OPTIONS = {
    **{"nav": ["base.raw"], "antex": "antennas.atx", "date": "2024-03-21", "base_ecef": BASE_M, "mode": "static"},
    **{"indices": "indices.ismr", "base_indices": "indices.nc", "with_single": True, "smooth": True},
    **{"elevation_mask_deg": 12, "systems": "GE"},
}


@pytest.mark.filterwarnings("ignore::scintrtk_host.InputWarning")
def test_solve():
    positions = rtk.solve(rover="rover.ubx", base=["base.raw"], weights="scint", **OPTIONS)
    assert ",".join(positions.dtype.names).startswith(SOLUTION_COLUMNS)
    assert positions[["x_m", "y_m", "z_m"]][-1].tolist() == pytest.approx(TRUE_ROVER_M, rel=0, abs=0.05)


def test_monitor():
    rows = rtk.monitor(log="station/2024-03-22/rover-00.ubx", nav="base.raw", date="2024-03-22")
    assert list(rows.dtype.names)[: len(index_columns())] == index_columns()
    assert np.nanmax(rows["s4"]) > 0.8


@pytest.mark.filterwarnings("ignore::scintrtk_host.InputWarning")
def test_compare_with_a_model_of_ones_own():
    class Own(rtk.WeightingModel):
        def phase_variance_m2(self, links):
            quality = links.quality
            each = (links.wavelength_m, links.cn0_dbhz, quality.s4, quality.sigma_phi_rad, quality.t_rad2_hz, quality.p)
            assert {len(values) for values in each} == {len(links.sin_elevation)} and 2900 < links.baseline_m < 3000
            return (0.003 / links.sin_elevation) ** 2

        def code_variance_m2(self, links):
            return 0.3**2

    options = {"weights": {"own": Own()}, "truth": TRUE_ROVER_M, "tolerance_m": (1, 2), "window_s": 60, **OPTIONS}
    comparison = rtk.compare(rover="rover.ubx", base="base.raw", **options)
    assert isinstance(comparison, rtk.Comparison) and comparison.has_truth and comparison.basis()
    assert comparison.scores["own"]["last_3d_m"] < 0.5 and "own" in str(comparison)
    comparison.save("out.html")
    assert json.loads(Path("out.json").read_text()) == comparison.record()


def test_errors_and_warnings():
    with pytest.raises(rtk.InputError, match=r"absent\.ubx"):
        rtk.solve("absent.ubx")
    with pytest.warns(rtk.InputWarning, match=r"rover\.ubx"):
        list(rtk.read("rover.ubx"))  # it is cut in mid-frame
