"""How each receiver model answers polls and configuration. Legacy messages and keys share one store."""

import struct
from dataclasses import dataclass
from functools import reduce
from operator import xor

from pyubx2 import UBX_CONFIG_DATABASE, UBX_MSGIDS

from scintrtk_edge.inputs.framing import rtcm_type
from scintrtk_edge.inputs.pieces import Piece, ubx_frame

MON_HW, MON_RF, SEC_SIG = b"\x0a\x09", b"\x0a\x38", b"\x27\x09"
_MON_VER, _MON_COMMS, _CFG_RST = b"\x0a\x04", b"\x0a\x36", b"\x06\x04"
_PORTS = ("I2C", "UART1", "UART2", "USB", "SPI")
_FACTORY_NMEA = ("GGA", "GLL", "GSA", "GSV", "RMC", "VTG")
_KEY_NAMES = {key_id: name.removeprefix("CFG_") for name, (key_id, _) in UBX_CONFIG_DATABASE.items()}
_VALUE_BYTES = {1: 1, 2: 1, 3: 2, 4: 4, 5: 8}
BAUDS = (4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)


@dataclass(frozen=True)
class Model:
    """legacy: what becomes of CFG-PRT, CFG-MSG and CFG-RATE: "answer", "refuse" or "ignore".

    refused_keys: beginnings of key names, without CFG_, that the firmware does not know.
    """

    module: str
    hardware: str
    firmware: str
    protocol: str
    factory_baud: int
    shortest_period_ms: int
    status_messages: tuple[bytes, ...]
    has_valset: bool = True
    has_l5: bool = False
    names_its_port: bool = False
    legacy: str = "answer"
    refused_keys: tuple[str, ...] = ()


MODELS = {
    "M8T": Model("NEO-M8T-0", "00080000", "TIM 1.10", "22.00", 9600, 100, (MON_HW,), has_valset=False),
    "F9P": Model(
        "ZED-F9P", "00190000", "HPG 1.32", "27.31", 38400, 50, (MON_HW, MON_RF, SEC_SIG),
        refused_keys=("SIGNAL_GPS_L5", "SIGNAL_HEALTH_L5"),
    ),
    "X20": Model(
        "ZED-X20P", "000B0000", "HPG 2.02", "50.10", 38400, 40, (MON_RF, SEC_SIG),
        has_l5=True, names_its_port=True, legacy="refuse", refused_keys=("ITFM",),
    ),
}  # fmt: skip


def nmea_sentence(body: str) -> bytes:
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def _message_name(ubx_id: bytes) -> str:
    if ubx_id[0] == 0xF0 and ubx_id[1] < len(_FACTORY_NMEA):
        return f"NMEA_ID_{_FACTORY_NMEA[ubx_id[1]]}"
    return "UBX_" + UBX_MSGIDS.get(ubx_id, ubx_id.hex()).replace("-", "_")


class Firmware:
    """The receiver between two starts. `preconfigured` means that all of the log is enabled, at the log's own rate.

    values: what has been configured, by key name without CFG_.
    """

    def __init__(self, model: Model, baud: int | None, preconfigured: bool) -> None:
        self.model = model
        self.port = "UART1" if baud else "USB"
        self.preconfigured = preconfigured
        self.jammed = False
        self.wants_restart = False
        self.values = {"UART1_BAUDRATE": baud or model.factory_baud}

    def get(self, key: str) -> int:
        if key in self.values:
            return self.values[key]
        if key.startswith("MSGOUT_"):
            return int(self.preconfigured or (key.startswith("MSGOUT_NMEA_ID_") and key[15:18] in _FACTORY_NMEA))
        if key == "RATE_MEAS":
            return self.model.shortest_period_ms if self.preconfigured else 1000
        if key == "SIGNAL_HEALTH_L5":
            return int(self.preconfigured)
        return int("PROT_" in key or key == "RATE_NAV" or key.startswith("SIGNAL_"))

    @property
    def baud(self) -> int | None:
        return None if self.port == "USB" else self.values["UART1_BAUDRATE"]

    @property
    def period_s(self) -> float:
        if self.preconfigured and "RATE_MEAS" not in self.values:
            return 0.0
        return self.get("RATE_MEAS") * self.get("RATE_NAV") / 1000

    @property
    def sends_raw(self) -> bool:
        return bool(self._rate("UBX", "UBX_RXM_RAWX"))

    @property
    def hides_l5(self) -> bool:
        return self.model.has_l5 and not (self.get("SIGNAL_GPS_L5_ENA") and self.get("SIGNAL_HEALTH_L5"))

    def rate_of(self, piece: Piece) -> int:
        """It is sent on every n-th epoch; 0 is never. Damage is taken to be broken raw data."""
        if piece.protocol == "ubx":
            return self._rate("UBX", _message_name(piece.ubx_id))
        if piece.protocol == "nmea":
            return self._rate("NMEA", f"NMEA_ID_{piece.data[3:6].decode()}")
        if piece.protocol == "rtcm":
            return self._rate("RTCM3X", f"RTCM_3X_TYPE{rtcm_type(piece.data)}")
        return int(self.sends_raw)

    def _rate(self, protocol: str, message: str) -> int:
        return self.get(f"{self.port}OUTPROT_{protocol}") and self.get(f"MSGOUT_{message}_{self.port}")

    def status_rate(self, ubx_id: bytes) -> int:
        """Status messages are made up only when asked for, so that a preconfigured receiver adds nothing to its log."""
        return self.values.get(f"MSGOUT_{_message_name(ubx_id)}_{self.port}", int(self.preconfigured and self.jammed))

    def status_message(self, ubx_id: bytes) -> bytes:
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
        as_ubx = ubx_frame(b"\x04\x00", b"txbuf alloc") * (self.get(f"INFMSG_UBX_{self.port}") & 1)
        return as_ubx + nmea_sentence("GNTXT,01,01,00,txbuf alloc") * self.get(f"{self.port}OUTPROT_NMEA")

    def answer(self, ubx_id: bytes, payload: bytes) -> bytes:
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
            output_port = (_PORTS.index(self.port) + 1) * model.names_its_port
            return ubx_frame(ubx_id, struct.pack("<2xB5x", output_port << 2))
        return self.status_message(ubx_id) if ubx_id in model.status_messages else b""

    # Each handler returns None to refuse, else the payload of its reply, which is empty for a command.

    def _store(self, changes: dict[str, int]) -> bytes | None:
        """All or nothing."""
        if (
            any(key.startswith(self.model.refused_keys) for key in changes)
            or changes.get("RATE_MEAS", 1000) < self.model.shortest_period_ms
            or changes.get("RATE_NAV") == 0
            or changes.get("UART1_BAUDRATE", 9600) not in BAUDS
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
        if not 0 < len(changes) <= 64:
            return None
        return self._store(changes) if payload[1] & 1 else b""  # only the RAM layer has an effect

    def _valget(self, payload: bytes) -> bytes | None:
        if len(payload) % 4 or not 8 <= len(payload) <= 260:
            return None
        reply = b"\x01" + payload[1:4]
        for (key_id,) in struct.iter_unpack("<I", payload[4:]):
            name = _KEY_NAMES.get(key_id)
            if not name or name.startswith(self.model.refused_keys):
                return None
            reply += struct.pack("<I", key_id) + self.get(name).to_bytes(_VALUE_BYTES[key_id >> 28], "little")
        return reply

    def _cfg_prt(self, payload: bytes) -> bytes | None:
        number = payload[0] if payload else _PORTS.index(self.port)
        if number >= len(_PORTS) or len(payload) not in (0, 1, 20):
            return None
        port = _PORTS[number]
        bits = {f"{port}OUTPROT_UBX": 0, f"{port}OUTPROT_NMEA": 1, f"{port}OUTPROT_RTCM3X": 5}
        if len(payload) < 20:
            mask = sum(bool(self.get(key)) << bit for key, bit in bits.items())
            return struct.pack("<B3xIIHH4x", number, 0x8C0, self.get(f"{port}_BAUDRATE"), 0x23, mask)
        baud, mask = struct.unpack("<8xI2xH4x", payload)
        return self._store({key: mask >> bit & 1 for key, bit in bits.items()} | {f"{port}_BAUDRATE": baud})

    def _cfg_msg(self, payload: bytes) -> bytes | None:
        if len(payload) not in (2, 3, 8):
            return None
        ports = (self.port,) if len(payload) == 3 else _PORTS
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
        return self._store({"ITFM_ENABLE": payload[3] >> 7}) if len(payload) == 8 else None
