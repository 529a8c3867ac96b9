"""Ephemerides as UBX RXM-SFRBX: GPS LNAV, Galileo I/NAV, BeiDou D1 and GLONASS strings, each with its parity."""

import struct

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.signals import is_beidou_geo
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.core.ubx.parity import crc24q, glonass_check_bits
from scintrtk_edge.outputs.rtcm.bits import Bits, pack, remainder
from scintrtk_edge.outputs.rtcm.fields import broadcast_fields
from scintrtk_sim.encoders.rawx import GNSS_IDS

Words = list[int]

# Data bits only; parity is added word by word.
_LNAV_HEAD = "preamble:8 16 count:17 2 subframe:3 2 "
_LNAV = (
    "week:10 2 4 unhealthy:6 2 88 group_delay_s:8 issue:8 toc:16 af2:8 af1:16 af0:22 2",
    "issue:8 crs:16 delta_n:16 m0:32 cuc:16 e:32 cus:16 sqrt_a:32 toe:16 8",
    "cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24 issue:8 idot:14 2",
)
_INAV = (
    "issue:10 toe:14 m0:32 e:32 sqrt_a:32 2",
    "issue:10 omega0:32 i0:32 omega:32 idot:14 2",
    "issue:10 omega_dot:24 delta_n:16 cuc:16 cus:16 crc:16 crs:16 accuracy:8",
    "issue:10 number:6 cic:16 cis:16 toc:14 af0:31 af1:21 af2:6 2",
    "41 group_delay_s:10 group_delay_s:10 unhealthy:2 unhealthy:2 2 week:12 second:20 23",
)
_D1_HEAD = "preamble:11 4 subframe:3 second:20 "
_D1 = (
    "unhealthy:1 issue:5 4 week:13 toc:17 group_delay_s:10 10 64 af2:11 af0:24 af1:22 issue:5",
    "delta_n:16 cuc:18 m0:32 e:32 cus:18 crc:18 crs:18 sqrt_a:32 toe_high:2",
    "toe:15 i0:32 cic:18 omega_dot:24 cis:18 idot:14 omega0:32 omega:32 1",
)
_GLONASS = (
    "4 hour:5 minute:6 half_minute:1 vx:~24 ax:~5 x:~27",
    "unhealthy:1 3 tb:7 5 vy:~24 ay:~5 y:~27",
    "1 gamma:~11 3 unhealthy:1 vz:~24 az:~5 z:~27",
    "tau:~22 32 day:11 number:5 modernised:2",
)
# IS-GPS-200 table 20-XIV: the previous word's parity bit (29 or 30) and the data bits that each parity bit sums.
_LNAV_PARITY = (
    (29, (1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23)),
    (30, (2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24)),
    (29, (1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22)),
    (30, (2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23)),
    (30, (1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24)),
    (29, (3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24)),
)
_LNAV_MASKS = [1 << (54 - previous) | sum(1 << (24 - bit) for bit in bits) for previous, bits in _LNAV_PARITY]
_BCH_POLYNOMIAL = 0b10011


def encode_sfrbx(ephemeris: Ephemeris, sent_s: float) -> bytes:
    """All the frames that one ephemeris takes, as if its satellite had sent them around the GPS time `sent_s`."""
    from pyubx2 import GET, UBXMessage

    if ephemeris.sat[0] == "J" or is_beidou_geo(ephemeris.sat):  # they are not synthesised
        raise ValueError(f"cannot encode this ephemeris of {ephemeris.sat}")
    system, fields = ephemeris.sat[0], broadcast_fields(ephemeris, sent_s)
    signal_id = 1 if system == "E" else 0
    frames = []
    for words in {"G": _lnav, "E": _inav, "C": _d1, "R": _glonass}[system](fields):
        head = (GNSS_IDS[system], fields["number"], signal_id, fields.get("channel", 0), len(words), 0, 2, 0)
        payload = struct.pack(f"<8B{len(words)}I", *head, *words)
        frames.append(UBXMessage("RXM", "RXM-SFRBX", GET, payload=payload).serialize())
    return b"".join(frames)


def _lnav(fields: dict[str, int]) -> list[Words]:
    subframes = []
    for number, layout in enumerate(_LNAV, 1):
        count = (fields["second"] // 30 * 5 + number) % (WEEK_S // 6)
        data = pack(_LNAV_HEAD + layout, fields | {"preamble": 0x8B, "count": count, "subframe": number})
        words, previous = [], 0
        for n in range(10):
            bits = data.part(24 * n, 24)
            if n in (1, 9):  # two spare bits are chosen so that these words end in two zeros
                bits = next(bits | spare for spare in range(4) if _lnav_parity(bits | spare, previous) & 3 == 0)
            parity = _lnav_parity(bits, previous)
            # The receiver inverts the whole of a word that was sent inverted, its parity included.
            words.append(bits << 6 | parity ^ (0x3F if previous & 1 else 0))
            previous = parity & 3
        subframes.append(words)
    return subframes


def _lnav_parity(bits: int, previous: int) -> int:
    return sum(((previous << 24 | bits) & mask).bit_count() % 2 << (5 - n) for n, mask in enumerate(_LNAV_MASKS))


def _inav(fields: dict[str, int]) -> list[Words]:
    pages = []
    for number, layout in enumerate(_INAV, 1):
        word = pack("type:6 " + layout, fields | {"type": number})
        even, odd = word.part(0, 112), (0b10 << 16 | word.part(112, 16)) << 64
        crc = crc24q(Bits().add(0, 4).add(even, 114).add(odd, 82).to_bytes())
        page = Bits().add(even, 114).add(0, 14).add(odd, 82).add(crc, 24).add(0, 22)
        pages.append([page.part(32 * n, 32) for n in range(8)])
    return pages


def _d1(fields: dict[str, int]) -> list[Words]:
    subframes = []
    for n, layout in enumerate(_D1):
        head = {"preamble": 0x712, "subframe": n + 1, "second": fields["second"] // 30 * 30 + 6 * n}
        data = pack(_D1_HEAD + layout, fields | head | {"toe_high": fields["toe"] >> 15})
        words = [data.part(0, 26) << 4 | _bch(data.part(15, 11))]
        for first in range(26, 224, 22):
            words.append(data.part(first, 22) << 8 | _bch(data.part(first, 11)) << 4 | _bch(data.part(first + 11, 11)))
        subframes.append(words)
    return subframes


def _bch(eleven_bits: int) -> int:
    return remainder(eleven_bits << 4, _BCH_POLYNOMIAL)


def _glonass(fields: dict[str, int]) -> list[Words]:
    half_minutes = (fields["hour"] * 60 + fields["minute"]) * 2 + fields["half_minute"]
    superframe, frame = divmod(half_minutes, 5)
    strings = []
    for number, layout in enumerate(_GLONASS, 1):
        string = pack("1 string:4 " + layout, fields | {"string": number})
        string.add(glonass_check_bits(string.value), 8).add(0, 11)
        strings.append([*(string.part(32 * n, 32) for n in range(3)), superframe << 16 | frame + 1])
    return strings
