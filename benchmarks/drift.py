"""The drift that `scintrtk drift` finds, against the simulator's known one. All of it is simulated."""

import math
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from scintrtk_host.job import Job
from scintrtk_host.monitoring.drift import CALM, drifts
from scintrtk_sim.scenario import Base, load_scenario
from scintrtk_sim.synthesis import Synthesis

# Name, scenario, drift in m/s, baseline in m, its angle to the drift in degrees, and the base's rate in Hz.
CASES = (
    ("Equatorial", "equatorial", 120, 1000, 0, 1),
    ("Equatorial, base downstream", "equatorial", 120, 3000, 180, 1),
    ("Equatorial, 200 m at 5 Hz", "equatorial", 120, 200, 0, 5),
    ("Equatorial, baseline 20 degrees off", "equatorial", 120, 3000, 20, 1),
    ("Equatorial, beyond the longest lag", "equatorial", 120, 30000, 0, 1),
    ("Auroral", "auroral", 1000, 3000, 0, 1),
    ("Auroral, lag under a sample", "auroral", 1000, 200, 0, 1),
)


def main() -> None:
    print(f"{'Case':36} True  Disturbed  Given  Median  RMS error  Median sigma  Within 2 sigma  Left empty")
    for seed, (label, name, drift_m_s, baseline_m, angle_deg, base_rate_hz) in enumerate(CASES):
        scenario = load_scenario(name)
        storm = replace(scenario.storm, drift_m_s=drift_m_s, onset_s=0)
        azimuth = math.radians(storm.drift_azimuth_deg + angle_deg)
        base = Base(east_m=-baseline_m * math.sin(azimuth), north_m=-baseline_m * math.cos(azimuth))
        changes = {"duration_s": 480, "rate_hz": 5, "base_rate_hz": base_rate_hz, "systems": "GEC"}
        with tempfile.TemporaryDirectory() as folder:
            Synthesis(replace(scenario, storm=storm, bases=(base,), **changes), seed).write(Path(folder))
            rows = list(drifts(Job(Path(folder, "rover.ubx"), [Path(folder, "base.rtcm3")]), lambda _: None))
        flags = Counter(row.flag for row in rows if row.flag != CALM)
        found, sigma = np.array([(row.drift_m_s, row.drift_sigma_m_s) for row in rows if not row.flag]).reshape(-1, 2).T
        true_m_s = drift_m_s / math.cos(math.radians(angle_deg))  # how fast the fronts pass along the baseline
        figures = f"{'-':>7} {'-':>10} {'-':>13} {'-':>15}"
        if len(found):
            error = found - true_m_s
            figures = f"{np.median(found):7.0f} {np.sqrt(np.mean(error**2)):10.1f} {np.median(sigma):13.1f}"
            figures += f" {np.sum(abs(error) <= 2 * sigma):15}"
        reasons = ", ".join(f"{count} {flag}" for flag, count in flags.most_common() if flag)
        print(f"{label:35} {true_m_s:5.0f} {flags.total():10} {len(found):6} {figures}  {reasons}")


if __name__ == "__main__":
    main()
