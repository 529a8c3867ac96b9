"""The newer navigation messages: CNAV of GPS and QZSS on L2C and L5, and BeiDou's B-CNAV1 and B-CNAV2."""

from math import pi

from ..gnss.ephemeris import KeplerEphemeris
from ..gnss.signals import is_beidou_geo
from ..gnss.time import WEEK_S, nearest
from . import layouts
from .broadcast import ELEMENTS, week_start_s
from .parity import crc24q
from .parts import FIRST_WORD, Parts, PartStore, cut, joined_words
from .stream_time import StreamTime

# The semi-major axes from which the messages count; BeiDou's are by the orbit type that it sends.
_REFERENCE_AXIS_M = {"G": 26559710.0, "J": 42164200.0}
_BEIDOU_AXIS_M = {2: 42162200.0, 3: 27906100.0}
_REFERENCE_NODE_RATE_RAD_S = -2.6e-9 * pi
_NO_DELAY_S = -4096 * 2.0**-35
_L1_UNHEALTHY = 0b100  # the other two bits are set for signals that are missing or on trial, as L5 is
_CNAV_WIDTHS = {10: 233, 11: 231, 30: 154}
_B2A_MESSAGE_S = 3


class CnavDecoder:
    """Decodes CNAV, B-CNAV1 and B-CNAV2 into ephemerides.

    Each method takes an SFRBX frame, and gives the ephemeris that it completes unless that was given before.
    """

    def __init__(self, clock: StreamTime, store: PartStore) -> None:
        self._clock, self._store = clock, store

    def gps(self, frame: bytes) -> KeplerEphemeris | None:
        """Takes a CNAV message of GPS or QZSS.

        The pieces of L2C and L5 are kept apart, since a spoofer may send just one of them.
        """
        kind = frame[FIRST_WORD + 1] >> 4 | (frame[FIRST_WORD + 2] & 3) << 4
        if kind not in _CNAV_WIDTHS:
            return None
        message = joined_words(frame, 10) >> 20
        if cut(message, 300, 8, 6) != frame[7] or crc24q(message.to_bytes(38, "big")):
            return None
        parts = self._store.of(f"CNAV{frame[8]}", frame, 3)
        if kind == 10:
            parts.sent_s = cut(message, 300, 20, 17) * 6.0
        width = _CNAV_WIDTHS[kind]
        fields = _add(parts, layouts.CNAV, kind, cut(message, 300, 38, width), width)
        if not (fields and fields["toe"] == fields["toe2"] == fields["toc"]):
            return None
        if fields["predicted"] != fields["predicted2"]:  # two uploads can share a toe
            return None
        fields["omega_dot"] += _REFERENCE_NODE_RATE_RAD_S
        known = [band for band in "125" if _NO_DELAY_S not in (fields["delay"], fields["isc_" + band])]
        delays_s = {band: fields["delay"] - fields["isc_" + band] for band in known}
        is_healthy = not int(fields["health"]) & _L1_UNHEALTHY
        axis_m = _REFERENCE_AXIS_M[parts.sat[0]]
        return self._ephemeris(parts, "CNAV", fields, fields["week"] * WEEK_S, axis_m, is_healthy, delays_s)

    def beidou_b1c(self, frame: bytes, words: int) -> KeplerEphemeris | None:
        """Takes a subframe of B-CNAV1.

        Subframe 2 (19 words) has the orbit, and subframe 3 (9 words) says whether it may be used.
        """
        size = 600 if words == 19 else 264
        subframe = joined_words(frame, words) >> 32 * words - size
        if not subframe or crc24q(subframe.to_bytes(size // 8, "big")):
            return None
        parts = self._store.of("CNV1", frame, 2)
        if words == 19:
            parts.sent_s = cut(subframe, size, 13, 8) * 3600.0
            fields = _add(parts, layouts.BCNAV1, 2, cut(subframe, size, 0, 569), 569)
        else:
            fields = _add(parts, layouts.BCNAV1, 3, cut(subframe, size, 6, 4), 4)
        return self._beidou(parts, "CNV1", fields)

    def beidou_b2a(self, frame: bytes) -> KeplerEphemeris | None:
        """Takes a message of B-CNAV2, whose types 10, 11 and 30 make an ephemeris."""
        message = joined_words(frame, 9)
        kind = cut(message, 288, 6, 6)
        if kind not in (10, 11, 30) or message >> 282 != frame[7] or crc24q(message.to_bytes(36, "big")):
            return None
        parts, sent_s = self._store.of("CNV2", frame, 3), cut(message, 288, 12, 18) * float(_B2A_MESSAGE_S)
        if kind == 10:
            parts.sent_s, bits, width = sent_s, cut(message, 288, 30, 13) << 211 | cut(message, 288, 53, 211), 224
        elif kind == 11:  # it has no issue number, and belongs to the message 10 just before it
            if sent_s != parts.sent_s + _B2A_MESSAGE_S:
                return None
            bits, width = cut(message, 288, 42, 222), 222
        else:
            bits, width = (cut(message, 288, 30, 4) << 91 | cut(message, 288, 42, 91)) << 12, 107
            bits |= cut(message, 288, 219, 12)
        return self._beidou(parts, "CNV2", _add(parts, layouts.BCNAV2, kind, bits, width))

    def _beidou(self, parts: Parts, message: str, fields: dict[str, float] | None) -> KeplerEphemeris | None:
        if not fields or fields["issue"] != fields["clock_issue"] % 256:
            return None
        axis_m = _BEIDOU_AXIS_M.get(int(fields["orbit_type"]))
        if not axis_m or is_beidou_geo(parts.sat):  # the geostationary satellites send neither signal
            return None
        delays_s = {"1": fields["delay"], "5": fields["delay_5"], "6": 0.0}  # of the pilots; the clock is B3I's
        is_healthy = not (fields["health"] or fields["abnormal"])
        start_s = week_start_s("C", fields["week"], self._clock)
        return self._ephemeris(parts, message, fields, start_s, axis_m, is_healthy, delays_s)

    def _ephemeris(
        self,
        parts: Parts,
        message: str,
        fields: dict[str, float],
        week_s: float,
        axis_m: float,
        is_healthy: bool,
        delays_s: dict[str, float],
    ) -> KeplerEphemeris | None:
        fields["sqrt_a"] = (axis_m + fields["delta_a"]) ** 0.5
        toe_s = week_s + nearest(fields["toe"], WEEK_S, parts.sent_s)
        ephemeris = KeplerEphemeris(
            parts.sat,
            toe_s=toe_s,
            toc_s=toe_s + nearest(fields["toc"] - fields["toe"], WEEK_S, 0.0),
            issue=int(fields.get("issue", 0)),
            healthy=is_healthy,
            group_delay_s=delays_s.get("1", 0.0),
            band_delays_s=delays_s,
            a_dot=fields["a_dot"],
            delta_n_dot=fields["delta_n_dot"],
            message=message,
            clock_issue=int(fields.get("clock_issue", 0)),
            health_bits=int(fields["health"]),
            sent_s=week_s + parts.sent_s,
            **{name: fields[name] for name in ELEMENTS},  # type: ignore[arg-type]
        )
        if not ephemeris.is_plausible():
            return None
        self._clock.hint(week_s + parts.sent_s)
        return ephemeris


def _add(parts: Parts, layout: layouts.Layout, number: int, bits: int, width: int) -> dict[str, float] | None:
    """Stores a piece, and gives the fields if it completes a new set.

    Little ties the pieces together, so one that changes outdates the others.
    """
    if number in parts.pieces and not parts.holds(number, bits, width):
        parts.pieces = {}
    joined = parts.add(number, bits, width)
    if joined is None or joined == parts.delivered:
        return None
    parts.delivered = joined
    return layouts.unpack(layout, joined)
