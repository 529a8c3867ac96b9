"""Cuts the stream into minutes, and keeps their records and events until they are taken."""

from ..arrays import NAN, np
from ..gnss.epoch import Epoch
from . import records as flag
from .cadence import period_number
from .events import EventFinder
from .minute import Minute
from .records import IndexRecord
from .slots import is_upper_band
from .tec import Tec, TecMinute


class Recorder:
    def __init__(self) -> None:
        self.records: list[IndexRecord] = []
        self.events = EventFinder()
        self._names: list[str] = []
        self._minute: Minute | None = None
        self._tec = Tec()

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        self._names = names
        if self._minute:
            self._minute.rearrange(names, sources)

    def advance(self, epoch: Epoch) -> Minute:
        """The minute that `epoch` belongs to. The one before is closed, with this epoch as the end of its TEC steps."""
        end_s = (period_number(epoch.time_s, 60) + 1) * 60
        if self._minute and end_s > self._minute.end_s + 60:
            self.close_minute()
        self._tec.update(epoch)
        if self._minute is None:
            self._minute = Minute(end_s, np.full(len(self._names), NAN))
        elif self._minute.end_s != end_s:
            arc_start_s = self._minute.arc_start_s
            self.close_minute()
            self._minute = Minute(end_s, arc_start_s)
        return self._minute

    def close_minute(self) -> None:
        minute, self._minute = self._minute, None
        if minute is None:
            return
        records = minute.records(self._names)
        by_satellite = self._tec.close_minute(minute.end_s)
        with_phase = {(r.sat, is_upper_band(r.signal)) for r in records if flag.NO_PHASE not in r.flags}
        for record in records:
            two_bands = (record.sat, True) in with_phase and (record.sat, False) in with_phase
            _fill_tec(record, by_satellite.get(record.sat) if two_bands else None)
        self.events.add_minute(minute.end_s, records)
        self.records += records

    def kept(self) -> dict:
        return {"events": self.events.kept()}

    def resume(self, kept: dict) -> None:
        self.events.resume(kept["events"])

    def finish(self) -> None:
        self.close_minute()
        self.events.close()
        self._tec = Tec()


def _fill_tec(record: IndexRecord, tec: TecMinute | None) -> None:
    if tec is None:
        record.flags.append(flag.ONE_BAND)
        return
    record.rot_tecu_min, record.roti_tecu_min = tec.rot_tecu_min, tec.roti_tecu_min
    record.roti_1s_tecu_min, record.tec_signal = tec.roti_1s_tecu_min, tec.signal
    record.roti_steps = tec.roti_steps
    record.tec_tecu, record.tec_steps_tecu = tec.tec_tecu, tec.steps_tecu
    if tec.roti_tecu_min != tec.roti_tecu_min:
        record.flags.append(flag.SHORT_ARC)
