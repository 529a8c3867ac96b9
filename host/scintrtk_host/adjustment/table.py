"""A window as arrays of epochs x signals."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scintrtk_edge.core.differencing.differences import SingleDifferences
from scintrtk_edge.core.differencing.pairing import Pairing
from scintrtk_edge.core.weighting import atmosphere, make_model
from scintrtk_edge.core.weighting.model import Noise, WeightingModel

from .window import Window

_GROSS_CODE_ERROR_M = 100.0
_DRIFT_M_S = 50.0  # of irregularities from one receiver's line of sight to the other's
_DISTURBANCE_TIMES_S = (60.0, 1800.0)
_CALM_GRADIENT = 1.5e-6  # a disturbance is measured over the whole window instead
_RANGE_ERROR_TIMES_S = (400.0, 3600.0)  # of eddies and of orbit errors


@dataclass
class Table:
    """A window's single differences, observed minus computed at its origin, less a rough clock.

    They are NaN where nothing was measured.

    default_m2, chosen_m2: the variances of the default and of the chosen model, code and phase side by side.
    tec_m2, disturbance_m2: variance of the satellite's delay on L1 in a calm ionosphere, and what a storm adds.
    slant_m: sigma of the errors that all bands of the satellite share.
    flagged_arcs: changes where a receiver says that the phase may have slipped.
    wet_mapping: of the zenith delay between the receivers, and of the one common to both.
    """

    pairing: Pairing
    times_s: np.ndarray
    code_m: np.ndarray
    phase_m: np.ndarray
    default_m2: np.ndarray
    chosen_m2: np.ndarray
    tec_m2: np.ndarray
    disturbance_m2: np.ndarray
    slant_m: np.ndarray
    flagged_arcs: np.ndarray
    geometry: np.ndarray
    wet_mapping: np.ndarray
    zenith_m2: float
    slant_time_s: float
    reach_m: float

    @cached_property
    def step_s(self) -> float:
        return float(np.median(np.diff(self.times_s))) if len(self.times_s) > 1 else 1.0

    @property
    def disturbance_time_s(self) -> float:
        return float(np.clip(self.reach_m / _DRIFT_M_S, *_DISTURBANCE_TIMES_S))

    def systems(self) -> list[np.ndarray]:
        """The columns of each constellation. Each has its own clock, since its base epochs may be older."""
        letters = np.array([key[0] for key in self.pairing.keys])
        return [np.flatnonzero(letters == letter) for letter in np.unique(letters)]


def tabulate(window: Window, model: WeightingModel | None, code_only: bool = False, bands: str | None = None) -> Table:
    """Lays a window's differences out as a Table.

    Without a `model` the chosen variances are the default ones. `bands` are the RINEX band digits to keep.
    """
    pairings = dict.fromkeys(each.pairing for each in window.differences)
    hz = {key: hz for each in pairings for key, hz in zip(each.keys, each.frequency_hz.tolist(), strict=True)}
    keys = sorted(hz)
    column_of = {key: column for column, key in enumerate(keys)}
    columns = {pairing: np.array([column_of[key] for key in pairing.keys]) for pairing in pairings}
    origin_m, default = window.origin_m, make_model("scint")
    values = np.full((len(window.differences), 14, len(keys)), np.nan)
    for epoch, differences in enumerate(window.differences):
        values[epoch][:, columns[differences.pairing]] = _rows(differences, default, model, origin_m)
    code_m, phase_m, tec_m2, slant_m, flagged_arcs = values[:, :5].swapaxes(0, 1)
    default_m2, chosen_m2 = (values[:, k : k + 2].reshape(len(values), -1) for k in (5, 7))
    middle = window.differences[len(window.differences) // 2]
    table = Table(
        Pairing(tuple(keys), [hz[key] for key in keys]),
        np.array([each.time_s for each in window.differences]),
        *(code_m, phase_m, default_m2, chosen_m2, tec_m2, np.zeros_like(tec_m2), slant_m, flagged_arcs),
        values[:, 9:12].swapaxes(1, 2),
        values[:, 12:].swapaxes(1, 2),
        atmosphere.zenith_m2(middle),
        _range_error_time_s(middle),
        middle.baseline_m,
    )
    unwanted = ~((chosen_m2 > 0) & np.isfinite(chosen_m2)) | [bool(bands and key[4] not in bands) for key in keys * 2]
    code_m[unwanted[:, : len(keys)]] = np.nan
    phase_m[unwanted[:, len(keys) :] | code_only] = np.nan
    _remove_clocks(table)
    return table


def row_medians(values: np.ndarray) -> np.ndarray:
    """The median of each row's finite values; NaN, and no warning, for a row without any."""
    ordered, counts = np.sort(values, axis=1), np.isfinite(values).sum(axis=1)
    rows = np.arange(len(values))
    return (ordered[rows, np.maximum(counts - 1, 0) // 2] + ordered[rows, counts // 2]) / 2


def _range_error_time_s(differences: SingleDifferences) -> float:
    parts_m2 = atmosphere.range_errors_m2(differences)
    return float(1 / np.median(np.dot(np.reciprocal(_RANGE_ERROR_TIMES_S), parts_m2) / np.add(*parts_m2)))


def _rows(
    differences: SingleDifferences, default: WeightingModel, model: WeightingModel | None, origin_m: np.ndarray
) -> np.ndarray:
    moved_m = differences.geometry @ (origin_m - differences.position_m)
    noise = default.noise(differences)
    stale_m2 = atmosphere.base_age_m2(differences)
    return np.array(
        [
            differences.code_m - moved_m,
            np.where(differences.half_cycle_open > 0, np.nan, differences.phase_m - moved_m),
            atmosphere.calm_ionosphere_m2(differences, _CALM_GRADIENT)[differences.pairing.sat_of_row],
            np.sqrt(np.add(*atmosphere.range_errors_m2(differences))[differences.pairing.sat_of_row]),
            differences.arcs,
            *_variances_m2(noise, stale_m2),
            *_variances_m2(model.noise(differences) if model else noise, stale_m2),
            *differences.geometry.T,
            differences.wet_mapping,
            differences.wet_mapping - differences.base_wet_mapping,
        ]
    )


def _variances_m2(noise: Noise, stale_m2: np.ndarray | None) -> list[np.ndarray]:
    """The variances of code and of phase; a model's correlations between signals are not used."""
    multipath_m2 = noise.processes.variance_m2[-len(noise.code_m2) :] if noise.processes else None
    parts = [noise.code_m2, noise.phase_m2, multipath_m2, stale_m2]
    code_m2, *phase_m2 = (part if part.ndim == 1 else np.diag(part) for part in parts if part is not None)
    return [code_m2, np.sum(phase_m2, axis=0)]


def _remove_clocks(table: Table) -> None:
    """Subtracts a rough receiver clock, and drops gross code errors.

    Double differences do not need this, but hundreds of kilometres of clock would eat their digits.
    """
    for columns in table.systems():
        clock_m = row_medians(table.code_m[:, columns])[:, None]
        table.code_m[:, columns] -= clock_m
        table.phase_m[:, columns] -= clock_m
    groups = np.array(table.pairing.groups)
    for group in range(table.pairing.group_count):
        code_m = table.code_m[:, groups == group]
        code_m[abs(code_m - row_medians(code_m)[:, None]) > _GROSS_CODE_ERROR_M] = np.nan
        table.code_m[:, groups == group] = code_m
