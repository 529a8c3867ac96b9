"""Why an epoch gave no position, or only a single-point one."""

from .differencing.base_station import BaseStation
from .gnss.epoch import Epoch
from .gnss.orbits import OrbitTable

FEW_SATELLITES = "the rover has too few satellites"
NO_EPHEMERIDES = "there are no ephemerides for that time"
DISAGREEMENT = "the rover's satellites are too low, or do not agree on a position"
OF_NO_POSITION = (FEW_SATELLITES, NO_EPHEMERIDES, DISAGREEMENT)
NO_BASE_DATA = "there is no base data for that time"
NO_BASE_POSITION = "the base's position is unknown"
BASE_MOVED = "the base is moving or has left its position"
BASE_ELSEWHERE = "the base's position is wrong"
FEW_SHARED = "rover and base share too few usable satellites"


def of_no_position(epoch: Epoch, table: OrbitTable, systems: str) -> str:
    sats = {name[:3] for name, code_m in zip(epoch.signals, epoch.code_m.tolist()) if code_m > 0 and name[0] in systems}
    if not _are_enough(sats):
        return FEW_SATELLITES
    placed = {sat for sat in sats if sat in table.ephemerides}
    return DISAGREEMENT if _are_enough(placed) and 2 * len(placed) > min(len(sats), 15) else NO_EPHEMERIDES


def of_no_differences(bases: list[BaseStation], time_s: float) -> str:
    positions = [base.position for base in bases if base.is_fresh(time_s)]
    if not positions:
        return NO_BASE_DATA
    if any(position.is_usable for position in positions):
        return FEW_SHARED
    if any(position.has_moved for position in positions):
        return BASE_MOVED
    return BASE_ELSEWHERE if any(position.site.marker_m for position in positions) else NO_BASE_POSITION


def _are_enough(sats: set[str]) -> bool:
    """For three coordinates, and a clock for each constellation."""
    return len(sats) >= 3 + max(len({sat[0] for sat in sats}), 1)
