"""How well a base surveys itself in on real logs, and how near its own fixes come to contradicting a true position.

A base stops sending after 30 fixes in a row whose excess (distance less five sigmas) is beyond the tolerance.
"""

import argparse
from pathlib import Path

import numpy as np
from real_cases import quiet

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station.base.position import TOLERANCE_M, BasePosition, excess_m
from scintrtk_edge.station.base.settings import OwnBaseSettings
from scintrtk_host.job import Job, prepare

# A still receiver's log, its ephemerides, and its position where that is known better than from the log itself.
LOGS = (
    ("galway-static/rover.ubx", None, (3774088.683, -601663.0356, 5089318.2296)),
    ("stromlo/rover.rtcm3", "stromlo/base.rtcm3", (-4467074.388, 2683011.9244, -3667008.307)),
    ("storm/rover.crx.gz", "cachoeira/brdc3030.20n", (4163476.6946, -4163821.99, -2444511.1002)),
    ("belem/BELE00BRA_R_20240100000_01D_30S_MO.crx.gz", "belem/BRDC00IGS_R_20240100000_01D_MN.rnx.gz", None),
    ("prudente/PRU1305_union_15secondi.11o", "prudente/ppte3051.11n", None),
    ("slope/rover-june.rtcm3", "slope/base-june.rtcm3", None),
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real logs")
    data = parser.parse_args().data
    print(f"log            surveys  error, m (median, worst)  fixes  beyond {TOLERANCE_M:g} m  not sent")
    for log, nav, true_m in LOGS:
        inputs = prepare(Job(data / log, nav=[data / nav] if nav else []), quiet)
        engine = inputs.new_engine()
        epochs = (item for item in inputs.read(data / log) if isinstance(item, Epoch))
        views, fixes = zip(*((engine.view, fix) for epoch in epochs if (fix := engine.add_rover(epoch))), strict=True)
        true_m = true_m or tuple(np.median([fix.position_m for fix in fixes], axis=0))
        given, survey, errors_m, unsent = _position(true_m), _position(None), [], 0
        for view, fix in zip(views, fixes, strict=True):
            given.watch(view)
            given.add(fix)
            survey.add(fix)
            unsent += not given.is_confirmed
            if survey.is_confirmed:
                errors_m.append(np.linalg.norm(survey.antenna_m - true_m))
                survey = _position(None)
        beyond = sum(excess_m(fix, np.array(true_m)) > TOLERANCE_M for fix in fixes)
        errors = f"{np.median(errors_m):12.1f}{max(errors_m):8.1f}"
        print(f"{log.partition('/')[0]:<15}{len(errors_m):7}{errors}{len(fixes):13}{beyond:13}{unsent:10}")


def _position(marker_m: tuple | None) -> BasePosition:
    return BasePosition(OwnBaseSettings(marker_m), KeptState(None, quiet), quiet)


if __name__ == "__main__":
    main()
