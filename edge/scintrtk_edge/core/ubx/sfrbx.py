"""UBX-RXM-SFRBX: gathers subframes, pages and strings into ephemerides and the Klobuchar terms."""

import struct

from ..gnss.ephemeris import Ephemeris
from ..gnss.navigation import Klobuchar
from ..gnss.signals import is_beidou_geo
from ..gnss.time import WEEK_S, nearest
from . import layouts
from .broadcast import glonass_ephemeris, kepler_ephemeris, week_start_s
from .cnav import CnavDecoder
from .parity import crc24q, glonass_check_bits
from .parts import FIRST_WORD, Parts, PartStore, cut, joined_words
from .rawx import UBX_SYSTEMS
from .stream_time import StreamTime

_MAX_STRING_GAP_S = 20.0  # less than a GLONASS frame
_KLOBUCHAR_PAGE_ID = 56
_PREAMBLE = 0x8B
_QZSS_L1S = 1


class SfrbxDecoder:
    """Reads LNAV, I/NAV, F/NAV, D1, D2, GLONASS strings, CNAV, B-CNAV1 and B-CNAV2, and passes over all other kinds."""

    def __init__(self, clock: StreamTime) -> None:
        self.failed_checks = 0
        self._clock = clock
        self._store = PartStore(clock)
        self._cnav = CnavDecoder(clock, self._store)
        self._klobuchar_bits = 0

    def decode(self, frame: bytes) -> Ephemeris | Klobuchar | None:
        """Whatever this frame completes, unless it was delivered before."""
        gnss_id, number, signal_id, count = frame[6], frame[7], frame[8], (len(frame) - FIRST_WORD - 2) // 4
        if gnss_id not in UBX_SYSTEMS or not 0 < number <= UBX_SYSTEMS[gnss_id][1]:
            return None
        system = UBX_SYSTEMS[gnss_id][0]
        # Early F9 firmware sends CNAV without a sigId. Its preamble lies two bits higher than that of LNAV.
        if system in "GJ" and count == 10 and frame[FIRST_WORD + 3] == _PREAMBLE:
            return self._cnav.gps(frame) if signal_id != _QZSS_L1S else None
        if system == "C" and signal_id in (5, 6) and count in (9, 19):
            return self._cnav.beidou_b1c(frame, count)
        if system == "C" and signal_id in (7, 8) and count == 9:
            return self._cnav.beidou_b2a(frame)
        if system in "GJ" and count == 10 and signal_id in (0, 12):
            return self._lnav(frame)
        if system == "E" and count in (8, 9) and signal_id in (0, 1, 3, 5):
            return self._fnav(frame) if signal_id == 3 else self._inav(frame)
        if system == "C" and count == 10 and signal_id in (0, 1, 2, 3, 4, 10):
            return self._beidou(frame)
        if system == "R" and count == 4 and frame[9] <= 13:
            return self._glonass(frame)
        return None

    def _lnav(self, frame: bytes) -> Ephemeris | Klobuchar | None:
        words = struct.unpack_from("<10I", frame, FIRST_WORD)
        subframe = words[1] >> 8 & 7
        if words[0] >> 22 & 255 != _PREAMBLE or not 1 <= subframe <= 4:
            return None
        bits = 0
        for word in words[2:]:
            bits = bits << 24 | word >> 6 & 0xFFFFFF
        if subframe == 4:
            return self._klobuchar(bits) if frame[6] == 0 else None
        parts = self._store.of("LNAV", frame, 3)
        if subframe == 1:
            parts.sent_s = (words[1] >> 13 & 0x1FFFF) * 6.0
        if parts.holds(subframe, bits, 192):
            return None
        return self._kepler(parts, layouts.LNAV, parts.add(subframe, bits, 192))

    def _klobuchar(self, page: int) -> Klobuchar | None:
        bits = page >> 120 & (1 << 64) - 1
        if page >> 184 & 63 != _KLOBUCHAR_PAGE_ID or bits in (0, self._klobuchar_bits):
            return None
        self._klobuchar_bits = bits
        fields = layouts.unpack(layouts.KLOBUCHAR, bits)
        return Klobuchar(tuple(fields["a" + k] for k in "0123"), tuple(fields["b" + k] for k in "0123"))

    def _inav(self, frame: bytes) -> Ephemeris | None:
        number = frame[FIRST_WORD + 3]  # the word type, if this is an even page and no alert
        if not 1 <= number <= 5:
            return None
        page = joined_words(frame, 8)
        if cut(page, 256, 128, 2) != 2:
            return None
        word = cut(page, 256, 8, 106) << 16 | cut(page, 256, 130, 16)
        bits, width = (word >> 43, 79) if number == 5 else (word, 122)
        parts = self._store.of("INAV", frame, 5)
        if number != 5 and parts.holds(number, bits, width):  # word 5 brings the time, new each time
            return None
        if crc24q((cut(page, 256, 0, 114) << 106 | cut(page, 256, 128, 106)).to_bytes(28, "big")):
            self.failed_checks += 1
            return None
        if number == 5:
            parts.sent_s = float(word >> 23 & 0xFFFFF)
        return self._kepler(parts, layouts.INAV, parts.add(number, bits, width))

    def _fnav(self, frame: bytes) -> Ephemeris | None:
        number = frame[FIRST_WORD + 3] >> 2
        if not 1 <= number <= 4:
            return None
        page = joined_words(frame, 8)
        width = (161, 176, 168, 42)[number - 1]
        bits = cut(page, 256, 6, width)
        if number == 1:
            bits, width = bits << 1 | cut(page, 256, 187, 1), width + 1
        parts = self._store.of("FNAV", frame, 4)
        if number != 1 and parts.holds(number, bits, width):
            return None
        if crc24q(cut(page, 256, 0, 238).to_bytes(30, "big")):
            self.failed_checks += 1
            return None
        if number == 1:
            parts.sent_s = float(cut(page, 256, 167, 20))
        return self._kepler(parts, layouts.FNAV, parts.add(number, bits, width))

    def _beidou(self, frame: bytes) -> Ephemeris | None:
        number = frame[FIRST_WORD + 1] >> 4 & 7
        if not 1 <= number <= 3:
            return None
        words, is_geo = struct.unpack_from("<10I", frame, FIRST_WORD), is_beidou_geo(f"C{frame[7]:02d}")
        if words[0] >> 19 & 0x7FF != 0x712 or (is_geo and number > 1):
            return None
        bits = words[0] >> 4 & 0x3FFFFFF
        for word in words[1:]:
            bits = bits << 22 | word >> 8 & 0x3FFFFF
        first, width = 38, 186
        if is_geo:
            number = cut(bits, 224, 38, 4)
            if number not in layouts.D2_PAGES:
                return None
            first, width = layouts.D2_PAGES[number]
        parts = self._store.of("D", frame, len(layouts.D2_PAGES) if is_geo else 3)
        parts.begin(cut(bits, 224, 18, 20) - (number - 1) * (3 if is_geo else 6))
        parts.sent_s = float(parts.batch)
        joined = parts.add(number, cut(bits, 224, first, width), width)
        return self._kepler(parts, layouts.D2 if is_geo else layouts.D1, joined)

    def _kepler(self, parts: Parts, layout: layouts.Layout, bits: int | None) -> Ephemeris | None:
        if bits is None or bits == parts.delivered:
            return None
        fields = layouts.unpack(layout, bits)
        system = parts.sat[0]
        if any(fields.get(name, fields["issue"]) != fields["issue"] for name in ("issue2", "issue3", "issue4")):
            return None
        if (system == "C" and fields["toe"] != fields["toc"]) or (
            system == "E" and fields["number"] != int(parts.sat[1:])
        ):
            return None
        parts.delivered = bits
        start_s = week_start_s(system, fields["week"], self._clock)
        toe_s = start_s + nearest(fields["toe"], WEEK_S, parts.sent_s)
        ephemeris = kepler_ephemeris(parts.sat, fields, toe_s, start_s + parts.sent_s)
        if not ephemeris.is_plausible():
            return None
        self._clock.hint(start_s + parts.sent_s, system in "GJ")
        return ephemeris

    def _glonass(self, frame: bytes) -> Ephemeris | None:
        number = frame[FIRST_WORD + 3] >> 3
        if not 1 <= number <= 4:
            return None
        string = joined_words(frame, 4)
        parts = self._store.of("L2OF" if frame[8] else "L1OF", frame, 4, _MAX_STRING_GAP_S)
        parts.begin(string & 0xFFFF00FF)  # the receiver's count of superframes and frames
        if number == 1:
            parts.pieces = {}
        if len(parts.pieces) != number - 1 or parts.add(number, string >> 43, 85) is None:
            return None
        strings = [parts.pieces[k][0] for k in (1, 2, 3, 4)]
        content = (strings[1], strings[2] >> 8 & (1 << 71) - 1)  # without what changes from frame to frame
        if content == parts.delivered:
            return None
        bits = 0
        for string in strings:
            if glonass_check_bits(string >> 8) != string & 255:
                self.failed_checks += 1
                return None
            bits = bits << 72 | string >> 8 & (1 << 72) - 1
        ephemeris = glonass_ephemeris(parts.sat, frame[9] - 7, layouts.unpack(layouts.GLONASS, bits, True), self._clock)
        if ephemeris is None or not ephemeris.is_plausible():
            return None
        parts.delivered = content
        return ephemeris
