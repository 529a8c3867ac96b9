"""What every source of bytes shares: reconnecting, stopping, and saying what is wrong."""

import threading
import time
from collections import deque
from collections.abc import Generator
from contextlib import suppress
from typing import TypeAlias, TypeVar

from scintrtk_edge.inputs.receiver_watch import ReceiverWatch

T = TypeVar("T")
# A procedure that hands on every byte it reads, and b"" at least every WAIT_S, on its way to a result.
Steps: TypeAlias = Generator[bytes, None, T]

WAIT_S = 0.25
READ_BYTES = 65536
_STABLE_S = 10.0


class LinkError(Exception):
    """The connection cannot go on. The message is a sentence for the user and holds no password."""


class Link:
    """A source of bytes that reconnects by itself.

    One thread calls `read` in a loop; any thread may look at the attributes or call `close`.

    name: the address without credentials.
    state: "connecting", "configuring", "connected", "waiting" (before another attempt) or "closed".
    problem: why data is not arriving, as a sentence; None while it is.
    last_problem: the same, but kept after recovery.
    watch: what a u-blox receiver at the far end says about itself.
    """

    longest_retry_s = 5.0

    def __init__(self, name: str) -> None:
        self.name = name
        self.state = "connecting"
        self.problem: str | None = None
        self.last_problem: str | None = None
        self.attempts = 0
        self.connections = 0
        self.bytes_read = 0
        self.watch = ReceiverWatch(self._warn)
        self._failures = 0
        self._warnings: deque[str] = deque(maxlen=100)
        self._notes: deque[str] = deque(maxlen=100)
        self._closed = threading.Event()
        self._reading = threading.RLock()
        self._left_s = time.monotonic()
        self._away_s = 0.0
        self._steps = self._run()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name} {self.state}>"

    def __enter__(self: T) -> T:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def connected(self) -> bool:
        return self.state == "connected"

    def read(self) -> bytes:
        """The next bytes, or b"" after about a quarter of a second without any. Connects and reconnects as needed."""
        with self._reading:
            if self._closed.is_set():
                self.close()
                return b""
            self._away_s += time.monotonic() - self._left_s
            try:
                data = next(self._steps)
            except BaseException:  # from a callback, or Ctrl-C: the next read starts afresh
                self._steps = self._run()
                raise
            self.watch.feed(data)
            self.bytes_read += len(data)
            self._left_s = time.monotonic()
            return data

    def close(self) -> None:
        self._closed.set()
        with self._reading, suppress(ValueError):  # from a signal handler inside `read`: the next read finishes it
            self._steps.close()
            self.state = "closed"

    def take_warnings(self) -> list[str]:
        """Sentences not yet taken, about things that do not stop the data. Each starts with the link's name."""
        return [self._warnings.popleft() for _ in range(len(self._warnings))]

    def take_notes(self) -> list[str]:
        """Like `take_warnings`, for what was chosen or changed and is no fault."""
        return [self._notes.popleft() for _ in range(len(self._notes))]

    def _connect_and_read(self) -> Steps[None]:
        """One connection, until it raises LinkError."""
        raise NotImplementedError

    def _run(self) -> Steps[None]:
        while True:
            self.state = "connecting"
            self.attempts += 1
            started_s, bytes_before = self._clock_s(), self.bytes_read
            try:
                yield from self._connect_and_read()
            except LinkError as error:
                if self.bytes_read > bytes_before and self._clock_s() - started_s > _STABLE_S:
                    self._failures = 0
                self._failures += 1
                self._report(str(error))
                self.state = "waiting"
                yield from self._pause(self._retry_delay_s(error))

    def _retry_delay_s(self, error: LinkError) -> float:
        return min(self.longest_retry_s, 0.25 * 2 ** min(self._failures, 10))

    def _pause(self, duration_s: float) -> Steps[None]:
        end_s = time.monotonic() + duration_s
        while (left_s := end_s - time.monotonic()) > 0:
            self._closed.wait(min(left_s, WAIT_S))
            yield b""

    def _clock_s(self) -> float:
        """A clock that runs only inside `read`, so that a slow caller is not mistaken for a silent source."""
        return time.monotonic() - self._away_s

    def _mark_connected(self) -> None:
        self.connections += 1
        self.state = "connected"
        self.problem = None

    def _report(self, problem: str) -> None:
        self.problem = self.last_problem = problem

    def _warn(self, warning: str) -> None:
        self._warnings.append(f"{self.name}: {warning}")

    def _note(self, note: str) -> None:
        self._notes.append(f"{self.name}: {note}")
