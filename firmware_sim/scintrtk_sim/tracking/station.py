"""The simulated stations under the name that earlier programs import."""

from scintrtk_sim.station import Station, base_of, rover_of

__all__ = ["Station", "base_of", "rover_of"]
