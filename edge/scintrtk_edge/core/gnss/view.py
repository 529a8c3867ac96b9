"""The satellites of an epoch as seen from one place."""

import math

from ..arrays import Array, column, floats, np, row_sums
from .constants import EARTH_RATE_RAD_S, LIGHT_M_S
from .epoch import Epoch
from .frames import enu_axes, to_geodetic
from .orbits import OrbitTable
from .troposphere import Troposphere

TYPE_CHECKING = False
if TYPE_CHECKING:
    Seen = tuple[Array, Array, Array, Array]

_LOWEST_SINE = 0.02  # keeps the mapping functions finite at and below the horizon


def elevation_from_sine(sine: Array) -> Array:
    """In radians; a sine that rounding has put just past 1 is no error."""
    return np.arctan2(sine, np.sqrt(abs(1.0 - sine * sine)))


class Place:
    """An antenna position with its local axes and atmosphere. Worth keeping while the antenna stands still."""

    def __init__(self, position_m: Array, time_s: float) -> None:
        self.position_m = position_m
        self.latitude_rad, self.longitude_rad, self.height_m = to_geodetic(position_m)
        self.axes = enu_axes(self.latitude_rad, self.longitude_rad)
        self.troposphere = Troposphere(self.latitude_rad, time_s)
        x, y = float(position_m[0]), float(position_m[1])
        # Its product with a satellite's state is the Sagnac term less the satellite's clock.
        self.range_terms = floats([y * EARTH_RATE_RAD_S / LIGHT_M_S, -x * EARTH_RATE_RAD_S / LIGHT_M_S, 0.0, -1.0])

    def sees(self, states: Array) -> "Seen":
        """The direction, sine of elevation, wet mapping and range of a `View`, for rows of satellites' states.

        It has no matrix product, whose rounding would depend on the number of rows.
        """
        line_m = states[:, :3] - self.position_m
        distance_m = np.sqrt(row_sums(line_m * line_m))
        direction = line_m / column(distance_m)
        sine = row_sums(direction * self.axes[2])
        delay_m, wet_mapping = self.troposphere.delay(np.maximum(sine, _LOWEST_SINE), self.height_m)
        return direction, sine, wet_mapping, distance_m + row_sums(states * self.range_terms) + delay_m


class View:
    """One row for each signal of `epoch`; NaN where the satellite has no ephemeris.

    range_m: predicted code or phase: geometry, satellite clock and troposphere, without receiver clock or ionosphere.
        It steps when `table` changes; to difference across that, view the older epoch again with the newer table.
    direction: ECEF unit vectors toward the satellites.
    """

    def __init__(
        self, epoch: Epoch, table: OrbitTable, place: Place, states: Array | None = None, seen: "Seen | None" = None
    ) -> None:
        self.epoch, self.table, self.place = epoch, table, place
        self.states = table.at_transmission(epoch) if states is None else states
        self.direction, self.sin_elevation, self.wet_mapping, self.range_m = seen or place.sees(self.states)

    def moved_to(self, place: Place) -> "View":
        return View(self.epoch, self.table, place, self.states)

    def range_rate_m_s(self) -> Array:
        """How fast `range_m` grows for an antenna at rest, without the troposphere's part."""
        rates = self.table.rates_at_transmission(self.epoch)
        return row_sums(rates[:, :3] * self.direction) + np.dot(rates, self.place.range_terms)

    def elevation_rad(self) -> Array:
        return elevation_from_sine(self.sin_elevation)

    def azimuth_rad(self) -> Array:
        """Clockwise from north, 0 to 2 pi."""
        east, north = np.dot(self.direction, self.place.axes[0]), np.dot(self.direction, self.place.axes[1])
        return np.arctan2(-east, -north) + math.pi
