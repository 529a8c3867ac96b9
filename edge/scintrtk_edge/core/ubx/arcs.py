"""Turns lock times and half-cycle flags into the start times of unbroken phase arcs."""

from ..arrays import NAN, Array, Index, any_true, fill, index, kept, np, put, take
from ..recent import Recent

_LOCK_SLACK_S = 0.03  # lock times are rounded, and time tags step with the receiver's clock
_NO_STATE = -1.0
_NEVER_SEEN = (NAN, -1e9, 0.0, _NO_STATE)


class Arcs:
    """Detects losses of lock. It follows the signals of one receiver, also through epochs in which they are missing."""

    def __init__(self) -> None:
        self._time_s = 0.0
        # For every signal seen so far: its arc's start, and the time, lock time and state at its last usable phase.
        self._columns = [np.full(1, value) for value in _NEVER_SEEN]
        self._slot_of: dict[str, int] = {}
        self._slots = index([])  # of the last epoch's signals
        self._recent_slots = Recent()

    def update(self, time_s: float, signals: tuple[str, ...], usable: Array, lock_s: Array, state: Array) -> Array:
        """Takes an epoch, and gives each signal's `arc_start_s`. A signal without usable phase keeps the one it had.

        lock_s: the least time for which the phase has been tracked.
        state: any number, 0 or more, that changes when the phase may have been shifted.
        """
        if time_s <= self._time_s:
            self.restart()
        slots = self._recent_slots.get(signals)
        if slots is None:
            slots = self._recent_slots.put(signals, self._find_slots(signals))
        self._time_s, self._slots = time_s, slots
        starts_s, seen_s, last_lock_s, last_state = self._columns
        start_s = take(starts_s, slots)
        relocked = lock_s + _LOCK_SLACK_S < time_s - take(seen_s, slots)
        broken = (relocked | (lock_s < take(last_lock_s, slots)) | (state != take(last_state, slots))) & usable
        if any_true(broken):
            start_s[broken] = time_s
            relocked = relocked & usable
            if any_true(relocked):
                start_s[relocked] = time_s - lock_s[relocked]
            put(starts_s, slots, start_s)
        tracked = kept(slots, usable)
        if len(tracked):
            fill(seen_s, tracked, time_s)
            put(last_lock_s, tracked, lock_s[usable])
            put(last_state, tracked, state[usable])
        return start_s

    def interrupt(self, rows: Array) -> None:
        """End the arcs of these rows of the last epoch, whatever their lock times go on to say."""
        fill(self._columns[3], kept(self._slots, rows), _NO_STATE)

    def restart(self) -> None:
        """End every arc."""
        self._columns[2][:], self._columns[3][:] = 0.0, _NO_STATE

    def _find_slots(self, signals: tuple[str, ...]) -> Index:
        slots = [self._slot_of.setdefault(name, len(self._slot_of)) for name in signals]
        more = len(self._slot_of) - len(self._columns[0])
        if more > 0:
            self._columns = [np.concatenate((c, np.full(more, value))) for c, value in zip(self._columns, _NEVER_SEEN)]
        return index(slots)
