"""Differences between the receivers, and then between satellites."""

import math

from ..arrays import (
    NAN,
    Array,
    column,
    column_sums,
    diagonal,
    dot,
    index,
    joined,
    known,
    median,
    np,
    side_by_side,
    take,
    take_columns,
    true_rows,
)
from ..gnss.ionosphere import slant_factor
from ..gnss.navigation import Navigation
from ..gnss.orbits import OrbitTable
from ..gnss.signals import carrier_hz
from ..recent import Recent
from ..scintillation.quality import LinkQuality
from ..settings import EngineSettings
from . import prefit
from .links import Links
from .pairing import Candidates, Pairing
from .prefit import Prefit

# The slant troposphere shrinks by this much for each metre that the antenna rises, times the mapping function.
_ZENITH_DELAY_PER_HEIGHT = 3.2e-4
_GROSS_M = 1e3


class Baseline:
    """The two ends of one epoch. `age_s` is rover time minus that of the base's newest epoch.

    is_mixed: some of the base's signals are of an older epoch. speed_m_s: the rover's, roughly.
    """

    def __init__(self, rover: Prefit, base: Prefit, speed_m_s: float) -> None:
        self.place, self.time_s = rover.view.place, rover.view.epoch.time_s
        self.age_s, self.is_mixed, self.speed_m_s = self.time_s - base.view.epoch.time_s, base.is_mixed, speed_m_s
        apart_m = self.place.position_m - base.view.place.position_m
        self.length_m, self.rise_m = math.sqrt(dot(apart_m, apart_m)), self.place.height_m - base.view.place.height_m


class SingleDifferences:
    """Rover minus base misfits for one epoch, one row for each pair of `pairing`.

    values: the rows of a `Prefit`, with a column for each pair at the rover, and then one for each at the base.
    geometry: change of each range with the rover's position, about `position_m`.
    arcs: changes when either receiver's phase may have slipped.
    ages_s: rover time minus the base's, for each row.
    clocks: rows with the same number have one receiver clock in their phase: a like carrier and the same base epoch.
    """

    def __init__(self, pairing: Pairing, values: Array, baseline: Baseline) -> None:
        self.pairing, self.values, self.baseline = pairing, values, baseline
        self.place, self.position_m, self.baseline_m = baseline.place, baseline.place.position_m, baseline.length_m
        self.time_s, self.age_s, self.speed_m_s = baseline.time_s, baseline.age_s, baseline.speed_m_s
        count = len(pairing.keys)
        at_rover, at_base = values[:, :count], values[:, count:]
        apart = at_rover[: prefit.TIME_S + 1] - at_base[: prefit.TIME_S + 1]
        self.code_m, self.phase_m, self.ages_s = apart[prefit.CODE_M], apart[prefit.PHASE_M], apart[prefit.TIME_S]
        self._blank_gross_errors()
        self.arcs = at_rover[prefit.ARC_START_S] + at_base[prefit.ARC_START_S]
        self.half_cycle_open = at_rover[prefit.HALF_CYCLE_OPEN] + at_base[prefit.HALF_CYCLE_OPEN]
        self.wet_mapping, self.base_wet_mapping = at_rover[prefit.WET_MAPPING], at_base[prefit.WET_MAPPING]
        slant = slant_factor(values[prefit.SIN_ELEVATION])
        self.slant_factor, self.base_slant_factor = slant[:count], slant[count:]
        self.sin_elevation, self.direction = at_rover[prefit.SIN_ELEVATION], at_rover[prefit.DIRECTION :].T
        self.geometry = column(self.wet_mapping) * (self.place.axes[2] * -_ZENITH_DELAY_PER_HEIGHT) - self.direction
        self.clocks = pairing.carriers
        if baseline.is_mixed:
            ages = sorted(set(self.ages_s.tolist()))
            self.clocks = [2 * ages.index(age) + carrier for age, carrier in zip(self.ages_s.tolist(), self.clocks)]

    @property
    def rover(self) -> Links:
        return self._links(self.values[:, : len(self.pairing.keys)])

    @property
    def base(self) -> Links:
        return self._links(self.values[:, len(self.pairing.keys) :])

    def _blank_gross_errors(self) -> None:
        """A code that is kilometres off misdates the signal's transmission, which spoils its phase too."""
        codes_m = self.code_m.tolist()
        known_m = known(codes_m)
        if not known_m or max(known_m) - min(known_m) < _GROSS_M:
            return
        groups = self.pairing.groups
        for group in set(groups):
            rows = [row for row, code in enumerate(codes_m) if groups[row] == group and code == code]
            usual_m = median([codes_m[row] for row in rows] or [0.0])
            for row in rows:
                if abs(codes_m[row] - usual_m) > _GROSS_M:
                    self.code_m[row] = self.phase_m[row] = NAN

    def _links(self, values: Array) -> Links:
        quality = LinkQuality(
            values[prefit.S4],
            values[prefit.SIGMA_PHI_RAD],
            values[prefit.T_RAD2_HZ],
            values[prefit.P],
            values[prefit.MULTIPATH_M],
        )
        sine, cn0_dbhz = values[prefit.SIN_ELEVATION], values[prefit.CN0_DBHZ]
        return Links(sine, cn0_dbhz, quality, self.pairing.wavelength_m, self.baseline_m)


class Differencer:
    """Forms single differences, and redoes the index work only when the signals change."""

    def __init__(self, navigation: Navigation, settings: EngineSettings) -> None:
        self._navigation, self._systems = navigation, settings.systems
        self._lowest_sine = math.sin(math.radians(settings.elevation_mask_deg))
        self._key: tuple[object, ...] = ()
        self._pairing: Pairing | None = None
        self._table: OrbitTable | None = None
        self._candidates = Recent()

    def difference(self, rover: Prefit, base: Prefit, speed_m_s: float = 0.0) -> SingleDifferences | None:
        """None if the receivers share fewer than four satellites."""
        rover_usable = rover.values[prefit.SIN_ELEVATION] > self._lowest_sine
        base_usable = base.values[prefit.SIN_ELEVATION] > 0.5 * self._lowest_sine
        rover_phased, base_phased = np.isfinite(rover.values[prefit.PHASE_M]), np.isfinite(base.values[prefit.PHASE_M])
        key = (
            rover.signals,
            base.signals,
            bytes(joined(rover_usable, base_usable, rover_phased, base_phased).tobytes()),
        )
        if key != self._key:
            self._key, has_phase = key, (rover_phased[rover_usable].tolist(), base_phased[base_usable].tolist())
            self._pair(rover, true_rows(rover_usable), base, true_rows(base_usable), has_phase)
        if self._pairing is None:
            return None
        values = side_by_side(take_columns(rover.values, self._rover_rows), take_columns(base.values, self._base_rows))
        return SingleDifferences(self._pairing, values, Baseline(rover, base, speed_m_s))

    def _pair(
        self,
        rover: Prefit,
        rover_rows: list[int],
        base: Prefit,
        base_rows: list[int],
        has_phase: tuple[list[bool], list[bool]],
    ) -> None:
        """The same pairs give the same Pairing object, also when they return after some epochs."""
        earlier = self._pairing.keys if self._pairing else ()
        if rover.view.table is not self._table:  # a GLONASS satellite may have been given another channel
            self._table, self._pairings = rover.view.table, Recent()
            self._pairings.put(earlier, self._pairing)
        signals = (tuple([rover.signals[row] for row in rover_rows]), tuple([base.signals[row] for row in base_rows]))
        candidates = self._candidates.get(signals) or self._candidates.put(
            signals, Candidates(signals[0], signals[1], self._systems)
        )
        pairs = candidates.one_for_each_band(has_phase, earlier)
        self._pairing = self._pairings.get(tuple([pair[0] for pair in pairs]))
        if self._pairing is None:
            rover_hz = _values(rover, prefit.FREQUENCY_HZ, rover_rows)
            pairs = self._make_pairing(pairs, rover_hz, _values(base, prefit.FREQUENCY_HZ, base_rows))
        self._rover_rows = index([rover_rows[pair[1]] for pair in pairs])
        self._base_rows = index([base_rows[pair[2]] for pair in pairs])

    def _make_pairing(
        self, pairs: list[tuple[str, int, int]], rover_hz: list[float], base_hz: list[float]
    ) -> list[tuple[str, int, int]]:
        """Returns the pairs that went into it: all but those of GLONASS whose channel is unknown."""
        paired, frequencies_hz = [], []
        for key, r, b in pairs:
            hz = rover_hz[r] if rover_hz[r] > 0 else base_hz[b]
            if not hz > 0:
                hz = carrier_hz(key[0], key[4], self._navigation.glonass_channels.get(key[:3]))
            if hz > 0:
                paired.append((key, r, b))
                frequencies_hz.append(hz)
        keys = tuple([pair[0] for pair in paired])
        if len({key[:3] for key in keys}) >= 4:
            self._pairing = self._pairings.get(keys) or self._pairings.put(keys, Pairing(keys, frequencies_hz))
        return paired


def _values(end: Prefit, quantity: int, columns: list[int]) -> list[float]:
    values = end.values[quantity].tolist()
    return [values[k] for k in columns]


def variances(noise_m2: Array) -> Array:
    """Of a vector of variances, or of a covariance matrix."""
    return noise_m2 if len(noise_m2.shape) == 1 else diagonal(noise_m2).copy()


class DoubleDifferences:
    """The operator D that takes each usable row less the most precise row of its group, by default the pairing's."""

    def __init__(self, pairing: Pairing, usable: Array, variance_m2: Array, groups: list[int] | None = None) -> None:
        self.pairing, self.mask = pairing, bytes(usable.tobytes())
        self._groups = groups = groups or pairing.groups
        variances = variance_m2.tolist()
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
            self.matrix = self.of(np.eye(len(groups)))

    def fits(self, pairing: Pairing, groups: list[int], usable: Array) -> bool:
        return pairing is self.pairing and groups == self._groups and bytes(usable.tobytes()) == self.mask

    def of(self, values: Array) -> Array:
        """D times a vector or matrix; what stands in unusable rows does not matter."""
        return take(values, self._rows) - take(values, self._references)

    def covariance(self, single_m2: Array) -> Array:
        """D C D' for a full covariance of the single differences, or for a vector of variances."""
        return dot(self.matrix * single_m2 if len(single_m2.shape) == 1 else self.of(single_m2), self.matrix.T)

    def centred(self, values_m: Array, variance_m2: Array) -> Array:
        """Single differences less the weighted mean of their group; NaN in rows that are not used."""
        used, in_group = np.minimum(column_sums(abs(self.matrix)), 1.0), self.pairing.in_group.T
        values_m, unused, weight = values_m.copy(), used < 0.5, used / variance_m2
        values_m[unused] = 0.0
        means_m = np.dot(in_group, values_m * weight) / (np.dot(in_group, weight) + 1e-30)
        values_m = values_m - np.dot(means_m, in_group)
        values_m[unused] = NAN
        return values_m
