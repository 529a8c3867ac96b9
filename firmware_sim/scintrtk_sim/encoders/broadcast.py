"""An earlier name of `scintrtk_edge.outputs.rtcm.fields`."""

from scintrtk_edge.outputs.rtcm.fields import broadcast_fields

__all__ = ["broadcast_fields"]
