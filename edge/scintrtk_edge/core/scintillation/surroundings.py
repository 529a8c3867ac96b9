"""Which of a minute's fading and ROTI comes from the antenna's surroundings, and not from the ionosphere."""

import math

from ..arrays import NAN
from . import records as flag
from .records import IndexRecord

NOTABLE_S4 = 0.2
NOTABLE_ROTI_TECU_MIN = 0.5

# Scintillation shows much of its variance within 5 s. A reflection takes a minute or so to go round.
_LEAST_FAST_SHARE = 0.2
_LEAST_FAST_SHARE_WHEN_LOW = 0.3
_LOW_DEG = 20.0
_LEAST_EVENNESS = 0.7
# Between a rover under trees and two stations in storms: 99 % of the first lies below it, and 95 % of the others above.
_ROTI_PER_WIDE_LANE_CYCLE = 1.2
WITHIN_USUAL = 2.0  # one pass differs so much from the next
_FAR_BEYOND_USUAL = 3.0


def judge_roti(record: IndexRecord, wide_lane_cycles: float) -> None:
    """A reflection moves the code far more than the phase, and returns with every pass. The ionosphere does neither."""
    roti_tecu_min = record.roti_tecu_min
    if roti_tecu_min >= NOTABLE_ROTI_TECU_MIN and (
        roti_tecu_min < wide_lane_cycles * _ROTI_PER_WIDE_LANE_CYCLE
        or roti_tecu_min < record.usual_roti_tecu_min * WITHIN_USUAL
    ):
        record.flags.append(flag.LOCAL_ROTI)


def fill_s4(record: IndexRecord, whole2: float, fast2: float, missed2: float, noise2: float, evenness: float) -> None:
    """Slow, brief or habitual fading is put down to the surroundings, unless the phase shows the ionosphere at work.

    The squares are relative variances: of the minute, within 5 s, of what the first misses, and of noise.
    """
    least_fast = _LEAST_FAST_SHARE if record.elevation_deg >= _LOW_DEG else _LEAST_FAST_SHARE_WHEN_LOW
    fading = math.sqrt(max(whole2 - noise2, 0.0))
    may_be_local = not (
        record.sigma_phi_rad >= flag.BEYOND_LOCAL_RAD
        or (record.roti_tecu_min >= NOTABLE_ROTI_TECU_MIN and flag.LOCAL_ROTI not in record.flags)
    )
    is_unusual = fading > max(record.usual_s4 * _FAR_BEYOND_USUAL, NOTABLE_S4)  # not while the map has no value
    is_slow = may_be_local and not is_unusual and fast2 < least_fast * whole2
    if may_be_local and fading > NOTABLE_S4:
        if is_slow or fading < record.usual_s4 * WITHIN_USUAL:
            record.flags.append(flag.MULTIPATH)
        elif evenness < _LEAST_EVENNESS:
            record.flags.append(flag.BRIEF)
    is_reflected = flag.MULTIPATH in record.flags
    total2 = whole2 if is_reflected else fast2 if is_slow else whole2 + missed2
    record.s4 = NAN if is_reflected else math.sqrt(max(total2 - noise2, 0.0))
    record.s4_total, record.s4_noise, record.fading = math.sqrt(total2), math.sqrt(noise2), fading
