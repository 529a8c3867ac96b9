"""Cold starts at the peak of the simulated storms, with two bands, as a Markdown table.

    python benchmarks/storm_starts.py [--seeds 21 22 23 24 25]

The receivers are switched on a minute after the storm has reached its full strength, and run for 90 s.
"""

import argparse
import dataclasses
import math
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from real_cases import quiet
from storms import WRONG_HORIZONTAL_M, WRONG_VERTICAL_M

from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.solution import FIXED
from scintrtk_host.job import Job, MergedItems, drive, prepare
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis

START_S, RUN_S = 120.0, 90.0


def cold_start(name: str, seed: int) -> tuple[float, int, int, int, float]:
    """Seconds to the first right fix; the numbers of epochs, right and wrong fixes; the longest epoch's CPU seconds."""
    scenario = dataclasses.replace(load_scenario(name), duration_s=START_S + RUN_S)
    synthesis, start_s = Synthesis(scenario, seed), scenario.start_s + START_S
    with TemporaryDirectory() as scratch:
        synthesis.write(Path(scratch))
        inputs = prepare(Job(Path(scratch, "rover.ubx"), [Path(scratch, "base.rtcm3")]), quiet)
        items = [entry for entry in MergedItems(inputs, quiet) if getattr(entry[1], "time_s", start_s) > start_s - 0.05]
    first_s, right, wrong, clocks_s = math.inf, 0, 0, [time.process_time()]
    for solution in drive(inputs.new_engine(), items, quiet):
        clocks_s.append(time.process_time())
        true_m = synthesis.rover_position_m(solution.time_s)
        east, north, up = enu_axes_at(true_m) @ (solution.position_m - true_m)
        if solution.quality == FIXED and (math.hypot(east, north) > WRONG_HORIZONTAL_M or abs(up) > WRONG_VERTICAL_M):
            wrong += 1
        elif solution.quality == FIXED:
            first_s, right = min(first_s, max(solution.time_s - start_s, 0.0)), right + 1
    return first_s, round(RUN_S * scenario.rate_hz), right, wrong, float(np.diff(clocks_s)[1:].max())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", nargs="+", type=int, default=[21, 22, 23, 24, 25])
    seeds = parser.parse_args().seeds
    print("| Scenario (simulated) | Median first right fix, s | Worst seed, s | Right fix, % of epochs |", end="")
    print(" Wrong, % of fixes | Longest epoch, ms |\n|---|--:|--:|--:|--:|--:|")
    with ProcessPoolExecutor() as pool:
        for name in ("equatorial", "auroral"):
            first_s, epochs, right, wrong, longest_s = np.array(list(pool.map(partial(cold_start, name), seeds))).T
            cells = [f"{np.median(first_s):.1f}", f"{first_s.max():.1f}", f"{100 * right.sum() / epochs.sum():.1f}"]
            cells += [f"{100 * wrong.sum() / max((right + wrong).sum(), 1):.2f}", f"{1e3 * longest_s.max():.0f}"]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
