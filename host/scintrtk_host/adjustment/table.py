"""A window as arrays of epochs x signals."""

from dataclasses import dataclass

import numpy as np

from scintrtk_edge.core.positioning import separation
from scintrtk_edge.core.positioning.differences import SingleDifferences
from scintrtk_edge.core.positioning.pairing import Pairing
from scintrtk_edge.core.weighting.model import Noise, WeightingModel

from .window import Window

_GROSS_CODE_ERROR_M = 100.0


@dataclass
class Table:
    """Between-receiver misfits about the window's origin, less a rough clock. NaN where nothing was measured.

    code_m2, phase_m2: the model's variances.
    tec_m2: variance of the satellite's ionospheric delay on L1.
    slant_m: sigma of the errors that all bands of the satellite share.
    flagged_arcs: changes where a receiver says that the phase may have slipped.
    wet_mapping: of the zenith delay between the receivers, and of the one common to both.
    """

    pairing: Pairing
    times_s: np.ndarray
    code_m: np.ndarray
    phase_m: np.ndarray
    code_m2: np.ndarray
    phase_m2: np.ndarray
    tec_m2: np.ndarray
    slant_m: np.ndarray
    flagged_arcs: np.ndarray
    geometry: np.ndarray
    wet_mapping: np.ndarray
    zenith_m2: float

    @property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.times_s))) if len(self.times_s) > 1 else 1.0

    def systems(self) -> list[np.ndarray]:
        """The columns of each constellation. Each has its own clock, since its base epochs may be older."""
        letters = np.array([key[0] for key in self.pairing.keys])
        return [np.flatnonzero(letters == letter) for letter in np.unique(letters)]


def tabulate(window: Window, model: WeightingModel, code_only: bool = False, bands: str | None = None) -> Table:
    """`bands` are the RINEX band digits to keep; None keeps all."""
    pairings = dict.fromkeys(each.pairing for each in window.differences)
    hz = {key: hz for each in pairings for key, hz in zip(each.keys, each.frequency_hz.tolist(), strict=True)}
    keys = sorted(hz)
    column_of = {key: column for column, key in enumerate(keys)}
    columns = {pairing: np.array([column_of[key] for key in pairing.keys]) for pairing in pairings}
    origin_m = window.origin_m
    values = np.full((12, len(window.differences), len(keys)), np.nan)
    for epoch, differences in enumerate(window.differences):
        values[:, epoch, columns[differences.pairing]] = _rows(differences, model.noise(differences), origin_m)
    code_m, phase_m, code_m2, phase_m2, tec_m2, slant_m, flagged_arcs = values[:7]
    table = Table(
        Pairing([(key, 0, 0) for key in keys], [hz[key] for key in keys]),
        np.array([each.time_s for each in window.differences]),
        *(code_m, phase_m, code_m2, phase_m2, tec_m2, slant_m, flagged_arcs),
        np.moveaxis(values[7:10], 0, -1),
        np.moveaxis(values[10:], 0, -1),
        float(np.median([separation.zenith_m2(each) for each in window.differences])),
    )
    if bands:
        unwanted = [key[4] not in bands for key in keys]
        code_m[:, unwanted] = phase_m[:, unwanted] = np.nan
    code_m[~(code_m2 > 0) | np.isinf(code_m2)] = np.nan
    phase_m[~(phase_m2 > 0) | np.isinf(phase_m2) | code_only] = np.nan
    _remove_clocks(table)
    return table


def row_medians(values: np.ndarray) -> np.ndarray:
    """Of the finite values; NaN, and no warning, for a row without any."""
    ordered, counts = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, np.maximum(counts - 1, 0) // 2] + ordered[rows, counts // 2]) / 2


def _rows(differences: SingleDifferences, noise: Noise, origin_m: np.ndarray) -> np.ndarray:
    moved_m = differences.geometry @ (origin_m - differences.position_m)
    phase_m2 = _variances(noise.phase_m2) + (0.0 if noise.multipath_m2 is None else noise.multipath_m2)
    calm = Noise(noise.phase_m2, noise.code_m2)  # a disturbance is measured over the whole window instead
    stale_m2 = separation.staleness_m2(differences, calm)
    slant_m2 = separation.slant_sigma_m(differences) ** 2 + (0.0 if stale_m2 is None else np.diag(stale_m2))
    return np.array(
        [
            differences.code_m - moved_m,
            np.where(differences.half_cycle_open > 0, np.nan, differences.phase_m - moved_m),
            _variances(noise.code_m2),
            phase_m2,
            separation.ionosphere(differences, calm)[0][differences.pairing.sat_of_row],
            np.sqrt(slant_m2),
            differences.arcs,
            *differences.geometry.T,
            differences.wet_mapping,
            differences.wet_mapping - differences.base_wet_mapping,
        ]
    )


def _variances(noise_m2: np.ndarray) -> np.ndarray:
    return noise_m2 if noise_m2.ndim == 1 else np.diag(noise_m2)


def _remove_clocks(table: Table) -> None:
    """Double differences do not need this, but hundreds of kilometres of clock would eat their digits."""
    for columns in table.systems():
        clock_m = row_medians(table.code_m[:, columns])[:, None]
        table.code_m[:, columns] -= clock_m
        table.phase_m[:, columns] -= clock_m
    groups = np.array(table.pairing.groups)
    for group in range(table.pairing.group_count):
        code_m = table.code_m[:, groups == group]
        code_m[abs(code_m - row_medians(code_m)[:, None]) > _GROSS_CODE_ERROR_M] = np.nan
        table.code_m[:, groups == group] = code_m
