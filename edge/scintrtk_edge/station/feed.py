"""One link's way to the solver: a thread that only reads and logs, a queue, and a decoder that the solver drives."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from statistics import median_low

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Item
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_edge.inputs.link import Link

MAX_QUEUED_BYTES = 2_000_000  # most of a minute at 20 Hz; what is dropped past it is still in the raw log
_RECORDING_QUEUED_BYTES = 65536
_RECORDING_PIECE_BYTES = 512
_QUIET_READS = 6  # of a quarter of a second each


class Feed:
    """Reads one link in a thread of its own, and decodes its bytes when the solver asks.

    `has_ended` marks a recording, and tells whether all of it has been read. Its reader waits for the solver, and
    it is decoded in pieces of a fixed size, so that nothing depends on when the bytes came.

    sinks: get every byte, in the reading thread, before the solver can.
    arrival_s, epoch_arrival_s: when the bytes of the last item, and of the last epoch, were read (monotonic clock).
    times_s: the tags of the last two epochs.
    has_gone_back: the last epoch showed that time has stepped back for good, which one misdated epoch does not.
    """

    def __init__(
        self,
        role: str,
        link: Link,
        decoder: StreamDecoder,
        changed: threading.Condition,
        has_ended: Callable[[Link], bool] | None = None,
    ) -> None:
        self.role, self.link, self.decoder = role, link, decoder
        self.sinks: list[Callable[[bytes], None]] = []
        self.arrival_s = self.epoch_arrival_s = -math.inf
        self.times_s = (-math.inf, -math.inf)
        self.has_gone_back = False
        self.interval_s: float | None = None
        self.site: Site | None = None
        self.epochs = self.missed_epochs = 0
        self.error: Exception | None = None
        self._changed, self._has_ended = changed, has_ended
        self._chunks: deque[tuple[float, bytes]] = deque()  # no bytes: the link has gone quiet, or ended
        self._queued_bytes = 0
        self._unsent = b""
        self._items: deque[Item] = deque()
        self._steps_s: deque[float] = deque(maxlen=9)
        self._is_read = self._is_closing = False
        self._thread = threading.Thread(target=self._read, name=role, daemon=True)

    @property
    def has_items(self) -> bool:
        return bool(self._items)

    @property
    def has_data(self) -> bool:
        return bool(self._items or self._chunks)

    @property
    def is_exhausted(self) -> bool:
        return self._is_read and not self.has_data

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        with self._changed:
            self._is_closing = True
            self._changed.notify_all()

    def close(self) -> None:
        self.stop()
        if self._thread.ident:
            self._thread.join()
        self.link.close()

    def take(self) -> Item | None:
        """The next item, if one more chunk of bytes completes it."""
        if not self._items and self._chunks:
            with self._changed:
                self.arrival_s, data = self._chunks.popleft()
                self._queued_bytes -= len(data)
                if self._has_ended and self._queued_bytes <= _RECORDING_QUEUED_BYTES // 2 < self._queued_bytes + len(
                    data
                ):
                    self._changed.notify_all()
            if self._has_ended:
                self.arrival_s = time.monotonic()  # a recording is read ahead, so it arrives when it is taken
            self._items.extend(self.decoder.feed(data) if data else self.decoder.flush())
        item = self._items.popleft() if self._items else None
        if isinstance(item, Epoch):
            self._count(item.time_s)
        elif isinstance(item, Site):
            self.site = item
        return item

    def _count(self, time_s: float) -> None:
        step_s = time_s - self.times_s[1]
        self.has_gone_back = self.times_s[1] < time_s < self.times_s[0]
        self.epochs, self.epoch_arrival_s, self.times_s = self.epochs + 1, self.arrival_s, (self.times_s[1], time_s)
        if 0.001 < step_s < 3600:
            self._steps_s.append(step_s)
            self.interval_s = median_low(self._steps_s)
            self.missed_epochs += max(0, round(step_s / self.interval_s) - 1)

    def _read(self) -> None:
        quiet_reads = 0
        try:
            while not self._is_closing:
                data = self.link.read()
                arrival_s = time.monotonic()
                quiet_reads = 0 if data else quiet_reads + 1
                for sink in self.sinks if data else ():
                    sink(data)
                if self._has_ended:
                    if self._queue_recording(arrival_s, data, not data and self._has_ended(self.link)):
                        break
                elif data or quiet_reads == _QUIET_READS:
                    self._queue(arrival_s, [data])
        except Exception as error:
            self.error = error
        with self._changed:
            self._is_read = True
            self._changed.notify_all()

    def _queue_recording(self, arrival_s: float, data: bytes, is_last: bool) -> bool:
        data, size = self._unsent + data, _RECORDING_PIECE_BYTES
        end = len(data) if is_last else len(data) - len(data) % size
        self._unsent = data[end:]
        self._queue(arrival_s, [data[start : start + size] for start in range(0, end, size)] + [b""] * is_last)
        with self._changed:
            if self._queued_bytes > _RECORDING_QUEUED_BYTES:
                self._changed.wait_for(lambda: self._queued_bytes <= _RECORDING_QUEUED_BYTES // 2 or self._is_closing)
        return is_last

    def _queue(self, arrival_s: float, chunks: list[bytes]) -> None:
        with self._changed:
            for data in chunks:
                self._chunks.append((arrival_s, data))
                self._queued_bytes += len(data)
            while self._queued_bytes > MAX_QUEUED_BYTES:
                self._queued_bytes -= len(self._chunks.popleft()[1])
            self._changed.notify_all()
