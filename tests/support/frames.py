"""Small UBX and RTCM frames with chosen field values, and shorthands for decoding them."""

import struct
from functools import cache

from pyrtcm import calc_crc24q
from pyubx2 import calc_checksum

from scintrtk_edge.core.gnss.constants import LIGHT_M_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.time import DAY_S, WEEK_S
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.inputs.framing import MixedFramer
from support.needs import data

START_S = 2300.0 * WEEK_S + 2 * DAY_S + 36000
L1_CYCLE_M = LIGHT_M_S / 1575.42e6
MS_M = LIGHT_M_S / 1000


def ubx(class_and_id, payload):
    body = class_and_id + struct.pack("<H", len(payload)) + payload
    return b"\xb5\x62" + body + calc_checksum(body)


def record(number, gnss=0, signal=0, slot=7, code_m=2.2e7, cycles=1.2e8, doppler_hz=0, lock_s=64.5, sigma=1, status=7):
    fields = (code_m, cycles, doppler_hz, gnss, number, signal, slot, round(lock_s * 1000), 45, 3, sigma, 3, status)
    return struct.pack("<ddfBBBBHBBBBBx", *fields)


def rawx(time_s, records, version=1, leap_s=18):
    week, of_week_s = divmod(time_s, WEEK_S)
    header = struct.pack("<dHbBBBxx", of_week_s, int(week), leap_s, len(records), 1, version)
    return ubx(b"\x02\x15", header + b"".join(records))


def rtcm(*fields):
    """A frame from (value, width) pairs."""
    text = "".join(f"{value & (1 << width) - 1:0{width}b}" for value, width in fields if width)
    text += "0" * (-len(text) % 8)
    return rtcm_frame(int(text, 2).to_bytes(len(text) // 8))


def rtcm_frame(payload):
    body = b"\xd3" + len(payload).to_bytes(2) + payload
    return body + calc_crc24q(body).to_bytes(3)


def _tag_ms(number, time_s):
    if number == 1012 or number // 10 == 108:
        day, of_day_ms = divmod(round((time_s - 18 + 10800) % WEEK_S * 1000), DAY_S * 1000)
        return of_day_ms if number == 1012 else day << 27 | of_day_ms
    return round((time_s - 14 * (number // 10 == 112)) % WEEK_S * 1000)


def msm(number, time_s, ranges=None, more=False, station=0, lock=None, half_cycle=0):
    """First-band signals. `ranges` maps satellite numbers to code and phase in m and rate in m/s; channels are +2."""
    ranges = dict(sorted((ranges or {5: (2.2e7, 2.2e7, 0.0)}).items()))
    is_fine, has_rate = number % 10 >= 6, number % 2
    rough = [round(code_m / MS_M * 1024) for code_m, _, _ in ranges.values()]
    code, phase, rate = zip(*ranges.values(), strict=True)
    count = len(ranges)

    def fine(values_m, bits):
        return [round((m / MS_M - r / 1024) * 2**bits) for m, r in zip(values_m, rough, strict=True)]

    columns = [
        ([r >> 10 for r in rough], 8),
        ([9] * count, 4 * has_rate),
        ([r & 1023 for r in rough], 10),
        ([round(r) for r in rate], 14 * has_rate),
        (fine(code, 29), 20) if is_fine else (fine(code, 24), 15),
        (fine(phase, 31), 24) if is_fine else (fine(phase, 29), 22),
        ([(500 if is_fine else 15) if lock is None else lock] * count, 10 if is_fine else 4),
        ([half_cycle] * count, 1),
        ([45 * 16] * count, 10) if is_fine else ([45] * count, 6),
        ([round((r - round(r)) * 1e4) for r in rate], 15 * has_rate),
    ]
    header = [(number, 12), (station, 12), (_tag_ms(number, time_s), 30), (more, 1), (0, 18)]
    masks = [(sum(1 << 64 - sat for sat in ranges), 64), (1 << 30, 32), (-1, count)]
    return rtcm(*header, *masks, *[(value, width) for values, width in columns for value in values])


def legacy(number, time_s, lead_m=0.0, more=False, lock=127):
    """1004 or 1012 with satellite 5 on the first band alone; `lead_m` is phase minus code."""
    tracking = [(round(lead_m / 0.0005), 20), (lock, 7)]
    if number == 1004:
        first = [(5, 6), (0, 1), (5000, 24), *tracking, (73, 8), (180, 8)]
    else:
        first = [(5, 6), (0, 1), (9, 5), (5000, 25), *tracking, (35, 7), (180, 8)]
    header = [(number, 12), (0, 12), (_tag_ms(number, time_s), 30 if number == 1004 else 27), (more, 1), (1, 5), (0, 4)]
    return rtcm(*header, *first, (0, 2), (1 << 13, 14), (1 << 19, 20), (0, 15))


def station_position(position_m, station=0):
    x, y, z = (round(value * 1e4) for value in position_m)
    return rtcm((1005, 12), (station, 12), (0, 10), (x, 38), (0, 2), (y, 38), (0, 2), (z, 38))


def decode(stream, near_time_s=START_S, **options):
    """All items of a whole stream, and the decoder."""
    decoder = StreamDecoder(near_time_s, **options)
    return decoder.feed(stream) + decoder.flush(), decoder


def epochs_of(stream, near_time_s=START_S, **options):
    return only(Epoch, decode(stream, near_time_s, **options)[0])


def only(kind, items):
    return [item for item in items if isinstance(item, kind)]


def fingerprint(items):
    """Equal for equal items, NaN included."""
    return [
        repr({k: v.tolist() if hasattr(v, "tolist") else v for k, v in vars(item).items() if k[0] != "_"})
        for item in items
    ]


@cache
def frames_of(name):
    framer = MixedFramer()
    return framer.feed(data(name).read_bytes()) + framer.flush()
