"""Whole `scintrtk solve` commands beside RTKLIB's (convbin where needed, then rnx2rtkp), as a Markdown table.

    python benchmarks/speed.py DATA [mosaic umea stromlo cachoeira]

Both run forward and kinematic with continuous fixing and a 10 degree mask, on the same constellations. RTKLIB gets as
many bands as the logs have, up to its five. On stromlo its convbin misdates the base after the week ends, so it solves
only half of the epochs; the table shows how much each program did.
The two take turns, and the least CPU time of each counts, start-up and unpacking included. Python keeps its
compiled modules between runs, as it does once the package is installed.
"""

import argparse
import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import hatanaka

from scintrtk_edge.core.solution import FIXED
from scintrtk_host.readers.pos import read_pos

Command = list[object]

SCINTRTK = Path(sys.executable).with_name("scintrtk")


class Case(NamedTuple):
    rover: str
    base: str
    systems: str  # those that have ephemerides
    bands: int  # RTKLIB's number of frequencies that reaches every band of the logs
    nav: str = ""
    base_ecef: tuple[float, ...] = ()
    start: str = ""  # for RTCM, which has no date


CASES = {
    "mosaic": Case("rover.obs", "base.obs", "GECJR", 5, "base.nav", (-3817681.1213, 3562839.4311, 3650159.1593)),
    "umea": Case("rover.ubx", "base.ubx", "GECJR", 2, base_ecef=(2646109.3275, 979315.7836, 5700978.2815)),
    "stromlo": Case("rover.rtcm3", "base.rtcm3", "GECJR", 3, start="2018/07/14 23:45:00"),
    "cachoeira": Case(
        "CHPG00BRA_R_20203030000_01D_30S_MO.crx.gz",
        "CHPI00BRA_R_20203030000_01D_30S_MO.crx.gz",
        "G",
        3,
        "brdc3030.20n",
        (4164613.9065, -4162456.9768, -2445028.6437),
    ),
}
RTKLIB_SYSTEM_BITS = {"G": 1, "R": 4, "E": 8, "J": 16, "C": 32}
RTKLIB_OPTIONS = {
    "pos1-posmode": "kinematic",
    "pos1-soltype": "forward",
    "pos1-elmask": 10,
    "pos1-ionoopt": "brdc",
    "pos1-tropopt": "saas",
    "pos2-armode": "continuous",
    "pos2-gloarmode": "on",
    "pos2-bdsarmode": "on",
    "out-solformat": "xyz",
    "ant2-postype": "rinexhead",
}


def our_commands(case: Case, data: Path, output: Path) -> list[Command]:
    command: Command = [SCINTRTK, "solve", data / case.rover]
    command += ["--base", data / case.base, "--systems", case.systems, "--format", "pos-xyz", "-o", output]
    if case.nav:
        command += ["--nav", data / case.nav]
    if case.base_ecef:
        command += ["--base-ecef", *case.base_ecef]
    if case.start:
        command += ["--date", case.start[:10].replace("/", "-")]
    return [command]


def rtklib_commands(case: Case, data: Path, output: Path) -> list[Command]:
    scratch = output.parent
    commands: list[Command] = []
    observations, navigation = [], [data / case.nav] if case.nav else []
    for name in (case.rover, case.base):
        log = data / name
        if log.suffix == ".obs":
            observations.append(log)
        elif log.suffix == ".gz":  # rnx2rtkp would unpack it beside the original, with these two programs
            packed = Path(shutil.copyfile(log, scratch / name))
            crx2rnx = Path(hatanaka.__file__).with_name("bin") / "crx2rnx"
            commands += [["gzip", "-dkf", packed], [crx2rnx, "-f", packed.with_suffix("")]]
            observations.append(packed.with_suffix("").with_suffix(".rnx"))
        else:
            observations.append(scratch / f"{log.stem}.obs")
            navigation.append(scratch / f"{log.stem}.nav")
            date = ["-tr", *case.start.split()] if case.start else []
            commands.append(["convbin", "-r", log.suffix[1:], *date, "-o", observations[-1], "-n", navigation[-1], log])
    options = RTKLIB_OPTIONS | {"pos1-navsys": sum(RTKLIB_SYSTEM_BITS[system] for system in case.systems)}
    options["pos1-frequency"] = case.bands
    if case.base_ecef:
        options |= {"ant2-postype": "xyz"} | {f"ant2-pos{k}": value for k, value in enumerate(case.base_ecef, 1)}
    (scratch / "rtklib.conf").write_text("".join(f"{key}={value}\n" for key, value in options.items()))
    return [*commands, ["rnx2rtkp", "-k", scratch / "rtklib.conf", "-o", output, *observations, *navigation]]


def cpu_s(commands: list[Command]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    for command in commands:
        done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed: {done.stderr.strip()[-500:]}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def work_done(output: Path) -> tuple[int, int, float]:
    """Epochs solved and fixed, and the median number of satellites."""
    rows = list(read_pos(output))
    return len(rows), sum(row.quality == FIXED for row in rows), statistics.median(row.satellites for row in rows)


def table_row(name: str, data: Path, repeats: int) -> str:
    case = CASES[name]
    with tempfile.TemporaryDirectory() as scratch:
        outputs = Path(scratch, "ours.pos"), Path(scratch, "rtklib.pos")
        both = our_commands(case, data / name, outputs[0]), rtklib_commands(case, data / name, outputs[1])
        ours_s, theirs_s = map(min, zip(*(map(cpu_s, both) for _ in range(repeats)), strict=True))
        ours, theirs = map(work_done, outputs)
    ratio = ours_s / theirs_s
    cells = [name, f"{ours_s:.2f}", f"{theirs_s:.2f}", f"{ratio:.2f}", f"{ratio * theirs[0] / ours[0]:.2f}"]
    cells += [f"{a:.0f} / {b:.0f}" for a, b in zip(ours, theirs, strict=True)]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds a folder for each case")
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    if unknown := set(args.cases) - set(CASES):
        parser.error(f"no case {', '.join(sorted(unknown))}; there are {', '.join(CASES)}")
    if not (shutil.which("convbin") and shutil.which("rnx2rtkp")):
        sys.exit("RTKLIB's convbin and rnx2rtkp are not installed")
    print("| Case | scintrtk, s | RTKLIB, s | Ratio | Ratio per solved epoch | Solved, ours / RTKLIB | Fixed |", end="")
    print(" Satellites |\n|---|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as compiled:
        os.environ.update(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=compiled)
        cpu_s([[SCINTRTK, "solve", "--help"]])
        for name in args.cases:
            print(table_row(name, args.data, args.repeats), flush=True)


if __name__ == "__main__":
    main()
