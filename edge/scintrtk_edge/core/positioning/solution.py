"""The same names as `core.solution`. Users edit their board's `main.py`, so copies that import from here live on."""

from ..solution import DGNSS, FIXED, FLOAT, QUALITY_NAMES, SINGLE, Solution, UsedSignals

__all__ = ["DGNSS", "FIXED", "FLOAT", "QUALITY_NAMES", "SINGLE", "Solution", "UsedSignals"]
