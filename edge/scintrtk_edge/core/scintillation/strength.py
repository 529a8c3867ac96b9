"""Signal strength from minute to minute: whether it is in dB-Hz at all, and whether a carrier is being jammed."""

from ..arrays import NAN, median
from ..gnss.signals import carrier_hz
from .records import CN0_UNIT, INTERFERENCE, NO_PHASE, IndexRecord
from .slots import is_upper_band

_FEWEST_SATELLITES = 4
_LEAST_PEAK_DBHZ = 35.0  # any receiver under an open sky has a stronger signal than this
_HIGHEST_DBHZ = 65.0  # and none has most of them above this
_JAMMED_DB = (6.0, 12.0, 20.0)  # the loss at which each severity begins
_RELAXING_DB = 0.2  # in a minute, so that a lasting loss, as of a new cable, becomes the usual level
_REMEMBERED_S = 1800


class Strength:
    def __init__(self) -> None:
        self._is_dbhz = False
        self._usual: dict[str, tuple[float, float]] = {}  # by signal: C/N0, and when it was seen

    def check_unit(self, records: list[IndexRecord]) -> None:
        """Older RINEX files hold a maker's own scale. Its values are taken out, and the rows flagged."""
        values = [r.cn0_dbhz for r in records if r.cn0_dbhz > 0 and is_upper_band(r.signal) and NO_PHASE not in r.flags]
        if self._is_dbhz or not values:
            return
        self._is_dbhz = max(values) >= _LEAST_PEAK_DBHZ and median(values) <= _HIGHEST_DBHZ
        if not self._is_dbhz and len(values) >= _FEWEST_SATELLITES:
            for record in records:
                if record.cn0_dbhz == record.cn0_dbhz:
                    record.cn0_dbhz = NAN
                    record.flags.append(CN0_UNIT)

    def jamming(self, end_s: int, records: list[IndexRecord]) -> tuple[int, list[str]]:
        """Its level, from 0 for none to 3, and the satellites hit. Their rows are flagged.

        A carrier is jammed when three quarters of its satellites have lost strength, for the minute or in bursts.
        """
        losses_db: dict[float, dict[str, float]] = {}
        for record in records:
            usual_dbhz = self._usual.get(record.signal, (NAN, NAN))[0]
            if usual_dbhz + record.cn0_dbhz > 0:
                loss_db = max(usual_dbhz - record.cn0_dbhz, record.shared_swing_db)
                losses_db.setdefault(_carrier_hz(record), {})[record.sat] = loss_db
        levels = {
            carrier: sum(sorted(losses.values())[len(losses) // 4] >= limit_db for limit_db in _JAMMED_DB)
            for carrier, losses in losses_db.items()
            if len(losses) >= _FEWEST_SATELLITES
        }
        hit: list[IndexRecord] = []
        if any(levels.values()):  # a carrier with too few satellites to judge follows those near it
            bands = {is_upper_band(record.signal) for record in records if levels.get(_carrier_hz(record))}
            hit = [
                record for record in records if levels.get(_carrier_hz(record), is_upper_band(record.signal) in bands)
            ]
        for record in hit:
            record.add_flag(INTERFERENCE)
        self._remember(end_s, records, bool(hit))
        return (max(levels.values()), [record.sat for record in hit]) if hit else (0, [])

    def _remember(self, end_s: int, records: list[IndexRecord], is_jammed: bool) -> None:
        self._usual = {name: usual for name, usual in self._usual.items() if abs(end_s - usual[1]) < _REMEMBERED_S}
        for record in records:
            if record.cn0_dbhz > 0:
                usual_dbhz = self._usual.get(record.signal, (record.cn0_dbhz, 0))[0]
                change_db = (record.cn0_dbhz - usual_dbhz) / 2
                self._usual[record.signal] = (usual_dbhz + (-_RELAXING_DB if is_jammed else change_db), end_s)


def _carrier_hz(record: IndexRecord) -> float:
    return carrier_hz(record.signal[0], record.signal[4], 0)
