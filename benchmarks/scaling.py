"""How the cost of `scintrtk solve` grows with a log's length and with the number of signals, on simulated logs.

Each figure is the least of several runs of the whole command. Time per epoch leaves out the start-up.
"""

import argparse
import dataclasses
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_host.readers.log import read_log
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis

SCINTRTK = Path(sys.executable).with_name("scintrtk")
L1, L1_L2, L1_L2_L5 = ("L1",), ("L1", "L2"), ("L1", "L2", "L5")
RECEIVERS = (("G", L1), ("G", L1_L2), ("GE", L1_L2), ("GEC", L1_L2), ("GECR", L1_L2), ("GECR", L1_L2_L5))
# A child's peak memory starts from its parent's, so the command is started by a small process, which reports on it.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float


def cost(repeats: int, *arguments: object) -> Cost:
    runs = []
    for _ in range(repeats):
        command = [sys.executable, "-c", _MEASURE, SCINTRTK, "solve", *arguments]
        done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        runs.append(Cost(*map(float, done.stdout.split())))
    return min(runs)


def solve(repeats: int, **changes: Any) -> tuple[Cost, int, float]:
    """The cost, the number of epochs and the mean number of the rover's signals."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        Synthesis(dataclasses.replace(load_scenario("quiet"), rate_hz=1, **changes)).write(folder)
        signals = [len(item.signals) for item in read_log(folder / "rover.ubx") if isinstance(item, Epoch)]
        logs = (folder / "rover.ubx", "--base", folder / "base.rtcm3")
        return cost(repeats, *logs, "-o", os.devnull), len(signals), statistics.mean(signals)


def print_tables(args: argparse.Namespace) -> None:
    start_up_s = cost(5, "--help").cpu_s
    print(f"Start-up takes {start_up_s:.2f} s.\n")
    print("| Epochs (simulated) | CPU, s | Ratio | Peak memory, MB | Ratio |\n|--:|--:|--:|--:|--:|")
    runs = [solve(args.repeats, duration_s=factor * args.epochs) for factor in (1, 10)]
    short = runs[0][0]
    for (cpu_s, peak_mb), epochs, _ in runs:
        print(f"| {epochs} | {cpu_s:.2f} | {cpu_s / short.cpu_s:.1f} | {peak_mb:.1f} | {peak_mb / short.peak_mb:.2f} |")
    print("\n| Receiver (simulated) | Signals | ms an epoch | Peak memory, MB |\n|---|--:|--:|--:|")
    for systems, bands in RECEIVERS:
        (cpu_s, peak_mb), epochs, signals = solve(args.repeats, duration_s=args.epochs, systems=systems, bands=bands)
        epoch_ms = 1e3 * (cpu_s - start_up_s) / epochs
        print(f"| {systems}, {'+'.join(bands)} | {signals:.0f} | {epoch_ms:.2f} | {peak_mb:.1f} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--epochs", type=int, default=600, help="of the short logs, at 1 Hz")
    parser.add_argument("--repeats", type=int, default=2)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as compiled:  # keeps compiled modules, as an installed package does
        os.environ.update(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=compiled)
        print_tables(args)


if __name__ == "__main__":
    main()
