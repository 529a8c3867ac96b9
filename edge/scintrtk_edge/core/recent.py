"""A small cache for index work: weak signals come and go, so the same lists of signals keep returning."""

from .arrays import ON_NUMPY

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SIZE = 32 if ON_NUMPY else 1  # a board is shorter of memory than of time


class Recent:
    """Holds the values that were put or asked for last, and never more than twice _SIZE."""

    def __init__(self) -> None:
        self._newer: dict[object, Any] = {}
        self._older: dict[object, Any] = {}

    def get(self, key: object) -> "Any":
        """None if it is not held."""
        value = self._newer.get(key)
        if value is None and key in self._older:
            return self.put(key, self._older[key])
        return value

    def put(self, key: object, value: "Any") -> "Any":
        """Returns `value`."""
        if len(self._newer) >= _SIZE:
            self._older, self._newer = self._newer, {}
        self._newer[key] = value
        return value
