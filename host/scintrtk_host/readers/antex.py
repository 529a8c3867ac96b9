"""`Antex` under its name in the host package."""

from scintrtk_edge.files.antex import Antex

__all__ = ["Antex"]
