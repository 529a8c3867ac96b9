"""Set-up of an F9 or X20, whose settings are keys. One unknown key fails a whole VALSET, so most travel alone."""

import struct
from collections.abc import Iterator

from scintrtk_edge.inputs.link import Steps
from scintrtk_edge.inputs.pieces import ubx_frame
from scintrtk_edge.inputs.receiver_setup import PORT_NAMES, STATUS_EVERY, Setup

_VALSET, _VALGET, _MON_COMMS = b"\x06\x8a", b"\x06\x8b", b"\x0a\x36"
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}  # by the top digit of a key
_ALL_MESSAGE_RATES = 0x2091FFFF
_KEYS_A_MESSAGE = 64
_MOST_MESSAGE_RATES = 4096  # an F9P has 855
_KEPT_MESSAGES = ("RXM_RAWX", "RXM_SFRBX", "MON_RF", "SEC_SIG", "TIM_TM2")  # the last marks events, such as a shutter
_SIGNAL_RESTART_S = 0.5  # u-blox asks for this pause after a change of signals


def _key(name: str) -> int:
    from pyubx2 import UBX_CONFIG_DATABASE

    return UBX_CONFIG_DATABASE[f"CFG_{name}"][0]


def _valset(values: dict[int, int]) -> bytes:
    items = (
        struct.pack("<I", key) + value.to_bytes(_VALUE_BYTES[key >> 28], "little") for key, value in values.items()
    )
    return ubx_frame(_VALSET, b"\0\1\0\0" + b"".join(items))  # the 1 is the RAM layer


def _items(reply: bytes) -> Iterator[tuple[int, int]]:
    """The keys and values in the payload of a VALGET."""
    at = 4
    while len(reply) > at + 4 and (size := _VALUE_BYTES.get(reply[at + 3] >> 4)):
        yield int.from_bytes(reply[at : at + 4], "little"), int.from_bytes(reply[at + 4 : at + 4 + size], "little")
        at += 4 + size


def _message_names(keys: list[int]) -> set[str]:
    """NAV-SAT for CFG_MSGOUT_UBX_NAV_SAT_USB. NMEA, which is on from the factory, is left out."""
    from pyubx2 import UBX_CONFIG_DATABASE

    known = {key: name for name, (key, _) in UBX_CONFIG_DATABASE.items()}
    names = set()
    for key in keys:
        name = known.get(key, "undocumented ones_").removeprefix("CFG_MSGOUT_").removeprefix("UBX_").rpartition("_")[0]
        if not name.startswith("NMEA"):
            shown = name.replace("RTCM_3X_TYPE", "RTCM ").replace("_", "-")
            names.add(shown + " on other ports" * (name in _KEPT_MESSAGES))
    return names


def uart2_output_command(is_on: bool) -> bytes:
    """The VALSET that switches UBX output on UART2. From the factory, UART2 obeys UBX but does not send it."""
    return _valset({_key("UART2OUTPROT_UBX"): is_on})


class KeySetup(Setup):
    """Sets a receiver up with CFG-VALGET and CFG-VALSET."""

    def _read(self, key: int, skip: int = 0) -> Steps[dict[int, int]]:
        """Reads a key, or 64 of a group.

        It is asked twice, because a receiver with no output misses one poll in ten.
        """
        reply = yield from self._dialogue.poll(ubx_frame(_VALGET, struct.pack("<2xHI", skip, key)), tries=2)
        return dict(_items(reply or b""))

    def _get(self, name: str) -> Steps[int | None]:
        return (yield from self._read(_key(name))).get(_key(name))

    def _set(self, name: str, value: int) -> Steps[bool | None]:
        key, old = _key(name), (yield from self._get(name))
        return (yield from self._change(key, _valset({key: value}), None if old is None else _valset({key: old})))

    def _raw_is_enabled(self) -> Steps[bool | None]:
        rate = yield from self._get(f"MSGOUT_UBX_RXM_RAWX_{self.port_name}")
        return None if rate is None else rate > 0

    def _period_ms(self) -> Steps[int | None]:
        return (yield from self._get("RATE_MEAS"))

    def _set_period(self, period_ms: int) -> Steps[bool | None]:
        accepted = yield from self._set("RATE_MEAS", period_ms)
        if accepted:
            yield from self._set("RATE_NAV", 1)
        return accepted

    def _count_constellations(self) -> Steps[int]:
        count = 0
        for name in ("GPS", "GAL", "BDS", "GLO"):
            count += (yield from self._get(f"SIGNAL_{name}_ENA")) != 0
        return count

    def _find_port(self) -> Steps[None]:
        """Newer firmware names the port in MON-COMMS; older firmware still answers CFG-PRT."""
        reply = yield from self._dialogue.poll(ubx_frame(_MON_COMMS))
        if reply and len(reply) > 2 and (number := (reply[2] >> 2 & 7) - 1) in PORT_NAMES:
            self.port_name = PORT_NAMES[number]
        elif not (yield from self._poll_legacy_port()) and self._undo.last_command:
            self.port_name = "UART2"  # it answered only once that port was woken

    def _silence_nmea(self) -> Steps[None]:
        for port_name in sorted({self.port_name, "UART1"}):
            yield from self._set(f"{port_name}OUTPROT_NMEA", 0)

    def _silence_others(self) -> Steps[set[str]]:
        rates: dict[int, int] = {}
        for skip in range(0, _MOST_MESSAGE_RATES, _KEYS_A_MESSAGE):
            page = yield from self._read(_ALL_MESSAGE_RATES, skip)
            rates |= page
            if len(page) < _KEYS_A_MESSAGE:
                break
        kept = {_key(f"MSGOUT_UBX_{name}_{self.port_name}") for name in _KEPT_MESSAGES}
        unused = [key for key, rate in rates.items() if rate and key not in kept]
        silenced = []
        for at in range(0, len(unused), _KEYS_A_MESSAGE):
            keys = unused[at : at + _KEYS_A_MESSAGE]
            back = _valset({key: rates[key] for key in keys})
            if (yield from self._change(tuple(keys), _valset(dict.fromkeys(keys, 0)), back)):
                silenced += keys
        return _message_names(silenced)

    def _command_to_end_base_mode(self) -> Steps[bytes | None]:
        return _valset({_key("TMODE_MODE"): 0}) if (yield from self._get("TMODE_MODE")) else None

    def _enable_extras(self) -> Steps[None]:
        yield from self._set(f"INFMSG_UBX_{self.port_name}", 3)  # errors and warnings, txbuf among them
        yield from self._set("ITFM_ENABLE", 1)
        yield from self._set(f"MSGOUT_UBX_MON_RF_{self.port_name}", STATUS_EVERY)
        yield from self._set(f"MSGOUT_UBX_SEC_SIG_{self.port_name}", STATUS_EVERY)
        yield from self._enable_l5()
        yield from self._enable_b1i()

    def _enable_signal(self, name: str) -> Steps[bool | None]:
        if accepted := (yield from self._set(f"SIGNAL_{name}_ENA", 1)):
            yield from self._dialogue.pause(_SIGNAL_RESTART_S)
        return accepted

    def _enable_l5(self) -> Steps[None]:
        """Enables GPS L5, which is broadcast as unhealthy and so ignored by default."""
        tracked = yield from self._get("SIGNAL_GPS_L5_ENA")
        if tracked == 0 and (yield from self._get("SIGNAL_GPS_L2C_ENA")) and "X20" not in self._identity.model:
            return  # an F9 has one second band, and the user's choice of it stands
        if tracked == 0:
            tracked = yield from self._enable_signal("GPS_L5")
        if tracked and not (yield from self._set("SIGNAL_HEALTH_L5", 1)):
            self._request.warn("The receiver did not accept the GPS L5 health override, so it may leave L5 out.")

    def _enable_b1i(self) -> Steps[None]:
        """Enables B1I, the one BeiDou signal that every satellite sends and every base tracks."""
        is_missing = (yield from self._get("SIGNAL_BDS_ENA")) and (yield from self._get("SIGNAL_BDS_B1_ENA")) == 0
        if is_missing and not (yield from self._enable_signal("BDS_B1")):
            self._request.note("The receiver did not accept BeiDou B1I, so it may share no BeiDou signal with a base.")

    def _enable(self, name: str, ubx_id: bytes) -> Steps[bool | None]:
        return (yield from self._set(f"MSGOUT_UBX_{name}_{self.port_name}", 1))

    def _baud_command(self, baud: int) -> bytes:
        return _valset({_key(f"{self.port_name}_BAUDRATE"): baud})
