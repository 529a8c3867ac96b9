"""Indices from a dedicated scintillation receiver, as link quality for the weights."""

from pathlib import Path

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.signals import carrier_hz
from scintrtk_edge.core.gnss.time import WEEK_S, iso
from scintrtk_edge.core.scintillation.cadence import period_number
from scintrtk_edge.core.scintillation.filters import DETREND_CUTOFF_HZ
from scintrtk_edge.core.scintillation.quality import LinkQuality
from scintrtk_edge.files.source import Source
from scintrtk_edge.outputs.ismr import SIGNAL_BANDS, SVIDS

from .index_tables import Table, read_table

# Powers of frequency for S4, sigma-phi, T and p: weak scatter, refraction, its square, and none.
_EXPONENTS = np.array([-1.5, -1.0, -2.0, 0.0])
_HIGHEST_S4 = 3.0
_HIGHEST_SIGMA_PHI_RAD = 100.0
_HIGHEST_T_RAD2_HZ = 1e3


class Indices:
    """Each epoch gets the indices of the minute that it lies in, or failing that of the minute before."""

    def __init__(self, table: Table, source: Source) -> None:
        self._source = source
        # A stamp in mid-minute, as some archives have, names the minute around it.
        minutes = np.ceil((table["GPSWeek"] * WEEK_S + table["TOW"]) / 60).astype(np.int64) - 1
        order = np.argsort(minutes, kind="stable")
        self._minutes, self._svids = minutes[order], table["SVID"][order].astype(int)
        self._values = np.stack([signal_indices(table, number) for number in (1, 2, 3)], axis=1)[order]
        self._key: tuple[int, tuple[str, ...]] | None = None
        self._quality = LinkQuality(*np.empty((4, 0)))
        self._matched = False

    def quality(self, epoch: Epoch) -> LinkQuality:
        """NaN for a satellite or time that the file lacks. A band that it lacks is scaled from the nearest one."""
        key = (period_number(epoch.time_s, 60), epoch.signals)
        if key != self._key:
            first, last = np.searchsorted(self._minutes, (key[0] - 1, key[0] + 1))
            rows = dict(zip(self._svids[first:last].tolist(), range(first, last), strict=True))
            values = np.full((4, len(epoch.signals)), np.nan)
            for column, name in enumerate(epoch.signals):
                if (row := rows.get(SVIDS.get(name[:3]))) is not None:
                    values[:, column] = _scaled(self._values[row], name)
                    self._matched = True
            self._key, self._quality = key, LinkQuality(*values)
        return self._quality

    def problems(self) -> list[str]:
        """Damage in the file, and whether it has been of no use so far; each line names the file."""
        problems = list(self._source.problems)
        if self._key and not self._matched:
            span = f"{iso(self._minutes[0] * 60.0)[:16]} to {iso(self._minutes[-1] * 60.0 + 60)[:16]}"
            problems.append(f"has indices for none of the observations, so it was not used; it covers {span}")
        return [f"{self._source.path}: {problem}" for problem in problems]


def load_indices(path: str | Path) -> Indices:
    """Read an ISMR or BiScEF file. Raises InputError for a file that is neither."""
    source = Source(path)
    return Indices(read_table(source), source)


def signal_indices(table: Table, number: int) -> Array:
    """Rows of corrected S4, sigma-phi, T and p. Archives mark a missing value with NaN, -1 or 0."""

    def within(values: Array, lowest: float, highest: float) -> Array:
        return np.where((values > lowest) & (values < highest), values, np.nan)

    total, noise = (within(table[f"{name}s{number}"], -1e-9, np.inf) for name in ("S4", "S4cor"))
    total[(table[f"AvgCN0s{number}"] <= 0) | (total > _HIGHEST_S4)] = np.nan
    s4 = np.sqrt(np.maximum(total**2 - np.fmin(np.nan_to_num(noise), _HIGHEST_S4) ** 2, 0.0))
    sigma_phi_rad = within(table[f"Phi60s{number}"], 0, _HIGHEST_SIGMA_PHI_RAD)
    p = within(abs(table[f"ps{number}"]), 0, 10)
    steepness = within(p - 1, 0, 9)
    implied = sigma_phi_rad**2 * steepness / 2 * DETREND_CUTOFF_HZ**steepness  # 45 columns hold no T
    t_rad2_hz = within(table[f"Ts{number}"], 0, _HIGHEST_T_RAD2_HZ)
    return np.stack([s4, sigma_phi_rad, np.where(np.isnan(t_rad2_hz), implied, t_rad2_hz), p], axis=1)


def _scaled(by_signal: Array, name: str) -> Array:
    """The four indices at one signal's frequency, from the file's three signals of its satellite."""
    system = name[0]
    ratios = [carrier_hz(system, name[4], 0) / carrier_hz(system, bands[0], 0) for bands in SIGNAL_BANDS[system]]
    result = np.full(4, np.nan)
    for number in sorted(range(3), key=lambda number: abs(ratios[number] - 1)):
        values = by_signal[number] * ratios[number] ** _EXPONENTS
        values[0] = min(values[0], max(by_signal[number, 0], 1.0))  # strong scatter saturates
        result = np.where(np.isnan(result), values, result)
    return result
