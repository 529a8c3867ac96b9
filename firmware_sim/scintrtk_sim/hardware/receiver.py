"""A u-blox receiver on a pseudo-terminal. A Player gives it its measurements."""

import math
import os
import random
import select
import tempfile
import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable
from pathlib import Path
from typing import Self

from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.pieces import Piece, Splitter
from scintrtk_sim.hardware.bursts import Burst
from scintrtk_sim.hardware.firmware import BAUDS, Firmware
from scintrtk_sim.hardware.models import LEFT_BY, MODELS, Model
from scintrtk_sim.hardware.output import TX_BUFFER_BYTES, MessageSelector, UartQueue
from scintrtk_sim.hardware.terminal import Terminal

_HOST_BUFFER_BYTES = 262144  # what waits for a reader that has stalled
_SETTLE_S = 0.3  # programs discard pending input just after they open a port
_TICK_S = 0.02


class VirtualReceiver:
    """A simulated receiver that answers on `port` from the moment it is made until `close`.

    baud: the rate of the UART that the host is on; None puts it on USB, where any rate works.
    preconfigured: it sends the whole log, byte for byte. Otherwise it starts as from the factory: NMEA at 1 Hz.
    port: where to put the symlink that names the terminal; by default in a temporary folder.
    uart: 1 or 2.
    left_by: the earlier use, out of `models.LEFT_BY`, whose settings are saved in it.

    commands: the latest UBX frames that it understood. silent: it neither sends nor answers.
    """

    def __init__(
        self,
        model: str | Model = "F9P",
        baud: int | None = None,
        preconfigured: bool = False,
        port: str | os.PathLike[str] | None = None,
        uart: int = 1,
        left_by: str | None = None,
    ) -> None:
        if baud is not None and baud not in BAUDS:
            raise InputError(f"The baud rate must be one of {', '.join(map(str, BAUDS))}.")
        self.model = MODELS[model] if isinstance(model, str) else model
        if uart != 1 and (not baud or f"UART{uart}" in self.model.refused_keys):
            raise InputError(f"UART{uart} needs a baud rate, and a model that has that port.")
        self._saved = (baud, preconfigured, uart, LEFT_BY[left_by] if left_by else {})
        self._folder = None if port else tempfile.TemporaryDirectory(prefix="scintrtk-")
        self.port = str(Path(self._folder.name, "receiver") if self._folder else port)
        self.firmware = Firmware(self.model, *self._saved)
        self.commands: deque[Piece] = deque(maxlen=1000)
        self.bytes_received = 0
        self.bytes_sent = 0
        self.overflows = 0
        self.silent = False
        self.line_fault: Callable[[bytes], bytes] = bytes
        self.changed = threading.Condition()
        self._terminal: Terminal | None = Terminal(Path(self.port))
        self._selector = MessageSelector()
        self._uart = UartQueue()
        self._other_uarts: defaultdict[str, UartQueue] = defaultdict(UartQueue)
        self._splitter = Splitter()
        self._pending = bytearray()
        self._opened_s = math.inf
        self._commanded_s = -math.inf
        self._random = random.Random(0)
        self._closed = False
        self._thread = threading.Thread(target=self._serve, name="virtual-receiver", daemon=True)
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._thread.join()
        self.unplug()
        if self._folder:
            self._folder.cleanup()

    def unplug(self) -> None:
        """The terminal vanishes, and with the power goes all that was not saved."""
        with self.changed:
            if self._terminal:
                self._terminal.close()
            self._terminal, self._opened_s = None, math.inf
            self._restart(*self._saved)

    def plug_in(self) -> None:
        with self.changed:
            self._terminal = self._terminal or Terminal(Path(self.port))

    def reboot(self) -> None:
        """Back to factory settings, with the terminal still in place."""
        with self.changed:
            baud, _, uart, _ = self._saved
            self._restart(baud and self.model.factory_baud, False, uart, {})

    def _restart(self, baud: int | None, preconfigured: bool, uart: int, saved: dict[str, int]) -> None:
        self.firmware = Firmware(self.model, baud, preconfigured, uart, saved)
        self._uart = UartQueue()
        self._other_uarts.clear()
        self._pending.clear()

    @property
    def has_reader(self) -> bool:
        return time.monotonic() - self._opened_s > _SETTLE_S

    @property
    def is_ready(self) -> bool:
        """Whether raw data sent now would be understood by a reader."""
        with self.changed:
            return self.has_reader and self._is_understood() and self.firmware.sends_raw

    @property
    def is_left_alone(self) -> bool:
        """Whether no command has come lately, so that set-up is probably over."""
        return time.monotonic() - self._commanded_s > _SETTLE_S

    @property
    def is_backed_up(self) -> bool:
        """Whether output is waiting for the reader to make room."""
        return bool(self._pending)

    @property
    def is_drained(self) -> bool:
        """Whether the reader has taken every byte, or has gone."""
        with self.changed:
            terminal = self._terminal
            return not (terminal and terminal.is_held and (self._pending or terminal.has_unread_bytes()))

    @property
    def next_due_s(self) -> float:
        with self.changed:
            return self._uart.next_due_s

    def measure(self, burst: Burst, now_s: float, overloaded: bool = False) -> None:
        """Sends what is enabled of one instant. `now_s` is simulated time, by which a UART is paced."""
        with self.changed:
            overflowed = overloaded
            frames = self._selector.select(burst, self.firmware)
            for queue in self._other_uarts.values():
                queue.take(now_s)
            for size, port in self._selector.other_ports:
                if self._has_room(size):
                    self._other_uarts[port].put(bytes(size), now_s, self.firmware.get(f"{port}_BAUDRATE"))
            for frame in frames:
                if len(self._pending) > _HOST_BUFFER_BYTES or not self._has_room(len(frame)):
                    overflowed = True
                else:
                    self._queue(frame, now_s)
            if overflowed:
                self.overflows += 1
                if len(self._pending) < 2 * _HOST_BUFFER_BYTES:
                    self._queue(self.firmware.overflow_message(), now_s)
            self._flush()

    def advance(self, now_s: float) -> None:
        """Lets out what the UART has carried by then."""
        with self.changed:
            self._emit(self._uart.take(now_s))
            self._flush()

    def _has_room(self, size: int) -> bool:
        """Whether the transmit buffer can take `size` bytes.

        All ports draw on one buffer, so a slow one that nobody reads can cost data on USB.
        """
        waiting = sum(queue.waiting_bytes for queue in (self._uart, *self._other_uarts.values()))
        return not waiting or waiting + size <= TX_BUFFER_BYTES

    def _queue(self, frame: bytes, now_s: float) -> None:
        if self.firmware.baud:
            self._uart.put(frame, now_s, self.firmware.baud)
        else:
            self._emit(frame)

    def _is_understood(self) -> bool:
        return self._terminal is not None and self.firmware.baud in (None, self._terminal.host_baud)

    def _emit(self, data: bytes) -> None:
        if not data or self.silent or not self._terminal or self._opened_s == math.inf:
            return
        if not self._is_understood():
            ratio = self._terminal.host_baud / (self.firmware.baud or 1)
            data = self._random.randbytes(math.ceil(len(data) * min(ratio, 4.0)))
        self._pending += self.line_fault(data)

    def _flush(self) -> None:
        if self._pending and self._terminal:
            count = self._terminal.write(self._pending)
            del self._pending[:count]
            self.bytes_sent += count

    def _serve(self) -> None:
        while not self._closed:
            poller = select.poll()
            with self.changed:
                if self._terminal and self._terminal.is_held:
                    self._opened_s = min(self._opened_s, time.monotonic())
                    self._receive(self._terminal.read())
                    self._flush()
                    poller.register(self._terminal.master, select.POLLIN | select.POLLOUT * bool(self._pending))
                elif self._terminal:
                    self._opened_s = math.inf
                    self._receive(self._terminal.read())  # what a host wrote just before it closed the port
                    self._pending.clear()
                self.changed.notify_all()
            poller.poll(1000 * _TICK_S)

    def _receive(self, data: bytes) -> None:
        self.bytes_received += len(data)
        if self.silent or not self._is_understood():
            return
        for piece in self._splitter.feed(data):
            if piece.protocol == "ubx" and len(self._pending) < 2 * _HOST_BUFFER_BYTES:
                self.commands.append(piece)
                self._commanded_s = time.monotonic()
                self._emit(self.firmware.answer(piece.ubx_id, piece.payload))
                if self.firmware.wants_restart:
                    self._restart(*self._saved)
