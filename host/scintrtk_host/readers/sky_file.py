"""A multipath sky map as a JSON file, so that one run of the monitor can learn it and the next can use it."""

import json
from pathlib import Path

from scintrtk_edge.core.scintillation.sky_map import SkyMap
from scintrtk_edge.files.source import Source

FORMAT_VERSION = 1
MAX_BYTES = 1_000_000  # a full map takes under 100 kB


def sky_map_text(sky_map: SkyMap) -> str:
    """One line for each cell."""
    return json.dumps({"format_version": FORMAT_VERSION, "sky_map": sky_map.kept()}).replace("]], [", "]],\n[") + "\n"


def read_sky_map(path: Path, sky_map: SkyMap | None = None) -> SkyMap:
    """Gives `sky_map`, or a new one, with the file's cells. Raises InputError for a file that holds no map."""
    source, text, sky_map = Source(path), "", sky_map or SkyMap()
    for block in source.text():
        text += block
        if len(text) > MAX_BYTES:
            raise source.error(f"is larger than the limit of {MAX_BYTES // 1000} kB for a sky map")
    try:
        content = json.loads(text)
        if content["format_version"] > FORMAT_VERSION:
            raise source.error("is a sky map of a newer format, which needs a newer scintrtk")
        sky_map.resume(content["sky_map"])
    except (KeyError, TypeError, ValueError, OverflowError, RecursionError):
        raise source.error("is not a sky map of `scintrtk monitor`, or is damaged") from None
    return sky_map
