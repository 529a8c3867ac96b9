"""How each receiver model answers polls and configuration. Legacy messages and keys share one store."""

import struct
from collections.abc import Mapping

from pyubx2 import UBX_CONFIG_DATABASE, UBX_MSGIDS

from scintrtk_edge.inputs.framing import rtcm_type
from scintrtk_edge.inputs.pieces import Piece, ubx_frame
from scintrtk_edge.outputs.nmea import sentence
from scintrtk_sim.hardware.models import FACTORY_NMEA, MODELS, MON_HW, MON_RF, PORTS, SEC_SIG, Model

__all__ = ["BAUDS", "MODELS", "Firmware", "Model", "nmea_sentence"]  # programs also import the models from here

_MON_VER, _MON_COMMS, _CFG_RST = b"\x0a\x04", b"\x0a\x36", b"\x06\x04"
_KEY_NAMES = {key_id: name.removeprefix("CFG_") for name, (key_id, _) in UBX_CONFIG_DATABASE.items()}
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}
_KEYS_A_MESSAGE = 64
_CONSTELLATIONS = {0: "GPS", 2: "GAL", 3: "BDS", 6: "GLO"}  # by gnssId
_GPS_L5, _BEIDOU_B1I = {(0, 6), (0, 7)}, {(3, 0), (3, 1)}  # gnssId and sigId
BAUDS = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)


def nmea_sentence(body: str) -> bytes:
    """A sentence with its $, checksum and line end."""
    return sentence(body).encode()


def _message_name(ubx_id: bytes) -> str:
    if ubx_id[0] == 0xF5:
        return f"RTCM_3X_TYPE{1000 + ubx_id[1]}"
    if ubx_id[0] == 0xF0 and ubx_id[1] < len(FACTORY_NMEA):
        return f"NMEA_ID_{FACTORY_NMEA[ubx_id[1]]}"
    return "UBX_" + UBX_MSGIDS.get(ubx_id, ubx_id.hex()).replace("-", "_")


class Firmware:
    """A receiver's configuration and its answers, from one start to the next.

    `preconfigured` means that all of the log is enabled, at the log's own rate.

    port: the one that the host is on.
    values: what has been configured, by key name without CFG_. It starts as `saved`.
    """

    def __init__(
        self, model: Model, baud: int | None, preconfigured: bool, uart: int = 1, saved: Mapping[str, int] | None = None
    ) -> None:
        self.model = model
        self.port = f"UART{uart}" if baud else "USB"
        self.preconfigured = preconfigured
        self.jammed = False
        self.wants_restart = False
        self.values = {key: value for key, value in (saved or {}).items() if not key.startswith(model.refused_keys)}
        self.values |= {f"{self.port}_BAUDRATE": baud} if baud else {}
        self._in_log = {f"MSGOUT_UBX_RXM_{name}_{self.port}" for name in ("RAWX", "SFRBX")}

    def get(self, key: str) -> int:
        """The value of a configuration key, named without CFG_."""
        if key in self.values:
            return self.values[key]
        if key.startswith("MSGOUT_"):
            if self.preconfigured:
                return int(key in self._in_log)
            return int(key.startswith("MSGOUT_NMEA_ID_") and key[15:18] in FACTORY_NMEA)
        if key == "RATE_MEAS":
            return self.model.shortest_period_ms if self.preconfigured else 1000
        if key.endswith("_BAUDRATE"):
            return self.model.factory_baud
        if key in self.model.factory_off:
            return int(self.preconfigured)
        return int("PROT_" in key or key == "RATE_NAV" or key.startswith("SIGNAL_"))

    @property
    def baud(self) -> int | None:
        return None if self.port == "USB" else self.get(f"{self.port}_BAUDRATE")

    @property
    def other_uarts(self) -> list[str]:
        """The UARTs that the host is not on. They send whether or not anything is connected."""
        return [port for port in ("UART1", "UART2") if port != self.port and port not in self.model.refused_keys]

    @property
    def period_s(self) -> float:
        """The time between epochs; 0 stands for the log's own rate."""
        if self.preconfigured and self.get("RATE_MEAS") == self.model.shortest_period_ms:
            return 0.0
        return self.get("RATE_MEAS") * self.get("RATE_NAV") / 1000

    @property
    def sends_raw(self) -> bool:
        return bool(self.rate("UBX_RXM_RAWX", self.port))

    @property
    def hidden_signals(self) -> set[tuple[int, int]]:
        """The gnssId and sigId of each signal that is switched off."""
        off = [gnss_id for gnss_id, name in _CONSTELLATIONS.items() if not self.get(f"SIGNAL_{name}_ENA")]
        hidden = {(gnss_id, signal_id) for gnss_id in off for signal_id in range(16)}
        if self.model.has_l5 and not (self.get("SIGNAL_GPS_L5_ENA") and self.get("SIGNAL_HEALTH_L5")):
            hidden |= _GPS_L5
        return hidden if self.get("SIGNAL_BDS_B1_ENA") else hidden | _BEIDOU_B1I

    def highest_rate_hz(self, gnss_ids: set[int]) -> float:
        """The highest rate at which no epoch is skipped, which depends on the constellations tracked."""
        return self.model.limits.rate_hz(len(gnss_ids & _CONSTELLATIONS.keys()))

    def rate_of(self, piece: Piece) -> int:
        """The n for which a piece is sent on every n-th epoch; 0 is never. Damage is taken to be broken raw data."""
        if piece.protocol == "ubx":
            message = _message_name(piece.ubx_id)
        elif piece.protocol == "nmea":
            message = f"NMEA_ID_{piece.data[3:6].decode()}"
        elif piece.protocol == "rtcm":
            message = f"RTCM_3X_TYPE{rtcm_type(piece.data)}"
        else:
            return int(self.sends_raw)
        self._in_log.add(f"MSGOUT_{message}_{self.port}")
        return self.rate(message, self.port)

    def rate(self, message: str, port: str) -> int:
        """The n for which a port sends a message on every n-th epoch; 0 is never."""
        if message == "RTCM_3X_TYPE1005" and not (self.preconfigured or self.get("TMODE_MODE")):
            return 0  # only a base has a position to send
        protocol = message.partition("_")[0].replace("RTCM", "RTCM3X")
        return self.get(f"{port}OUTPROT_{protocol}") and self.get(f"MSGOUT_{message}_{port}")

    def status_rate(self, ubx_id: bytes) -> int:
        """The rate of a status message.

        Status messages are made up only when asked for, so that a preconfigured receiver adds nothing to its log.
        """
        return self.values.get(f"MSGOUT_{_message_name(ubx_id)}_{self.port}", int(self.preconfigured and self.jammed))

    def status_message(self, ubx_id: bytes) -> bytes:
        """A frame of MON-HW, MON-RF or SEC-SIG with the present jamming state."""
        state = 3 if self.jammed else 1
        old_state = 0 if SEC_SIG in self.model.status_messages else state  # SEC-SIG took the jamming state over
        if ubx_id == MON_HW:
            return ubx_frame(ubx_id, struct.pack("<16xHHBBB37x", 90, 4900, 2, 1, old_state << 2))
        if ubx_id == MON_RF:
            return ubx_frame(ubx_id, struct.pack("<xB2xxBBB8xHH8x", 1, old_state, 2, 1, 90, 4900))
        if self.model.has_l5:
            return ubx_frame(ubx_id, struct.pack("<BB2x", 2, 1 | state << 1))
        return ubx_frame(ubx_id, struct.pack("<B3xB7x", 1, 1 | state << 1))

    def overflow_message(self) -> bytes:
        """The "txbuf alloc" error, in each protocol that is enabled."""
        as_ubx = ubx_frame(b"\x04\x00", b"txbuf alloc") * (self.get(f"INFMSG_UBX_{self.port}") & 1)
        return as_ubx + nmea_sentence("GNTXT,01,01,00,txbuf alloc") * self.get(f"{self.port}OUTPROT_NMEA")

    def answer(self, ubx_id: bytes, payload: bytes) -> bytes:
        """Obeys a poll or command, and gives the reply. A port whose UBX output is off obeys, but says nothing."""
        reply = self._obey(ubx_id, payload)
        return reply if self.get(f"{self.port}OUTPROT_UBX") else b""

    def _obey(self, ubx_id: bytes, payload: bytes) -> bytes:
        if ubx_id[0] != 0x06:
            return b"" if payload else self._answer_poll(ubx_id)
        if ubx_id == _CFG_RST:  # never acknowledged; modes 2, 8 and 9 touch only the tracking
            self.wants_restart = len(payload) == 4 and payload[2] in (0, 1, 4)
            return b""
        if ubx_id[1] in (0x8A, 0x8B):
            handler = (self._valset if ubx_id[1] == 0x8A else self._valget) if self.model.has_valset else None
        elif self.model.legacy == "ignore":
            return b""
        else:
            handlers = {0x00: self._cfg_prt, 0x01: self._cfg_msg, 0x08: self._cfg_rate, 0x39: self._cfg_itfm}
            handlers[0x3E] = self._cfg_gnss
            handlers |= {0x3D: self._cfg_tmode2} if self.model.firmware.startswith("TIM") else {0x71: self._cfg_tmode3}
            handler = handlers.get(ubx_id[1]) if self.model.legacy == "answer" else None
        reply = handler(payload) if handler else None
        if reply is None:
            return ubx_frame(b"\x05\x00", ubx_id)
        return (ubx_frame(ubx_id, reply) if reply else b"") + ubx_frame(b"\x05\x01", ubx_id)

    def _answer_poll(self, ubx_id: bytes) -> bytes:
        model = self.model
        if ubx_id == _MON_VER:
            lines = (f"FWVER={model.firmware}", f"PROTVER={model.protocol}", f"MOD={model.module}", "GPS;GAL;BDS")
            head = struct.pack("30s10s", b"EXT CORE (virtual)", model.hardware.encode())
            return ubx_frame(ubx_id, head + b"".join(struct.pack("30s", line.encode()) for line in lines))
        if ubx_id == _MON_COMMS and model.has_valset:
            output_port = (PORTS.index(self.port) + 1) * model.names_its_port
            return ubx_frame(ubx_id, struct.pack("<2xB5x", output_port << 2))
        return self.status_message(ubx_id) if ubx_id in model.status_messages else b""

    # Each handler returns None to refuse, else the payload of its reply, which is empty for a command.

    def _store(self, changes: dict[str, int]) -> bytes | None:
        """Stores all of the changes, or none."""
        if (
            any(key.startswith(self.model.refused_keys) for key in changes)
            or changes.get("RATE_MEAS", 1000) < self.model.shortest_period_ms
            or changes.get("RATE_NAV") == 0
            or changes.get(f"{self.port}_BAUDRATE", 9600) not in BAUDS
        ):
            return None
        self.values.update(changes)
        return b""

    def _valset(self, payload: bytes) -> bytes | None:
        changes = {}
        at = 4
        while at < len(payload):
            key_id = int.from_bytes(payload[at : at + 4], "little")
            end = at + 4 + _VALUE_BYTES.get(key_id >> 28, 0)
            if key_id not in _KEY_NAMES or end > len(payload):
                return None
            changes[_KEY_NAMES[key_id]] = int.from_bytes(payload[at + 4 : end], "little")
            at = end
        if not 0 < len(changes) <= _KEYS_A_MESSAGE:
            return None
        return self._store(changes) if payload[1] & 1 else b""  # only the RAM layer has an effect

    def _valget(self, payload: bytes) -> bytes | None:
        if len(payload) % 4 or not 8 <= len(payload) <= 260:
            return None
        known = [key_id for key_id, name in _KEY_NAMES.items() if not name.startswith(self.model.refused_keys)]
        key_ids = []
        for (asked,) in struct.iter_unpack("<I", payload[4:]):
            is_group = asked & 0xFFFF == 0xFFFF
            found = [key_id for key_id in known if key_id == asked or (is_group and not (key_id ^ asked) & 0xFF0000)]
            if not found:
                return None
            key_ids += found
        reply = b"\x01" + payload[1:4]
        for key_id in key_ids[int.from_bytes(payload[2:4], "little") :][:_KEYS_A_MESSAGE]:
            reply += struct.pack("<I", key_id) + self.get(_KEY_NAMES[key_id]).to_bytes(
                _VALUE_BYTES[key_id >> 28], "little"
            )
        return reply

    def _cfg_prt(self, payload: bytes) -> bytes | None:
        number = payload[0] if payload else PORTS.index(self.port)
        if number >= len(PORTS) or len(payload) not in (0, 1, 20):
            return None
        port = PORTS[number]
        bits = {f"{port}OUTPROT_UBX": 0, f"{port}OUTPROT_NMEA": 1, f"{port}OUTPROT_RTCM3X": 5}
        if len(payload) < 20:
            mask = sum(bool(self.get(key)) << bit for key, bit in bits.items())
            return struct.pack("<B3xIIHH4x", number, 0x8C0, self.get(f"{port}_BAUDRATE"), 0x23, mask)
        baud, mask = struct.unpack("<8xI2xH4x", payload)
        return self._store({key: mask >> bit & 1 for key, bit in bits.items()} | {f"{port}_BAUDRATE": baud})

    def _cfg_msg(self, payload: bytes) -> bytes | None:
        if len(payload) not in (2, 3, 8):
            return None
        ports = (self.port,) if len(payload) == 3 else PORTS
        keys = [f"MSGOUT_{_message_name(payload[:2])}_{port}" for port in ports]
        if len(payload) == 2:
            return payload + bytes(self.get(key) for key in keys) + b"\0"
        return self._store(dict(zip(keys, payload[2:], strict=False)))

    def _cfg_rate(self, payload: bytes) -> bytes | None:
        keys = ("RATE_MEAS", "RATE_NAV")
        if not payload:
            return struct.pack("<HHH", *map(self.get, keys), 1)
        return self._store(dict(zip(keys, struct.unpack("<HH2x", payload), strict=True))) if len(payload) == 6 else None

    def _cfg_itfm(self, payload: bytes) -> bytes | None:
        if not payload:
            return struct.pack("<3xB4x", self.get("ITFM_ENABLE") << 7)
        return self._store({"ITFM_ENABLE": payload[3] >> 7}) if len(payload) == 8 else None

    def _cfg_gnss(self, payload: bytes) -> bytes | None:
        """Answers CFG-GNSS, which can only be read."""
        in_use = {gnss_id: self.get(f"SIGNAL_{name}_ENA") for gnss_id, name in _CONSTELLATIONS.items()}
        blocks = b"".join(struct.pack("<B3xI", *block) for block in in_use.items())
        return None if payload else bytes([0, 32, 32, len(in_use)]) + blocks

    def _cfg_tmode2(self, payload: bytes) -> bytes | None:
        if not payload:
            return struct.pack("<B27x", self.get("TMODE_MODE"))
        return self._store({"TMODE_MODE": payload[0]}) if len(payload) == 28 else None

    def _cfg_tmode3(self, payload: bytes) -> bytes | None:
        if not payload:
            return struct.pack("<2xB37x", self.get("TMODE_MODE"))
        return self._store({"TMODE_MODE": payload[2]}) if len(payload) == 40 else None
