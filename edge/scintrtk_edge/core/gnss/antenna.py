"""Where a receiver antenna's phase centre lies, by frequency and elevation."""

import math

from ..arrays import Array, column, floats, np
from .signals import carrier_hz
from .site import Vector
from .view import View

_SUM_OF_THREE = np.ones(3)


class Calibration:
    """The phase centre offset (PCO) and variations (PCV) of one frequency of an ANTEX entry.

    offset_m: east, north and up from the antenna reference point to the mean phase centre.
    variations_m: added to the range, at even steps of zenith angle from 0.
    """

    def __init__(self, frequency_hz: float, offset_m: Vector, variations_m: list[float]) -> None:
        self.frequency_hz = frequency_hz
        self.offset_m = offset_m
        self.variations_m = variations_m


class Antenna:
    """The phase centre model of a level antenna that points north.

    A band without a calibration takes that of the nearest frequency.
    """

    def __init__(self, name: str, zenith_step_deg: float, calibrations: list[Calibration]) -> None:
        self.name = name
        self.calibrations = calibrations
        self._step_rad = math.radians(zenith_step_deg)
        self._nodes = floats(list(range(len(calibrations[0].variations_m))))
        self._ones = np.ones(len(self._nodes))
        self._by_band: dict[str, Calibration] = {}
        self._signals: tuple[str, ...] = ()
        self._offsets_m = self._variations_m = self._ones

    def correction_m(self, view: View) -> Array:
        """What to add to each row of `view.range_m`, for a view from the antenna reference point."""
        signals = view.epoch.signals
        if not signals:
            return np.zeros(0)
        if signals != self._signals:
            rows = [self._calibration(name) for name in signals]
            self._signals = signals
            self._offsets_m = floats([row.offset_m for row in rows])
            self._variations_m = floats([row.variations_m for row in rows])
        toward_m = np.dot(view.direction * np.dot(self._offsets_m, view.place.axes), _SUM_OF_THREE)
        steps = np.minimum((math.pi / 2 - view.elevation_rad()) / self._step_rad, len(self._nodes) - 1.0)
        weights = np.maximum(1.0 - abs(column(steps) - self._nodes), 0.0)  # linear interpolation, without indexing
        return np.dot(weights * self._variations_m, self._ones) - toward_m

    def _calibration(self, signal: str) -> Calibration:
        band = signal[0] + signal[4]
        if band not in self._by_band:
            frequency_hz = carrier_hz(signal[0], signal[4], 0)
            self._by_band[band] = min(self.calibrations, key=lambda c: abs(c.frequency_hz - frequency_hz))
        return self._by_band[band]
