"""One receiver's views, worked out many at a time where its coming epochs are known, as they are in a file."""

from .epoch import Epoch
from .orbits import OrbitTable, slot_centre_s
from .view import Place, View


class Viewer:
    """Gives the same views, to the last bit, whether or not it was told what to expect."""

    def __init__(self) -> None:
        self._coming: list[Epoch] = []
        self._ready: list[View] = []  # the next one last
        self._last: View | None = None
        self._epochs_there = 0

    def expect(self, epochs: list[Epoch]) -> None:
        """These will be asked for next, in this order, unless they are skipped."""
        self._coming, self._ready = epochs, []

    def view(self, epoch: Epoch, table: OrbitTable, place: Place) -> View:
        last = self._last
        if not (last and last.epoch is epoch and last.table is table and last.place is place):
            self._epochs_there = self._epochs_there + 1 if last and last.place is place else 1
            self._last = last = self._next(epoch, table, place)
        return last

    def _next(self, epoch: Epoch, table: OrbitTable, place: Place) -> View:
        while self._ready:
            view = self._ready.pop()
            if view.epoch is epoch and view.table is table and view.place is place:
                return view
        if epoch not in self._coming:
            return View(epoch, table, place)
        # A place that has lasted so many epochs may well last as many more, so a moving antenna wastes little.
        first, centre_s = self._coming.index(epoch), slot_centre_s(epoch.time_s)
        batch = [e for e in self._coming[first : first + self._epochs_there] if slot_centre_s(e.time_s) == centre_s]
        self._ready = _views(batch, table, place)[::-1]
        return self._ready.pop()


def _views(epochs: list[Epoch], table: OrbitTable, place: Place) -> list[View]:
    states = table.at_transmissions(epochs)
    direction, sine, wet_mapping, range_m = place.sees(states)
    views, end = [], 0
    for epoch in epochs:
        start, end = end, end + len(epoch.signals)
        seen = (direction[start:end], sine[start:end], wet_mapping[start:end], range_m[start:end])
        views.append(View(epoch, table, place, states[start:end], seen))
    return views
