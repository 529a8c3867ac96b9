"""A receiver or radio on a serial port: finds the baud rate, sets the receiver up, and notices when that is lost."""

import os
import time
from collections.abc import Callable, Iterator
from contextlib import closing

from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.link import Link, LinkError, Steps
from scintrtk_edge.inputs.other_formats import name_other_format
from scintrtk_edge.inputs.receiver_dialogue import Dialogue, Identity
from scintrtk_edge.inputs.receiver_keys import KeySetup, uart2_output_command
from scintrtk_edge.inputs.receiver_legacy import LegacySetup
from scintrtk_edge.inputs.receiver_rate import FULL_LINE, RateChange, RateGovernor
from scintrtk_edge.inputs.receiver_setup import Request, Setup, Undo, faster_line_advice
from scintrtk_edge.inputs.serial_port import SerialPort, wrong_port_hint

BAUDS = (38400, 9600, 115200, 460800, 921600, 230400, 57600, 19200)  # factory settings first
LAPSE_S = 2.0
_LISTEN_S = 1.2  # long enough for a stream that speaks once a second
_VERIFY_S = 5.0
_GARBAGE_BYTES = 200


class SerialLink(Link):
    """A link to a serial port. `ports` is a path, or a function that lists the paths to search.

    port, baud: where the receiver was found.
    identity, setup: None unless the receiver was asked and answered.
    """

    longest_retry_s = 2.0

    def __init__(
        self,
        ports: str | Callable[[], list[str]],
        configure: bool = False,
        rate_hz: float | None = 10.0,
        baud: int | None = None,
        temporary: bool = False,
    ) -> None:
        if rate_hz is not None and not 0.1 <= rate_hz <= 100:
            raise InputError("The measurement rate must be between 0.1 and 100 Hz.")
        super().__init__(ports if isinstance(ports, str) else "auto")
        self.port: str | None = None
        self.baud = baud
        self.identity: Identity | None = None
        self.setup: Setup | None = None
        self._ports = ports
        self._configure = configure
        self._request = Request(rate_hz, bool(baud), temporary, self._warn, self._note)
        self._undo = Undo()
        self._lowered_hz: float | None = None
        self._fixed_baud = baud
        self._warned_of_load = False

    @property
    def is_uart(self) -> bool:
        """Whether the baud rate limits the data. On a receiver's own USB port the first rate tried works."""
        if self.setup:
            return self.setup.port_name != "USB"
        device = os.path.realpath(self.port or "")
        return "ttyACM" not in device and not (device.startswith("/dev/pts/") and self.baud == BAUDS[0])

    def close(self) -> None:
        super().close()
        with self._reading:
            if self._request.temporary and self._undo != Undo():
                if not (self.setup and self.port and self._restore(self.setup, self.port)):
                    self._warn("Not all of the receiver's settings could be put back. A power cycle restores them.")
                self._undo = Undo()

    def _restore(self, setup: Setup, path: str) -> bool:
        """Puts the receiver's settings back.

        It uses a connection of its own, since the last one may have been closed anywhere, even between two baud rates.
        """

        def steps(dialogue: Dialogue) -> Steps[bool]:
            for _ in self._tune(dialogue):
                if (yield from dialogue.identify()):
                    return (yield from setup.restore(dialogue))
            return False

        try:
            with closing(SerialPort(path, self.baud or BAUDS[0])) as port:
                restoring = steps(Dialogue(port, time.monotonic))
                while True:
                    next(restoring)
        except StopIteration as end:
            return bool(end.value)
        except LinkError:
            return False

    def _connect_and_read(self) -> Steps[None]:
        paths = [self._ports] if isinstance(self._ports, str) else self._ports()
        problems = []
        for path in sorted(paths, key=lambda path: path != self.port):
            connections_before = self.connections
            try:
                with closing(SerialPort(path, self.baud or BAUDS[0])) as port:
                    if port.warning:
                        self._warn(port.warning)
                    yield from self._serve(Dialogue(port, self._clock_s), stay=len(paths) == 1)
            except LinkError as error:
                if self.connections > connections_before:
                    raise
                problems.append(str(error) + wrong_port_hint(path))
        raise LinkError(" ".join(problems) or "No receiver was found on USB or /dev/serial0. Is it plugged in?")

    def _serve(self, dialogue: Dialogue, stay: bool) -> Steps[None]:
        """Finds the receiver on one port and reads it.

        With `stay`, the port is kept open through silence, since reopening it would throw bytes away.
        """
        while True:
            self.state = "connecting"
            bytes_before = self.bytes_read
            if (yield from self._find_baud(dialogue, must_be_ublox=not stay)):
                self.port, self.baud = dialogue.port.path, dialogue.port.baud
                yield from self._start(dialogue)
                yield from (self._follow_raw_data if self.setup else self._follow_frames)(dialogue)
                continue
            problem = self._explain_search(dialogue, self.bytes_read - bytes_before)
            if not stay:
                raise LinkError(problem)
            self._report(problem + wrong_port_hint(dialogue.port.path))

    def _explain_search(self, dialogue: Dialogue, byte_count: int) -> str:
        path = dialogue.port.path
        if byte_count and (other := name_other_format(b"", dialogue.tail)) and not other.startswith("text"):
            return f"{path} sends data that is {other}."
        rates = f"{self._fixed_baud} baud" if self._fixed_baud else "any usual baud rate"
        if byte_count:
            return f"{path} sends bytes that are not from a u-blox receiver at {rates}."
        return f"{path} is silent at {rates}. Check the receiver's power, and that its TX pin goes to our RX."

    def _bauds(self) -> list[int]:
        if self._fixed_baud:
            return [self._fixed_baud]
        if not self.baud:
            return list(BAUDS)
        # The last good rate comes round often: the receiver may only have paused.
        others = [baud for baud in BAUDS if baud != self.baud]
        return [baud for at in range(0, len(others), 3) for baud in (self.baud, *others[at : at + 3])]

    def _tune(self, dialogue: Dialogue) -> Iterator[int]:
        """Steps through the baud rates, leaving out those that the adapter cannot do."""
        for baud in self._bauds():
            try:
                dialogue.restart(baud)
            except LinkError:
                if baud <= BAUDS[0]:  # any adapter can do these, so it has gone
                    raise
            else:
                yield baud

    def _find_baud(self, dialogue: Dialogue, must_be_ublox: bool) -> Steps[bool]:
        self.identity = None
        is_on_uart2 = bool(self.setup and self.setup.port_name == "UART2")
        for _ in self._tune(dialogue) if self._configure else ():
            self.identity = yield from dialogue.identify()
            if not self.identity and (dialogue.heard or is_on_uart2):
                yield from self._wake_uart2(dialogue)
            if self.identity or (dialogue.heard and not must_be_ublox):
                return True
        for _ in self._tune(dialogue) if self._configure and not self.setup else ():
            self.identity = yield from dialogue.identify()  # a receiver with no output misses one poll in ten
            if self.identity or (yield from self._wake_uart2(dialogue)):
                return True
        # One that has answered before is not listened for: that takes long, and it may be back any moment.
        for _ in () if self.setup else self._tune(dialogue):
            if (yield from dialogue.listen(lambda piece: piece.protocol == "ubx" or not must_be_ublox, _LISTEN_S)):
                self.identity = (yield from dialogue.identify()) if self._configure else None
                return True
        return False

    def _wake_uart2(self, dialogue: Dialogue) -> Steps[bool]:
        """Switches UBX output on for UART2, blind, and asks again who is there."""
        dialogue.port.write(uart2_output_command(True))
        self.identity = yield from dialogue.identify()
        if self.identity and self.identity.has_valset:
            self._undo.last_command = uart2_output_command(False)
        return bool(self.identity)

    def _start(self, dialogue: Dialogue) -> Steps[None]:
        self.setup = None
        if self._configure and self.identity:
            self.state = "configuring"
            kind = KeySetup if self.identity.has_valset else LegacySetup
            self.setup = kind(dialogue, self.identity, self._request, self._undo)
            try:
                yield from self.setup.apply(self._lowered_hz)
            finally:
                self.baud = dialogue.port.baud
        elif self._configure:
            self._warn(
                "The receiver sends data but does not answer, so it was not set up. "
                "Check that our TX goes to its RX, and that UBX is enabled on that port."
            )
        self.watch.restart()
        self._warned_of_load = False
        self._mark_connected()

    def _follow_raw_data(self, dialogue: Dialogue) -> Steps[None]:
        """Reads until the receiver has lost its configuration or no longer answers."""
        assert self.setup and self.identity
        while self.setup.raw_refused:
            self._report(f"The {self.identity.model} refuses to send raw data (RXM-RAWX). Use an M8T, M8P, F9 or X20.")
            yield from self._pass_on(dialogue, 5 * LAPSE_S)
            dialogue.restart()
            if (yield from dialogue.identify()) != self.identity:
                return
        governor = RateGovernor(self.setup.wanted_hz, self.setup.rate_hz or 1)
        self.watch.on_epoch = governor.add if self.setup.rate_hz else lambda _: None
        lapse_s = max(LAPSE_S, 2 / (self.setup.rate_hz or 1))
        epochs = self.watch.epochs
        epoch_s = verified_s = self._clock_s()
        while True:
            yield dialogue.port.read()
            if self.watch.epochs != epochs:
                epochs, epoch_s, self.problem = self.watch.epochs, self._clock_s(), None
                self._check_load()
                if governor.due or (epoch_s - verified_s > _VERIFY_S and self._is_slow()):
                    if (yield from self._has_lost_setup(dialogue)):
                        return
                    if governor.due:
                        governor.follow((yield from self._change_rate(self.setup, governor.due)))
                    verified_s = self._clock_s()
            elif self._clock_s() - epoch_s > lapse_s:
                self._report("The receiver has stopped sending raw data.")
                has_lost = yield from self._has_lost_setup(dialogue)
                if has_lost or (has_lost is None and self.watch.epochs == epochs):
                    return
                epoch_s = self._clock_s()

    def _change_rate(self, setup: Setup, change: RateChange) -> Steps[float]:
        """Makes and reports a change, and returns the rate that is then in force."""
        arrived = f"Only {change.delivered_hz:.1f} of {setup.rate_hz:g} epochs a second arrived"
        if change.reason == "retry":
            self._note(f"Trying {change.rate_hz:g} Hz again.")
        elif change.reason == "no help":
            self._warn(
                f"{arrived} at the lower rate too, so it is back at {change.rate_hz:g} Hz. "
                "Check the cable, and that no other program reads the port."
            )
        else:
            if self._overfull_line_baud():
                cause = f"The line is full. {faster_line_advice(self._request.keep_baud, self.baud or 0)}"
            else:
                cause = "The receiver may keep up with more if it tracks fewer constellations."
            self._warn(f"{arrived}, so the rate is lowered to {change.rate_hz:g} Hz. {cause}")
        self._lowered_hz = change.rate_hz if change.rate_hz < setup.wanted_hz else None
        yield from setup.set_rate(change.rate_hz)
        return setup.rate_hz or change.rate_hz

    def _is_slow(self) -> bool:
        throughput = self.watch.throughput()
        return bool(throughput and self.setup and throughput[0] < 0.6 * (self.setup.rate_hz or 0))

    def _has_lost_setup(self, dialogue: Dialogue) -> Steps[bool | None]:
        """Whether the receiver has lost its configuration; None if it does not answer."""
        assert self.setup
        dialogue.restart()
        if not (yield from dialogue.identify()):
            return None
        if (yield from self.setup.is_in_force()):
            return False
        self._warn("The receiver has lost its configuration, probably in a reboot, and is being set up again.")
        return True

    def _follow_frames(self, dialogue: Dialogue) -> Steps[None]:
        """Samples the stream, and returns when it has turned to garbage. Silence says nothing about the baud rate."""
        garbage_bytes = 0
        while garbage_bytes < _GARBAGE_BYTES:
            dialogue.restart()
            bytes_before = self.bytes_read
            if (yield from dialogue.listen(lambda _: True, LAPSE_S)):
                garbage_bytes, self.problem = 0, None
                self._check_load()
                yield from self._pass_on(dialogue, LAPSE_S / 2)
                if self._configure and (yield from self._answers_now(dialogue)):
                    return
            elif self.bytes_read > bytes_before:
                garbage_bytes += self.bytes_read - bytes_before
            else:
                self._report(f"{dialogue.port.path} has gone silent.")
        self._report(f"{dialogue.port.path} no longer makes sense at {self.baud} baud.")

    def _answers_now(self, dialogue: Dialogue) -> Steps[bool]:
        """Whether a receiver that did not answer does so now.

        A receiver that was deaf while it started up still needs configuring, unless raw data flows anyway.
        """
        epochs = self.watch.epochs
        yield from self._pass_on(dialogue, LAPSE_S)
        return self.watch.epochs == epochs and bool((yield from dialogue.identify()))

    def _pass_on(self, dialogue: Dialogue, duration_s: float) -> Steps[None]:
        end_s = self._clock_s() + duration_s
        while self._clock_s() < end_s:
            yield dialogue.port.read()

    def _overfull_line_baud(self) -> float | None:
        """What the data has lately needed, if that fills the line."""
        throughput = self.watch.throughput()
        if throughput and self.baud and 10 * throughput[1] > FULL_LINE * self.baud and self.is_uart:
            return 10 * throughput[1]
        return None

    def _check_load(self) -> None:
        if not self._warned_of_load and (needed := self._overfull_line_baud()):
            self._warned_of_load = True
            advice = "Use USB or a higher baud rate, or lower the measurement rate."
            if self.setup:
                advice = faster_line_advice(self._request.keep_baud, self.baud or 0)
            self._warn(
                f"The data needs {needed:.0f} baud and the line has {self.baud}, so it will lag or be lost. {advice}"
            )
