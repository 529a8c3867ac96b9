"""Join disturbed minutes into events."""

from ..arrays import NAN
from .records import BEYOND_LOCAL_RAD, BRIEF, INTERFERENCE, MOVING, MULTIPATH, SEVERITIES, Event, IndexRecord
from .slots import is_upper_band

_MASK_DEG = 30.0
_CALM_S = 360.0  # five calm minutes, and one that may yet be confirmed
_WEAKEST_DBHZ = 30.0
_FEWEST_ROTI_STEPS = 8
# Where each severity begins, for S4, sigma-phi and ROTI. They are meant for signals near L1.
_LIMITS = ((0.25, 0.5, 0.7), (0.25, 0.5, 0.8), (0.5, 1.5, 3.0))


def _evidence(record: IndexRecord) -> tuple[float, float, float]:
    """S4, sigma-phi and ROTI, each NaN if something other than the ionosphere could have raised it."""
    flags = record.flags
    if not record.elevation_deg >= _MASK_DEG or not is_upper_band(record.signal):
        return NAN, NAN, NAN
    if MOVING in flags or INTERFERENCE in flags or record.cn0_dbhz < _WEAKEST_DBHZ:
        return NAN, NAN, NAN
    # The clocks of some GLONASS satellites alone give a sigma-phi of a quarter radian.
    is_clock = record.signal[0] == "R" and record.sigma_phi_rad < BEYOND_LOCAL_RAD
    return (
        NAN if MULTIPATH in flags or BRIEF in flags else record.s4,
        NAN if is_clock else record.sigma_phi_rad,
        record.roti_tecu_min if record.roti_steps >= _FEWEST_ROTI_STEPS else NAN,
    )


def _level(evidence: tuple[float, float, float]) -> int:
    """0 for calm, else 1 to 3 for weak to strong."""
    return max(sum(value >= limit for limit in limits) for value, limits in zip(evidence, _LIMITS))


def _larger(peak: float, value: float) -> float:
    return value if value > peak or peak != peak else peak


class EventFinder:
    """`current` is the event under way; it moves to `ended` after five calm minutes.

    A disturbance counts once a satellite has shown it for two minutes running, or at once if the phase moves by more
    than a reflection could move it.
    """

    def __init__(self) -> None:
        self.current: Event | None = None
        self.ended: list[Event] = []
        self._disturbed: dict[str, IndexRecord] = {}

    def add_minute(self, end_s: float, records: list[IndexRecord]) -> None:
        if self.current and not 0 <= end_s - self.current.end_s <= _CALM_S:
            self.close()
        earlier, self._disturbed = self._disturbed, {}
        for record in records:
            evidence = _evidence(record)
            if not _level(evidence):
                continue
            self._disturbed[record.signal] = record
            before = earlier.get(record.signal)
            if before and before.time_s == end_s - 60:
                self._extend(before)
            elif not evidence[1] >= BEYOND_LOCAL_RAD:
                continue
            self._extend(record)

    def _extend(self, record: IndexRecord) -> None:
        s4, sigma_phi_rad, roti_tecu_min = evidence = _evidence(record)
        event = self.current = self.current or Event(record.time_s)
        event.start_s, event.end_s = min(event.start_s, record.time_s - 60), max(event.end_s, record.time_s)
        event.satellites = sorted(set(event.satellites + [record.sat]))
        event.severity = SEVERITIES[max(_level(evidence) - 1, SEVERITIES.index(event.severity))]
        event.peak_s4 = _larger(event.peak_s4, s4)
        event.peak_sigma_phi_rad = _larger(event.peak_sigma_phi_rad, sigma_phi_rad)
        event.peak_roti_tecu_min = _larger(event.peak_roti_tecu_min, roti_tecu_min)

    def close(self) -> None:
        if self.current:
            self.ended.append(self.current)
        self.current = None
