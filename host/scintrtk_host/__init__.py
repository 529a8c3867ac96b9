"""File processing, replay, comparison and reports. The names in `__all__` are the public Python API."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .api import Comparison, InputError, InputWarning, WeightingModel, compare, monitor, read, solve

__all__ = ["Comparison", "InputError", "InputWarning", "WeightingModel", "compare", "monitor", "read", "solve"]


def __getattr__(name: str) -> object:
    """On first use only: the commands must limit BLAS threads before anything imports numpy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return sorted([*globals(), *__all__])
