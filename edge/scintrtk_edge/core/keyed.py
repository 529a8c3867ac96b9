"""Running sums that belong to signals or satellites, which come and go."""

import math

from .arrays import Array, index, joined, np, take

_FORGOTTEN_AFTER_MEMORIES = 5.0


class KeyedRows:
    """`values` has a row for each of `keys`. A new row is zero; an absent one fades over `memory_s`."""

    def __init__(self, columns: int, memory_s: float) -> None:
        self.keys: tuple[str, ...] = ()
        self.values: Array = np.zeros((1, columns))
        self._memory_s = memory_s
        self._absent: dict[str, tuple[float, list[float]]] = {}

    def follow(self, keys: tuple[str, ...], time_s: float) -> bool:
        """Rearrange the rows for these keys. True if they differ from the last."""
        if keys is self.keys or keys == self.keys:
            return False
        size, absent = len(self.keys), self._absent
        old_rows = dict(zip(self.keys, range(size)))
        sources = [old_rows.pop(key, size) for key in keys]
        for key, row in old_rows.items():
            absent[key] = (time_s, self.values[row].tolist())
        self.values = take(joined(self.values[: max(size, 1)], np.zeros((1, self.values.shape[1]))), index(sources))
        for key in [key for key, (left_s, _) in absent.items() if self._is_forgotten(left_s, time_s)]:
            del absent[key]
        for key in set(keys).intersection(absent):
            left_s, values = absent.pop(key)
            self.values[keys.index(key)] = np.array(values) * math.exp(-abs(time_s - left_s) / self._memory_s)
        self.keys = keys
        return True

    def _is_forgotten(self, left_s: float, time_s: float) -> bool:
        return abs(time_s - left_s) > _FORGOTTEN_AFTER_MEMORIES * self._memory_s
