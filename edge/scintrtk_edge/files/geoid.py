"""Geoid heights from a grid: PROJ's GTX or GeographicLib's PGM format."""

import math
import os
import re
import struct
from pathlib import Path

import numpy as np

from scintrtk_edge.errors import InputError

EGM96 = "egm96"
_EGM96_PATHS = (
    "/usr/share/proj/egm96_15.gtx",
    "/usr/local/share/proj/egm96_15.gtx",
    "/opt/homebrew/share/proj/egm96_15.gtx",
    "/usr/share/GeographicLib/geoids/egm96-15.pgm",
)
_GTX_HEADER = struct.Struct(">4d2i")  # south, west, their steps in degrees, rows, columns
_GTX_NO_VALUE = -88.8888
_PGM_HEADER = re.compile(rb"P5\s+((?:#.*\n)*)(\d+)\s+(\d+)\s+65535\s")
_HIGHEST_M = 150.0


class Geoid:
    """A geoid grid file. It reads only the four grid points round each place."""

    def __init__(self, path: Path) -> None:
        self.name = f"EGM96 ({path.name})" if str(path) in _EGM96_PATHS else str(path)
        try:
            with open(path, "rb") as file:
                head, size = file.read(4096), os.fstat(file.fileno()).st_size
        except OSError as error:
            raise InputError(f"{path}: {error.strerror}") from None
        self._offset_m, self._scale_m = 0.0, 1.0
        if found := _PGM_HEADER.match(head):
            columns, rows, start, kind = int(found[2]), int(found[3]), found.end(), ">u2"
            terms = dict(re.findall(rb"# (Offset|Scale) +(-?[\d.]+)\s", found[1]))
            self._offset_m, self._scale_m = (float(terms.get(name, "nan")) for name in (b"Offset", b"Scale"))
            self._corner_deg, self._steps_deg = (90.0, 0.0), (-180 / max(rows - 1, 1), 360 / max(columns, 1))
        else:
            *angles_deg, rows, columns = _GTX_HEADER.unpack(head[: _GTX_HEADER.size].ljust(_GTX_HEADER.size))
            self._corner_deg, self._steps_deg = tuple(angles_deg[:2]), tuple(angles_deg[2:])
            start, kind = _GTX_HEADER.size, ">f4"
        is_whole = min(rows, columns) > 1 and size == start + rows * columns * int(kind[-1])
        if not (is_whole and all(self._steps_deg) and math.isfinite(self._offset_m + sum(self._steps_deg))):
            raise InputError(f"{path}: is not a whole geoid grid in GTX or GeographicLib's PGM format")
        self._grid = np.memmap(path, kind, "r", start, (rows, columns))

    def height_m(self, latitude_deg: float, longitude_deg: float) -> float:
        """The geoid's height above the ellipsoid, by bilinear interpolation; NaN outside the grid."""
        rows, columns = self._grid.shape
        row = (latitude_deg - self._corner_deg[0]) / self._steps_deg[0]
        column = (longitude_deg - self._corner_deg[1]) % 360 / self._steps_deg[1]
        goes_round = columns * self._steps_deg[1] > 359.999
        if not (0 <= row <= rows - 1 and (goes_round or column <= columns - 1)):
            return math.nan
        top, left = min(int(row), rows - 2), int(column) if goes_round else min(int(column), columns - 2)
        corners = [self._grid.item(top + down, (left + right) % columns) for down in (0, 1) for right in (0, 1)]
        a, b, c, d = heights_m = [self._offset_m + self._scale_m * value for value in corners]
        if any(not abs(value_m) < _HIGHEST_M or abs(value_m - _GTX_NO_VALUE) < 1e-4 for value_m in heights_m):
            return math.nan
        across = column - left
        return (a + (b - a) * across) * (1 + top - row) + (c + (d - c) * across) * (row - top)


def installed_geoid() -> Geoid | None:
    """EGM96 from the system's PROJ or GeographicLib data, if it has them."""
    return next((Geoid(Path(path)) for path in _EGM96_PATHS if os.path.exists(path)), None)


def open_geoid(name: str) -> Geoid:
    """The geoid that `name` stands for: "egm96" or a grid file."""
    geoid = installed_geoid() if name.lower() == EGM96 else Geoid(Path(name).expanduser())
    if geoid is None:
        raise InputError(
            "the EGM96 grid is not installed; install the package proj-data, or name a GTX or PGM grid file"
        )
    return geoid
