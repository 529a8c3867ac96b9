"""UBX-RXM-SFRBX: gathers subframes, pages and strings into ephemerides and the Klobuchar terms."""

import struct

from ..gnss.ephemeris import Ephemeris
from ..gnss.navigation import Klobuchar
from ..gnss.signals import is_beidou_geo
from ..gnss.time import WEEK_S, nearest
from . import layouts
from .broadcast import glonass_ephemeris, kepler_ephemeris, week_start_s
from .parity import crc24q, glonass_check_bits
from .rawx import UBX_SYSTEMS
from .stream_time import StreamTime

_FIRST_WORD = 14
_MAX_SILENCE_S = 600.0  # issue numbers recur, so parts from an earlier pass must not be joined to new ones
_MAX_STRING_GAP_S = 20.0  # less than a GLONASS frame
_KLOBUCHAR_PAGE_ID = 56


class _Parts:
    """The pieces of one satellite's message of one kind, by their number."""

    def __init__(self, sat: str, count: int) -> None:
        self.sat = sat
        self.heard_s = 0.0
        self.sent_s = 0.0  # of the week, when the piece with the week number was sent
        self.batch = -1  # what pieces without an issue number must have in common
        self.pieces: dict[int, tuple[int, int]] = {}
        self.delivered: object = None
        self._count = count

    def holds(self, number: int, bits: int, width: int) -> bool:
        return self.pieces.get(number) == (bits, width)

    def begin(self, batch: int) -> None:
        if batch != self.batch:
            self.batch, self.pieces = batch, {}

    def add(self, number: int, bits: int, width: int) -> int | None:
        """All pieces joined in order, once there are enough."""
        self.pieces[number] = (bits, width)
        if len(self.pieces) < self._count:
            return None
        joined = 0
        for key in sorted(self.pieces):
            joined = joined << self.pieces[key][1] | self.pieces[key][0]
        return joined


class SfrbxDecoder:
    """Reads LNAV, I/NAV, F/NAV, D1, D2 and GLONASS strings, and passes over all other kinds."""

    def __init__(self, clock: StreamTime) -> None:
        self.failed_checks = 0
        self._clock = clock
        self._parts: dict[tuple[str, int, int], _Parts] = {}
        self._klobuchar_bits = 0

    def decode(self, frame: bytes) -> Ephemeris | Klobuchar | None:
        """Whatever this frame completes, unless it was delivered before."""
        gnss_id, number, signal_id, count = frame[6], frame[7], frame[8], (len(frame) - _FIRST_WORD - 2) // 4
        if gnss_id not in UBX_SYSTEMS or not 0 < number <= UBX_SYSTEMS[gnss_id][1]:
            return None
        system = UBX_SYSTEMS[gnss_id][0]
        if system in "GJ" and count == 10 and signal_id in (0, 12):
            return self._lnav(frame)
        if system == "E" and count in (8, 9) and signal_id in (0, 1, 3, 5):
            return self._fnav(frame) if signal_id == 3 else self._inav(frame)
        if system == "C" and count == 10 and signal_id in (0, 1, 2, 3, 4, 10):
            return self._beidou(frame)
        if system == "R" and count == 4 and frame[9] <= 13:
            return self._glonass(frame)
        return None

    def _parts_of(self, kind: str, frame: bytes, count: int, max_silence_s: float = _MAX_SILENCE_S) -> _Parts:
        key = (kind, frame[6], frame[7])
        parts = self._parts.get(key)
        if parts is None:
            parts = self._parts[key] = _Parts(f"{UBX_SYSTEMS[frame[6]][0]}{frame[7]:02d}", count)
        if self._clock.is_observed:
            now_s = self._clock.near_s or 0.0
            if parts.heard_s and abs(now_s - parts.heard_s) > max_silence_s:
                parts.pieces = {}
            parts.heard_s = now_s
        return parts

    def _lnav(self, frame: bytes) -> Ephemeris | Klobuchar | None:
        words = struct.unpack_from("<10I", frame, _FIRST_WORD)
        subframe = words[1] >> 8 & 7
        # Early F9 firmware sends CNAV, whose preamble lies two bits higher, without a sigId.
        if words[0] >> 22 & 255 != 0x8B or not 1 <= subframe <= 4:
            return None
        bits = 0
        for word in words[2:]:
            bits = bits << 24 | word >> 6 & 0xFFFFFF
        if subframe == 4:
            return self._klobuchar(bits) if frame[6] == 0 else None
        parts = self._parts_of("LNAV", frame, 3)
        if parts.holds(subframe, bits, 192):
            return None
        if subframe == 1:
            parts.sent_s = (words[1] >> 13 & 0x1FFFF) * 6.0
        return self._kepler(parts, layouts.LNAV, parts.add(subframe, bits, 192))

    def _klobuchar(self, page: int) -> Klobuchar | None:
        bits = page >> 120 & (1 << 64) - 1
        if page >> 184 & 63 != _KLOBUCHAR_PAGE_ID or bits in (0, self._klobuchar_bits):
            return None
        self._klobuchar_bits = bits
        fields = layouts.unpack(layouts.KLOBUCHAR, bits)
        return Klobuchar(tuple(fields["a" + k] for k in "0123"), tuple(fields["b" + k] for k in "0123"))

    def _inav(self, frame: bytes) -> Ephemeris | None:
        number = frame[_FIRST_WORD + 3]  # the word type, if this is an even page and no alert
        if not 1 <= number <= 5:
            return None
        page = _joined_words(frame, 8)
        if _cut(page, 256, 128, 2) != 2:
            return None
        word = _cut(page, 256, 8, 106) << 16 | _cut(page, 256, 130, 16)
        bits, width = (word >> 43, 79) if number == 5 else (word, 122)
        parts = self._parts_of("INAV", frame, 5)
        if parts.holds(number, bits, width):
            return None
        if crc24q((_cut(page, 256, 0, 114) << 106 | _cut(page, 256, 128, 106)).to_bytes(28, "big")):
            self.failed_checks += 1
            return None
        if number == 5:
            parts.sent_s = float(word >> 23 & 0xFFFFF)
        return self._kepler(parts, layouts.INAV, parts.add(number, bits, width))

    def _fnav(self, frame: bytes) -> Ephemeris | None:
        number = frame[_FIRST_WORD + 3] >> 2
        if not 1 <= number <= 4:
            return None
        page = _joined_words(frame, 8)
        width = (161, 176, 168, 42)[number - 1]
        bits = _cut(page, 256, 6, width)
        if number == 1:
            bits, width = bits << 1 | _cut(page, 256, 187, 1), width + 1
        parts = self._parts_of("FNAV", frame, 4)
        if parts.holds(number, bits, width):
            return None
        if crc24q(_cut(page, 256, 0, 238).to_bytes(30, "big")):
            self.failed_checks += 1
            return None
        if number == 1:
            parts.sent_s = float(_cut(page, 256, 167, 20))
        return self._kepler(parts, layouts.FNAV, parts.add(number, bits, width))

    def _beidou(self, frame: bytes) -> Ephemeris | None:
        words = struct.unpack_from("<10I", frame, _FIRST_WORD)
        number = words[0] >> 12 & 7
        is_geo = is_beidou_geo(f"C{frame[7]:02d}")
        if words[0] >> 19 & 0x7FF != 0x712 or not 1 <= number <= (1 if is_geo else 3):
            return None
        bits = words[0] >> 4 & 0x3FFFFFF
        for word in words[1:]:
            bits = bits << 22 | word >> 8 & 0x3FFFFF
        first, width = 38, 186
        if is_geo:
            number = _cut(bits, 224, 38, 4)
            if number not in layouts.D2_PAGES:
                return None
            first, width = layouts.D2_PAGES[number]
        parts = self._parts_of("D", frame, len(layouts.D2_PAGES) if is_geo else 3)
        parts.begin(_cut(bits, 224, 18, 20) - (number - 1) * (3 if is_geo else 6))
        parts.sent_s = float(parts.batch)
        joined = parts.add(number, _cut(bits, 224, first, width), width)
        return self._kepler(parts, layouts.D2 if is_geo else layouts.D1, joined)

    def _kepler(self, parts: _Parts, layout: layouts.Layout, bits: int | None) -> Ephemeris | None:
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
        number = frame[_FIRST_WORD + 3] >> 3
        if not 1 <= number <= 4:
            return None
        string = _joined_words(frame, 4)
        parts = self._parts_of("L2OF" if frame[8] else "L1OF", frame, 4, _MAX_STRING_GAP_S)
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


def _joined_words(frame: bytes, count: int) -> int:
    words = struct.unpack_from(f"<{count}I", frame, _FIRST_WORD)
    return int.from_bytes(struct.pack(f">{count}I", *words), "big")


def _cut(bits: int, size: int, first: int, width: int) -> int:
    """`width` of `size` bits, counting `first` from the most significant."""
    return bits >> (size - first - width) & (1 << width) - 1
