"""`scintrtk solve` on a folder of hourly files, for three days and for thirty, on simulated logs.

Each hour has three epochs and its ephemerides, so this shows the cost of the files; scaling.py has that of the epochs.
The hours are scenarios of their own, whose orbits do not join up, so the positions are not judged.
"""

import argparse
import dataclasses
import os
import tempfile
from datetime import timedelta
from pathlib import Path

from scaling import cost

from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis


def write_day(folder: Path, day: int) -> None:
    quiet = dataclasses.replace(load_scenario("quiet"), duration_s=3, rate_hz=1)
    for hour in range(24):
        run = Synthesis(dataclasses.replace(quiet, start=quiet.start.replace(hour=hour) + timedelta(day)))
        for name, stream in (("rover", run.rover_stream()), ("base", run.base_stream())):
            (folder / name / f"{day:02d}").mkdir(parents=True, exist_ok=True)
            (folder / name / f"{day:02d}" / f"{hour:02d}").write_bytes(b"".join(data for _, data in stream))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    print("| Days (simulated) | Files | CPU, s | Ratio | Peak memory, MB | Ratio |\n|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        folder, first = Path(scratch), None
        for day in range(days):
            write_day(folder, day)
            if day + 1 in (days // 10, days):
                cpu_s, peak_mb = each = cost(1, folder / "rover", "--base", folder / "base", "-o", os.devnull)
                first = first or each
                ratios = f"{cpu_s / first.cpu_s:.1f} | {peak_mb:.0f} | {peak_mb / first.peak_mb:.2f}"
                print(f"| {day + 1} | {48 * (day + 1)} | {cpu_s:.1f} | {ratios} |", flush=True)


if __name__ == "__main__":
    main()
