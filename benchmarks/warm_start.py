"""Seconds from a restart to the first position and the first fix, with and without the kept ephemerides.

A real UBX log is cut at many places. The base's ephemerides are left out, as most casters send none.
"""

import argparse
import math
import tempfile
from pathlib import Path

import numpy as np
from real_cases import Case, real_cases

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.solution import FIXED
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station.warm_start import WarmStart

PIECE_BYTES = 256
OFF_S = 30
RESTART_EVERY_S = 47  # so that restarts fall on all parts of the 30 s navigation frame
PATIENCE_S = 180


def items(log: bytes, start: int = 0):
    """Each with the offset at which it was complete."""
    decoder = StreamDecoder()
    for at in range(start, len(log), PIECE_BYTES):
        yield from ((at, item) for item in decoder.feed(log[at : at + PIECE_BYTES]))


def restart(case: Case, log: bytes, start: int, base: list, state: KeptState) -> tuple[float, float, bool]:
    """Seconds to the first position and the first fix, and whether that fix was wrong."""
    engine, warm, first_s, position_s = Engine(case.job.settings), WarmStart(state), None, math.inf
    for _, item in items(log, start):
        if isinstance(item, Epoch):
            if first_s is None:
                first_s = item.time_s
                for each in base:
                    if isinstance(each, Site) or -1 < each.time_s - first_s < PATIENCE_S:
                        engine.add_base(each)
            if item.time_s - first_s > PATIENCE_S:
                break
            warm.restore(item, engine.navigation)
        if solution := engine.add_rover(item):
            position_s = min(position_s, item.time_s - first_s)
            if solution.quality == FIXED:
                return position_s, item.time_s - first_s, any(np.greater(case.errors_m(solution), case.tolerance_m))
    return position_s, math.inf, False


def measure(case: Case, folder: Path) -> dict[str, list[tuple[float, float, bool]]]:
    log = case.job.rover.read_bytes()
    epochs = [(at, item.time_s) for at, item in items(log) if isinstance(item, Epoch)]
    base = [i for i in StreamDecoder(epochs[0][1]).feed(case.job.bases[0].read_bytes()) if isinstance(i, Epoch | Site)]
    engine, state, off_s = Engine(), KeptState(folder, print), epochs[0][1] + 90
    running, results = WarmStart(state), {"cold": [], "warm": []}
    for _, item in items(log):
        if not (solution := engine.add_rover(item)):
            continue
        running.keep(solution, engine.view.table.ephemerides, engine.navigation.klobuchar)
        if off_s < solution.time_s < epochs[-1][1] - OFF_S - PATIENCE_S:
            off_s += RESTART_EVERY_S
            state.write()
            start = next(at for at, time_s in epochs if time_s > solution.time_s + OFF_S)
            results["cold"].append(restart(case, log, start, base, KeptState(None, print)))
            results["warm"].append(restart(case, log, start, base, state))
    return results


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real logs")
    cases = real_cases(parser.parse_args().data)
    print("start  restarts  first position  first fix, s (median, worst)  wrong first fixes")
    with tempfile.TemporaryDirectory() as folder:
        for kind, rows in measure(cases["galway-rtcm"], Path(folder)).items():
            position_s, fix_s, wrong = np.array(rows).T
            times = "".join(f"{np.median(s):10.0f}{s.max():6.0f}" for s in (position_s, fix_s))
            print(f"{kind:<7}{len(rows):8}{times}{wrong.sum():20.0f}")


if __name__ == "__main__":
    main()
