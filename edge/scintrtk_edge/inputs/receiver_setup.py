"""Sets a u-blox receiver up for raw data. Only RAM is written: a power cycle undoes everything."""

import struct
from collections.abc import Callable

from scintrtk_edge.inputs.link import LinkError, Steps
from scintrtk_edge.inputs.pieces import RAWX, SFRBX, ubx_frame
from scintrtk_edge.inputs.receiver_dialogue import Dialogue, Identity

_PORT_NAMES = {1: "UART1", 2: "UART2", 3: "USB"}
_PORT_NUMBERS = {name: number for number, name in _PORT_NAMES.items()}
_CFG_PRT, _CFG_MSG, _CFG_RATE = b"\x06\x00", b"\x06\x01", b"\x06\x08"
_MON_COMMS, _MON_HW = b"\x0a\x36", b"\x0a\x09"
_FAST_BAUDS = (115200, 230400, 460800, 921600)
_FALLBACK_RATES_HZ = (20.0, 10.0, 5.0, 1.0)
_SIGNAL_RESTART_S = 0.5  # u-blox asks for this pause after a change of signals


def needed_baud(signals: int, rate_hz: float) -> int:
    """Ten bits a byte, for RAWX and about 20 bytes a second of navigation data on each signal."""
    return round(10 * (rate_hz * (24 + 32 * signals) + 20 * signals))


def set_up(
    dialogue: Dialogue, identity: Identity, rate_hz: float, warn: Callable[[str], None], keep_baud: bool
) -> Steps["Setup"]:
    setup = (_KeySetup if identity.has_valset else _LegacySetup)(dialogue, identity, warn)
    yield from setup.apply(rate_hz, keep_baud)
    return setup


class Setup:
    """The order of the steps. Subclasses say how each is done.

    port_name: the receiver's port that we are on.
    rate_hz: the rate that the receiver accepted, if any.
    raw_refused: the receiver has no raw output.
    """

    usual_signals: int

    def __init__(self, dialogue: Dialogue, identity: Identity, warn: Callable[[str], None]) -> None:
        self.port_name = "USB" if "ttyACM" in dialogue.port.device else "UART1"  # until the receiver says
        self.rate_hz: float | None = None
        self.raw_refused = False
        self._dialogue = dialogue
        self._identity = identity
        self._warn = warn

    def apply(self, rate_hz: float, keep_baud: bool) -> Steps[None]:
        """Raw output comes last, so that it never competes with acknowledgements for a line that is still slow."""
        yield from self._find_port()
        yield from self._silence_nmea()
        if self.port_name != "USB":
            yield from self._fit_baud(rate_hz, keep_baud)
        yield from self._enable_extras()
        yield from self._choose_rate(rate_hz)
        if not (yield from self._enable("RXM_SFRBX", SFRBX)):
            self._warn("The receiver did not accept RXM-SFRBX; ephemerides must come from the base.")
        accepted = yield from self._enable("RXM_RAWX", RAWX)
        self.raw_refused = accepted is False
        if accepted is None:
            self._warn("The receiver did not acknowledge the request for RXM-RAWX.")

    def is_in_force(self) -> Steps[bool]:
        """False after a reboot, whether to factory settings or to saved ones with another rate."""
        if not (yield from self._raw_is_enabled()):
            return False
        return not self.rate_hz or (yield from self._period_ms()) == round(1000 / self.rate_hz)

    def _fit_baud(self, rate_hz: float, keep_baud: bool) -> Steps[None]:
        port = self._dialogue.port
        needed = needed_baud(self.usual_signals, rate_hz)
        enough = next((baud for baud in _FAST_BAUDS if baud >= 1.5 * needed), _FAST_BAUDS[-1])
        if not keep_baud:
            for target in (enough, enough, enough // 2):  # a command may be lost, or the line too poor
                if port.baud < target and port.can_do(target):
                    yield from self._raise_baud(target)
        if port.baud < needed:
            self._warn(
                f"{port.baud} baud cannot carry {rate_hz:g} Hz under an open sky, which needs about {needed} baud. "
                "Use USB or a higher baud rate, or lower the measurement rate."
            )

    def _raise_baud(self, target: int) -> Steps[None]:
        dialogue, old = self._dialogue, self._dialogue.port.baud
        for baud in (target, old):  # going back is done blind: the receiver may hear us though we cannot hear it
            dialogue.port.write(self._baud_command(baud))
            yield from dialogue.pause(0.1)  # the acknowledgement may come at either rate, so it is not relied on
            dialogue.restart(baud)
            if (yield from dialogue.identify()) or (yield from dialogue.identify()):
                return
        raise LinkError(f"The receiver stopped answering when set to {target} baud. Give a fixed baud rate.")

    def _choose_rate(self, wanted_hz: float) -> Steps[None]:
        for rate_hz in (wanted_hz, *(rate for rate in _FALLBACK_RATES_HZ if rate < wanted_hz)):
            accepted = yield from self._dialogue.command(self._rate_command(round(1000 / rate_hz)))
            if accepted:
                self.rate_hz = rate_hz
            if accepted is not False:
                break
        if self.rate_hz != wanted_hz:
            instead = f"{self.rate_hz:g} Hz" if self.rate_hz else "its own rate"
            self._warn(f"The receiver did not accept {wanted_hz:g} Hz and runs at {instead}.")

    def _poll_legacy_port(self) -> Steps[None]:
        reply = yield from self._dialogue.poll(ubx_frame(_CFG_PRT))
        if reply:
            self.port_name = _PORT_NAMES.get(reply[0], self.port_name)

    def _raw_is_enabled(self) -> Steps[bool]:
        raise NotImplementedError

    def _period_ms(self) -> Steps[int | None]:
        raise NotImplementedError

    def _find_port(self) -> Steps[None]:
        raise NotImplementedError

    def _silence_nmea(self) -> Steps[None]:
        """On every port: all share one output buffer, which a slow unused UART fills at a high rate."""
        raise NotImplementedError

    def _enable_extras(self) -> Steps[None]:
        """Whatever is good to have but may be refused."""
        raise NotImplementedError

    def _enable(self, name: str, ubx_id: bytes) -> Steps[bool | None]:
        raise NotImplementedError

    def _baud_command(self, baud: int) -> bytes:
        raise NotImplementedError

    def _rate_command(self, period_ms: int) -> bytes:
        raise NotImplementedError


def _legacy(name: str, **fields: int | bytes) -> bytes:
    from pyubx2 import SET, UBXMessage

    return UBXMessage("CFG", name, SET, **fields).serialize()


class _LegacySetup(Setup):
    """M8."""

    usual_signals = 32

    def _raw_is_enabled(self) -> Steps[bool]:
        reply = yield from self._dialogue.poll(ubx_frame(_CFG_MSG, RAWX))
        return reply is not None and len(reply) == 8 and reply[2 + _PORT_NUMBERS[self.port_name]] > 0

    def _period_ms(self) -> Steps[int | None]:
        reply = yield from self._dialogue.poll(ubx_frame(_CFG_RATE))
        return int.from_bytes(reply[:2], "little") if reply else None

    def _find_port(self) -> Steps[None]:
        yield from self._poll_legacy_port()

    def _silence_nmea(self) -> Steps[None]:
        for sentence in range(6):  # GGA, GLL, GSA, GSV, RMC and VTG, the factory's choice
            if (yield from self._dialogue.command(_legacy("CFG-MSG", msgClass=0xF0, msgID=sentence))) is None:
                return

    def _enable_extras(self) -> Steps[None]:
        # The interference monitor is off by default; thresholds and algorithm bits are u-blox's own defaults.
        monitor = _legacy("CFG-ITFM", payload=struct.pack("<II", 0xAD62ADF3, 0x0000031E))
        if (yield from self._dialogue.command(monitor)):
            yield from self._enable("MON_HW", _MON_HW, every=5)

    def _enable(self, name: str, ubx_id: bytes, every: int = 1) -> Steps[bool | None]:
        # The three-byte form addresses the port that it arrives on.
        return (yield from self._dialogue.command(ubx_frame(_CFG_MSG, ubx_id + bytes([every]))))

    def _baud_command(self, baud: int) -> bytes:
        protocols = dict.fromkeys(("inUBX", "inNMEA", "inRTCM3", "outUBX", "outNMEA", "outRTCM3"), 1)
        eight_bits_no_parity = {"charLen": 3, "parity": 4}
        port = _PORT_NUMBERS[self.port_name]
        return _legacy("CFG-PRT", portID=port, baudRate=baud, **eight_bits_no_parity, **protocols)

    def _rate_command(self, period_ms: int) -> bytes:
        return _legacy("CFG-RATE", measRate=period_ms, navRate=1, timeRef=1)


def _valset(**values: int | bytes) -> bytes:
    from pyubx2 import SET_LAYER_RAM, TXN_NONE, UBXMessage

    pairs: list[tuple[int | str, object]] = [(f"CFG_{key}", value) for key, value in values.items()]
    return UBXMessage.config_set(SET_LAYER_RAM, TXN_NONE, pairs).serialize()


class _KeySetup(Setup):
    """F9 and X20. One unknown key fails a whole VALSET, so keys that a firmware may lack travel alone."""

    usual_signals = 70

    def _raw_is_enabled(self) -> Steps[bool]:
        return bool((yield from self._get(f"MSGOUT_UBX_RXM_RAWX_{self.port_name}")))

    def _period_ms(self) -> Steps[int | None]:
        return (yield from self._get("RATE_MEAS"))

    def _get(self, key: str) -> Steps[int | None]:
        from pyubx2 import POLL_LAYER_RAM, UBXMessage

        reply = yield from self._dialogue.poll(UBXMessage.config_poll(POLL_LAYER_RAM, 0, [f"CFG_{key}"]).serialize())
        return int.from_bytes(reply[8:], "little") if reply else None

    def _set(self, key: str, value: int | bytes) -> Steps[bool | None]:
        return (yield from self._dialogue.command(_valset(**{key: value})))

    def _find_port(self) -> Steps[None]:
        """Newer firmware names the port in MON-COMMS; older firmware still answers CFG-PRT."""
        reply = yield from self._dialogue.poll(ubx_frame(_MON_COMMS))
        if reply and len(reply) > 2 and (number := (reply[2] >> 2 & 7) - 1) in _PORT_NAMES:
            self.port_name = _PORT_NAMES[number]
        else:
            yield from self._poll_legacy_port()

    def _silence_nmea(self) -> Steps[None]:
        yield from self._set(f"{self.port_name}OUTPROT_UBX", 1)
        for port_name in sorted({self.port_name, "UART1"}):
            yield from self._set(f"{port_name}OUTPROT_NMEA", 0)

    def _enable_extras(self) -> Steps[None]:
        yield from self._set(f"INFMSG_UBX_{self.port_name}", b"\x03")  # errors and warnings, txbuf among them
        yield from self._set("ITFM_ENABLE", 1)
        yield from self._set(f"MSGOUT_UBX_MON_RF_{self.port_name}", 5)
        yield from self._set(f"MSGOUT_UBX_SEC_SIG_{self.port_name}", 5)
        yield from self._enable_l5()

    def _enable_l5(self) -> Steps[None]:
        """GPS L5 is broadcast as unhealthy and so ignored by default. A change restarts tracking, so look first."""
        tracked = yield from self._get("SIGNAL_GPS_L5_ENA")
        if tracked == 0 and (yield from self._get("SIGNAL_GPS_L2C_ENA")) and "X20" not in self._identity.model:
            return  # an F9 has one second band, and the user's choice of it stands
        if tracked == 0 and (tracked := (yield from self._set("SIGNAL_GPS_L5_ENA", 1))):
            yield from self._dialogue.pause(_SIGNAL_RESTART_S)
        needs_override = tracked and not (yield from self._get("SIGNAL_HEALTH_L5"))
        if needs_override and not (yield from self._set("SIGNAL_HEALTH_L5", 1)):
            self._warn("The receiver did not accept the GPS L5 health override, so it may leave L5 out.")

    def _enable(self, name: str, ubx_id: bytes) -> Steps[bool | None]:
        return (yield from self._set(f"MSGOUT_UBX_{name}_{self.port_name}", 1))

    def _baud_command(self, baud: int) -> bytes:
        return _valset(**{f"{self.port_name}_BAUDRATE": baud})

    def _rate_command(self, period_ms: int) -> bytes:
        return _valset(RATE_MEAS=period_ms, RATE_NAV=1)
