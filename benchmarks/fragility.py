"""The real pairs from seeded random starts, with random satellites withheld: the mean and the worst run.

    python benchmarks/fragility.py DATA [umea galway-walk ...] [--runs 6] [--epochs 400]

Each run starts cold, lasts `--epochs` or half the log, and lacks a tenth of the rover's satellites. galway-walk has no
truth: each run is solved from both its bases, and a fix that they share is wrong if they differ by more than the
tolerance from their usual offset.
"""

import argparse
import copy
import random
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from real_cases import Case, quiet, real_cases, tenths

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.solution import FIXED, Solution
from scintrtk_host.job import Job, MergedItems, drive, prepare

WALK, WALK_TOLERANCE_M = "galway-walk", [0.08, 0.15]
WITHHELD_SHARE = 0.1
BASE_MARGIN_S = 60.0


class Score(NamedTuple):
    epochs: int
    fixed: int
    checked: int
    wrong: int


def without(epoch: Epoch, sats: set[str]) -> Epoch:
    rows, result = [row for row, name in enumerate(epoch.signals) if name[:3] not in sats], copy.copy(epoch)
    vars(result).update({name: values[rows] for name, values in vars(epoch).items() if isinstance(values, np.ndarray)})
    result.signals = tuple(epoch.signals[row] for row in rows)
    return result


def runs(job: Job, args: argparse.Namespace) -> list[tuple[int, list[Solution]]]:
    """Each run's number of epochs, and its fixes."""
    inputs = prepare(job, quiet)
    items = list(MergedItems(inputs, quiet))
    rover = [item for station, item in items if station is None and isinstance(item, Epoch)]
    length, results = min(args.epochs, len(rover) // 2), []
    for seed in range(args.runs):
        chance = random.Random(seed)
        window = rover[chance.randrange(len(rover) - length) :][:length]
        sats = sorted({name[:3] for epoch in window for name in epoch.signals})
        withheld = set(chance.sample(sats, round(WITHHELD_SHARE * len(sats))))
        first_s, last_s, chosen = window[0].time_s, window[-1].time_s, []
        for station, item in items:
            if not isinstance(item, Epoch) or (station is not None and first_s - BASE_MARGIN_S < item.time_s):
                chosen.append((station, item))
            elif item.time_s >= first_s:
                chosen.append((station, without(item, withheld)))
                if item.time_s >= last_s:
                    break
        results.append((length, [s for s in drive(inputs.new_engine(), chosen, quiet) if s.quality == FIXED]))
    return results


def score(case: Case, epochs: int, fixes: list[Solution]) -> Score:
    errors_m = np.array([case.errors_m(fix) for fix in fixes]).reshape(-1, 2)
    checked, wrong = np.isfinite(errors_m).all(axis=1), (errors_m > case.tolerance_m).any(axis=1)
    return Score(epochs, len(fixes), int(checked.sum()), int(wrong.sum()))


def table_row(name: str, scores: list[Score]) -> str:
    right = [100 * (s.fixed - s.wrong) / s.epochs for s in scores]
    wrong = [100 * s.wrong / max(s.checked, 1) for s in scores]
    pooled = 100 * sum(s.wrong for s in scores) / max(sum(s.checked for s in scores), 1)
    return f"| {name} | {np.mean(right):.1f} | {min(right):.1f} | {pooled:.2f} | {max(wrong):.2f} |"


def walk_rows(args: argparse.Namespace) -> list[str]:
    rover, near, far = (args.data / WALK / name for name in ("rover.ubx", "base.ubx", "glw1277p.18o"))
    jobs = {"u-blox base": Job(rover, [near]), "GLW1": Job(rover, [far], [near])}
    results = [runs(job, args) for job in jobs.values()]
    tracks = [[{tenths(fix.time_s): fix.position_m for fix in fixes} for _, fixes in result] for result in results]
    offsets_m = [a[time] - b[time] for a, b in zip(*tracks, strict=True) for time in a.keys() & b.keys()]
    offset_m, rows = np.median(offsets_m, axis=0) if offsets_m else np.zeros(3), []
    for name, result, others, shift_m in zip(jobs, results, tracks[::-1], (offset_m, -offset_m), strict=True):
        cases = [Case(jobs[name], {t: p + shift_m for t, p in track.items()}, WALK_TOLERANCE_M) for track in others]
        scores = [score(case, *run) for case, run in zip(cases, result, strict=True)]
        rows.append(table_row(f"`{WALK}`, {name} ({len(offsets_m)} fixes checked)", scores))
    return rows


def table_rows(args: argparse.Namespace, name: str) -> list[str]:
    if name == WALK:
        return walk_rows(args)
    case = real_cases(args.data)[name]
    return [table_row(f"`{name}`", [score(case, *run) for run in runs(case.job, args)])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    parser.add_argument("cases", nargs="*")
    parser.add_argument("--runs", type=int, default=6)
    parser.add_argument("--epochs", type=int, default=400)
    args = parser.parse_args()
    known = [*real_cases(args.data), WALK]
    if unknown := set(args.cases) - set(known):
        parser.error(f"no case {', '.join(sorted(unknown))}; there are {', '.join(known)}")
    print("| Case | Right fix, % of epochs | Worst run | Wrong, % of fixes | Worst run |\n|---|--:|--:|--:|--:|")
    with ProcessPoolExecutor() as pool:
        for rows in pool.map(partial(table_rows, args), args.cases or known):
            print(*rows, sep="\n", flush=True)


if __name__ == "__main__":
    main()
