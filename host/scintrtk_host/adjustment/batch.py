"""The static adjustment under the name that earlier programs import."""

from .adjust import Adjustment, adjust_window

__all__ = ["Adjustment", "adjust_window"]
