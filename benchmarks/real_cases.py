"""The real rover and base pairs that cases.toml lists beside the data, as jobs with a reference."""

import datetime
import math
import tomllib
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import Solution
from scintrtk_host.job import Job
from scintrtk_host.readers.pos import read_pos


class Case(NamedTuple):
    """reference: an ECEF position, or a track by tenths of a second. tolerance_m: horizontal and vertical."""

    job: Job
    reference: list[float] | dict[int, Iterable[float]]
    tolerance_m: list[float]

    def errors_m(self, solution: Solution) -> tuple[float, float]:
        """Horizontal and vertical; NaN where the track has a gap."""
        true_m = self.reference if isinstance(self.reference, list) else self.reference.get(tenths(solution.time_s))
        if true_m is None:
            return math.nan, math.nan
        east, north, up = enu_axes_at(solution.position_m) @ (solution.position_m - np.array(true_m))
        return math.hypot(east, north), abs(up)


def tenths(time_s: float) -> int:
    return round(time_s * 10)


def quiet(_warning: str) -> None:
    pass


def real_cases(data: Path) -> dict[str, Case]:
    tables = tomllib.loads((data.resolve().parent / "cases.toml").read_text())
    return {name: _case(table, data) for name, table in tables.items()}


def _case(table: dict, data: Path) -> Case:
    mode = "static" if "static" in table.get("options", []) else "kinematic"
    job = Job(
        data / table["rover"],
        [data / table["base"]],
        [data / name for name in table.get("nav", [])],
        datetime.date.fromisoformat(table["date"]) if "date" in table else None,
        data / table["antex"] if "antex" in table else None,
        EngineSettings(mode, base_position_m=tuple(table.get("base_ecef", ())) or None),
    )
    reference = table["reference"]
    if isinstance(reference, str):
        reference = {tenths(row.time_s): row.position_m for row in read_pos(data / reference)}
    return Case(job, reference, table["tolerance"])
