"""Differences between the receivers, and then between satellites."""

import math

from ..arrays import Array, Index, index, np, take, take_columns, true_rows
from ..gnss.navigation import Navigation
from ..gnss.signals import carrier_hz
from ..settings import EngineSettings
from ..weighting.model import Links
from .misfits import Misfits
from .pairing import Pairing, match_signals

# The slant troposphere shrinks by this much for each metre that the antenna rises, times the mapping function.
_ZENITH_DELAY_PER_HEIGHT = 3.2e-4


class SingleDifferences:
    """Rover minus base misfits for one epoch, one row for each pair of `pairing`.

    geometry: change of each range with the rover's position, about `position_m`.
    arcs: changes when either receiver's phase may have slipped.
    age_s: rover time minus base time.
    reach_m: the distance over which atmosphere and orbit errors differ; a network makes it less than the baseline.
    """

    def __init__(self, pairing: Pairing, rover: Misfits, rover_rows: Index, base: Misfits, base_rows: Index) -> None:
        self.pairing = pairing
        self.time_s = rover.epoch.time_s
        self.age_s = rover.epoch.time_s - base.epoch.time_s
        self.place = rover.view.place
        self.position_m = self.place.position_m
        self.baseline_m = self.reach_m = float(np.linalg.norm(self.position_m - base.view.place.position_m))
        self.height_difference_m = self.place.height_m - base.view.place.height_m
        self.code_m = take(rover.code_m, rover_rows) - take(base.code_m, base_rows)
        self.phase_m = take(rover.phase_m, rover_rows) - take(base.phase_m, base_rows)
        self.arcs = take(rover.epoch.arc_start_s, rover_rows) + take(base.epoch.arc_start_s, base_rows)
        self.half_cycle_open = take(rover.epoch.half_cycle_open, rover_rows) + take(
            base.epoch.half_cycle_open, base_rows
        )
        self.wet_mapping = take(rover.view.wet_mapping, rover_rows)
        self.base_wet_mapping = take(base.view.wet_mapping, base_rows)
        self.direction = take(rover.view.direction, rover_rows)
        thinning = self.wet_mapping.reshape((len(self.code_m), 1)) * (self.place.axes[2] * -_ZENITH_DELAY_PER_HEIGHT)
        self.geometry = thinning - self.direction
        self.rover = Links(rover.view, rover.quality, rover_rows, pairing.wavelength_m, self.baseline_m)
        self.base = Links(base.view, base.quality, base_rows, pairing.wavelength_m, self.baseline_m)


class Differencer:
    """Forms single differences, and redoes the index work only when the signals change."""

    def __init__(self, navigation: Navigation, settings: EngineSettings) -> None:
        self._navigation, self._systems = navigation, settings.systems
        self._lowest_sine = math.sin(math.radians(settings.elevation_mask_deg))
        self._key: tuple[object, ...] = ()
        self._pairing: Pairing | None = None

    def difference(self, rover: Misfits, base: Misfits) -> SingleDifferences | None:
        """None if the receivers share fewer than four satellites."""
        rover_usable = rover.view.sin_elevation > self._lowest_sine
        base_usable = base.view.sin_elevation > 0.5 * self._lowest_sine
        masks = (rover_usable, base_usable, np.isfinite(rover.phase_m), np.isfinite(base.phase_m))
        key = (rover.epoch.signals, base.epoch.signals, [bytes(mask.tobytes()) for mask in masks])
        if key != self._key:
            self._key = key
            self._pair(rover, true_rows(rover_usable), base, true_rows(base_usable))
        if self._pairing is None:
            return None
        return SingleDifferences(self._pairing, rover, self._rover_rows, base, self._base_rows)

    def _pair(self, rover: Misfits, rover_usable: list[int], base: Misfits, base_usable: list[int]) -> None:
        earlier = self._pairing.keys if self._pairing else ()
        rover_hz, base_hz = rover.epoch.frequency_hz.tolist(), base.epoch.frequency_hz.tolist()
        pairs, frequencies_hz = [], []
        for pair in match_signals(rover.epoch, rover_usable, base.epoch, base_usable, earlier):
            key, rover_row, base_row = pair
            hz = rover_hz[rover_row] if rover_hz[rover_row] > 0 else base_hz[base_row]
            if not hz > 0:
                hz = carrier_hz(key[0], key[4], self._navigation.glonass_channels.get(key[:3]))
            if hz > 0 and key[0] in self._systems:
                pairs.append(pair)
                frequencies_hz.append(hz)
        self._rover_rows, self._base_rows = index([pair[1] for pair in pairs]), index([pair[2] for pair in pairs])
        if len({pair[0][:3] for pair in pairs}) < 4:
            self._pairing = None
        elif tuple(pair[0] for pair in pairs) != earlier:
            self._pairing = Pairing(pairs, frequencies_hz)


class DoubleDifferences:
    """The operator D that takes each usable row less the most precise row of its group."""

    def __init__(self, pairing: Pairing, usable: Array, variance_m2: Array) -> None:
        self.pairing, self.mask = pairing, bytes(usable.tobytes())
        groups, variances = pairing.groups, variance_m2.tolist()
        usable_rows = true_rows(usable)
        best: dict[int, int] = {}
        for row in usable_rows:
            if groups[row] not in best or variances[row] < variances[best[groups[row]]]:
                best[groups[row]] = row
        rows = [row for row in usable_rows if row != best[groups[row]]]
        references = [best[groups[row]] for row in rows]
        self.count = len(rows)
        self.used = sorted(set(rows + references))
        self.satellites = len({pairing.sat_numbers[row] for row in self.used})
        self._rows, self._references = index(rows), index(references)
        if rows:
            identity = np.eye(len(groups))
            self.matrix = take(identity, self._rows) - take(identity, self._references)
            self._used_mask = np.minimum(np.dot(np.ones(self.count), abs(self.matrix)), 1.0)
            self._in_group = take_columns(np.eye(pairing.group_count), index(groups))

    def fits(self, pairing: Pairing, usable: Array) -> bool:
        return pairing is self.pairing and bytes(usable.tobytes()) == self.mask

    def of(self, values: Array) -> Array:
        """D times a vector or matrix; what stands in unusable rows does not matter."""
        return take(values, self._rows) - take(values, self._references)

    def covariance(self, single_m2: Array) -> Array:
        """D C D' for a full covariance of the single differences, or for a vector of variances."""
        left = self.matrix * single_m2 if len(single_m2.shape) == 1 else self.of(single_m2)
        return np.dot(left, self.matrix.T)

    def centred(self, values_m: Array, variance_m2: Array) -> Array:
        """Single differences less the weighted mean of their group; NaN in rows that are not used."""
        values_m = values_m.copy()
        unused = self._used_mask < 0.5
        values_m[unused] = 0.0
        weight = self._used_mask / variance_m2
        means_m = np.dot(self._in_group, values_m * weight) / (np.dot(self._in_group, weight) + 1e-30)
        values_m = values_m - np.dot(means_m, self._in_group)
        values_m[unused] = float("nan")
        return values_m
