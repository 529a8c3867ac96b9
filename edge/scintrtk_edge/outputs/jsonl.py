"""A solution as a flat record, for JSON lines and CSV."""

import json
import math

from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.solution import QUALITY_NAMES, Solution

from .local import local, signed_root, velocity_m_s

FORMAT_VERSION = 1
FIELDS = (
    "time", "quality", "latitude_deg", "longitude_deg", "height_m", "x_m", "y_m", "z_m",
    "sd_east_m", "sd_north_m", "sd_up_m", "cov_east_north_m2", "cov_east_up_m2", "cov_north_up_m2",
    "satellites", "hdop", "age_s", "ratio", "w_ratio", "adop_cycles", "success_rate", "variance_factor",
    "fixed_ambiguities", "format_version", "fix_probability", "horizontal_bound_m", "vertical_bound_m",
    "velocity_east_m_s", "velocity_north_m_s", "velocity_up_m_s",
)  # fmt: skip
GEOID_FIELDS = ("geoid_height_m", "height_above_geoid_m")

Record = dict[str, str | int | float | None]


def solution_record(solution: Solution, geoid_m: float | None = None) -> Record:
    """The values of FIELDS, and with `geoid_m` of GEOID_FIELDS. The time is GPS time; what does not apply is None."""
    place = local(solution)
    (east, east_north, east_up), (_, north, north_up), (_, _, up) = place.covariance_m2
    figures = (solution.ratio, solution.w_ratio, solution.adop_cycles, solution.success_rate, solution.variance_factor)
    values = (
        iso(solution.time_s),
        QUALITY_NAMES[solution.quality],
        rounded(place.latitude_deg, 9),
        rounded(place.longitude_deg, 9),
        *[rounded(value_m, 4) for value_m in (place.height_m, *solution.position_m.tolist())],
        *[significant(signed_root(variance)) for variance in (east, north, up)],
        *[significant(covariance) for covariance in (east_north, east_up, north_up)],
        int(solution.satellites),
        rounded(solution.hdop, 2),
        rounded(solution.age_s, 3),
        *[significant(figure) for figure in figures],
        int(solution.fixed_ambiguities),
        FORMAT_VERSION,
        rounded(solution.fix_probability, 6),
        *[rounded(value, 4) for value in (*place.bounds_m(), *velocity_m_s(solution))],
    )
    record: Record = dict(zip(FIELDS, values, strict=True))
    if geoid_m is not None:
        record.update(zip(GEOID_FIELDS, (rounded(geoid_m, 4), rounded(place.height_m - geoid_m, 4)), strict=True))
    return record


def json_line(solution: Solution, geoid_m: float | None = None) -> str:
    return json.dumps(solution_record(solution, geoid_m), separators=(",", ":")) + "\n"


def rounded(value: float, decimals: int) -> float | None:
    """To so many decimals; None for NaN and infinity, which JSON lacks."""
    return round(float(value), decimals) if math.isfinite(value) else None


def significant(value: float) -> float | None:
    """To six significant digits; None for NaN and infinity."""
    return float(f"{value:.6g}") if math.isfinite(value) else None
