"""The thin-shell ionosphere and the GPS broadcast model (IS-GPS-200, 20.3.3.5.2.5)."""

import math

from ..arrays import Array, np
from .constants import LIGHT_M_S
from .navigation import Klobuchar
from .time import DAY_S
from .view import View

_SHELL_RATIO2 = (6371 / (6371 + 350)) ** 2
_NIGHT_DELAY_S = 5e-9


def slant_factor(sin_elevation: Array) -> Array:
    """The obliquity factor: slant over vertical delay for a shell 350 km up."""
    return (sin_elevation * sin_elevation * _SHELL_RATIO2 + (1 - _SHELL_RATIO2)) ** -0.5


def broadcast_delay_m(model: Klobuchar | None, view: View) -> Array:
    """The Klobuchar delay on GPS L1 for each signal of the view; the night-time value if there is no model."""
    elevation = np.maximum(view.elevation_rad(), 0.0) / math.pi  # the model counts in semicircles
    to_slant_m = ((0.53 - elevation) ** 3 * 16.0 + 1.0) * LIGHT_M_S
    if model is None:
        return to_slant_m * _NIGHT_DELAY_S
    azimuth_rad = view.azimuth_rad()
    arc = 0.0137 / (elevation + 0.11) - 0.022
    latitude = np.minimum(np.maximum(arc * np.cos(azimuth_rad) + view.place.latitude_rad / math.pi, -0.416), 0.416)
    longitude = arc * np.sin(azimuth_rad) / np.cos(latitude * math.pi) + view.place.longitude_rad / math.pi
    magnetic = latitude + np.cos((longitude - 1.617) * math.pi) * 0.064
    local_days = longitude * 0.5 + view.epoch.time_s % DAY_S / DAY_S
    period_s = np.maximum(_cubic(model.beta, magnetic), 72000.0)
    angle2 = (((local_days - np.floor(local_days)) * DAY_S - 50400.0) * (2 * math.pi) / period_s) ** 2
    daytime_s = np.maximum(_cubic(model.alpha, magnetic), 0.0) * (angle2 * (angle2 / 24 - 0.5) + 1.0)
    daytime_s[angle2 > 1.57**2] = 0.0
    return to_slant_m * (daytime_s + _NIGHT_DELAY_S)


def _cubic(terms: tuple[float, ...], x: Array) -> Array:
    return ((x * terms[3] + terms[2]) * x + terms[1]) * x + terms[0]
