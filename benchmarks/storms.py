"""`scintrtk solve` beside RTKLIB's rnx2rtkp on synthesised storms, as a Markdown table.

    python benchmarks/storms.py                                        everything
    python benchmarks/storms.py --scenarios auroral --seeds 1 --bands L1 --solvers scint --keep /tmp/storms

Epochs count from the storm's onset, pooled over the seeds. A fix is wrong if it is more than 5 cm off horizontally or
10 cm vertically. RTKLIB runs in several set-ups, and each table block shows the one with the lowest RMS error.
"""

import argparse
import dataclasses
import math
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.solution import FIXED
from scintrtk_host.readers.pos import read_pos
from scintrtk_sim.scenario import Scenario, load_scenario
from scintrtk_sim.synthesis import Synthesis

WRONG_HORIZONTAL_M, WRONG_VERTICAL_M = 0.05, 0.10
# Forward kinematic on all four systems, with the same mask as ours; the receivers are alike, so GLONASS may be fixed.
RTKLIB_COMMON = {
    "pos1-posmode": "kinematic",
    "pos1-soltype": "forward",
    "pos1-navsys": "45",
    "pos1-elmask": "10",
    "pos1-ionoopt": "brdc",
    "pos1-tropopt": "saas",
    "pos2-gloarmode": "on",
    "pos2-bdsarmode": "on",
    "pos2-armode": "continuous",
    "stats-eratio1": "300",
    "stats-eratio2": "300",
    "out-solformat": "xyz",
    "out-timeform": "hms",
    "out-timesys": "gpst",
    "out-outsingle": "on",
    "ant2-postype": "rinexhead",
}
_GUARDED = {"pos2-arelmask": "20", "pos2-arlockcnt": "10"}
RTKLIB_SETUPS = {
    "continuous": {},
    "hold": _GUARDED | {"pos2-armode": "fix-and-hold", "pos2-elmaskhold": "20", "pos2-arminfix": "20"},
    "instantaneous": {"pos2-armode": "instantaneous"},
    "ionosphere states": _GUARDED | {"pos1-ionoopt": "est-stec", "stats-prniono": "0.03"},
    "loose phase": {
        "stats-errphase": "0.02",
        "stats-errphaseel": "0.02",
        "stats-eratio1": "20",
        "stats-eratio2": "20",
        "stats-prnbias": "0.03",
    },
}


class Case(NamedTuple):
    scenario: Scenario
    seed: int
    folder: Path


class Score(NamedTuple):
    errors_m: np.ndarray  # 3D, of the solved epochs
    epochs: int
    fixed: int
    wrong: int

    @property
    def rms_m(self) -> float:
        return math.sqrt(np.mean(self.errors_m**2)) if len(self.errors_m) else math.inf


def run(*command: object) -> None:
    done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))} failed: {done.stderr.strip()[-500:]}")


def prepare(case: Case, for_rtklib: bool) -> None:
    Synthesis(case.scenario, case.seed).write(case.folder)
    if for_rtklib:
        day, clock = case.scenario.start.strftime("%Y/%m/%d %H:%M:%S").split()
        run("convbin", "-r", "ubx", "-od", "-os", case.folder / "rover.ubx")
        run("convbin", "-r", "rtcm3", "-tr", day, clock, "-od", "-os", case.folder / "base.rtcm3")


def solve(case: Case, solver: str) -> Score:
    """`solver` is one of our weighting models, or a key of RTKLIB_SETUPS."""
    folder = case.folder
    output = folder / f"{solver.replace(' ', '-')}.pos"
    if solver in RTKLIB_SETUPS:
        options = RTKLIB_COMMON | RTKLIB_SETUPS[solver] | {"pos1-frequency": str(len(case.scenario.bands))}
        output.with_suffix(".conf").write_text("".join(f"{key}={value}\n" for key, value in options.items()))
        inputs = [folder / name for name in ("rover.obs", "base.obs", "base.nav")]
        run("rnx2rtkp", "-k", output.with_suffix(".conf"), "-o", output, *inputs)
    else:
        logs = [folder / "rover.ubx", "--base", folder / "base.rtcm3"]
        scintrtk = Path(sys.executable).with_name("scintrtk")
        run(scintrtk, "solve", *logs, "--weights", solver, "--format", "pos-xyz", "-o", output)
    return score(case, output)


def score(case: Case, output: Path) -> Score:
    scenario = case.scenario
    first_s = scenario.start_s + (scenario.storm.onset_s if scenario.storm else 0.0)

    def by_epoch(path: Path) -> dict:
        rows = {round((row.time_s - first_s) * scenario.rate_hz): row for row in read_pos(path)}
        return {number: row for number, row in rows.items() if number >= 0}

    truth, solved = by_epoch(case.folder / "truth.pos"), by_epoch(output)
    errors_m = np.array([np.subtract(row.position_m, truth[n].position_m) for n, row in solved.items()]).reshape(-1, 3)
    east, north, up = enu_axes_at(truth[0].position_m) @ errors_m.T
    fixed = np.array([row.quality == FIXED for row in solved.values()], bool)
    wrong = fixed & ((np.hypot(east, north) > WRONG_HORIZONTAL_M) | (abs(up) > WRONG_VERTICAL_M))
    return Score(np.linalg.norm(errors_m, axis=1), len(truth), int(fixed.sum()), int(wrong.sum()))


def pooled(scores: list[Score]) -> Score:
    errors_m, epochs, fixed, wrong = zip(*scores, strict=True)
    return Score(np.concatenate(errors_m), sum(epochs), sum(fixed), sum(wrong))


def table_row(name: str, bands: str, solver: str, scores: list[Score]) -> str:
    total = pooled(scores)
    p95_m = np.percentile(total.errors_m, 95) if len(total.errors_m) else math.inf
    cells = [name, bands, solver, f"{total.rms_m:.3f}", f"{max(s.rms_m for s in scores):.3f}", f"{p95_m:.3f}"]
    cells += [f"{100 * count / total.epochs:.1f}" for count in (len(total.errors_m), total.fixed)]
    cells.append(f"{100 * total.wrong / total.fixed:.2f}" if total.fixed else "-")
    return f"| {' | '.join(cells)} |"


def compare(name: str, bands: str, args: argparse.Namespace, root: Path, pool: ThreadPoolExecutor) -> None:
    scenario = dataclasses.replace(load_scenario(name), bands=tuple(bands.split("+")))
    if args.duration:
        scenario = dataclasses.replace(scenario, duration_s=args.duration)
    if args.cold_start and scenario.storm:
        scenario = dataclasses.replace(scenario, storm=dataclasses.replace(scenario.storm, onset_s=0))
    name = Path(name).stem
    cases = [Case(scenario, seed, root / f"{name}-{bands}-{seed}") for seed in args.seeds]
    list(pool.map(prepare, cases, ["rtklib" in args.solvers] * len(cases)))
    for solver in args.solvers:
        variants = args.setups if solver == "rtklib" else [solver]
        results = {variant: list(pool.map(solve, cases, [variant] * len(cases))) for variant in variants}
        ranked = sorted(results, key=lambda variant: pooled(results[variant]).rms_m)
        for variant in ranked if args.all_setups else ranked[:1]:
            label = f"RTKLIB, {variant}" if solver == "rtklib" else solver
            print(table_row(name, bands, label, results[variant]), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--scenarios", nargs="+", default=["equatorial", "auroral"], help="names or TOML files")
    parser.add_argument("--seeds", nargs="+", type=int, default=[1, 2, 3, 4, 5])
    parser.add_argument("--bands", nargs="+", choices=["L1+L2", "L1"], default=["L1+L2", "L1"])
    parser.add_argument("--solvers", nargs="+", default=["scint", "equal", "sine", "rtklib"], help="weights, or rtklib")
    parser.add_argument("--setups", nargs="+", choices=list(RTKLIB_SETUPS), default=list(RTKLIB_SETUPS))
    parser.add_argument("--duration", type=float, help="seconds, in place of the scenario's own")
    parser.add_argument("--cold-start", action="store_true", help="switch on in mid-storm, not before its onset")
    parser.add_argument("--all-setups", action="store_true", help="show each RTKLIB set-up, not only the best")
    parser.add_argument("--keep", type=Path, metavar="DIR", help="leave the logs and solutions here")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    args = parser.parse_args()
    if "rtklib" in args.solvers and not (shutil.which("convbin") and shutil.which("rnx2rtkp")):
        sys.exit("RTKLIB's convbin and rnx2rtkp are not installed; leave rtklib out of --solvers")
    print(
        "| Scenario (simulated) | Bands | Solver | 3D RMS, m | Worst seed, m | p95, m | Solved, % | Fixed, % |", end=""
    )
    print(" Wrong, % of fixes |\n|---|---|---|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(args.jobs) as pool:
        for name in args.scenarios:
            for bands in args.bands:
                compare(name, bands, args, args.keep or Path(scratch), pool)


if __name__ == "__main__":
    main()
