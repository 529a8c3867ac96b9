"""RTCM 3 framing, what a station says of itself (1005, 1006, 1033, 1230), and ephemerides."""

import numpy as np

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.ubx.parity import crc24q
from scintrtk_edge.outputs.rtcm.bits import Bits, pack
from scintrtk_edge.outputs.rtcm.fields import broadcast_fields

MAX_PAYLOAD_BYTES = 1023
_ORBIT = (
    "crs:{0} delta_n:16 m0:32 cuc:{0} e:32 cus:{0} sqrt_a:32 toe:{1} cic:{0} omega0:32 cis:{0} i0:32 crc:{0} omega:32"
    " omega_dot:24"
)  # takes the widths of the harmonic terms and of toe
_GALILEO = f"number:6 toe_week:12 issue:10 accuracy:8 idot:14 toc:14 af2:6 af1:21 af0:31 {_ORBIT.format(16, 14)}"
_EPHEMERIDES = {
    1019: "number:6 toe_week:10 accuracy:4 l2_codes:2 idot:14 issue:8 toc:16 af2:8 af1:16 af0:22 clock_issue:10"
    f" {_ORBIT.format(16, 16)} group_delay_s:8 health:6 l2_p_data:1 fit:1",
    1020: "number:6 channel:5 2 p1:2 hour:5 minute:6 half_minute:1 unhealthy:1 p2:1 tb:7 vx:~24 x:~27 ax:~5 vy:~24"
    " y:~27 ay:~5 vz:~24 z:~27 az:~5 p3:1 gamma:~11 p:2 unhealthy:1 tau:~22 band_delay:~5 age:5 p4:1 accuracy:4"
    " day:11 modernised:2 79",
    1042: "number:6 toe_week:13 accuracy:4 idot:14 issue:5 toc:17 af2:11 af1:22 af0:24 clock_issue:5"
    f" {_ORBIT.format(18, 17)} group_delay_s:10 other_group_delay_s:10 unhealthy:1",
    1044: f"number:4 toc:16 af2:8 af1:16 af0:22 issue:8 {_ORBIT.format(16, 16)} idot:14 l2_codes:2 toe_week:10"
    " accuracy:4 health:6 group_delay_s:8 clock_issue:10 fit:1",
    1045: f"{_GALILEO} group_delay_s:10 e5a_health:2 e5a_invalid:1 7",
    1046: f"{_GALILEO} other_group_delay_s:10 group_delay_s:10 e5b_health:2 e5b_invalid:1 e1_health:2 e1_invalid:1 2",
}
EPHEMERIS_TYPES = {"G": 1019, "R": 1020, "C": 1042, "J": 1044, "E": 1046}
_MAX_HEIGHT_M = 6.5535  # of message 1006
_MAX_TEXT_BYTES = 31


def frame(message: Bits) -> bytes:
    """A message with its preamble, length and CRC."""
    payload = message.to_bytes()
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"an RTCM message holds at most {MAX_PAYLOAD_BYTES} bytes, not {len(payload)}")
    body = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return body + crc24q(body).to_bytes(3, "big")


def encode_site(site: Site, station_id: int = 1, systems: str = "GRE") -> bytes:
    """The antenna's position, with the site's offset added to its marker: message 1006 if that offset is a height
    that it can state, and else 1005."""
    if site.marker_m is None:
        raise ValueError("cannot encode a site that has no position")
    antenna_m = np.add(site.marker_m, np.dot(site.antenna_offset_m, enu_axes_at(site.marker_m)))
    east_m, north_m, height_m = site.antenna_offset_m
    has_height = 0 < height_m <= _MAX_HEIGHT_M and not (east_m or north_m)
    fields = {axis: round(value_m * 1e4) for axis, value_m in zip("xyz", antenna_m.tolist(), strict=True)}
    fields |= {"type": 1005 + has_height, "station": station_id, "one_oscillator": 1, "height": round(height_m * 1e4)}
    fields |= {system: system in systems for system in "GRE"}
    layout = "type:12 station:12 6 G:1 R:1 E:1 1 x:38 one_oscillator:1 1 y:38 2 z:38"
    return frame(pack(layout + " height:16" * has_height, fields))


def encode_descriptors(station_id: int, antenna: str, receiver: str, firmware: str) -> bytes:
    """Message 1033, with no serial numbers."""
    bits = Bits().add(1033, 12).add(station_id, 12)
    for text in (antenna, None, "", receiver, firmware, ""):  # None stands for the antenna's set-up number, 0
        data = (text or "").encode("ascii", "replace")[:_MAX_TEXT_BYTES]
        bits.add(len(data), 8).add_each(data, 8)
    return frame(bits)


def encode_glonass_biases(station_id: int) -> bytes:
    """Message 1230, saying that code and phase have not been aligned and that no bias is known."""
    return frame(Bits().add(1230, 12).add(station_id, 12).add(0, 8))


def encode_ephemeris(ephemeris: Ephemeris, sent_s: float, leap_s: int | None = None) -> bytes:
    """Message 1019, 1020, 1042, 1044, 1045 or 1046, as if sent at the GPS time `sent_s`."""
    fields = broadcast_fields(ephemeris, sent_s, leap_s)
    number = 1045 if getattr(ephemeris, "message", "") == "FNAV" else EPHEMERIS_TYPES[ephemeris.sat[0]]
    return frame(pack("type:12 " + _EPHEMERIDES[number], fields | {"type": number}))
