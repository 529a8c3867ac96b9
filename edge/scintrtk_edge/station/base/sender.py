"""A link that only sends, from a thread of its own, so that a stuck one delays nothing else."""

import threading
from collections import deque
from collections.abc import Iterator

from scintrtk_edge.inputs.link import WAIT_S, Link


class Sender(Link):
    """Sends bursts over a link, which connects and reconnects from `start` until `close`."""

    most_waiting = 5

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.dropped_bursts = 0
        self.error: Exception | None = None
        self._waiting: deque[bytes] = deque(maxlen=self.most_waiting)
        self._arrived = threading.Condition()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def send(self, burst: bytes) -> None:
        with self._arrived:
            if self.connected:
                self.dropped_bursts += len(self._waiting) == self.most_waiting
                self._waiting.append(burst)
                self._arrived.notify()

    def _bursts(self) -> Iterator[bytes]:
        """For one connection: each burst, and b"" after WAIT_S without one."""
        self._waiting.clear()
        self._mark_connected()
        while True:
            with self._arrived:
                burst = self._waiting.popleft() if self._arrived.wait_for(lambda: self._waiting, WAIT_S) else b""
            yield burst

    def _serve(self) -> None:
        try:
            while not self._closed.is_set():
                self.read()
        except Exception as error:
            self.error = error
