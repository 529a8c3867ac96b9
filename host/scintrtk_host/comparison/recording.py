"""Solutions kept in a temporary file, so that memory does not grow with a log's length."""

import math
import tempfile
from collections.abc import Iterator

import numpy as np

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.solution import FIXED, Solution

from .residuals import Residuals

FIGURES = ("ratio", "w_ratio", "adop_cycles", "variance_factor")
SAMPLE_ROWS = 50_000
_CHUNK_ROWS = 8192
_ROW = np.dtype(
    [("time_s", float), ("quality", int), ("position_m", float, 3), ("covariance_m2", float, (3, 3))]
    + [(name, float) for name in FIGURES]
)


class Recording:
    """One model's or file's solutions. Add all solutions, then read them any number of times. Close it afterwards.

    epochs: how many solutions there could have been, if that is known to be more than there are.
    window_s: the time before each solution that it stands for, if they are of a static adjustment.
    """

    def __init__(self, label: str) -> None:
        self.label = label
        self.count = self.fixes = self.epochs = 0
        self.window_s = 0.0
        self.first_s, self.last_s = math.inf, -math.inf
        self.residuals = Residuals()
        self._file = tempfile.TemporaryFile()  # noqa: SIM115

    def add(self, solution: Solution) -> None:
        figures = [getattr(solution, name) for name in FIGURES]
        row = (solution.time_s, solution.quality, solution.position_m, solution.covariance_m2, *figures)
        self._file.write(np.array(row, _ROW).tobytes())
        self.count += 1
        self.fixes += solution.quality == FIXED
        self.first_s, self.last_s = min(self.first_s, solution.time_s), max(self.last_s, solution.time_s)
        self.residuals.add(solution)

    def chunks(self) -> Iterator[Array]:
        """All rows, as structured arrays of bounded size."""
        self._file.seek(0)
        while block := self._file.read(_CHUNK_ROWS * _ROW.itemsize):
            yield np.frombuffer(block, _ROW)

    def sample(self, only_fixes: bool = False) -> Array:
        """Every row of a short recording, and evenly spaced rows of a long one."""
        stride = max(math.ceil((self.fixes if only_fixes else self.count) / SAMPLE_ROWS), 1)
        parts, passed = [np.empty(0, _ROW)], 0
        for chunk in self.chunks():
            rows = chunk[chunk["quality"] == FIXED] if only_fixes else chunk
            parts.append(rows[-passed % stride :: stride].copy())
            passed += len(rows)
        return np.concatenate(parts)

    def interval_s(self) -> float:
        """The usual step between solutions, or NaN."""
        steps_s = abs(np.diff(next(self.chunks(), np.empty(0, _ROW))["time_s"]))
        return float(np.median(steps_s[steps_s > 0])) if (steps_s > 0).any() else math.nan

    def close(self) -> None:
        self._file.close()
