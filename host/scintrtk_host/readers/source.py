"""`Source` and its limits under the names that earlier programs import."""

from scintrtk_edge.files.source import ALWAYS_ALLOWED_BYTES, MAX_EXPANSION, MAX_LINE_CHARACTERS, Source

__all__ = ["ALWAYS_ALLOWED_BYTES", "MAX_EXPANSION", "MAX_LINE_CHARACTERS", "Source"]
