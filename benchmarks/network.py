"""Network RTK beside the nearest single base, as a Markdown table.

python benchmarks/network.py          the simulated 30 km network, five seeds
python benchmarks/network.py DATA     also ZEGV from the four other Dutch stations, restarted each hour
"""

import sys
import tempfile
from collections.abc import Iterable
from itertools import groupby
from pathlib import Path

import numpy as np
from real_cases import quiet

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.solution import FIXED, SINGLE, Solution
from scintrtk_host.job import Job, MergedItems, Run, drive, prepare
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis

ZEGV_M = (3908910.3663, 330932.7742, 5012262.5786)
SEEDS = range(1, 6)


def row(data: str, bases: str, runs: list[list[Solution]], truth_m: np.ndarray, limits_m: tuple[float, float]) -> str:
    solutions = [solution for run in runs for solution in run]
    errors_m = (np.array([solution.position_m for solution in solutions]) - truth_m) @ enu_axes_at(truth_m).T
    fixed = np.array([solution.quality == FIXED for solution in solutions])
    wrong = fixed & ((np.hypot(errors_m[:, 0], errors_m[:, 1]) > limits_m[0]) | (abs(errors_m[:, 2]) > limits_m[1]))
    waits_s = [next((s.time_s for s in run if s.quality == FIXED), np.inf) - run[0].time_s for run in runs]
    distances_m = np.linalg.norm(errors_m, axis=1)
    cells = [f"{np.median(waits_s):.0f}", f"{100 * fixed.mean():.1f}", f"{100 * wrong.sum() / fixed.sum():.2f}"]
    cells += [f"{np.sqrt(np.mean(chosen**2)):.3f}" for chosen in (distances_m, distances_m[fixed])]
    return f"| {data} | {bases} | {' | '.join(cells)} |"


def simulated(folder: Path) -> Iterable[str]:
    scenario = load_scenario("network")
    for seed in SEEDS:
        synthesis = Synthesis(scenario, seed)
        synthesis.write(folder / str(seed))
    truth_m = np.array(synthesis.rover_position_m(scenario.start_s))
    for name, count in (("nearest", 1), ("all four", 4)):
        places = [folder / str(seed) for seed in SEEDS]
        jobs = [Job(place / "rover.ubx", sorted(place.glob("base*.rtcm3"))[:count]) for place in places]
        yield row("simulated", name, [list(Run(job, quiet)) for job in jobs], truth_m, (0.05, 0.1))


def hourly_runs(job: Job) -> list[list[Solution]]:
    inputs = prepare(job, quiet)
    items = list(MergedItems(inputs, quiet))
    sites = [entry for entry in items if not isinstance(entry[1], Epoch)]
    epochs = [entry for entry in items if isinstance(entry[1], Epoch)]
    hours = [list(hour) for _, hour in groupby(epochs, lambda entry: (entry[1].time_s + 1) // 3600)]
    return [[s for s in drive(inputs.new_engine(), sites + hour, quiet) if s.quality != SINGLE] for hour in hours]


def dutch(data: Path) -> Iterable[str]:
    rover, *bases = (data / "netherlands" / f"{name}0010.21d" for name in ("zegv", "delf", "rovn", "wsra", "eijs"))
    nav, antex = [data / "netherlands" / "brdc0010.21n"], data / "antex" / "igs08_1719.atx.gz"
    for name, count in (("nearest", 1), ("all four", 4)):
        runs = hourly_runs(Job(rover, bases[:count], nav, antex=antex))
        yield row("real, ZEGV", name, runs, np.array(ZEGV_M), (0.1, 0.25))


def main() -> None:
    print("| Data | Bases | Median first fix, s | Fixed, % | Wrong, % of fixes | 3D RMS, m | 3D RMS of fixes, m |")
    print("|---|---|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch:
        print(*simulated(Path(scratch)), sep="\n", flush=True)
    if len(sys.argv) > 1:
        print(*dutch(Path(sys.argv[1])), sep="\n")


if __name__ == "__main__":
    main()
