"""Sets a u-blox receiver up for raw data, and can put it back. Only RAM is written: a power cycle undoes everything."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from scintrtk_edge.inputs.link import LinkError, Steps
from scintrtk_edge.inputs.pieces import RAWX, SFRBX, ubx_frame
from scintrtk_edge.inputs.receiver_dialogue import Dialogue, Identity
from scintrtk_edge.inputs.receiver_models import limits_of
from scintrtk_edge.inputs.receiver_rate import RATES_HZ, carried_rate_hz, needed_baud, rate_within_hz

PORT_NAMES = {1: "UART1", 2: "UART2", 3: "USB"}
CFG_PRT = b"\x06\x00"
STATUS_EVERY = 5  # epochs between reports of jamming and of the antenna
_FAST_BAUDS = (115200, 230400, 460800, 921600)
_HIGHEST_CHOSEN_HZ = 10.0  # the monitor's spectra end at 5 Hz, so more would only fill the disk
_NAMED_MESSAGES = 6


@dataclass(frozen=True)
class Request:
    """What set-up is asked to do.

    rate_hz: None leaves the choice to set-up.

    temporary: the settings will be put back, so base mode stays: switching it on again would restart a survey.
    """

    rate_hz: float | None
    keep_baud: bool
    temporary: bool
    warn: Callable[[str], None]
    note: Callable[[str], None]


@dataclass
class Undo:
    """What takes a receiver back to how it was first found. It outlasts a connection.

    commands: by what they restore, in the order of the changes.
    last_command: one that silences the port, and so is not acknowledged.
    """

    commands: dict[Hashable, bytes] = field(default_factory=dict)
    baud: int | None = None
    last_command: bytes = b""


class Setup:
    """Configures a receiver. This class has the order of the steps, and subclasses say how each is done.

    port_name: the receiver's port that we are on.
    wanted_hz: the rate that was given or chosen, unless the receiver refused it.
    rate_hz: the rate in force, if the receiver accepted any.
    raw_refused: the receiver has no raw output.
    """

    def __init__(self, dialogue: Dialogue, identity: Identity, request: Request, undo: Undo) -> None:
        self.port_name = "USB" if "ttyACM" in dialogue.port.device else "UART1"  # until the receiver says
        self.wanted_hz = request.rate_hz or _HIGHEST_CHOSEN_HZ
        self.rate_hz: float | None = None
        self.raw_refused = False
        self._dialogue = dialogue
        self._identity = identity
        self._limits = limits_of(identity.model, identity.firmware, identity.has_valset)
        self._request = request
        self._undo = undo

    def apply(self, at_most_hz: float | None = None) -> Steps[None]:
        """Configures the receiver.

        Raw output comes last, so that it never competes with acknowledgements for a line that is still slow.

        at_most_hz: where an earlier connection had to step down to.
        """
        yield from self._find_port()
        yield from self._silence_nmea()
        if not self._request.rate_hz:
            yield from self._fit_rate_to_model()
        if self.port_name != "USB":
            yield from self._fit_line()
        # At 1 Hz nothing is multiplied, so the receiver can go on serving whoever else uses it.
        is_shared = self.wanted_hz <= 1
        if not is_shared:
            self._report_silenced((yield from self._silence_others()))
        yield from self._leave_base_mode(is_shared)
        yield from self._enable_extras()
        yield from self.set_rate(min(self.wanted_hz, at_most_hz or self.wanted_hz))
        if not (yield from self._enable("RXM_SFRBX", SFRBX)):
            self._request.warn("The receiver did not accept RXM-SFRBX; ephemerides must come from the base.")
        accepted = yield from self._enable("RXM_RAWX", RAWX)
        self.raw_refused = accepted is False
        if accepted is None:
            self._request.warn("The receiver did not acknowledge the request for RXM-RAWX.")

    def set_rate(self, asked_hz: float) -> Steps[None]:
        """Sets the measurement rate. A rate that is refused gives way to the next lower one."""
        for rate_hz in (asked_hz, *(rate for rate in RATES_HZ if rate < asked_hz)):
            # On a saturated line the acknowledgement may be lost. `is_in_force` finds out if the command was too.
            if (yield from self._set_period(round(1000 / rate_hz))) is not False:
                self.rate_hz = rate_hz
                break
        if self.rate_hz != asked_hz:
            self.wanted_hz = self.rate_hz or asked_hz
            instead = f"{self.rate_hz:g} Hz" if self.rate_hz else "its own rate"
            self._request.warn(f"The receiver did not accept {asked_hz:g} Hz and runs at {instead}.")

    def is_in_force(self) -> Steps[bool]:
        """Whether the receiver still has our settings.

        It has not after a reboot, to factory settings or to saved ones with another rate. A lost reply proves nothing.
        """
        if (yield from self._raw_is_enabled()) is False:
            return False
        return not self.rate_hz or (yield from self._period_ms()) in (None, round(1000 / self.rate_hz))

    def restore(self, dialogue: Dialogue) -> Steps[bool]:
        """Undoes the changes, the last one first. True if the receiver confirmed them all."""
        self._dialogue, is_whole = dialogue, True
        while self._undo.commands:
            is_whole &= bool((yield from dialogue.command(self._undo.commands.popitem()[1])))
        if self._undo.baud and self._undo.baud != dialogue.port.baud:
            is_whole &= (yield from self._switch_baud(self._undo.baud)) or dialogue.heard
        if self._undo.last_command:
            dialogue.port.write(self._undo.last_command)
            yield from dialogue.pause(0.1)
        return is_whole

    def _change(self, what: Hashable, command: bytes, back: bytes | None) -> Steps[bool | None]:
        """Sends a command, unless the setting is so already. `back` restores it, and is None if it was not read."""
        if command == back:
            return True
        is_first = back is not None and what not in self._undo.commands
        if back is not None:
            self._undo.commands.setdefault(what, back)  # beforehand, since we may be stopped while we wait
        accepted = yield from self._dialogue.command(command)
        if accepted is False and is_first:
            del self._undo.commands[what]
        return accepted

    def _fit_rate_to_model(self) -> Steps[None]:
        highest_hz = self._limits.rate_hz((yield from self._count_constellations()))
        if highest_hz < self.wanted_hz:
            self.wanted_hz = rate_within_hz(highest_hz)
            self._request.note(
                f"Measuring at {self.wanted_hz:g} Hz, because the {self._identity.model} may skip epochs above "
                f"{highest_hz:g} Hz. If you give a higher rate, it is tried, and lowered again if it falls short."
            )

    def _fit_line(self) -> Steps[None]:
        """Raises the baud rate to what the measurements need. If that fails, a rate that we chose gives way."""
        port, signals = self._dialogue.port, self._limits.signals
        needed = needed_baud(signals, self.wanted_hz)
        enough = next((baud for baud in _FAST_BAUDS if baud >= 1.5 * needed), _FAST_BAUDS[-1])
        if not self._request.keep_baud:
            for target in (enough, enough, enough // 2):  # a command may be lost, or the line too poor
                if port.baud < target and port.can_do(target):
                    yield from self._raise_baud(target)
        carried_hz = carried_rate_hz(signals, port.baud)
        shortage = (
            f"{port.baud} baud cannot carry {self.wanted_hz:g} Hz under an open sky, which needs about {needed} baud. "
            + faster_line_advice(self._request.keep_baud, port.baud)
        )
        if not self._request.rate_hz and carried_hz < self.wanted_hz:
            self.wanted_hz = carried_hz
            self._request.note(f"Measuring at {carried_hz:g} Hz, because {shortage}")
        elif port.baud < needed:
            self._request.warn(shortage)

    def _raise_baud(self, target: int) -> Steps[None]:
        old = self._dialogue.port.baud
        self._undo.baud = self._undo.baud or old
        # Going back is done blind: the receiver may hear us though we cannot hear it.
        if not ((yield from self._switch_baud(target)) or (yield from self._switch_baud(old))):
            raise LinkError(f"The receiver stopped answering when set to {target} baud. Give a fixed baud rate.")

    def _switch_baud(self, baud: int) -> Steps[bool]:
        dialogue = self._dialogue
        dialogue.port.write(self._baud_command(baud))
        yield from dialogue.pause(0.1)  # the acknowledgement may come at either rate, so it is not relied on
        dialogue.restart(baud)
        return bool((yield from dialogue.identify()) or (yield from dialogue.identify()))

    def _report_silenced(self, names: set[str]) -> None:
        if names:
            more = f" and {len(names) - _NAMED_MESSAGES} more" * (len(names) > _NAMED_MESSAGES)
            self._request.note(
                f"Messages that another program had left on were switched off: "
                f"{', '.join(sorted(names)[:_NAMED_MESSAGES])}{more}. At a rate of 1 Hz they would be left alone."
            )

    def _leave_base_mode(self, is_shared: bool) -> Steps[None]:
        """Switches base mode (TMODE) off, or says why not.

        In base mode the receiver solves its clock from a stored position, which is wrong once it has been moved.
        """
        if not (command := (yield from self._command_to_end_base_mode())):
            return
        if is_shared:
            outcome = "It was left on; switch it off if the antenna has moved."
        elif self._request.temporary:
            outcome = "The station will switch that off until the receiver's next power cycle."
        elif (yield from self._dialogue.command(command)):
            outcome = "That is now off until its next power cycle."
        else:
            outcome = "It could not be switched off."
        self._request.note(f"The receiver was found in base mode (TMODE), which assumes a fixed position. {outcome}")

    def _poll_legacy_port(self) -> Steps[bytes | None]:
        reply = yield from self._dialogue.poll(ubx_frame(CFG_PRT))
        if reply:
            self.port_name = PORT_NAMES.get(reply[0], self.port_name)
        return reply

    def _raw_is_enabled(self) -> Steps[bool | None]:
        raise NotImplementedError

    def _period_ms(self) -> Steps[int | None]:
        raise NotImplementedError

    def _set_period(self, period_ms: int) -> Steps[bool | None]:
        raise NotImplementedError

    def _count_constellations(self) -> Steps[int]:
        """How many of GPS, Galileo, BeiDou and GLONASS are in use. One that cannot be read counts as in use."""
        raise NotImplementedError

    def _find_port(self) -> Steps[None]:
        raise NotImplementedError

    def _silence_nmea(self) -> Steps[None]:
        raise NotImplementedError

    def _silence_others(self) -> Steps[set[str]]:
        """Switches off what we do not use, on every port, and returns the names of those that are not NMEA.

        The rate holds for all ports, and they share one output buffer, which a slow unused UART soon fills.
        """
        raise NotImplementedError

    def _command_to_end_base_mode(self) -> Steps[bytes | None]:
        """The command that switches base mode off; None if the receiver is not in it."""
        raise NotImplementedError

    def _enable_extras(self) -> Steps[None]:
        """Whatever is good to have but may be refused."""
        raise NotImplementedError

    def _enable(self, name: str, ubx_id: bytes) -> Steps[bool | None]:
        raise NotImplementedError

    def _baud_command(self, baud: int) -> bytes:
        raise NotImplementedError


def faster_line_advice(is_fixed: bool, baud: int) -> str:
    """A sentence on how to get a faster line. `is_fixed` if the user gave the baud rate."""
    if is_fixed and baud < _FAST_BAUDS[-1]:
        return "Leave the baud rate out so that it can be raised, or use USB."
    return "The receiver's USB port has no such limit."
