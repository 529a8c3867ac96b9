import csv
import json
import multiprocessing
import os
import shutil
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
from click.testing import CliRunner

from scintrtk_edge.errors import InputError
from scintrtk_host.campaign import runners
from scintrtk_host.campaign.settings import read_campaign
from scintrtk_host.campaign.summary import summary_row
from scintrtk_host.campaign.task import run_task, tasks_of
from scintrtk_host.commands.batch import batch
from scintrtk_host.readers.pos import read_pos
from support.needs import command
from support.station import calm
from support.waiting import until

CAMPAIGN = """
first_day = 2024-03-21
models = ["scint", "sine"]
rover = "{station}/{date}/rover-*.ubx"
base = "base{doy}.{yy}.rtcm3"

[[stations]]
name = "North"
truth = "truth.pos"

[[stations]]
name = "South"
"""


@pytest.fixture
def campaign(tmp_path):
    """North's log is in one piece; South's is cut in mid-frame, as a station's hours are."""
    run, home = calm(duration_s=15), tmp_path / "a [survey]"
    log = run.rover_path.read_bytes()
    for name, parts in {"north": [log], "south": [log[:9001], b"", log[9001:]]}.items():
        (home / name / "2024-03-21").mkdir(parents=True)
        for hour, part in enumerate(parts):
            (home / name / "2024-03-21" / f"rover-{hour:02d}.ubx").write_bytes(part)
    shutil.copy(run.base_path, home / "base081.24.rtcm3")
    shutil.copy(run.truth_path, home)
    (home / "campaign.toml").write_text(CAMPAIGN)
    return home / "campaign.toml"


@pytest.fixture(autouse=True)
def keep_the_handler_of_sigterm():
    handler = signal.getsignal(signal.SIGTERM)
    yield
    signal.signal(signal.SIGTERM, handler)


def invoke(*arguments):
    return CliRunner().invoke(batch, list(map(str, arguments)), catch_exceptions=False)


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


def tasks(campaign):
    return list(tasks_of(read_campaign(campaign), campaign.parent))


def due(campaign):
    return [f"{task.station} {task.recipe.model}" for task in tasks(campaign) if not task.stored()]


def summary(campaign):
    with open(campaign.parent / "results" / "summary.csv") as file:
        return {f"{row['station']} {row['model']}": row for row in csv.DictReader(file)}


def test_a_bad_file_fails_only_its_own_jobs_and_only_those_run_again(campaign):
    rover = campaign.parent / "north/2024-03-21/rover-00.ubx"
    log = rover.read_bytes()
    rover.write_text("<html>Please log in</html>")
    result = invoke(campaign, "--processes", 2)
    assert result.exit_code == 1 and "2 done, 2 failed" in result.stderr
    assert [name for name, row in summary(campaign).items() if "rover-00.ubx: is a web page" in row["error"]] == [
        "North scint",
        "North sine",
    ]
    rover.write_bytes(log)
    result = invoke(campaign)
    assert result.exit_code == 0 and "2 already done, 2 to run" in result.stderr
    assert "South *" in result.stdout and "North *" not in result.stdout
    rows, results = summary(campaign), campaign.parent / "results"
    assert rows["North scint"]["reference"] == "truth" and float(rows["North scint"]["p95_3d_m"]) < 2
    north, south = (results / name / "2024-03-21/scint.pos" for name in ("North", "South"))
    assert north.read_text() == south.read_text() != north.with_name("sine.pos").read_text()
    assert len(list(read_pos(north))) == int(rows["North scint"]["solutions"]) > 10
    assert json.loads(north.with_suffix(".json").read_text())["format_version"] == 1


def test_a_result_is_redone_when_and_only_when_it_no_longer_holds(campaign, tmp_path):
    for task in tasks(campaign):
        assert "error" not in run_task(task)
    campaign = campaign.parent.rename(tmp_path / "moved") / campaign.name
    edit(campaign, '"sine"]', '"sine", "cn0"]')
    assert due(campaign) == ["North cn0", "South cn0"]
    edit(campaign, ', "cn0"]', "]\nelevation_mask_deg = 15")
    assert len(due(campaign)) == 4
    edit(campaign, "= 15", "= 10")
    assert due(campaign) == []
    day = campaign.parent / "results/North/2024-03-21"
    (day / "sine.pos").write_text("% cut short\n")
    edit(day / "scint.json", '"format_version": 1', '"format_version": 0')
    assert due(campaign) == ["North scint", "North sine"]
    os.utime(campaign.parent / "south/2024-03-21/rover-02.ubx", (1, 1))
    assert len(due(campaign)) == 4


def test_smoothing_reaches_the_job(campaign):
    forward = run_task(tasks(campaign)[0])
    edit(campaign, "models", "smooth = true\nmodels")
    assert "North scint" in due(campaign)
    assert run_task(tasks(campaign)[0])["rms_3d_m"] != forward["rms_3d_m"]


def test_a_failed_rerun_does_not_leave_the_old_result_standing(campaign):
    task = tasks(campaign)[0]
    run_task(task)
    task.path(".pos.123.part").touch()
    (campaign.parent / "base081.24.rtcm3").unlink()
    assert run_task(task)["error"].endswith("base081.24.rtcm3: no such file")
    assert not list(task.path("").parent.iterdir())


def test_a_file_of_another_day_is_not_filed_under_this_one(campaign):
    edit(campaign, "{date}", "2024-03-21")
    edit(campaign, "{doy}", "081")
    edit(campaign, "first_day = 2024-03-21", "first_day = 2024-03-22")
    assert "is not of 2024-03-22; it runs from 2024-03-21" in run_task(tasks(campaign)[0])["error"]


def test_a_killed_process_fails_only_its_own_job(campaign, monkeypatch):
    wait, killed = runners.wait, []

    def kill_one_then_wait(connections):
        if not killed:
            killed.append(multiprocessing.active_children()[0])
            killed[0].kill()
        return wait(connections)

    monkeypatch.setattr(runners, "wait", kill_one_then_wait)
    with closing(runners.run_locally(tasks(campaign)[:3], 2)) as runner:
        errors = sorted(record.get("error", "") for _, record in runner)
    assert errors[:2] == ["", ""] and "ended with status -9" in errors[2]


def test_a_stopped_campaign_leaves_no_partial_files_and_resumes(campaign):
    edit(campaign, '["scint", "sine"]', '["scint", "sine", "equal", "cn0"]')
    results = campaign.parent / "results"
    arguments = [command("scintrtk"), "batch", campaign, "--processes", "1"]
    with subprocess.Popen(arguments, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if line.startswith("[1/8]"))
        process.terminate()
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 1 and not list(results.rglob("*.part"))
    assert "North scint" not in due(campaign) and due(campaign)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
def test_a_stop_that_arrives_inside_a_finaliser_is_not_lost(campaign, stop):
    class Garbage:
        def __del__(self):
            signal.raise_signal(stop)

    handler = signal.getsignal(stop)
    with closing(runners.run_locally(tasks(campaign), 1)) as runner:
        next(runner)
        Garbage()
        with pytest.raises(KeyboardInterrupt):
            next(runner)
    assert len(due(campaign)) == len(tasks(campaign)) - 1
    assert signal.getsignal(stop) is handler


def test_a_stop_ends_a_job_that_is_writing_and_removes_its_partial_file(campaign, monkeypatch):
    wait, results = runners.wait, campaign.parent / "results"

    def stop_once_writing(connections):
        worker = multiprocessing.active_children()[0]
        os.kill(worker.pid, signal.SIGSTOP)
        partial = tasks(campaign)[0].path(f".pos.{worker.pid}.part")
        partial.parent.mkdir(parents=True, exist_ok=True)
        partial.touch()
        signal.raise_signal(signal.SIGTERM)
        return wait(connections)

    monkeypatch.setattr(runners, "wait", stop_once_writing)
    with pytest.raises(KeyboardInterrupt):
        next(runners.run_locally(tasks(campaign), 1))
    assert not multiprocessing.active_children() and not list(results.rglob("*.part"))


def test_two_dask_workers_give_the_results_of_a_local_run(campaign, tmp_path):
    from distributed import Client

    contact = tmp_path / "scheduler.json"
    quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0", "--scheduler-file", contact]
    worker = ["worker", "--no-nanny", "--nthreads", "1", "--local-directory", tmp_path]
    (campaign.parent / "truth.pos").write_text("not a track\n")
    with ExitStack() as stack:
        for role in (["scheduler", "--port", "0"], worker, worker):
            arguments = [sys.executable, "-m", "dask", *role, *quiet]
            process = stack.enter_context(subprocess.Popen(arguments, stderr=subprocess.DEVNULL, cwd=tmp_path))
            stack.callback(process.kill)
        until(lambda: contact.exists() and contact.read_text().strip().endswith("}"), "the scheduler")
        address = json.loads(contact.read_text())["address"]
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(2, timeout=60)
        result = invoke(campaign, "--scheduler", address)
        assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())
    assert result.exit_code == 1 and due(campaign) == ["North scint", "North sine"]
    assert "truth.pos: line 1" in summary(campaign)["North sine"]["error"]
    task = tasks(campaign)[-1]
    remote = task.stored()
    assert run_task(task) == remote


def test_a_scheduler_that_is_not_there_is_named(campaign, monkeypatch):
    monkeypatch.setattr(runners, "_CONNECT_S", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{unanswered.getsockname()[1]}"
        with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
            invoke(campaign, "--scheduler", address)
    with pytest.raises(InputError, match="must have the form tcp://HOST:PORT"):
        invoke(campaign, "--scheduler", address.replace("tcp", "http"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("models", "model", "unknown key 'model'; did you mean models"),
        ('"sine"', '"minque"', "models: minque is an adjustment model"),
        ('["scint", "sine"]', "[]", "models is empty"),
        ("first_day", "last_day", "give first_day"),
        ("2024-03-21", '"21/03/2024"', "first_day must be like"),
        ("2024-03-21", "2024-03-21\nlast_day = 2024-03-20", "last_day lies before first_day"),
        ("2024-03-21", "2024-03-21\nlast_day = 2199-01-01", "more than the limit of 200000"),
        ("models", 'systems = "GPS"\nmodels', "systems: "),
        ("models", 'mode = "single"\nmodels', "mode must be"),
        ("models", 'smooth = "yes"\nmodels', "smooth must be true or false"),
        ("{doy}", "{day}", "base: {day} is unknown"),
        ('"base{doy}', '"data\\\\n\\base{doy}', "base holds a control character"),
        ('base = "base{doy}.{yy}.rtcm3"', "", r"stations\[1\].base is missing"),
        ('"South"', '"north"', r"stations\[2\].name: north is already in use"),
        ('"South"', '"../South"', r"stations\[2\].name must be"),
        ('"South"', '"=1+1"', r"stations\[2\].name must be"),
        ('"South"', '"South"\ntruth_ecef = [48, 11, 500]', r"stations\[2\].truth_ecef: this point is not on"),
        ('"South"', '"South"\nbase_ecef = [1, 2]', r"stations\[2\].base_ecef: needs three numbers"),
        ('rover = "{station}/{date}', 'last_day = 2024-03-22\nrover = "{station}', "rover names the same file"),
    ],
)
def test_a_mistake_in_the_campaign_file_is_named_by_its_key(tmp_path, old, new, message):
    path = tmp_path / "campaign.toml"
    path.write_text(CAMPAIGN.replace(old, new, 1))
    with pytest.raises(InputError, match=f"campaign.toml: .*{message}"):
        invoke(path)
    assert list(tmp_path.iterdir()) == [path]


def test_station_names_may_be_in_any_script(tmp_path):
    path = tmp_path / "campaign.toml"
    text = CAMPAIGN.replace("North", "Sa\u0303o Lui\u0301s").replace("South", "दिल्ली")
    path.write_text(text, encoding="utf-16", newline="\r\n")
    assert [task.station for task in tasks(path)[::2]] == ["Sa\u0303o Lui\u0301s", "दिल्ली"]


def test_an_error_does_not_become_a_spreadsheet_formula():
    assert summary_row({"error": "=1+1\n"})["error"] == "'=1+1\ufffd"


def test_the_manuals_campaign_file_is_valid(tmp_path):
    manual = (Path(__file__).parents[2] / "docs/batch.md").read_text()
    (tmp_path / "campaign.toml").write_text(manual.split("```toml")[2].split("```")[0])
    listed = tasks(tmp_path / "campaign.toml")
    assert len(listed) == 2 * 7 and listed[-1].recipe.nav == [str(tmp_path / "rinex/brdc0070.21n")]
    assert listed[6].recipe.rover == str(tmp_path / "rinex/zegv0070.21d")
