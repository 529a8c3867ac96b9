"""What a multipath sky map gains on real days, each scored with the map of the other.

Usage: python benchmarks/sky_map.py DATA

DATA holds `slope/`, a quiet site under trees, and `belem/`, whose real disturbances show what the map would hide.
"""

import datetime
import sys
from pathlib import Path

import numpy as np

from scintrtk_edge.core.scintillation.records import LOCAL_ROTI, IndexRecord
from scintrtk_edge.core.scintillation.sky_map import SkyMap
from scintrtk_edge.core.scintillation.surroundings import NOTABLE_ROTI_TECU_MIN, WITHIN_USUAL
from scintrtk_host.job import Job
from scintrtk_host.monitoring.run import MonitorRun

DAYS = {"april": datetime.date(2026, 4, 16), "june": datetime.date(2026, 6, 7)}
MASK_DEG = 10


def raised_rows(job: Job) -> tuple[list[IndexRecord], MonitorRun]:
    """One row for each satellite and minute whose ROTI is notable, as a first day judges it."""
    run = MonitorRun(job, lambda warning: None, hindsight=False)
    rows = [r for minute in run for r in minute if r.signal == r.tec_signal and r.elevation_deg > MASK_DEG]
    return [row for row in rows if row.roti_tecu_min >= NOTABLE_ROTI_TECU_MIN], run


def explained(rows: list[IndexRecord], sky_map: SkyMap) -> np.ndarray:
    usual = np.array([sky_map.usual(row.azimuth_deg, row.elevation_deg)[1] for row in rows])
    return np.array([row.roti_tecu_min for row in rows]) < usual * WITHIN_USUAL


def main(data: Path) -> None:
    storm, _ = raised_rows(Job(next(data.glob("belem/BELE*")), nav=list(data.glob("belem/BRDC*"))))
    storm = [row for row in storm if row.elevation_deg > 30 and LOCAL_ROTI not in row.flags]
    print("| Antenna | Day | False rows | The map alone explains | Unflagged without / with it | Real ones hidden |")
    print("|---|---|--:|--:|--:|--:|")
    for role in ("rover", "base"):
        days = {day: raised_rows(Job(data / f"slope/{role}-{day}.rtcm3", date=date)) for day, date in DAYS.items()}
        for day, other in zip(DAYS, reversed(DAYS), strict=True):
            rows, sky_map = days[day][0], days[other][1].monitor.sky_map
            mapped, left = explained(rows, sky_map), np.array([LOCAL_ROTI not in row.flags for row in rows])
            cells = f"{len(rows)} | {mapped.mean():.0%} | {left.sum()} / {(left & ~mapped).sum()}"
            print(f"| {role} | {day} | {cells} | {explained(storm, sky_map).mean():.0%} |", flush=True)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
