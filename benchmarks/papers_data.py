"""The real baselines on which papers.py repeats the experiments, and ways to run them."""

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.gnss.time import DAY_S
from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import SINGLE, Solution
from scintrtk_host.adjustment import Window, windows
from scintrtk_host.job import Inputs, Job, MergedItems, drive, prepare


@dataclass(frozen=True)
class Pair:
    """Paths are relative to the data folder. `reference_m` is the rover's marker."""

    name: str
    rover: str
    bases: tuple[str, ...]
    reference_m: Vector
    nav: tuple[str, ...] = ()
    base_m: Vector | None = None
    antex: str | None = None
    date: datetime.date | None = None

    def errors_m(self, solutions: list[Solution]) -> np.ndarray:
        """East, north and up."""
        return (np.array([each.position_m for each in solutions]) - self.reference_m) @ enu_axes_at(self.reference_m).T


_CHPG, _CHPI = (4163476.6946, -4163821.99, -2444511.1002), (4164613.9065, -4162456.9768, -2445028.6437)
_DAY = "cachoeira/{}00BRA_R_20203030000_01D_30S_MO.crx.gz"
_DUTCH_HEADERS_M = {
    "zegv": (3908910.3663, 330932.7742, 5012262.5786),
    "rovn": (3859571.8076, 413007.6749, 5044091.5729),
    "eijs": (4023086.5325, 400394.8618, 4916655.3315),
    "wsra": (3828736.1370, 443304.7380, 5064884.5080),
}

CACHOEIRA = Pair("1.85 km", _DAY.format("CHPG"), (_DAY.format("CHPI"),), _CHPG, ("cachoeira/brdc3030.20n",), _CHPI)
STORM = Pair("1.85 km, storm", "storm/rover.crx.gz", ("storm/base.crx.gz",), _CHPG, CACHOEIRA.nav, _CHPI)
GALWAY = Pair(
    "196 m", "galway-static/rover.ubx", ("galway-static/glw1277m.18o",), (3774088.683, -601663.0356, 5089318.2296)
)
STROMLO = Pair(
    "70 m",
    "stromlo/rover.rtcm3",
    ("stromlo/base.rtcm3",),
    (-4467074.388, 2683011.9244, -3667008.307),
    date=datetime.date(2018, 7, 14),
)


def dutch(rover: str, *others: str, nav: str = "brdc0010.21n") -> Pair:
    """A station from DELF, and from the `others` as a network."""
    distance_km = math.dist(_DUTCH_HEADERS_M[rover], (3924687.7020, 301132.7660, 5001910.7750)) / 1e3
    rover_log, *bases = (f"netherlands/{station}0010.21d" for station in (rover, "delf", *others))
    name = "network" if others else f"{distance_km:.0f} km"
    nav_files = (f"netherlands/{nav}",)
    return Pair(name, rover_log, tuple(bases), _DUTCH_HEADERS_M[rover], nav_files, antex="antex/igs08_1719.atx.gz")


def _quiet(_message: str) -> None:
    pass


def _read(data: Path, pair: Pair, mask_deg: float = 10.0) -> tuple[Inputs, MergedItems]:
    """GPS alone, as in all five papers."""
    settings = EngineSettings(base_position_m=pair.base_m, elevation_mask_deg=mask_deg, systems="G")
    bases, nav = [data / name for name in pair.bases], [data / name for name in pair.nav]
    antex = data / pair.antex if pair.antex else None
    inputs = prepare(Job(data / pair.rover, bases, nav, pair.date, antex, settings), _quiet)
    return inputs, MergedItems(inputs, _quiet)


def windows_of(data: Path, pair: Pair, window_s: float | None, mask_deg: float = 10.0) -> list[Window]:
    """Without those that a gap or the log's end cuts to less than two thirds."""
    found = windows(*_read(data, pair, mask_deg), window_s)
    return [window for window in found if window.last_s - window.first_s > (window_s or 0) * 2 / 3]


def filter_runs(
    data: Path, pair: Pair, hours: tuple[int, int], set_ups: list[tuple[str, str]]
) -> Iterator[list[Solution]]:
    """The engine's differential solutions between two hours of the day, for each (mode, weights)."""
    inputs, merged = _read(data, pair)
    items = [
        (station, item)
        for station, item in merged
        if not isinstance(item, Epoch) or hours[0] <= (item.time_s + 1) % DAY_S / 3600 < hours[1]
    ]
    for mode, weights in set_ups:
        engine = inputs.new_engine(EngineSettings(mode, weights, pair.base_m, systems="G"))
        yield [solution for solution in drive(engine, items, _quiet) if solution.quality != SINGLE]
