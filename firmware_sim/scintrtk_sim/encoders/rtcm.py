"""RTCM 3 framing, the station position (1005) and ephemerides (1019, 1020, 1042, 1046)."""

import numpy as np

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.frames import enu_axes_at
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.core.ubx.parity import crc24q
from scintrtk_sim.encoders.bits import Bits, pack
from scintrtk_sim.encoders.broadcast import broadcast_fields

MAX_PAYLOAD_BYTES = 1023
_EPHEMERIDES = {
    "G": (
        1019,
        "number:6 toe_week:10 6 idot:14 issue:8 toc:16 af2:8 af1:16 af0:22 issue:10 crs:16 delta_n:16 m0:32 cuc:16 e:32"
        " cus:16 sqrt_a:32 toe:16 cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24 group_delay_s:8"
        " unhealthy:6 2",
    ),
    "R": (
        1020,
        "number:6 channel:5 4 hour:5 minute:6 half_minute:1 unhealthy:1 1 tb:7 vx:~24 x:~27 ax:~5 vy:~24 y:~27 ay:~5"
        " vz:~24 z:~27 az:~5 1 gamma:~11 2 unhealthy:1 tau:~22 15 day:11 modernised:2 79",
    ),
    "C": (
        1042,
        "number:6 toe_week:13 4 idot:14 issue:5 toc:17 af2:11 af1:22 af0:24 issue:5 crs:18 delta_n:16 m0:32 cuc:18 e:32"
        " cus:18 sqrt_a:32 toe:17 cic:18 omega0:32 cis:18 i0:32 crc:18 omega:32 omega_dot:24 group_delay_s:10 10"
        " unhealthy:1",
    ),
    "E": (
        1046,
        "number:6 toe_week:12 issue:10 sisa:8 idot:14 toc:14 af2:6 af1:21 af0:31 crs:16 delta_n:16 m0:32 cuc:16 e:32"
        " cus:16 sqrt_a:32 toe:14 cic:16 omega0:32 cis:16 i0:32 crc:16 omega:32 omega_dot:24 group_delay_s:10"
        " group_delay_s:10 unhealthy:2 1 unhealthy:2 3",
    ),
}


def frame(message: Bits) -> bytes:
    payload = message.to_bytes()
    if len(payload) > MAX_PAYLOAD_BYTES:
        raise ValueError(f"an RTCM message holds at most {MAX_PAYLOAD_BYTES} bytes, not {len(payload)}")
    body = b"\xd3" + len(payload).to_bytes(2, "big") + payload
    return body + crc24q(body).to_bytes(3, "big")


def encode_site(site: Site, station_id: int = 1) -> bytes:
    """Message 1005, which gives the antenna: the site's offset is added to its marker."""
    if site.marker_m is None:
        raise ValueError("cannot encode a site that has no position")
    antenna_m = np.add(site.marker_m, np.dot(site.antenna_offset_m, enu_axes_at(site.marker_m)))
    fields = {axis: round(value_m * 1e4) for axis, value_m in zip("xyz", antenna_m.tolist(), strict=True)}
    fields |= {"type": 1005, "station": station_id, "systems": 0b111, "one_oscillator": 1}
    return frame(pack("type:12 station:12 6 systems:3 1 x:38 one_oscillator:1 1 y:38 2 z:38", fields))


def encode_ephemeris(ephemeris: Ephemeris, sent_s: float) -> bytes:
    fields = broadcast_fields(ephemeris, sent_s)
    number, layout = _EPHEMERIDES[ephemeris.sat[0]]
    return frame(pack("type:12 " + layout, fields | {"type": number}))
