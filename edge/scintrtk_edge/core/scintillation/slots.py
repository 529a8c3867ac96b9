"""A lasting column for each signal, so that its filters outlive a short loss of lock."""

from ..arrays import NAN, Array, Index, floats, index, np, take, take_columns
from ..recent import Recent

_FORGET_AFTER_S = 180.0


def is_upper_band(name: str) -> bool:
    """Whether a signal lies near L1, and not near L2, L5 or E6."""
    return name[4] == "1" or (name[0] == "C" and name[4] == "2")


class Slots:
    """Moves values between the rows of an epoch and the columns of `names`."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self.age_s = 0.0  # time without its long gaps, so that no signal is forgotten before its minute is closed
        self._signals: tuple[str, ...] = ()
        self._seen_s: dict[str, float] = {}
        self._rows = self._columns = index([])
        self._absent = self.present = np.zeros(0)
        self._aligned = False
        self._layouts = Recent()  # good for as long as `names` stays

    def follow(self, signals: tuple[str, ...]) -> list[int] | None:
        """Take on an epoch's layout. If the columns change, the old column of each, or -1 for a new one."""
        if signals == self._signals:
            return None
        self._seen_s.update(dict.fromkeys(self._signals, self.age_s))
        self._signals, sources = signals, None
        layout = self._layouts.get(signals)
        if layout is None:
            if any(name not in self._seen_s for name in signals):
                sources, self._layouts = self._admit(signals), Recent()
            layout = self._layouts.put(signals, self._lay_out(signals))
        self._columns, self._rows, self._absent, self.present, self._aligned = layout
        return sources

    def _lay_out(self, signals: tuple[str, ...]) -> tuple[Index, Index, Array, Array, bool]:
        row_of, column_of = dict(zip(signals, range(len(signals)))), dict(zip(self.names, range(len(self.names))))
        columns, rows = (
            index([column_of[name] for name in signals]),
            index([row_of.get(name, 0) for name in self.names]),
        )
        absent = floats([0.0 if name in row_of else NAN for name in self.names])
        return columns, rows, absent, np.isfinite(absent), list(signals) == self.names

    def _admit(self, signals: tuple[str, ...]) -> list[int]:
        old = {name: column for column, name in enumerate(self.names)}
        self._seen_s = {name: seen_s for name, seen_s in self._seen_s.items() if self.age_s - seen_s < _FORGET_AFTER_S}
        for name in signals:
            self._seen_s[name] = self.age_s
        self.names = sorted(self._seen_s)
        return [old.get(name, -1) for name in self.names]

    def from_rows(self, values: Array) -> Array:
        """NaN for the signals that the epoch lacks. The result may be `values` itself."""
        return values if self._aligned else take(values, self._rows) + self._absent

    def matrix_from_rows(self, matrix: Array) -> Array:
        """The rows of signals that the epoch lacks mean nothing."""
        return take(matrix, self._rows)

    def to_rows(self, values: Array) -> Array:
        return values if self._aligned else take(values, self._columns)


class PerSignal:
    """State with a column for each slot. `ZEROED` and `MISSING` name the arrays that start at 0 and at NaN."""

    ZEROED: tuple[str, ...] = ()
    MISSING: tuple[str, ...] = ()

    def rearrange(self, names: list[str], sources: list[int]) -> None:
        for attributes, start in ((self.ZEROED, 0.0), (self.MISSING, NAN)):
            for attribute in attributes:
                setattr(self, attribute, rearranged(getattr(self, attribute), sources, start))


def rearranged(state: Array, sources: list[int], start: float) -> Array:
    """A vector or matrix with its columns taken from `sources`, and `start` in the new ones."""
    count = state.shape[-1]
    columns = index([count if source < 0 else source for source in sources])
    if len(state.shape) == 1:
        return take(floats(state.tolist() + [start]), columns)
    return take_columns(np.concatenate((state, np.full((state.shape[0], 1), start)), axis=1), columns)
