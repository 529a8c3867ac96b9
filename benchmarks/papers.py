"""Repeats the experiments of the five papers on real data, as Markdown tables. docs/results.md discusses them.

python benchmarks/papers.py DATA                 all of them; DATA is the folder with cachoeira, netherlands, ...
python benchmarks/papers.py DATA jin leandro     some
python benchmarks/papers.py DATA cost honesty    the static adjustment itself: time, memory, wrong fixes, covariance
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from scintrtk_edge.launch import use_one_blas_thread

use_one_blas_thread()

import numpy as np  # noqa: E402
from papers_data import CACHOEIRA, GALWAY, STORM, STROMLO, dutch, filter_runs, windows_of  # noqa: E402

from scintrtk_edge.core.solution import FIXED  # noqa: E402
from scintrtk_host.adjustment import adjust_window  # noqa: E402

Rows = Iterator[list[str]]


def rms(values: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(values))))


def lower_by(value: float, standard: float) -> str:
    return f"{100 * (1 - value / standard):.1f} %"


def jin(data: Path) -> Rows:
    """Jin, Wang and Park: height less the published one, in mm; 24 h, IGS orbits, 15 degree mask"""
    models = ["equal", "baseline", "sine", "secant", "cosine"]
    yield ["Baseline", *(f"{label} `{name}`" for label, name in zip("ABCDE", models, strict=True)), "Spread", "Fixed"]
    for station in ("zegv", "rovn", "eijs", "wsra"):
        pair = dutch(station, nav="igs21385.sp3")
        day = windows_of(data, pair, None, 15.0)[0]
        solutions = [adjust_window(day, model).solution for model in models]
        up_mm = pair.errors_m(solutions)[:, 2] * 1e3
        fixed = sum(each.quality == FIXED for each in solutions)
        yield [f"{station.upper()}, {pair.name}", *(f"{x:.1f}" for x in (*up_mm, np.ptp(up_mm))), f"{fixed} of 5"]


def darmawan(data: Path) -> Rows:
    """Darmawan and Kimata: medians over 10 min windows of L1, under A (equal) / B (outer) / C (minque)"""
    yield ["Baseline", "Windows", "F-ratio", "W-ratio", "F of C above A's", "Fixed", "3D RMS, mm"]
    for pair in (STROMLO, GALWAY, CACHOEIRA, dutch("zegv")):
        each_window, statistics, solutions = windows_of(data, pair, 600.0), [], []
        for model in ("equal", "outer", "minque"):
            adjustments = [adjust_window(window, model, bands="1") for window in each_window]
            statistics.append([each.textbook_statistics() for each in adjustments])
            solutions.append([each.solution for each in adjustments])
        ratios, w_ratios, _ = np.transpose(statistics, (2, 0, 1))
        fixed = np.array([[each.quality == FIXED for each in row] for row in solutions])
        compared = fixed.all(axis=0) if fixed.all(axis=0).any() else slice(None)
        yield [
            pair.name,
            str(len(each_window)),
            *(" / ".join(f"{median:.1f}" for median in np.median(each, axis=1)) for each in (ratios, w_ratios)),
            f"{100 * np.mean(ratios[2] > ratios[0]):.0f} %",
            " / ".join(map(str, fixed.sum(axis=1))),
            " / ".join(f"{1e3 * rms(np.linalg.norm(pair.errors_m(row)[compared], axis=1)):.1f}" for row in solutions),
        ]


def ho(data: Path) -> Rows:
    """Ho and Yap: height RMS of each epoch's solution in m, and how much lower it is than with equal weights"""
    models = ["equal", "pll", "sine", "scint"]
    yield ["Data", "Mode", *(f"`{name}`" for name in models)]
    for pair, hours in ((STORM, (0, 6)), (dutch("rovn"), (20, 23)), (dutch("eijs"), (20, 23))):
        modes = ("dgnss", "kinematic")
        runs = filter_runs(data, pair, hours, [(mode, model) for mode in modes for model in models])
        for mode in modes:
            standard_m, *others_m = (rms(pair.errors_m(next(runs))[:, 2]) for _ in models)
            yield [pair.name, mode, f"{standard_m:.3f}", *(f"{x:.3f} ({lower_by(x, standard_m)})" for x in others_m)]


def leandro(data: Path) -> Rows:
    """Leandro, Santos and Cove: 30 min windows of C/A code; errors in m"""
    yield ["Baseline", "Windows", "Weights", "Mean 3D", "RMS 3D", "Mean height", "Mean 3D lower by", "Better in"]
    for pair in (CACHOEIRA, dutch("zegv")):
        each_window, standard_m = windows_of(data, pair, 1800.0), None
        for model in ("equal", "sine", "esto"):
            errors_m = pair.errors_m([adjust_window(window, model, True, "1").solution for window in each_window])
            away_m = np.linalg.norm(errors_m, axis=1)
            figures = [f"{x:.3f}" for x in (away_m.mean(), rms(away_m), errors_m[:, 2].mean())]
            if standard_m is None:
                standard_m, gains = away_m, ["", ""]
            else:
                gains = [lower_by(away_m.mean(), standard_m.mean()), f"{100 * np.mean(away_m < standard_m):.0f} %"]
            yield [pair.name, str(len(each_window)), f"`{model}`", *figures, *gains]


def wang(data: Path) -> Rows:
    """Wang et al.: ZEGV, kinematic, 09-15 h; medians, and for the variance factor its 5 to 95 % range"""
    yield ["Base", "Weights", "Variance factor", "ADOP, cycles", "W-ratio", "Fixed", "Scatter of fixes, mm"]
    models = ["sine", "adaptive", "scint"]
    for pair in (dutch("zegv"), dutch("zegv", "rovn", "wsra", "eijs")):
        runs = filter_runs(data, pair, (9, 15), [("kinematic", model) for model in models])
        for model, solutions in zip(models, runs, strict=True):
            low, median, high = np.nanpercentile([each.variance_factor for each in solutions], [5, 50, 95])
            adop, w_ratio = np.nanmedian([(each.adop_cycles, each.w_ratio) for each in solutions], axis=0)
            fixed = [each for each in solutions if each.quality == FIXED]
            scatter = f"{1e3 * np.linalg.norm(pair.errors_m(fixed).std(axis=0)):.1f}" if fixed else "-"
            figures = [f"{median:.2f} ({low:.2f}-{high:.2f})", f"{adop:.3f}", f"{w_ratio:.1f}"]
            yield [pair.name, f"`{model}`", *figures, f"{100 * len(fixed) / len(solutions):.1f} %", scatter]


def honesty(data: Path) -> Rows:
    """Adjusted windows under the default model, against the whole log's solution; wrong is 5 cm level or 10 cm up"""
    yield ["Baseline", "Window, min", "Windows", "Fixed", "Wrong", "RMS of fixes E / N / U, mm", "In 95 % ellipsoid"]
    for pair, minutes in ((CACHOEIRA, 10), (STORM, 10), (dutch("zegv"), 30), (dutch("eijs"), 120)):
        whole = adjust_window(windows_of(data, pair, None)[0]).solution
        solutions = [adjust_window(window).solution for window in windows_of(data, pair, minutes * 60.0)]
        fixed = [each for each in solutions if each.quality == FIXED]
        east, north, up = errors_m = (pair.errors_m(fixed) - pair.errors_m([whole])).T
        apart_m = [(each.position_m - whole.position_m, each.covariance_m2) for each in solutions]
        inside = np.mean([x @ np.linalg.solve(covariance, x) < 7.815 for x, covariance in apart_m])
        counts = (minutes, len(solutions), len(fixed), np.sum((np.hypot(east, north) > 0.05) | (abs(up) > 0.1)))
        yield [
            pair.name,
            *map(str, counts),
            " / ".join(f"{1e3 * rms(x):.1f}" for x in errors_m),
            f"{100 * inside:.0f} %",
        ]


def cost(data: Path) -> Rows:
    """A day at 30 s in one window: cachoeira with GPS, GLONASS and CODE orbits, whole commands"""
    yield ["Command", "CPU, s", "Times the filter's", "Peak memory, MB"]
    files = [data / CACHOEIRA.rover, "--base", data / CACHOEIRA.bases[0], "--nav", data / "cachoeira/COD21294.EPH.Z"]
    filter_s = None
    for words in (
        "solve --mode static",
        *(f"adjust --weights {name}" for name in ("scint", "outer", "minque", "esto")),
    ):
        command = [Path(sys.executable).with_name("scintrtk"), *words.split(), *files]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"scintrtk {words} failed")
        cpu_s = usage.ru_utime + usage.ru_stime
        filter_s = filter_s or cpu_s
        yield [f"`{words}`", f"{cpu_s:.1f}", f"{cpu_s / filter_s:.2f}", f"{usage.ru_maxrss / 1024:.0f}"]


PAPERS = (jin, darmawan, ho, leandro, wang)
# cost runs first, while this process is small: a child's peak memory includes its parent's.
EXPERIMENTS = {each.__name__: each for each in (cost, honesty, *PAPERS)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, metavar="DATA")
    parser.add_argument("experiments", nargs="*", help=", ".join(EXPERIMENTS))
    args = parser.parse_args()
    if unknown := set(args.experiments) - set(EXPERIMENTS):
        parser.error(f"no experiment is called {', '.join(sorted(unknown))}")
    if not (args.data / CACHOEIRA.rover).exists():
        parser.error(f"{args.data} does not hold {CACHOEIRA.rover}")
    for name in sorted(args.experiments, key=list(EXPERIMENTS).index) or [each.__name__ for each in PAPERS]:
        print(f"## {EXPERIMENTS[name].__doc__}\n")
        for number, row in enumerate(EXPERIMENTS[name](args.data)):
            print(f"| {' | '.join(row)} |" + ("\n|---" + "|--:" * (len(row) - 1) + "|") * (number == 0), flush=True)
        print()


if __name__ == "__main__":
    main()
