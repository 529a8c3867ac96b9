"""Turns lock times and half-cycle flags into the start times of unbroken phase arcs."""

from ..arrays import NAN, Array, floats, np

_LOCK_SLACK_S = 0.03  # lock times are rounded, and time tags step with the receiver's clock
_NEVER_SEEN = (NAN, -1e9, 0.0, -1.0)


class Arcs:
    """Follows the signals of one receiver, also through epochs in which they are missing."""

    def __init__(self) -> None:
        self._signals: tuple[str, ...] = ()
        self._time_s = 0.0
        # Per signal: its arc's start, and the time, lock time and state at its last usable phase.
        self._columns: list[Array] = []
        self._parked: dict[str, tuple[float, ...]] = {}

    def update(self, time_s: float, signals: tuple[str, ...], usable: Array, lock_s: Array, state: Array) -> Array:
        """Arc starts for `Epoch`. A signal without usable phase keeps the one it had.

        lock_s: the least time for which the phase has been tracked.
        state: any number, 0 or more, that changes when the phase may have been shifted.
        """
        if time_s <= self._time_s:
            self.restart()
        if signals != self._signals:
            self._arrange(signals)
        self._time_s = time_s
        start_s, seen_s, last_lock_s, last_state = self._columns
        gap_s = time_s - seen_s
        relocked = lock_s + _LOCK_SLACK_S < gap_s
        broken = (relocked | (lock_s < last_lock_s) | (state != last_state)) & usable
        if np.any(broken):
            start_s = self._columns[0] = start_s.copy()
            start_s[broken] = time_s
            relocked = relocked & usable
            if np.any(relocked):
                start_s[relocked] = time_s - lock_s[relocked]
        if np.any(usable):
            seen_s[usable] = time_s
            last_lock_s[usable] = lock_s[usable]
            last_state[usable] = state[usable]
        return start_s

    def interrupt(self, rows: Array) -> None:
        """End the arcs of these rows of the last epoch, whatever their lock times go on to say."""
        self._columns[3][rows] = -1.0

    def restart(self) -> None:
        """End every arc."""
        self._park()
        self._parked = {name: (held[0], held[1], 0.0, -1.0) for name, held in self._parked.items()}

    def _park(self) -> None:
        self._parked.update(zip(self._signals, zip(*[values.tolist() for values in self._columns])))
        self._signals = ()

    def _arrange(self, signals: tuple[str, ...]) -> None:
        self._park()
        self._signals = signals
        rows = [self._parked.get(name, _NEVER_SEEN) for name in signals]
        self._columns = [floats(values) for values in zip(*rows)]
