"""Where the station is, and where its lines of sight cross the ionosphere."""

import math
from typing import NamedTuple

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.frames import to_ecef
from scintrtk_edge.core.scintillation.pierce import pierce_point_rad


class Site(NamedTuple):
    latitude_deg: float
    longitude_deg: float

    def distance_km(self, other: "Site") -> float:
        here_m, there_m = (to_ecef(math.radians(north), math.radians(east), 0.0) for north, east in (self, other))
        return math.dist(here_m, there_m) / 1e3

    def pierce_points_deg(self, azimuth_deg: Array, elevation_deg: Array) -> tuple[Array, Array]:
        """The pierce points' latitude and longitude; the latter runs on across the date line, so no map is cut."""
        each = np.vectorize(pierce_point_rad, otypes=[float, float])
        latitude_deg, longitude_deg = np.degrees(each(*np.radians(self), *np.radians([azimuth_deg, elevation_deg])))
        return latitude_deg, self.longitude_deg + _wrapped(longitude_deg - self.longitude_deg)


def site_under(rows: Array) -> Site | None:
    """The place from which the highest of these index rows has the pierce point that it states."""
    rows = rows[np.isfinite(rows["pierce_latitude_deg"] + rows["pierce_longitude_deg"] + rows["azimuth_deg"])]
    if not len(rows):
        return None
    row = rows[np.argmax(rows["elevation_deg"])]
    site = stated = Site(float(row["pierce_latitude_deg"]), float(row["pierce_longitude_deg"]))
    for _ in range(8):
        latitude_deg, longitude_deg = site.pierce_points_deg(row["azimuth_deg"], row["elevation_deg"])
        site = Site(
            float(np.clip(site.latitude_deg + stated.latitude_deg - latitude_deg, -90, 90)),
            float(_wrapped(site.longitude_deg + stated.longitude_deg - longitude_deg)),
        )
    return site if math.isfinite(sum(site)) else None


def _wrapped(degrees: Array) -> Array:
    return (degrees + 180) % 360 - 180
