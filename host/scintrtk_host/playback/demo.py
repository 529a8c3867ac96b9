"""The demonstration's scores and picture: one simulated storm, solved under several weights."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scintrtk_edge.core.solution import FIXED, Solution
from scintrtk_host.comparison.errors import Tolerance, local_errors_m, rms
from scintrtk_sim.synthesis import Synthesis


@dataclass
class Outcome:
    """One model's errors and fixes, with a row for each solution. `error_m` is east, north and up."""

    label: str
    elapsed_s: np.ndarray
    error_m: np.ndarray
    is_right: np.ndarray
    is_wrong: np.ndarray

    @property
    def distance_m(self) -> np.ndarray:
        return np.linalg.norm(self.error_m, axis=1)


def judge(label: str, solutions: list[Solution], truth: Synthesis) -> Outcome:
    """Compares solutions with the simulation's truth."""
    true_m = np.array([truth.rover_position_m(solution.time_s) for solution in solutions])
    error_m = local_errors_m(np.array([solution.position_m for solution in solutions]), true_m)
    is_fixed = np.array([solution.quality == FIXED for solution in solutions])
    is_near = Tolerance().admits(error_m)
    elapsed_s = np.array([solution.time_s for solution in solutions]) - truth.scenario.start_s
    return Outcome(label, elapsed_s, error_m, is_fixed & is_near, is_fixed & ~is_near)


def table(outcomes: list[Outcome], onset_s: float) -> str:
    """A text table of each model's scores from the storm's onset on."""
    lines = [f"{'Weights':<18}{'Right fix':>10}{'Wrong fix':>11}{'3D RMS':>11}{'Worst':>11}"]
    for outcome in outcomes:
        stormy = outcome.elapsed_s >= onset_s
        distance_cm = 100 * outcome.distance_m[stormy]
        lines.append(
            f"{outcome.label:<18}{100 * outcome.is_right[stormy].mean():8.1f} %"
            f"{100 * outcome.is_wrong[stormy].mean():9.1f} %"
            f"{rms(distance_cm):8.1f} cm{distance_cm.max():8.1f} cm"
        )
    return "\n".join(lines)


def plot(outcomes: list[Outcome], s4: list[tuple[float, np.ndarray]], path: Path) -> None:
    """Draws S4 above each model's errors.

    `s4` holds the elapsed time and each signal's index, as the service measured them.
    """
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 7.5), layout="constrained")
    top, *panels = figure.subplots(1 + len(outcomes), sharex=True)
    measured = [(elapsed_s, values[np.isfinite(values)]) for elapsed_s, values in s4 if np.isfinite(values).any()]
    times_s = [elapsed_s for elapsed_s, _ in measured]
    low, median, high = np.array([np.percentile(values, (10, 50, 90)) for _, values in measured]).T
    top.fill_between(times_s, low, high, color="#9cc9e8", linewidth=0, label="80 % of signals")
    top.plot(times_s, median, color="#2a6fc9", label="median")
    top.set(ylabel="Measured S4", ylim=(0, None), title="A simulated equatorial storm through the station service")
    top.legend(loc="upper left", ncols=2, frameon=False)
    for panel, outcome in zip(panels, outcomes, strict=True):
        kinds = (
            ("right fix", "#16814b", outcome.is_right),
            ("no fix", "#e0a030", ~(outcome.is_right | outcome.is_wrong)),
            ("wrong fix", "#c62f2f", outcome.is_wrong),
        )
        for name, colour, rows in kinds:
            error_m = outcome.distance_m[rows].clip(1e-3, 10)
            panel.plot(outcome.elapsed_s[rows], error_m, ".", color=colour, markersize=3, label=name)
        panel.set(yscale="log", ylim=(8e-4, 12), ylabel="3D error")
        panel.set_yticks([0.001, 0.01, 0.1, 1, 10], ["1 mm", "1 cm", "10 cm", "1 m", "10 m"], minor=False)
        panel.minorticks_off()
        panel.set_title(outcome.label, loc="left", fontweight="bold", fontsize=11)
        panel.grid(axis="y", color="#dde2e9")
    panels[0].legend(loc="upper right", ncols=3, markerscale=3, frameon=False)
    panels[-1].set(xlabel="Seconds", xlim=(0, outcomes[0].elapsed_s[-1]))
    for panel in (top, *panels):
        panel.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=110)
