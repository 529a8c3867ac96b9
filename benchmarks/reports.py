"""Peak memory, CPU time and page size of `scintrtk report` against the length of a 10 Hz solution file."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from scintrtk_edge.core.gnss.frames import to_ecef
from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_edge.core.solution import FIXED, Solution
from scintrtk_edge.outputs.formats import PosXyzWriter

HOURS = (2, 24)
RATE_HZ = 10


def write_positions(path: Path, rows: int) -> None:
    random, place_m, start_s = np.random.default_rng(0), np.array(to_ecef(0.8, 0.2, 500)), from_calendar(2024, 3, 21)
    covariance_m2 = np.eye(3) * 0.01**2
    with open(path, "w") as stream:
        writer = PosXyzWriter(stream)
        for row in range(rows):
            writer.write(Solution(start_s + row / RATE_HZ, FIXED, random.normal(place_m, 0.01), covariance_m2, 20))


def main() -> None:
    print("Hours     Rows  Peak MB  CPU s  Page MB")
    for hours in HOURS:
        with tempfile.TemporaryDirectory() as folder:
            positions, page, rows = Path(folder, "rover.pos"), Path(folder, "report.html"), hours * 3600 * RATE_HZ
            write_positions(positions, rows)
            command = [Path(sys.executable).with_name("scintrtk"), "report", positions, "-o", page]
            process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
            _, _, usage = os.wait4(process.pid, 0)
            cpu_s, page_mb = usage.ru_utime + usage.ru_stime, page.stat().st_size / 1e6
            print(f"{hours:5} {rows:8} {usage.ru_maxrss / 1024:8.0f} {cpu_s:6.1f} {page_mb:8.2f}")


if __name__ == "__main__":
    main()
