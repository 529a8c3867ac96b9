"""`Source` under its name in the host package."""

from scintrtk_edge.files.source import Source

__all__ = ["Source"]
