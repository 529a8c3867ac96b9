"""Plays a rover log into a virtual receiver and a base log into a caster, on one timeline."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from typing import Self

from scintrtk_edge.errors import InputError
from scintrtk_sim.hardware.bursts import Burst, Log, later_by_s, read_bursts
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.faults import BASE_OFF, RECEIVER_OFF, Fault, Schedule
from scintrtk_sim.hardware.receiver import VirtualReceiver

MAX_SPEED = math.inf
BASE_LEAD_S = 0.05  # a base epoch this far ahead of the rover's tag still counts as the same instant
_LONGEST_GAP_S = 120.0
_SLOWEST = 0.001


def parse_speed(text: str) -> float:
    """Parses a playback speed: a positive number, or max."""
    with suppress(ValueError):
        if (speed := MAX_SPEED if text.strip().lower() == "max" else float(text)) >= _SLOWEST:
            return speed
    raise InputError(f"The speed must be max or a number from {_SLOWEST} up, not {text[:40]!r}.")


def timeline(rover: Log, base: Log | None) -> Iterator[tuple[float, bool, Burst]]:
    """Merges two logs' bursts in order of time.

    Each item is the seconds since the rover's first burst, whether it is the base's, and the burst.

    Base data from before the rover's start comes at once. A jump back in time, or far ahead, takes one second.
    """
    bases: Iterator[Burst] | None = None
    waiting: Burst | None = None
    elapsed_s = 0.0
    previous: Burst | None = None
    for burst in read_bursts(rover):
        step_s = later_by_s(burst.time_s, previous.time_s) if previous else 0.0
        earliest_s = elapsed_s
        elapsed_s += step_s if 0 <= step_s <= _LONGEST_GAP_S else 1.0
        if base is not None and bases is None and burst.is_gnss_time:
            bases = read_bursts(base, burst.time_s)
            waiting = next(bases, None)
        while bases and waiting and burst.is_gnss_time:
            lead_s = later_by_s(waiting.time_s, burst.time_s) if waiting.is_gnss_time else -math.inf
            if lead_s > BASE_LEAD_S:
                break
            earliest_s = max(earliest_s, elapsed_s + min(lead_s, 0.0))
            yield earliest_s, True, waiting
            waiting = next(bases, None)
        yield elapsed_s, False, burst
        previous = burst


class _Stopped(Exception):
    pass


class Player:
    """Plays logs in a thread of its own.

    A log is a path or an iterable of bytes; either is streamed. Nothing is played before `start`.

    speed: seconds of GNSS time a second. At MAX_SPEED it goes as fast as the readers do, and waits for them
        whenever they are away, so that only faults and a slow UART lose data.
    before_epoch: called with the elapsed time after the base data of an instant has gone out and before the
        rover's does. It may block.

    elapsed_s: GNSS time played so far, the clock of the fault schedule.
    """

    def __init__(
        self,
        receiver: VirtualReceiver,
        rover: Log,
        caster: LoopbackCaster | None = None,
        base: Log | None = None,
        speed: float = 1.0,
        faults: Iterable[Fault | str] = (),
        seed: int = 0,
        before_epoch: Callable[[float], None] = lambda _: None,
    ) -> None:
        if not speed > 0:
            raise InputError("The speed must be above 0.")
        self.elapsed_s = 0.0
        self._receiver = receiver
        self._caster = caster if base is not None else None
        self._timeline = timeline(rover, base if caster else None)
        self._speed = speed
        self._is_lossless = speed == MAX_SPEED
        self._schedule = Schedule(faults, receiver, caster, seed)
        self._before_epoch = before_epoch
        self._delayed_base: deque[tuple[float, bytes]] = deque()
        self._started_s = 0.0
        self._stop = threading.Event()
        self._error: Exception | None = None
        self._thread: threading.Thread | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def start(self, wait_for_readers: bool = True) -> Self:
        """Starts to play, and returns at once.

        By default the first epoch waits until raw data is enabled and both streams are read.
        """
        self._thread = threading.Thread(target=self._run, args=(wait_for_readers,), name="player", daemon=True)
        self._thread.start()
        return self

    def stop(self) -> None:
        self._stop.set()
        self.wait()

    def wait(self, timeout_s: float | None = None) -> bool:
        """Waits, and gives True once the rover's log has been played and read to its end.

        Raises what went wrong in playing.
        """
        if self._thread:
            self._thread.join(timeout_s)
        error, self._error = self._error, None
        if error:
            raise error
        return self._thread is not None and not self._thread.is_alive()

    def _run(self, wait_for_readers: bool) -> None:
        try:
            if wait_for_readers:
                self._wait_until(
                    lambda: self._receiver.is_ready and self._receiver.is_left_alone and self._has_client()
                )
            self._started_s = time.monotonic()
            for elapsed_s, is_base, burst in self._timeline:
                self._advance(elapsed_s)
                (self._play_base if is_base else self._play_rover)(burst)
            while (due_s := self._receiver.next_due_s) < math.inf:
                self._advance(due_s)
            self._wait_until(lambda: self._receiver.is_drained and not (self._caster and self._caster.is_backed_up))
        except _Stopped:
            pass
        except Exception as error:
            self._error = error

    def _has_client(self) -> bool:
        return not self._caster or self._caster.clients > 0

    def _play_rover(self, burst: Burst) -> None:
        self._before_epoch(self.elapsed_s)
        if self._is_lossless and not self._schedule.is_active(*RECEIVER_OFF):
            self._wait_until(lambda: self._receiver.is_ready and not self._receiver.is_backed_up)
        self._schedule.measure(burst, self.elapsed_s)

    def _play_base(self, burst: Burst) -> None:
        self._delayed_base.append((self.elapsed_s + self._schedule.size("base-delay"), burst.data))
        self._advance(self.elapsed_s)

    def _send_base(self, data: bytes) -> None:
        caster = self._caster
        if caster and not self._schedule.is_active(*BASE_OFF):
            if self._is_lossless:
                self._wait_until(lambda: caster.clients > 0 and not caster.is_backed_up)
            caster.send(data)

    def _advance(self, target_s: float) -> None:
        """Does, in order, all that falls due up to the target."""
        while True:
            base_due_s = self._delayed_base[0][0] if self._delayed_base else math.inf
            due_s = min(self._schedule.next_change_s, base_due_s, self._receiver.next_due_s)
            self._pace(min(due_s, target_s))
            if due_s > target_s:
                return
            if due_s == self._schedule.next_change_s:
                if self._is_lossless:  # a fault takes only what is sent while it lasts
                    self._wait_until(lambda: self._receiver.is_drained)
                self._schedule.change()
            elif due_s == base_due_s:
                self._send_base(self._delayed_base.popleft()[1])
            else:
                self._receiver.advance(due_s)

    def _pace(self, elapsed_s: float) -> None:
        early_s = self._started_s + elapsed_s / self._speed - time.monotonic()
        if self._stop.wait(early_s) if early_s > 0.001 else self._stop.is_set():
            raise _Stopped
        self.elapsed_s = max(self.elapsed_s, elapsed_s)

    def _wait_until(self, condition: Callable[[], bool]) -> None:
        with self._receiver.changed:
            while not condition():
                if self._stop.is_set():
                    raise _Stopped
                self._receiver.changed.wait(0.02)
