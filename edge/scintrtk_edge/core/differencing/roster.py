"""A list of signals that changes seldom, though weak ones come and go from epoch to epoch."""

from ..arrays import NAN, index, side_by_side, take_columns
from . import prefit
from .differences import SingleDifferences
from .pairing import Pairing

_KEPT_S = 20.0  # a signal that returns sooner may have kept its phase


class Roster:
    """Keeps signals that have just gone missing, as rows with no code or phase and with the rest as it last was.

    The filter thus keeps their states, and all index work that follows from a pairing lasts.
    """

    def __init__(self) -> None:
        self._last: SingleDifferences | None = None
        self._present: Pairing | None = None
        self._columns_from: Pairing | None = None
        self._missed_s: dict[str, float] = {}  # when each missing signal was last seen

    def completed(self, differences: SingleDifferences) -> SingleDifferences:
        last, present, time_s = self._last, differences.pairing, differences.time_s
        if last and (present is not self._present or any(abs(time_s - t) >= _KEPT_S for t in self._missed_s.values())):
            self._update_pairing(present, last, time_s)
        elif not last:
            self._pairing = present
        if last and self._pairing is not present:
            values = side_by_side(differences.values, last.values)
            values[prefit.CODE_M : prefit.PHASE_M + 1, 2 * len(present.keys) :] = NAN
            if self._columns_from is not last.pairing:
                self._find_columns(present, last.pairing)
            differences = SingleDifferences(self._pairing, take_columns(values, self._columns), differences.baseline)
        self._last, self._present = differences, present
        return differences

    def _update_pairing(self, present: Pairing, last: SingleDifferences, time_s: float) -> None:
        missed_s = {
            key: self._missed_s.get(key, last.time_s) for key in set(last.pairing.keys).difference(present.keys)
        }
        self._missed_s = {key: seen_s for key, seen_s in missed_s.items() if abs(time_s - seen_s) < _KEPT_S}
        keys, self._columns_from = tuple(sorted(present.keys + tuple(self._missed_s))), None
        if keys == last.pairing.keys:
            return
        if self._missed_s:
            hz = {
                key: f
                for pairing in (last.pairing, present)
                for key, f in zip(pairing.keys, pairing.frequency_hz.tolist())
            }
            self._pairing = Pairing(keys, [hz[key] for key in keys])
        else:
            self._pairing = present

    def _find_columns(self, present: Pairing, last: Pairing) -> None:
        """In this epoch's values with the last epoch's beside them."""
        count, last_count = len(present.keys), len(last.keys)
        at_rover = dict(zip(last.keys, range(2 * count, 2 * count + last_count)))
        at_rover.update(zip(present.keys, range(count)))
        columns = [at_rover[key] for key in self._pairing.keys]
        self._columns = index(columns + [k + (count if k < count else last_count) for k in columns])
        self._columns_from = last
