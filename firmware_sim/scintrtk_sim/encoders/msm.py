"""An earlier name of `scintrtk_edge.outputs.rtcm.msm`."""

from scintrtk_edge.outputs.rtcm.msm import MsmEncoder

__all__ = ["MsmEncoder"]
