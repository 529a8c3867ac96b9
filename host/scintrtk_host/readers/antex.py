"""`Antex` under the name that earlier programs import."""

from scintrtk_edge.files.antex import Antex

__all__ = ["Antex"]
