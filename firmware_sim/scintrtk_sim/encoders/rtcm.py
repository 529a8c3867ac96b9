"""An earlier name of `scintrtk_edge.outputs.rtcm.messages`."""

from scintrtk_edge.outputs.rtcm.messages import MAX_PAYLOAD_BYTES, encode_ephemeris, encode_site, frame

__all__ = ["MAX_PAYLOAD_BYTES", "encode_ephemeris", "encode_site", "frame"]
