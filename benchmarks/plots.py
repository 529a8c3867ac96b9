"""Time and peak memory of `scintrtk plot` on a station's folder of one day and of a month, all made up.

Each day has 36 satellites in view on two bands each minute, ten positions a second, and a disturbed evening.
"""

import argparse
import math
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

SATS = [f"{system}{number:02d}" for system in "GERC" for number in range(1, 25)]
LATITUDE_RAD, LONGITUDE_RAD = -0.386, -0.897
DATE = "2024-03-01"


def one_day(rate_hz: int) -> tuple[str, str]:
    """The text of indices.csv and of positions.pos."""
    import random

    import numpy as np

    from scintrtk_edge.core.gnss.frames import to_ecef
    from scintrtk_edge.core.gnss.time import from_calendar
    from scintrtk_edge.core.scintillation.pierce import pierce_point_rad
    from scintrtk_edge.core.scintillation.records import IndexRecord
    from scintrtk_edge.core.solution import FIXED, FLOAT, Solution
    from scintrtk_edge.outputs.indices import INDEX_CSV_HEADER, index_csv_rows
    from scintrtk_edge.outputs.pos import pos_header, pos_line

    random.seed(0)
    start_s, place_m = from_calendar(2024, 3, 1), np.array(to_ecef(LATITUDE_RAD, LONGITUDE_RAD, 430))
    indices, positions = [INDEX_CSV_HEADER], [pos_header()]
    for minute in range(1, 1440):
        storm = math.exp(-(((minute - 120) / 80) ** 2))
        for number, sat in enumerate(SATS):
            if (passed := (minute / 720 + number * 0.382) % 1 / 0.375) < 1:
                azimuth, elevation = (
                    (number + 2 * passed) % math.tau,
                    (0.8 + number % 8 / 11) * math.sin(math.pi * passed),
                )
                pierce_deg = [
                    math.degrees(x) for x in pierce_point_rad(LATITUDE_RAD, LONGITUDE_RAD, azimuth, elevation)
                ]
                level = 0.03 + storm * random.random() * (1 + math.cos(azimuth)) / 2 + 0.03 * random.random()
                for signal in ("1C", "5Q"):
                    record = IndexRecord(start_s + 60 * minute, f"{sat}:{signal}")
                    record.azimuth_deg, record.elevation_deg = math.degrees(azimuth), math.degrees(elevation)
                    record.pierce_latitude_deg, record.pierce_longitude_deg = pierce_deg
                    record.s4 = record.s4_total = record.sigma_phi_rad = record.rot_tecu_min = level
                    record.roti_tecu_min = record.roti_1s_tecu_min = 4 * level
                    record.t_rad2_hz, record.p, record.cn0_dbhz, record.lock_s = level**2 / 50, 2.7, 45, 1000
                    record.vtec_tecu = record.stec_tecu = 35 - 25 * math.sin(minute / 229) + 3 * math.cos(azimuth)
                    indices.append(index_csv_rows([record]))
    for second in range(86400):
        is_float = math.exp(-(((second / 60 - 120) / 80) ** 2)) > 0.5 and second // 600 % 2
        sigma_m = 0.2 if is_float else 0.008
        position_m = place_m + [random.gauss(0, sigma_m) for _ in range(3)]
        line = pos_line(
            Solution(start_s + second, FLOAT if is_float else FIXED, position_m, np.eye(3) * sigma_m**2, 20)
        )
        positions += [f"{line[:20]}{1000 * part // rate_hz:03d}{line[23:]}" for part in range(rate_hz)]
    return "".join(indices), "".join(positions)


def write_station(folder: Path, days: int, rate_hz: int) -> None:
    indices, positions = one_day(rate_hz)
    for day in range(1, days + 1):
        date = f"{DATE[:8]}{day:02d}"
        (folder / date).mkdir(parents=True)
        (folder / date / "station.json").write_text('{"format": 1, "station": "Made up"}')
        (folder / date / "indices.csv").write_text(indices.replace(DATE, date))
        (folder / date / "positions.pos").write_text(positions.replace(DATE.replace("-", "/"), date.replace("-", "/")))
        event = f'"start": "{date}T00:30:00", "end": "{date}T03:30:00", "severity": "strong", "peak_s4": 1.0'
        (folder / date / "events.jsonl").write_text(f'{{{event}, "satellites": {SATS}}}\n'.replace("'", '"'))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", type=Path, help="only write the month's folder here (about 4 GB)")
    if target := parser.parse_args().write:
        return write_station(target, 31, 10)
    with tempfile.TemporaryDirectory() as name:
        station, page = Path(name, "station"), Path(name, "page.html")
        # By another process, since a child's peak memory starts from its parent's.
        subprocess.run([sys.executable, __file__, "--write", station], check=True)
        print("Days  Input MB  Wall s  CPU s  Peak MB  Page MB")
        for days, folder in ((1, station / DATE), (31, station)):
            started_s = time.monotonic()
            process = subprocess.Popen([Path(sys.executable).with_name("scintrtk"), "plot", folder, "-o", page])
            _, status, usage = os.wait4(process.pid, 0)
            assert not status
            wall_s, cpu_s = time.monotonic() - started_s, usage.ru_utime + usage.ru_stime
            input_mb = sum(path.stat().st_size for path in folder.rglob("*.*")) / 1e6
            figures = f"{wall_s:7.1f} {cpu_s:6.1f} {usage.ru_maxrss / 1024:8.0f} {page.stat().st_size / 1e6:8.1f}"
            print(f"{days:4} {input_mb:9.0f} {figures}")


if __name__ == "__main__":
    main()
