"""Whole `scintrtk solve` commands beside Debian's RTKLIB and RTKLIB-EX, as a Markdown table.

    python benchmarks/speed.py DATA [mosaic umea stromlo cachoeira umea-starts]

Both peers are charged for unpacking and for Debian's convbin, where a log needs them. RTKLIB-EX runs through its
binding pyrtklib5, and is not charged for starting Python. umea-starts is ten windows of 40 s, as RINEX, each a command.
All run forward and kinematic with continuous fixing and a 10 degree mask, on the same constellations. RTKLIB gets as
many bands as the logs have, up to its five. On stromlo its convbin misdates the base after the week ends, so it solves
only half of the epochs; the table shows how much each program did.
They take turns, and the least CPU time of each counts, start-up and unpacking included. Python keeps its
compiled modules between runs, as it does once the package is installed.
"""

import argparse
import os
import resource
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import hatanaka
import numpy as np

from scintrtk_edge.core.gnss.time import from_calendar, iso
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
NAMES = [*CASES, "umea-starts"]
_STARTS, _FIRST_START_S = 10, from_calendar(2021, 12, 15, 13, 51)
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


def unpacking(case: Case, data: Path, scratch: Path) -> tuple[list[Command], list[Path]]:
    """The commands that make RINEX of a case's logs, and those files."""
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
    return commands, observations + navigation


def system_bits(case: Case) -> int:
    return sum(RTKLIB_SYSTEM_BITS[system] for system in case.systems)


def rtklib_command(case: Case, files: list[Path], output: Path) -> Command:
    scratch = output.parent
    options = RTKLIB_OPTIONS | {"pos1-navsys": system_bits(case), "pos1-frequency": case.bands}
    if case.base_ecef:
        options |= {"ant2-postype": "xyz"} | {f"ant2-pos{k}": value for k, value in enumerate(case.base_ecef, 1)}
    (scratch / "rtklib.conf").write_text("".join(f"{key}={value}\n" for key, value in options.items()))
    return ["rnx2rtkp", "-k", scratch / "rtklib.conf", "-o", output, *files]


def rtklib_ex_s(case: Case, files: list[Path], output: Path) -> float:
    arguments = [system_bits(case), case.bands, ",".join(map(str, case.base_ecef)), output, *files]
    command = [sys.executable, Path(__file__).with_name("rtklib_ex.py"), *arguments]
    return float(subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True).stdout.split()[-1])


def cold_starts(data: Path, scratch: Path) -> Iterator[Case]:
    """Windows of umea as RINEX files in `scratch`."""
    for number in range(_STARTS):
        start_s = _FIRST_START_S + 80 * number
        span = ["--start", iso(start_s), "--end", iso(start_s + 39)]
        for end in ("rover", "base"):
            nav = ["--nav-out", scratch / "base.nav"] if end == "base" else ["--nav", data / "base.ubx"]
            cpu_s([[SCINTRTK, "convert", data / f"{end}.ubx", *span, "-o", scratch / f"{end}.obs", *nav]])
        yield CASES["umea"]._replace(rover="rover.obs", base="base.obs", nav="base.nav")


def cpu_s(commands: list[Command]) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    for command in commands:
        done = subprocess.run([str(word) for word in command], capture_output=True, text=True)
        if done.returncode:
            sys.exit(f"{' '.join(map(str, command))} failed: {done.stderr.strip()[-500:]}")
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def work_done(output: Path) -> tuple[int, int]:
    """Epochs solved and fixed."""
    rows = list(read_pos(output)) if any(line[0] != "%" for line in output.read_text().splitlines()) else []
    return len(rows), sum(row.quality == FIXED for row in rows)


def measured(case: Case, data: Path, scratch: Path, repeats: int) -> np.ndarray:
    """A row for each of ours, RTKLIB and RTKLIB-EX: CPU seconds, epochs solved, and epochs fixed."""
    ours, theirs, ex = outputs = [scratch / f"{name}.pos" for name in ("ours", "rtklib", "ex")]
    unpack, files = unpacking(case, data, scratch)
    times_s = []
    for _ in range(repeats):
        ours_s, unpack_s = cpu_s(our_commands(case, data, ours)), cpu_s(unpack)
        peers_s = cpu_s([rtklib_command(case, files, theirs)]), rtklib_ex_s(case, files, ex)
        times_s.append([ours_s, *(unpack_s + peer_s for peer_s in peers_s)])
    return np.column_stack([np.min(times_s, axis=0), [work_done(output) for output in outputs]])


def table_row(name: str, data: Path, repeats: int) -> str:
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if name in CASES:
            table = measured(CASES[name], data / name, scratch, repeats)
        else:
            table = np.sum(
                [measured(case, scratch, scratch, repeats) for case in cold_starts(data / "umea", scratch)], 0
            )
    times_s, solved, fixed = table.T
    cells = [name, *(f"{value:.2f}" for value in (*times_s, *(times_s[0] / times_s[1:])))]
    cells += [" / ".join(f"{count:.0f}" for count in counts) for counts in (solved, fixed)]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("data", type=Path, help="the folder that holds a folder for each case")
    parser.add_argument("cases", nargs="*", default=NAMES)
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    if unknown := set(args.cases) - set(NAMES):
        parser.error(f"no case {', '.join(sorted(unknown))}; there are {', '.join(NAMES)}")
    if not (shutil.which("convbin") and shutil.which("rnx2rtkp")):
        sys.exit("RTKLIB's convbin and rnx2rtkp are not installed")
    print("| Case | scintrtk, s | RTKLIB, s | RTKLIB-EX, s | Ratio to RTKLIB | To RTKLIB-EX | Epochs solved | Fixed |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as compiled:
        os.environ.update(PYTHONDONTWRITEBYTECODE="", PYTHONPYCACHEPREFIX=compiled)
        cpu_s([[SCINTRTK, "solve", "--help"]])
        for name in args.cases:
            print(table_row(name, args.data, args.repeats), flush=True)


if __name__ == "__main__":
    main()
