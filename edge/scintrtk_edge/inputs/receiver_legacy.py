"""Set-up of an M8, which has a message for each group of settings. A poll's reply is also the command to restore it."""

import struct

from scintrtk_edge.inputs.link import Steps
from scintrtk_edge.inputs.pieces import RAWX, SFRBX, ubx_frame
from scintrtk_edge.inputs.receiver_setup import CFG_PRT, PORT_NAMES, STATUS_EVERY, Setup

_CFG_MSG, _CFG_RATE, _CFG_ITFM, _CFG_GNSS = b"\x06\x01", b"\x06\x08", b"\x06\x39", b"\x06\x3e"
_CFG_TMODE2, _CFG_TMODE3 = b"\x06\x3d", b"\x06\x71"
_MON_HW = b"\x0a\x09"
_PORT_NUMBERS = {name: number for number, name in PORT_NAMES.items()}
_NMEA_CLASSES, _RTCM_CLASS = (0xF0, 0xF1), 0xF5
_CONSTELLATION_IDS = (0, 2, 3, 6)
# An M8 cannot list what is switched on, so each of its periodic messages is asked about: class, and numbers in it.
_PERIODIC = {
    0x01: "01 02 03 04 06 07 09 11 12 13 14 20 21 22 23 24 25 26 30 31 32 34 35 39 3b 3c 60 61",  # NAV
    0x02: "13 14 15 20",  # RXM
    0x0A: "02 06 07 08 09 0b",  # MON
    0x0D: "01 04 06",  # TIM
    0xF0: "06 07 08 09 0a 0d 0f",  # NMEA beyond the factory's six
    0xF1: "00 03 04",
    0xF5: "05 4a 4d 54 57 7c 7f e6 fe",
}


def _name(ubx_id: bytes) -> str:
    from pyubx2 import UBX_MSGIDS

    if ubx_id[0] == _RTCM_CLASS:
        return f"RTCM {4072 if ubx_id[1] == 0xFE else 1000 + ubx_id[1]}"
    return UBX_MSGIDS.get(ubx_id, ubx_id.hex())


class LegacySetup(Setup):
    """Sets a receiver up with CFG-MSG, CFG-RATE, CFG-PRT and their like."""

    _port_settings = b""

    def _set(self, ubx_id: bytes, payload: bytes, subject: bytes = b"") -> Steps[bool | None]:
        old = yield from self._dialogue.poll(ubx_frame(ubx_id, subject))
        return (yield from self._replace(ubx_id, payload, old, subject))

    def _replace(self, ubx_id: bytes, payload: bytes, old: bytes | None, subject: bytes = b"") -> Steps[bool | None]:
        back = ubx_frame(ubx_id, old) if old and old.startswith(subject) else None
        return (yield from self._change(ubx_id + subject, ubx_frame(ubx_id, payload), back))

    def _rates(self, ubx_id: bytes) -> Steps[bytes | None]:
        """How often a message is sent on each of six ports."""
        reply = yield from self._dialogue.poll(ubx_frame(_CFG_MSG, ubx_id))
        return reply[2:] if reply and len(reply) == 8 and reply[:2] == ubx_id else None

    def _raw_is_enabled(self) -> Steps[bool | None]:
        rates = yield from self._rates(RAWX)
        return rates[_PORT_NUMBERS[self.port_name]] > 0 if rates else None

    def _period_ms(self) -> Steps[int | None]:
        reply = yield from self._dialogue.poll(ubx_frame(_CFG_RATE))
        return int.from_bytes(reply[:2], "little") if reply else None

    def _set_period(self, period_ms: int) -> Steps[bool | None]:
        return (yield from self._set(_CFG_RATE, struct.pack("<HHH", period_ms, 1, 1)))  # each epoch solved; GPS time

    def _count_constellations(self) -> Steps[int]:
        reply = (yield from self._dialogue.poll(ubx_frame(_CFG_GNSS))) or b""
        in_use = [gnss_id for gnss_id, flags in zip(reply[4::8], reply[8::8], strict=False) if flags & 1]
        return sum(gnss_id in in_use for gnss_id in _CONSTELLATION_IDS) or len(_CONSTELLATION_IDS)

    def _find_port(self) -> Steps[None]:
        self._port_settings = (yield from self._poll_legacy_port()) or b""

    def _silence_nmea(self) -> Steps[None]:
        for number in range(6):  # GGA, GLL, GSA, GSV, RMC and VTG, the factory's choice
            sentence = bytes([0xF0, number])
            if (yield from self._set(_CFG_MSG, sentence + bytes(6), sentence)) is None:
                return

    def _silence_others(self) -> Steps[set[str]]:
        names: set[str] = set()
        if not (yield from self._rates(b"\xf0\x00")):  # waiting in vain for sixty answers would take over a minute
            return names
        ours = _PORT_NUMBERS[self.port_name]
        for ubx_id in (bytes([group, number]) for group, text in _PERIODIC.items() for number in bytes.fromhex(text)):
            old = (yield from self._rates(ubx_id)) or b""
            is_used = ubx_id in (RAWX, SFRBX, _MON_HW)
            new = bytes(rate * (is_used and port == ours) for port, rate in enumerate(old))
            is_silenced = new != old and (yield from self._replace(_CFG_MSG, ubx_id + new, ubx_id + old, ubx_id))
            if is_silenced and ubx_id[0] not in _NMEA_CLASSES:
                names.add(_name(ubx_id) + " on other ports" * is_used)
        return names

    def _command_to_end_base_mode(self) -> Steps[bytes | None]:
        ubx_id, mode_at = (_CFG_TMODE3, 2) if self._identity.firmware.startswith("HPG") else (_CFG_TMODE2, 0)
        reply = yield from self._dialogue.poll(ubx_frame(ubx_id))
        if reply and any(reply[mode_at : mode_at + 1]):
            return ubx_frame(ubx_id, reply[:mode_at] + b"\0" + reply[mode_at + 1 :])
        return None

    def _enable_extras(self) -> Steps[None]:
        # The interference monitor is off by default; thresholds and algorithm bits are u-blox's own defaults.
        if (yield from self._set(_CFG_ITFM, struct.pack("<II", 0xAD62ADF3, 0x0000031E))):
            yield from self._enable("MON_HW", _MON_HW, STATUS_EVERY)

    def _enable(self, name: str, ubx_id: bytes, every: int = 1) -> Steps[bool | None]:
        # The three-byte form addresses the port that it arrives on.
        return (yield from self._set(_CFG_MSG, ubx_id + bytes([every]), ubx_id))

    def _baud_command(self, baud: int) -> bytes:
        settings = self._port_settings
        if len(settings) != 20:  # eight bits and no parity; UBX, NMEA and RTCM 3 both ways
            settings = struct.pack("<B3xI4xHH4x", _PORT_NUMBERS[self.port_name], 0x8C0, 0x23, 0x23)
        return ubx_frame(CFG_PRT, settings[:8] + struct.pack("<I", baud) + settings[12:])
