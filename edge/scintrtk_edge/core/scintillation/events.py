"""Join disturbed minutes into events."""

from .records import INTERFERENCE, MOVING, MULTIPATH, SEVERITIES, Event, IndexRecord
from .slots import is_upper_band

_MASK_DEG = 30.0
_CALM_S = 300.0
# Where each severity begins. S4 and sigma-phi are judged near L1, as these limits are meant.
_S4_LIMITS = (0.25, 0.45, 0.7)
_SIGMA_PHI_LIMITS_RAD = (0.25, 0.5, 0.8)
_ROTI_LIMITS_TECU_MIN = (0.5, 1.5, 3.0)


def _level(value: float, limits: tuple[float, ...]) -> int:
    return sum(value >= limit for limit in limits)


def _larger(peak: float, value: float) -> float:
    return value if value > peak or peak != peak else peak


def disturbance(record: IndexRecord) -> int:
    """0 for a minute that shows no scintillation, else 1 to 3 for weak to strong."""
    if not record.elevation_deg >= _MASK_DEG or not is_upper_band(record.signal):
        return 0
    if MOVING in record.flags or INTERFERENCE in record.flags:
        return 0
    return max(
        0 if MULTIPATH in record.flags else _level(record.s4, _S4_LIMITS),
        _level(record.sigma_phi_rad, _SIGMA_PHI_LIMITS_RAD),
        _level(record.roti_tecu_min, _ROTI_LIMITS_TECU_MIN),
    )


class EventFinder:
    """`current` is the event under way; it moves to `ended` after five calm minutes."""

    def __init__(self) -> None:
        self.current: Event | None = None
        self.ended: list[Event] = []

    def add_minute(self, end_s: float, records: list[IndexRecord]) -> None:
        if self.current and not 0 <= end_s - self.current.end_s <= _CALM_S:
            self.close()
        for record in records:
            level = disturbance(record)
            if level:
                self._extend(record, level)

    def _extend(self, record: IndexRecord, level: int) -> None:
        event = self.current = self.current or Event(record.time_s - 60)
        event.end_s = record.time_s
        event.satellites = sorted(set(event.satellites + [record.sat]))
        event.severity = SEVERITIES[max(level - 1, SEVERITIES.index(event.severity))]
        event.peak_s4 = _larger(event.peak_s4, record.s4)
        event.peak_sigma_phi_rad = _larger(event.peak_sigma_phi_rad, record.sigma_phi_rad)
        event.peak_roti_tecu_min = _larger(event.peak_roti_tecu_min, record.roti_tecu_min)

    def close(self) -> None:
        if self.current:
            self.ended.append(self.current)
        self.current = None
