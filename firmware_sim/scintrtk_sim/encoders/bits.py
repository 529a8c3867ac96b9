"""An earlier name of `scintrtk_edge.outputs.rtcm.bits`."""

from scintrtk_edge.outputs.rtcm.bits import Bits, pack, remainder

__all__ = ["Bits", "pack", "remainder"]
