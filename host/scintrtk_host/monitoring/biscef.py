"""An earlier name of `writers/biscef.py`, which programs may still import."""

from scintrtk_host.writers.biscef import GPS_START_UNIX_S, BiscefWriter

__all__ = ["GPS_START_UNIX_S", "BiscefWriter"]
