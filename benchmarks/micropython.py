"""Heap and time for one epoch, from UBX bytes to a position, on MicroPython with ulab and beside it on CPython.

The data is simulated, 2 km from the base. Needs node, and `npm install --no-package-lock` in tests/micropython.
Usage: python benchmarks/micropython.py
"""

import contextlib
import dataclasses
import io
import json
import resource
import statistics
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

from scintrtk_edge.launch import use_one_blas_thread

ROOT = Path(__file__).resolve().parents[1]
EPOCHS, WARM_UP = 120, 20
SKIES = [("GE", ("L1",)), ("GE", ("L1", "L2")), ("GECR", ("L1", "L2"))]
# This build frees memory only between calls from its host, so each epoch is one call and a collection is another.
SCRIPT = """
import binascii, gc, json
used = getattr(gc, "mem_alloc", lambda: 0)
from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.ubx.decoder import UbxDecoder

source, rover, base = open(INPUT), UbxDecoder(), UbxDecoder()
engine = Engine(EngineSettings(base_position_m=tuple(json.loads(source.readline()))))

def epochs():
    for _ in range(COUNT):
        if used():
            gc.collect()
            yield True
        held = used()
        rover_bytes, base_bytes = (binascii.unhexlify(text) for text in source.readline().split())
        before, quality = used(), 0
        for item in base.feed(base_bytes):
            engine.add_base(item)
        for item in rover.feed(rover_bytes):
            solution = engine.add_rover(item)
            quality = solution.quality if solution else quality
        print(json.dumps([held, used() - before, quality]))
        yield True
    yield False

work = epochs()
step = lambda: next(work)
"""


def write_input(path: Path, systems: str, bands: tuple[str, ...]) -> int:
    """Gives the number of signals."""
    from scintrtk_sim.encoders.rawx import encode_rawx
    from scintrtk_sim.scenario import load_scenario
    from scintrtk_sim.synthesis import Synthesis

    run = Synthesis(
        dataclasses.replace(load_scenario("quiet"), duration_s=EPOCHS, rate_hz=1, systems=systems, bands=bands)
    )
    pairs = zip(run.rover_stream(), run.base_epochs(), strict=True)
    lines = [f"{rover.hex()} {encode_rawx(base).hex()}" for (_, rover), base in pairs]
    path.write_text("\n".join([json.dumps(run.base_site().marker_m), *lines]))
    return len(next(run.rover_epochs()).signals)


def on_micropython(source: Path, count: int) -> tuple[float, list[list[int]]]:
    """CPU seconds, and for each epoch the bytes held before it, the bytes that it allocated, and its quality."""
    script = source.with_name("script.py")
    script.write_text(f"INPUT, COUNT = {source.name!r}, {count}\n{SCRIPT}")
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command: list[str | Path] = [
        "node",
        ROOT / "tests/micropython/run.mjs",
        script,
        ROOT / "edge/scintrtk_edge",
        source,
    ]
    lines = subprocess.check_output(command).splitlines()
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return sum(after[:2]) - sum(before[:2]), [json.loads(line) for line in lines]


def on_cpython(source: Path) -> float:
    scope: dict[str, Any] = {"INPUT": source, "COUNT": EPOCHS}
    exec(SCRIPT, scope)
    start_s = time.process_time()
    with scope["source"], contextlib.redirect_stdout(io.StringIO()):
        while scope["step"]():
            pass
    return time.process_time() - start_s


def main() -> None:
    use_one_blas_thread()
    print(
        "| Sky | Signals | Fixed | Code, kB | Held, kB | Allocated, kB an epoch | ms an epoch | CPython, ms | Ratio |"
    )
    print("|---" * 9 + "|")
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "input.txt")
        for systems, bands in SKIES:
            signals = write_input(source, systems, bands)
            start_s, _ = min(on_micropython(source, WARM_UP) for _ in range(2))
            whole_s, rows = min(on_micropython(source, EPOCHS) for _ in range(2))
            held, allocated, qualities = zip(*rows, strict=True)
            ms, cpython_ms = 1e3 * (whole_s - start_s) / (EPOCHS - WARM_UP), 1e3 * on_cpython(source) / EPOCHS
            print(
                f"| {systems} {'+'.join(bands)} | {signals} | {qualities.count(1)} of {EPOCHS} | {held[0] / 1e3:.0f} "
                f"| {max(held) / 1e3:.0f} | {statistics.median(allocated) / 1e3:.0f} "
                f"| {ms:.0f} | {cpython_ms:.1f} | {ms / cpython_ms:.0f} |"
            )


if __name__ == "__main__":
    main()
