"""The stated probability of a right fix beside the share that was right, and how often the error bounds held.

    python benchmarks/probability.py DATA

Every epoch of every real pair counts once, if it has phase and a reference. Right is within that case's tolerance.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from pathlib import Path

import numpy as np
from real_cases import Case, quiet, real_cases

from scintrtk_edge.outputs.local import local
from scintrtk_host.job import Run

EDGES = [0.0, 0.5, 0.9, 0.99, 0.999, 1.0]


def epochs(case: Case) -> np.ndarray:
    """A row an epoch: the probability, whether it was right, and whether each bound held."""
    rows = []
    for solution in Run(case.job, quiet):
        errors_m = np.array(case.errors_m(solution))
        if np.isfinite([*errors_m, solution.fix_probability]).all():
            is_right = all(errors_m <= case.tolerance_m)
            rows.append([solution.fix_probability, is_right, *(errors_m <= local(solution).bounds_m())])
    return np.array(rows, float)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path)
    cases = real_cases(parser.parse_args().data)
    with ProcessPoolExecutor() as pool:
        results = dict(zip(cases, pool.map(epochs, cases.values()), strict=True))
    rows = np.concatenate(list(results.values()))
    print("| Stated probability, % | Epochs | Mean stated, % | Right, % |\n|---|--:|--:|--:|")
    for low, high in pairwise(EDGES):
        chosen = rows[(rows[:, 0] >= low) & ((rows[:, 0] < high) | (high == 1))]
        stated, right = 100 * chosen[:, :2].mean(axis=0)
        print(f"| {100 * low:g} to {100 * high:g} | {len(chosen)} | {stated:.2f} | {right:.2f} |")
    print("\n| Case | Within the horizontal bound, % | Within the vertical bound, % |\n|---|--:|--:|")
    for name, result in results.items():
        print(f"| `{name}` | {100 * result[:, 2].mean():.1f} | {100 * result[:, 3].mean():.1f} |")


if __name__ == "__main__":
    main()
