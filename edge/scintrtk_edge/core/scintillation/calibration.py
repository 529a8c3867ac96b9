"""From levelled TEC to calibrated TEC: the code biases of satellites and receiver, and the step to vertical."""

import math

from ..arrays import NAN
from ..gnss.constants import LIGHT_M_S
from ..gnss.ephemeris import Ephemeris, KeplerEphemeris
from ..gnss.signals import L1_HZ
from .pierce import pierce_distance_m, slant_over_vertical
from .receiver_bias import LOOK_EVERY_S, ReceiverBiases, Sight
from .records import IndexRecord
from .tec import DELAY_M_HZ2_PER_TECU, TecMinute

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Protocol

    class BiasTable(Protocol):
        """Code biases, the upper signal's less the lower's, with their standard deviation; None where unknown."""

        def satellite_s(self, upper: str, lower: str, time_s: float) -> tuple[float, float] | None: ...
        def receiver_s(self, upper: str, lower: str, time_s: float) -> tuple[float, float] | None: ...


CALIBRATED_TECU = 4.0  # TEC is given once the receiver's bias is known this well
_WORST_TECU = 15.0  # a slant TEC that is less certain is left empty
_LOWEST_DEG = 20.0  # for the receiver's bias: lower down the thin shell is too crude
_SHELL_ERROR = 0.1  # of vertical TEC, for each unit by which the slant factor exceeds 1
# What the broadcast group delays miss, by system and lower band: their scatter about the biases published by CAS.
_USUAL_BROADCAST_ERROR_S = 1e-9
_BROADCAST_ERROR_S = {"G5": 4e-9, "J5": 4e-9, "E5": 0.5e-9, "E7": 0.5e-9, "E8": 0.5e-9, "E6": 4e-9}
_GLONASS_CHANNEL_S = 2e-9  # a receiver's bias differs from one channel to the next


class TecReading:
    """A satellite's minute of TEC with the biases that are known beforehand. `key` names the one still to estimate."""

    def __init__(self, tec: TecMinute, source: str, key: str | None, bias_tecu: float, variance_tecu2: float) -> None:
        self.level, self.phase_tecu = tec.level, tec.phase_tecu
        self.source, self.key, self.bias_tecu, self.variance_tecu2 = source, key, bias_tecu, variance_tecu2


class Calibration:
    """table: published biases. What it lacks comes from the broadcast group delays and from `receiver`."""

    def __init__(self) -> None:
        self.table: BiasTable | None = None
        self.receiver = ReceiverBiases()

    def reading(self, tec: TecMinute, ephemeris: Ephemeris | None, time_s: float) -> TecReading:
        tecu_per_s, system = tec.tecu_per_m * LIGHT_M_S, tec.upper[0]
        pair = f"{system} {tec.upper[4:]}-{tec.lower[4:]}"
        satellite = self.table.satellite_s(tec.upper, tec.lower, time_s) if self.table else None
        if not self.table or satellite is None:
            error_s = _BROADCAST_ERROR_S.get(system + tec.lower[4], _USUAL_BROADCAST_ERROR_S)
            variance_tecu2 = (error_s * tecu_per_s) ** 2
            # Against the broadcast delays, BeiDou's second generation differs from its third by several nanoseconds.
            key = f"{pair} broadcast" + " BDS-2" * (system == "C" and tec.upper[1:3] < "19")
            return TecReading(tec, "broadcast+estimate", key, _broadcast_bias_tecu(tec, ephemeris), variance_tecu2)
        receiver = self.table.receiver_s(tec.upper, tec.lower, time_s)
        receiver_s, receiver_sigma_s = receiver or (0.0, 0.0)
        variance_s2 = satellite[1] ** 2 + receiver_sigma_s**2 + (system == "R") * _GLONASS_CHANNEL_S**2
        bias_tecu, variance_tecu2 = -(satellite[0] + receiver_s) * tecu_per_s, variance_s2 * tecu_per_s**2
        if receiver:
            return TecReading(tec, "file", None, bias_tecu, variance_tecu2)
        return TecReading(tec, "file+estimate", f"{pair} file", bias_tecu, variance_tecu2)

    def learn(self, end_s: int, records: list[IndexRecord]) -> None:
        if end_s % LOOK_EVERY_S:
            return
        sights = []
        for record in records:
            reading = record.tec_reading
            if reading is None or record.signal != record.tec_signal or not record.elevation_deg >= _LOWEST_DEG:
                continue
            tecu = reading.phase_tecu[-1] + reading.level.offset_tecu - reading.bias_tecu
            if tecu == tecu and not record.is_spoiled("stec_tecu"):
                elevation_rad, azimuth_rad = math.radians(record.elevation_deg), math.radians(record.azimuth_deg)
                reach = pierce_distance_m(elevation_rad) / 500e3
                north, east = reach * math.cos(azimuth_rad), reach * math.sin(azimuth_rad)
                variance_tecu2 = reading.level.sigma_tecu**2 + reading.variance_tecu2
                sights.append(Sight(reading.key, tecu, variance_tecu2, slant_over_vertical(elevation_rad), north, east))
        self.receiver.add(end_s, sights)

    def apply(self, record: IndexRecord) -> None:
        """Fill in the record's TEC by what is known now. It may be done again later, when more is known."""
        reading = record.tec_reading
        if reading is None:
            return
        record.tec_tecu = tuple([tecu + reading.level.offset_tecu for tecu in reading.phase_tecu])
        receiver_tecu, receiver_sigma_tecu = (
            self.receiver.estimates.get(reading.key, (NAN, NAN)) if reading.key else (0.0, 0.0)
        )
        bias_tecu = reading.bias_tecu + receiver_tecu
        sigma_tecu = math.sqrt(reading.level.sigma_tecu**2 + reading.variance_tecu2 + receiver_sigma_tecu**2)
        if not receiver_sigma_tecu <= CALIBRATED_TECU:
            bias_tecu = NAN
        record.tec_calibration = reading.source if bias_tecu == bias_tecu else "none"
        record.tec_bias_tecu = bias_tecu if sigma_tecu <= _WORST_TECU and not record.is_spoiled("stec_tecu") else NAN
        record.stec_tecu = record.tec_tecu[-1] - record.tec_bias_tecu
        record.stec_sigma_tecu = sigma_tecu if record.stec_tecu == record.stec_tecu else NAN
        slant = slant_over_vertical(math.radians(record.elevation_deg))
        record.vtec_tecu = record.stec_tecu / slant
        shell_tecu = record.vtec_tecu * (slant - 1) * _SHELL_ERROR
        record.vtec_sigma_tecu = math.sqrt((sigma_tecu / slant) ** 2 + shell_tecu**2)


def _broadcast_bias_tecu(tec: TecMinute, ephemeris: Ephemeris | None) -> float:
    """What the satellite adds to code TEC; NaN if its message does not say."""
    if not isinstance(ephemeris, KeplerEphemeris):
        return NAN
    if tec.upper[0] != "C":  # the delay is defined to scale with frequency as the ionosphere does
        return ephemeris.group_delay_s * LIGHT_M_S * L1_HZ**2 / DELAY_M_HZ2_PER_TECU
    delays_s = ephemeris.band_delays_s or {"2": ephemeris.group_delay_s, "6": 0.0}  # BeiDou's clock refers to B3I
    lower_s = ephemeris.other_group_delay_s if tec.lower[4:] == "7I" else delays_s.get(tec.lower[4], NAN)
    return (lower_s - delays_s.get(tec.upper[4], NAN)) * LIGHT_M_S * tec.tecu_per_m
