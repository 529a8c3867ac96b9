"""A station's antennas: their calibrations, and the record of which positions and heights were in use."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from scintrtk_edge.core.gnss.antenna import Antenna
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.errors import InputError


def antenna_lookup(antex: Path, say: Callable[[str], None]) -> Callable[[str], Antenna | None]:
    """Gives the function that finds an antenna's calibration in an ANTEX file.

    A file that is no ANTEX is refused at once. A damaged entry shows only later, and must not stop the station.
    """
    from scintrtk_edge.files.antex import Antex

    calibrations, damaged = Antex(antex, say), set()

    def find(name: str) -> Antenna | None:
        try:
            return None if name in damaged else calibrations(name)
        except (InputError, OSError) as error:
            damaged.add(name)
            say(f"{error}; that antenna goes uncorrected")
            return None

    return find


def sites_record(rover: Site | None, base: Site | None) -> dict[str, Any]:
    """A line of sites.jsonl. A station that is a base has no `rover`."""
    placed = base and base.marker_m and {"ecef_m": [round(float(m), 4) for m in base.marker_m], "origin": base.origin}
    return {"rover": rover and _antenna(rover), "base": base and placed and placed | _antenna(base)}


def _antenna(site: Site) -> dict[str, Any]:
    return {"height_m": site.antenna_offset_m[2], "antenna": site.antenna}
