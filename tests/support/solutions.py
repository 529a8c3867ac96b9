"""Made-up solutions with known errors, and files of them."""

import numpy as np

from scintrtk_edge.core.gnss.frames import enu_axes_at, to_ecef
from scintrtk_edge.core.gnss.time import from_calendar
from scintrtk_edge.core.scintillation.records import Event, IndexRecord
from scintrtk_edge.core.solution import FIXED, Solution
from scintrtk_edge.outputs.daily import DailyFiles
from scintrtk_edge.outputs.disk import Disk
from scintrtk_edge.outputs.formats import FORMATS

START_S = from_calendar(2024, 3, 21, 12)
PLACE_M = np.array(to_ecef(-0.4, -0.9, 430.0))
AXES = enu_axes_at(PLACE_M)


def solution(elapsed_s, offset_m=(0.0, 0.0, 0.0), quality=FIXED, sigma_m=(0.01, 0.01, 0.02)):
    """`offset_m` and `sigma_m` are east, north and up of PLACE_M."""
    covariance_m2 = AXES.T @ np.diag(np.square(sigma_m)) @ AXES
    return Solution(START_S + elapsed_s, quality, PLACE_M + np.array(offset_m) @ AXES, covariance_m2, 9)


def written(path, solutions, format_name="pos-xyz"):
    with open(path, "w") as stream:
        writer = FORMATS[format_name](stream)
        for each in solutions:
            writer.write(each)
        writer.close()
    return path


def station_days(folder, name, days):
    """As the service stores them: each day has 120 positions, and two disturbed minutes that make an event."""
    disk = Disk(folder, name)
    files = DailyFiles(disk)
    for noon_s in range(0, days * 86400, 86400):
        for second in range(120):
            files.add_solution(solution(noon_s + second, (0.001 * (second % 7), 0.001 * (second % 5), 0.0)))
        records = [IndexRecord(START_S + noon_s + end_s, "G07:1C") for end_s in (60, 120)]
        for record in records:
            record.elevation_deg, record.s4, record.roti_tecu_min = 50.0, 0.6, 1.2
        files.add_records(records)
        event = Event(START_S + noon_s)
        event.end_s, event.satellites, event.peak_s4 = event.start_s + 120, ["G07"], 0.6
        files.add_event(event)
    disk.close()
    return folder
