"""Join disturbed minutes into events."""

from ..arrays import NAN
from .records import BEYOND_LOCAL_RAD, EVENT_KINDS, INTERFERENCE, MOVING, SCINTILLATION, SEVERITIES, Event, IndexRecord
from .slots import is_upper_band

MASK_DEG = 30.0
_CALM_S = 360.0  # five calm minutes, and one that may yet be confirmed
_WEAKEST_DBHZ = 30.0
_FEWEST_ROTI_STEPS = 8
_CLEAR_OF_CLOCK = 1.5
_WIDESPREAD_SATELLITES = 2
# Where each severity begins, for S4, sigma-phi and ROTI. They are meant for signals near L1.
LIMITS = ((0.25, 0.5, 0.7), (0.25, 0.5, 0.8), (0.5, 1.5, 3.0))


def _evidence(record: IndexRecord) -> tuple[float, float, float]:
    """S4, sigma-phi and ROTI, each NaN if something other than the ionosphere could have raised it."""
    flags = record.flags
    if not record.elevation_deg >= MASK_DEG or not is_upper_band(record.signal):
        return NAN, NAN, NAN
    if MOVING in flags or INTERFERENCE in flags or record.cn0_dbhz < _WEAKEST_DBHZ:
        return NAN, NAN, NAN
    # The clocks of some GLONASS satellites alone give a sigma-phi of a quarter radian.
    is_clock = record.signal[0] == "R" and record.sigma_phi_rad < BEYOND_LOCAL_RAD
    has_roti = record.roti_steps >= _FEWEST_ROTI_STEPS and not record.is_spoiled("roti_tecu_min")
    return (
        NAN if record.is_spoiled("s4") else record.s4,
        NAN if is_clock or record.sigma_phi_rad < _CLEAR_OF_CLOCK * record.clock_error_rad else record.sigma_phi_rad,
        record.roti_tecu_min if has_roti else NAN,
    )


def _level(evidence: tuple[float, float, float]) -> int:
    """0 for calm, else 1 to 3 for weak to strong."""
    return max(sum(value >= limit for limit in limits) for value, limits in zip(evidence, LIMITS))


def _larger(peak: float, value: float) -> float:
    return value if value > peak or peak != peak else peak


class EventFinder:
    """One event of each kind may be under way; it moves to `ended` after five calm minutes.

    A disturbance counts once a satellite has shown it for two minutes running, or at once if the phase moves by more
    than a reflection could move it.
    """

    def __init__(self) -> None:
        self._open: dict[str, Event] = {}
        self.ended: list[Event] = []
        self._disturbed: dict[str, IndexRecord] = {}

    @property
    def current(self) -> Event | None:
        return self._open.get(SCINTILLATION)

    @property
    def is_widespread(self) -> bool:
        """Whether the scintillation under way is more than one direction of the sky could cause."""
        return self.current is not None and len(self.current.satellites) >= _WIDESPREAD_SATELLITES

    def is_under_way(self, kind: str) -> bool:
        return kind in self._open

    def under_way(self) -> list[Event]:
        return [self._open[kind] for kind in EVENT_KINDS if kind in self._open]

    def add_minute(self, end_s: float, records: list[IndexRecord]) -> None:
        for event in self.under_way():
            if not 0 <= end_s - event.end_s <= _CALM_S:
                self.ended.append(self._open.pop(event.kind))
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
        event = self.note(SCINTILLATION, record.time_s, [record.sat], _level(evidence))
        event.peak_s4 = _larger(event.peak_s4, s4)
        event.peak_sigma_phi_rad = _larger(event.peak_sigma_phi_rad, sigma_phi_rad)
        event.peak_roti_tecu_min = _larger(event.peak_roti_tecu_min, roti_tecu_min)

    def note(self, kind: str, end_s: float, satellites: list[str], level: int) -> Event:
        """Add the minute that ends at `end_s` to the event of this kind. `level` is 1 to 3 for weak to strong."""
        event = self._open[kind] = self._open.get(kind) or Event(end_s, kind)
        event.start_s, event.end_s = min(event.start_s, end_s - 60), max(event.end_s, end_s)
        event.satellites = sorted(set(event.satellites + satellites))
        event.severity = SEVERITIES[max(level - 1, SEVERITIES.index(event.severity))]
        return event

    def close(self) -> None:
        self.ended += self.under_way()
        self._open = {}

    def kept(self) -> list:
        return [
            [e.kind, e.start_s, e.end_s, e.satellites, e.severity]
            + [peak if peak == peak else None for peak in (e.peak_s4, e.peak_sigma_phi_rad, e.peak_roti_tecu_min)]
            for e in self.under_way()
        ]

    def resume(self, kept: list) -> None:
        """An event that has ended meanwhile is closed with the next minute."""
        for kind, start_s, end_s, satellites, severity, *peaks in kept:
            event = self.note(kind, float(end_s), [str(sat) for sat in satellites], SEVERITIES.index(severity) + 1)
            event.start_s = float(start_s)
            event.peak_s4, event.peak_sigma_phi_rad, event.peak_roti_tecu_min = (
                NAN if peak is None else float(peak) for peak in peaks
            )
