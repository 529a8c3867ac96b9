"""The scintillation monitor: short-window link quality for the weights, and indices each minute for the record."""

from ..arrays import NAN, Array, np
from ..gnss.epoch import Epoch
from ..gnss.view import View
from . import minute, spectrum
from .amplitude import Fading
from .cadence import Cadence, period_number
from .calibration import Calibration
from .phase import Phase
from .quality import LinkQuality, unknown_quality
from .recorder import Recorder
from .records import Event, IndexRecord
from .sky_map import SkyMap
from .slots import Slots
from .trace import Trace

_SHORTEST_STEP_S = 0.002
_STRAGGLER_S = 60.0  # further back than this, time has started anew, as in two logs joined


class Monitor:
    """Give it every epoch of one receiver, in order. `quality` is the same whether or not it records.

    weighting_map: set it to a `SkyMap` of this antenna, and `quality` offers its multipath to the weights.
    """

    def __init__(self, record: bool = False) -> None:
        self._slots, self._cadence, self._fading = Slots(), Cadence(), Fading()
        self._phase: Phase | None = None
        self._trace: Trace | None = None
        self._recorder = Recorder() if record else None
        self.weighting_map: SkyMap | None = None
        self._epoch: Epoch | None = None
        self._view: View | None = None
        self._time_s = NAN
        self._is_sampled = self._is_detrended = False

    def update(self, epoch: Epoch, view: View | None) -> None:
        """`view` is of this same epoch, from a place that may be metres off; None while there is none."""
        self._epoch, self._view, self._is_sampled, self._is_detrended = epoch, view, False, False
        if not epoch.signals:
            return
        step_s = epoch.time_s - self._time_s
        if step_s < -_STRAGGLER_S:
            self.finish()
        self._follow(epoch)
        if -_STRAGGLER_S <= step_s < _SHORTEST_STEP_S:
            return
        self._time_s = epoch.time_s
        self._slots.age_s += min(step_s, 60.0) if step_s > 0 else 0.0
        if not step_s > 0:
            step_s = 0.0
        elif self._cadence.add(step_s):
            self._start_phase()
        slots, phase, interval_s = self._slots, self._phase, self._cadence.interval_s
        cn0_dbhz = slots.from_rows(epoch.cn0_dbhz)
        self._fading.update(cn0_dbhz, interval_s)
        detrended = phase is not None and phase.update(epoch, view, slots, step_s or _STRAGGLER_S)
        self._is_sampled, self._is_detrended = True, detrended
        if self._recorder:
            current, second = self._recorder.advance(epoch), period_number(epoch.time_s, 1) % 60
            skipped = max(round(step_s / interval_s) - 1, 0) if 0 < step_s <= 60 else 0
            current.add_epoch(second, epoch, view, slots)
            current.add_amplitude(second, cn0_dbhz, self._fading.shared_db, interval_s, skipped)
            if self._trace:
                if detrended:
                    self._trace.update(epoch, cn0_dbhz, slots, step_s)
                current.add_phase(second, self._trace, detrended)

    def _follow(self, epoch: Epoch) -> None:
        sources = self._slots.follow(epoch.signals)
        if sources is not None:
            for part in (self._fading, self._phase, self._trace, self._recorder):
                if part:
                    part.rearrange(self._slots.names, sources)

    def _start_phase(self) -> None:
        interval_s, names = self._cadence.interval_s, self._slots.names
        slowest_s = minute.SLOWEST_INTERVAL_S if self._recorder else spectrum.SLOWEST_INTERVAL_S
        self._phase = Phase(interval_s) if interval_s < slowest_s else None
        self._trace = Trace(self._phase) if self._phase and self._recorder else None
        for part in (self._phase, self._trace):
            if part:
                part.rearrange(names, [-1] * len(names))

    def quality(self) -> LinkQuality:
        """One row for each signal of the last epoch. Below 4 Hz only S4 is given."""
        if not self._epoch or not self._epoch.signals:
            return unknown_quality(0)
        to_rows = self._slots.to_rows
        s4 = to_rows(self._fading.s4(self._epoch.cn0_step_db, self._cadence.interval_s))
        sky_map, view = self.weighting_map, self._view
        multipath_m = sky_map.multipath_m(view) if sky_map and view and not self.moving else None
        if self._phase and self._phase.spectrum:
            sigma_phi_rad, t_rad2_hz, p = self._phase.short_window()
            return LinkQuality(s4, to_rows(sigma_phi_rad), to_rows(t_rad2_hz), to_rows(p), multipath_m)
        unknown = np.full(len(s4), NAN)
        return LinkQuality(s4, unknown, unknown, unknown, multipath_m)

    def series(self) -> tuple[list[str], Array, Array, Array]:
        """Signal names, and the last epoch's C/N0, detrended intensity and detrended phase in radians; else NaN."""
        names = self._slots.names
        cn0_dbhz, intensity, phase_rad = (np.full(len(names), NAN) for _ in range(3))
        if self._epoch and self._is_sampled:
            cn0_dbhz, usable = self._slots.from_rows(self._epoch.cn0_dbhz), self._fading.usable
            intensity[usable] = self._fading.intensity[usable]
        if self._trace and self._is_detrended:
            phase_rad[self._trace.usable] = self._trace.phase_rad[self._trace.usable]
        return names, cn0_dbhz, intensity, phase_rad

    @property
    def moving(self) -> bool:
        """Whether the antenna was seen to move in the last ten seconds."""
        return self._phase is not None and self._phase.motion.moving

    @property
    def current_event(self) -> Event | None:
        """The scintillation under way."""
        return self._recorder.events.current if self._recorder else None

    @property
    def current_events(self) -> list[Event]:
        """The events of every kind that are under way."""
        return self._recorder.events.under_way() if self._recorder else []

    @property
    def calibration(self) -> Calibration:
        """Of TEC. Only a monitor that records has one."""
        assert self._recorder
        return self._recorder.calibration

    @property
    def sky_map(self) -> SkyMap:
        """Only a monitor that records has one."""
        assert self._recorder
        return self._recorder.sky_map

    def note_false_orbits(self, satellites: list[str]) -> None:
        """Put on record that these satellites have just been given a false orbit or clock."""
        if self._recorder and satellites:
            self._recorder.false_orbits = sorted(set(self._recorder.false_orbits + satellites))

    def kept(self) -> dict:
        """What a station keeps across restarts, as plain values for JSON."""
        return self._recorder.kept() if self._recorder else {}

    def resume(self, kept: dict) -> None:
        """Go on from `kept()`, before the first epoch. Raises KeyError, TypeError or ValueError if it is damaged."""
        if self._recorder:
            self._recorder.resume(kept)

    def take_records(self) -> list[IndexRecord]:
        """The minutes that have ended since the last call, in order of time and signal."""
        if not self._recorder:
            return []
        records, self._recorder.records = self._recorder.records, []
        return records

    def take_events(self) -> list[Event]:
        """The events that have ended since the last call."""
        if not self._recorder:
            return []
        events, self._recorder.events.ended = self._recorder.events.ended, []
        return events

    def finish(self) -> None:
        """Close the open minute and event."""
        if self._recorder:
            self._recorder.finish()
