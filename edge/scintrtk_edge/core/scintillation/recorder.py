"""Cuts the stream into minutes, and keeps their records and events until they are taken."""

from ..arrays import NAN, np
from ..gnss.epoch import Epoch
from . import records as flag
from .cadence import period_number
from .calibration import Calibration
from .events import EventFinder
from .minute import Minute
from .records import IndexRecord
from .sky_map import SkyMap
from .slots import is_upper_band
from .strength import Strength
from .surroundings import judge_roti
from .tec import Tec, TecMinute


class Recorder:
    def __init__(self) -> None:
        self.records: list[IndexRecord] = []
        self.events = EventFinder()
        self.calibration = Calibration()
        self.sky_map = SkyMap()
        self.false_orbits: list[str] = []  # the satellites that have had one in this minute
        self._strength = Strength()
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
        records = minute.begin_records(self._names)
        self._strength.check_unit(records)
        jamming, jammed = self._strength.jamming(minute.end_s, records)
        self._add_usual(minute, records)
        self._add_rates(minute, records)
        minute.complete_records()
        self.calibration.learn(minute.end_s, records)
        for record in records:
            self.calibration.apply(record)
        self.events.add_minute(minute.end_s, records)
        # An antenna that is carried under a roof loses all satellites too.
        if jamming and (not minute.moved or self.events.is_under_way(flag.JAMMING)):
            self.events.note(flag.JAMMING, minute.end_s, jammed, jamming)
        if self.false_orbits:
            self.events.note(flag.FALSE_ORBIT, minute.end_s, self.false_orbits, min(len(self.false_orbits), 3))
        self.sky_map.learn(minute.end_s, records, not (jamming or minute.moved or self.events.is_widespread))
        self.false_orbits = []
        self.records += records

    def _add_usual(self, minute: Minute, records: list[IndexRecord]) -> None:
        if minute.view is None:
            return
        position_m = minute.view.place.position_m.tolist()
        if self.sky_map.stand_at(position_m) and not minute.moved:
            for record in records:
                record.usual_s4, record.usual_roti_tecu_min = self.sky_map.usual(
                    record.azimuth_deg, record.elevation_deg
                )

    def _add_rates(self, minute: Minute, records: list[IndexRecord]) -> None:
        by_satellite: dict[str, list[IndexRecord]] = {}
        for record in records:
            by_satellite.setdefault(record.sat, []).append(record)
        elevations_deg = {r.sat: r.elevation_deg for r in records if r.elevation_deg == r.elevation_deg}
        minutes = self._tec.close_minute(minute.end_s, elevations_deg)
        ephemerides = minute.view.table.ephemerides if minute.view else {}
        for sat, own in by_satellite.items():
            tec = minutes.get(sat)
            if tec is None or len({is_upper_band(r.signal) for r in own if flag.NO_PHASE not in r.flags}) < 2:
                for record in own:
                    record.flags.append(flag.ONE_BAND)
                continue
            reading = self.calibration.reading(tec, ephemerides.get(sat), minute.end_s)
            for record in own:
                record.tec_reading = reading
                _fill_rates(record, tec)

    def kept(self) -> dict:
        return {
            "events": self.events.kept(),
            "biases": self.calibration.receiver.kept(),
            "sky_map": self.sky_map.kept(),
        }

    def resume(self, kept: dict) -> None:
        self.events.resume(kept["events"])
        self.calibration.receiver.resume(kept["biases"])
        self.sky_map.resume(kept["sky_map"])

    def finish(self) -> None:
        self.close_minute()
        self.events.close()
        self._tec = Tec()


def _fill_rates(record: IndexRecord, tec: TecMinute) -> None:
    record.rot_tecu_min, record.roti_tecu_min = tec.rot_tecu_min, tec.roti_tecu_min
    record.roti_1s_tecu_min, record.tec_signal = tec.roti_1s_tecu_min, tec.lower
    record.roti_steps, record.tec_steps_tecu = tec.roti_steps, tec.steps_tecu
    judge_roti(record, tec.wide_lane_cycles)
    if tec.slips and record.signal in (tec.upper, tec.lower):  # which of the two slipped is not known
        record.slips = max(record.slips, tec.slips)
        record.add_flag(flag.SLIP)
    if tec.roti_tecu_min != tec.roti_tecu_min:
        record.flags.append(flag.SHORT_ARC)
