"""Static least squares, with a priori or estimated covariances. Gives one Solution for each window.

solutions = adjust_items(inputs, items, "minque", window_s=600)

To try several models on the same data, keep the `windows` and give each to `adjust_window`.
"""

from scintrtk_host.job import ESTIMATED

from .adjust import Adjustment, adjust_window
from .run import AdjustmentRun, adjust_items, windows
from .window import Window

__all__ = ["ESTIMATED", "Adjustment", "AdjustmentRun", "Window", "adjust_items", "adjust_window", "windows"]
