"""RTKLIB's solution format, which RTKPLOT and pos2kml read."""

import math
from collections.abc import Sequence

from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.solution import Solution

from .local import local, signed_root

_LEGEND = "Q=1:fix,2:float,3:sbas,4:dgps,5:single,6:ppp,ns=# of satellites"
_LARGEST_RATIO = 999.9
_DEVIATIONS = " ".join(["{:8.4f}"] * 6)


def pos_header(ecef: bool = False, about: Sequence[tuple[str, str]] = (), above_geoid: bool = False) -> str:
    """The comment lines that begin a file. Readers tell the two forms apart by their column names."""
    if ecef:
        frame, position, axes = "x/y/z-ecef=WGS84", f"{'x-ecef(m)':>14} {'y-ecef(m)':>14} {'z-ecef(m)':>14}", "xyz"
    else:
        frame, position, axes = "lat/lon/height=WGS84/ellipsoidal", " latitude(deg) longitude(deg)  height(m)", "neu"
        frame = frame.replace("ellipsoidal", "geodetic") if above_geoid else frame
    pairs = [*axes, axes[:2], axes[1:], axes[2] + axes[0]]
    deviations = " ".join(f"sd{pair}(m)".rjust(8) for pair in pairs)
    columns = f"%  GPST{'':16} {position}   Q  ns {deviations} age(s)  ratio"
    remarks = "".join(f"% {name:10}: {value}\n" for name, value in about or [("program", "scintrtk")])
    return f"{remarks}% ({frame},{_LEGEND})\n{columns}\n"


def pos_line(solution: Solution, ecef: bool = False, geoid_m: float = 0.0) -> str:
    """One row with its line end. The format has no blanks, so an age or ratio that does not apply is 0."""
    if ecef:
        position = "{:14.4f} {:14.4f} {:14.4f}".format(*solution.position_m.tolist())
        (aa, ab, ca), (_, bb, bc), (_, _, cc) = solution.covariance_m2.tolist()
    else:
        place = local(solution)
        position = f"{place.latitude_deg:14.9f} {place.longitude_deg:14.9f} {place.height_m - geoid_m:10.4f}"
        (bb, ab, bc), (_, aa, ca), (_, _, cc) = place.covariance_m2  # north comes first here
    deviations = _DEVIATIONS.format(*map(signed_root, (aa, bb, cc, ab, bc, ca)))
    age_s = 0.0 if math.isnan(solution.age_s) else solution.age_s
    ratio = 0.0 if math.isnan(solution.ratio) else min(solution.ratio, _LARGEST_RATIO)
    time = iso(solution.time_s).replace("-", "/").replace("T", " ")
    return f"{time} {position} {solution.quality:3d} {solution.satellites:3d} {deviations} {age_s:6.2f} {ratio:6.1f}\n"
