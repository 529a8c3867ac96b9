"""Each page's examples run as written, from top to bottom, in a folder of their own.

Scenarios are cut short, and ports are exchanged for free ones. What needs a real receiver only has its options parsed.
"""

import dataclasses
import re
import shlex
import shutil
import socket
import subprocess
import tomllib
from contextlib import ExitStack, chdir
from functools import partial
from pathlib import Path

import pytest

from scintrtk_edge.station.settings import read_settings
from scintrtk_host.campaign.settings import read_campaign
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis
from support.commands import parse_line, run_line
from support.manual import PAGES
from support.needs import command, data, missing, tool
from support.station import stored
from support.waiting import PATIENCE_S, until

BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)
RTKLIB = ("convbin", "rnx2rtkp")
# They install or test the project, or need a cluster. test_install.py, test_pi_setup.py and test_batch.py cover them.
NOT_RUN = ("make ", "pip ", "sudo ", "journalctl ", "pytest ", "(cd tests/", "dask ")


def shortened(name, duration_s=65):
    scenario = load_scenario(name)
    storm = scenario.storm and dataclasses.replace(scenario.storm, onset_s=0)
    return dataclasses.replace(scenario, duration_s=duration_s, rate_hz=1, systems="GR", storm=storm)


@pytest.fixture(scope="module")
def readers_files(tmp_path_factory):
    """What the pages take the reader to have: two receivers' logs, an index file, and a station's folder."""
    with chdir(folder := tmp_path_factory.mktemp("reader")):
        (quiet := Synthesis(shortened("quiet"))).write(folder)
        Path("base.ubx").write_bytes(b"".join(frames for _, frames in quiet.base_ubx_stream()))
        Synthesis(shortened("equatorial")).write(Path("made"))
        run_line("scintrtk replay made/rover.ubx --base made/base.rtcm3 --out-dir data")
        run_line("scintrtk monitor made/rover.ubx --format ismr -o rover.ismr")
    return folder


def commands_in(language, text):
    lines = text.replace("\\\n", " ").splitlines()
    if language == "sh":
        return [line for line in lines if line and not line.startswith("#")]
    return [line[2:] for line in lines if line.startswith("$ ")]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def started(line, stack):
    program, *arguments = shlex.split(line.removesuffix("&"), comments=True)
    process = stack.enter_context(subprocess.Popen([command(program), *arguments], stdout=subprocess.PIPE, text=True))
    stack.callback(process.terminate)
    return process


def run_station(line, stack):
    before, station = stored(Path(), "positions.pos"), started(line, stack)
    until(lambda: stored(Path(), "positions.pos") != before, f"a position from {line}")
    station.terminate()
    assert station.wait(PATIENCE_S) == 0, line


def run_commands(lines):
    """An emulator plays until the end of its block, and a station on it until it has stored a position."""
    exchanges = {"/tmp/gnss": str(Path("gnss").absolute()), "2101": str(free_port()), "8080": str(free_port())}
    with ExitStack() as stack:
        for written in lines:
            line = re.sub("|".join(rf"{old}\b" for old in exchanges), lambda found: exchanges[found[0]], written)
            if line.startswith(NOT_RUN):
                continue
            if line.startswith(RTKLIB):
                program, *arguments = shlex.split(line)
                subprocess.run([tool(program), *arguments], check=True, capture_output=True)
                assert len(Path(arguments[arguments.index("-o") + 1]).read_text().splitlines()) > 20, line
            elif line.startswith("scintrtk emulate"):
                assert started(line, stack).stdout.readline().startswith("receiver "), line
            elif "--scheduler" in line or (line.startswith("scintrtk-edge") and "/tmp/gnss" not in written):
                parse_line(line)
            elif line.startswith("scintrtk-edge run"):
                run_station(line, stack)
            else:
                run_ours(*line.split(" > "))


def run_ours(line, output=None):
    if "igs.atx" in line:
        Path("igs.atx").symlink_to(data("antex/igs08_1719.atx.gz"))
    if "egm96" in line and not Path("/usr/share/proj/egm96_15.gtx").exists():
        missing("needs Debian's proj-data")
    printed = run_line(line)
    if output:
        Path(output.split()[0]).write_text(printed)


def check_settings(text):
    """A block that begins with a file's name in a comment is saved for the commands that follow."""
    named = re.match(r"# (\S+\.toml)\n", text)
    (path := Path(named[1] if named else "example.toml")).write_text(text)
    keys = tomllib.loads(text)
    if "stations" in keys:
        read_campaign(path)
    elif any(isinstance(value, dict) for value in keys.values()):
        read_settings(path)


@pytest.mark.filterwarnings("ignore:.*rate is too low")
@pytest.mark.parametrize("page", [page for page in PAGES if "```" in page.read_text()], ids=lambda page: page.name)
def test_the_examples_run(page, readers_files, tmp_path, monkeypatch):
    shutil.copytree(readers_files, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    duration_s = 125 if "--event " in page.read_text() else 65  # an event takes two disturbed minutes
    for name in ("simulate", "demo"):
        monkeypatch.setattr(f"scintrtk_host.commands.{name}.load_scenario", partial(shortened, duration_s=duration_s))
    variables = {}
    for language, text in BLOCK.findall(page.read_text()):
        if language == "python":
            exec(compile(text, page.name, "exec"), variables)
        elif language == "toml":
            check_settings(text)
        else:
            run_commands(commands_in(language, text))
