"""edge/board on real MicroPython, with stand-ins for the UARTs and for the board's USB port."""

import ast
import contextlib
import csv
import datetime
import json
import math
import struct
import subprocess
import sys

import numpy as np
import pytest

from scintrtk_edge.core.gnss.frames import to_ecef
from scintrtk_edge.core.gnss.time import WEEK_S, from_calendar
from scintrtk_edge.core.ubx.framing import RAWX
from scintrtk_edge.core.ubx.rawx import read_time
from scintrtk_host.readers.pos import read_pos
from scintrtk_sim.encoders.rawx import encode_rawx
from support.frames import frames_of
from support.micropython import HOME, run_micropython
from support.needs import ROOT, data, missing, tool
from support.solving import calm

BOARD = ROOT / "edge" / "board"
UMEA_BASE_M = (2646109.3275, 979315.7836, 5700978.2815)
# Each read gives the next length-prefixed piece of a file; the end of the rover's is a Ctrl-C.
HARNESS = """
import struct, sys

class UART:
    def __init__(self, id, baudrate, timeout, rxbuf):
        if rxbuf > 32766 or (sys.platform == "rp2" and id > 1):  # as in MicroPython's ports/*/machine_uart.c
            raise ValueError("rxbuf too large, or no such UART")
        self.file, self.room = open("uart%d" % id, "rb"), rxbuf

    def read(self):
        size = self.file.read(4)
        if not size:
            raise KeyboardInterrupt
        return self.file.read(struct.unpack("<I", size)[0])[: self.room] or None

sys.modules["machine"] = type("machine", (), {"UART": UART})
"""
AS_AT_BOOT = """
try:
    exec(open("main.py").read(), {"__name__": "__main__"})
except KeyboardInterrupt:
    pass
"""
STEP_BY_STEP = """
board = {"__name__": "board"}
exec(open("main.py").read(), board)
station = board["Station"]()
print(board["HEADER"])

def step():
    try:
        station.step()
    except KeyboardInterrupt:
        return False
    return True

if sys.implementation.name != "micropython":
    while step():
        pass
"""


def prepared(folder, ending, rover, base, **settings):
    """The script, and the files that it needs. `settings` are edited into main.py as a user would."""
    lines = (BOARD / "main.py").read_text().splitlines()
    for name, value in settings.items():
        (number,) = (n for n, line in enumerate(lines) if line.startswith(f"{name} = "))
        lines[number] = f"{name} = {value!r}"
    (folder / "main.py").write_text("\n".join(lines))
    (folder / "script.py").write_text(HARNESS + ending)
    for name, pieces in (("uart1", rover), ("uart2", base)):
        (folder / name).write_bytes(b"".join(struct.pack("<I", len(piece)) + piece for piece in pieces))
    return [folder / name for name in ("script.py", "main.py", "uart1", "uart2")]


def rows_of(output):
    rows = list(csv.DictReader(line for line in output.splitlines() if not line.startswith("#")))
    for row in rows:
        latitude, longitude = (math.radians(float(row[name])) for name in ("latitude_deg", "longitude_deg"))
        row["ecef_m"] = to_ecef(latitude, longitude, float(row["height_m"]))
        moment = datetime.datetime.fromisoformat(row["time"])
        row["time_s"] = from_calendar(*moment.timetuple()[:6]) + moment.microsecond / 1e6
    return rows


def by_second(name):
    pieces, second = {}, None
    for frame in frames_of(name):
        second = round(read_time(frame)[0] or 0) if frame.startswith(RAWX) else second
        if second and frame.startswith(b"\xb5\x62"):
            pieces[second] = pieces.get(second, b"") + frame
    return pieces


def test_micropython_turns_real_ubx_into_the_fixes_of_cpython(tmp_path):
    rover, base = by_second("umea/rover.ubx"), by_second("umea/base.ubx")
    seconds = range(max(min(rover), min(base)), max(rover))[:90]
    pieces = ([log.get(second, b"") for second in seconds] for log in (rover, base))
    files = prepared(tmp_path, STEP_BY_STEP, *pieces, BASE_POSITION_M=UMEA_BASE_M, SYSTEMS="GECJR")
    found = rows_of(run_micropython(*files))
    expected = rows_of(subprocess.check_output([sys.executable, files[0]], cwd=tmp_path, text=True))

    assert [(row["time"], row["quality"]) for row in found] == [(row["time"], row["quality"]) for row in expected]
    assert max(math.dist(a["ecef_m"], b["ecef_m"]) for a, b in zip(found, expected, strict=True)) < 0.001
    reference_m = {round(s.time_s): s.position_m for s in read_pos(data("umea/reference.pos"))}
    fixed = [row for row in found if row["quality"] == "fixed" and round(row["time_s"]) in reference_m]
    assert len(fixed) >= 20
    assert max(math.dist(row["ecef_m"], reference_m[round(row["time_s"])]) for row in fixed) < 0.1


def test_the_default_uarts_exist_on_an_rp2(tmp_path):
    run = calm(duration_s=24)
    rover, base = [piece for _, piece in run.rover_stream()][:3], [encode_rawx(epoch) for epoch in run.base][:3]
    script, *_ = prepared(
        tmp_path, 'import scintrtk_edge.core.engine\nsys.platform = "rp2"' + STEP_BY_STEP, rover, base
    )
    (tmp_path / "uart2").rename(tmp_path / "uart0")
    assert rows_of(subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True))


def test_epochs_dated_far_ahead_cost_the_board_none_of_its_ephemerides(tmp_path):
    run = calm()
    epochs = list(run.rover_epochs())
    for epoch in epochs[4:30]:  # too many for the decoder to leave out
        epoch.time_s += 50 * WEEK_S
    rover = [next(run.rover_stream())[1], *map(encode_rawx, epochs[1:])]
    script, *_ = prepared(tmp_path, STEP_BY_STEP, rover, [b""] * len(rover))
    rows = rows_of(subprocess.check_output([sys.executable, script], cwd=tmp_path, text=True))
    assert round(rows[-1]["time_s"] - run.scenario.start_s) == len(epochs) - 1


def test_main_runs_at_boot_on_cut_frames_and_skips_a_backlog(tmp_path):
    run = calm(duration_s=24)
    rover, base = [piece for _, piece in run.rover_stream()], [encode_rawx(epoch) for epoch in run.base]
    rover_pieces, base_pieces = [], []
    for first, last in [*((n, n + 1) for n in range(15)), (15, 20), *((n, n + 1) for n in range(20, 24))]:
        waiting = b"".join(rover[first:last])
        rover_pieces += [waiting[:99], b"", waiting[99:]]
        base_pieces += [b"$GNTXT,noise\r\n", b"".join(base[first:last]), b""]
    files = prepared(tmp_path, AS_AT_BOOT, rover_pieces, base_pieces, BASE_POSITION_M=run.base_site().marker_m)
    rows = rows_of(run_micropython(*files))
    assert [round(row["time_s"] - run.scenario.start_s) for row in rows] == [*range(1, 15), *range(19, 24)]
    for row in rows[5:]:
        assert (row["quality"], float(row["age_s"])) == ("fixed", 0)
        assert math.dist(row["ecef_m"], run.rover_position_m(row["time_s"])) < 0.02


def test_single_precision_is_refused_with_the_remedy():
    """No such build is published, so every float constant is made single, as its compiler would."""

    class Single(ast.NodeTransformer):
        def visit_Constant(self, node):
            return ast.parse(f"single({node.value})", mode="eval").body if type(node.value) is float else node

    tree = ast.parse((ROOT / "edge/scintrtk_edge/core/arrays.py").read_text())
    code = compile(ast.fix_missing_locations(Single().visit(tree)), "arrays.py", "exec")
    exec(code, {"single": np.float64})
    with pytest.raises(ImportError, match=r"needs double-precision floats.*MICROPY_FLOAT_IMPL_DOUBLE"):
        exec(code, {"single": np.float32})


@contextlib.contextmanager
def stand_in_board(first_code=""):
    if not (HOME / "node_modules").exists():
        missing("needs MicroPython: run `npm install --no-package-lock` in tests/micropython")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([tool("node"), HOME / "repl.mjs", first_code], text=True, **pipes) as board:
        yield f"socket://127.0.0.1:{int(board.stdout.readline())}"


def install(port):
    return subprocess.run([sys.executable, BOARD / "install.py", port], capture_output=True, text=True, timeout=300)


def evaluate(port, code):
    command = [sys.executable, "-m", "mpremote", "connect", port, "exec", f"import json, os\n{code}"]
    return json.loads(subprocess.check_output(command, timeout=60))


def test_install_puts_a_core_that_imports_on_the_board():
    with stand_in_board() as port:
        result = install(port)
        assert result.returncode == 0, result.stdout + result.stderr
        assert "__pycache__" not in result.stdout
        code = "import scintrtk_edge.core.engine as e\nprint(json.dumps([e.__file__, open('main.py').read()]))"
        path, main = evaluate(port, code)
    assert path.endswith("scintrtk_edge/core/engine.py") and "lib" in path
    assert main == (BOARD / "main.py").read_text()


def test_install_copies_nothing_to_a_board_without_ulab():
    with stand_in_board("import sys; sys.modules['ulab'] = sys") as port:
        result = install(port)
        assert result.returncode == 1 and "must be free and have ulab" in result.stderr
        assert "main.py" not in evaluate(port, "print(json.dumps(os.listdir()))")
