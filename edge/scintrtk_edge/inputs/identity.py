"""What a receiver says that it is, in UBX-MON-VER or RTCM 1008 and 1033."""

from functools import lru_cache
from typing import NamedTuple

MON_VER = b"\xb5\x62\x0a\x04"
DESCRIPTOR_TYPES = (1008, 1033)


class Identity(NamedTuple):
    """A receiver's description of itself. Each field is empty if the stream has not stated it."""

    serial: str = ""
    model: str = ""
    firmware: str = ""
    antenna_serial: str = ""


def from_mon_ver(frame: bytes) -> Identity:
    """Reads MON-VER: the software's version, the hardware's, and then lines of 30 bytes such as MOD=ZED-F9P."""
    payload = frame[6:-2]
    lines = [_text(payload[start : start + 30]).partition("=") for start in range(40, len(payload), 30)]
    stated = {name: value for name, _, value in lines}
    return Identity("", f"u-blox {stated.get('MOD', '')}".strip(), stated.get("FWVER") or _text(payload[:30]))


@lru_cache(maxsize=8)  # some stations repeat them every second
def from_descriptors(frame: bytes, known: Identity) -> Identity:
    """Reads RTCM 1008 or 1033, keeping from `known` the receiver if the message names none.

    Each text follows its length: the antenna, a set-up byte, the antenna's serial, and in 1033 the receiver's.
    """
    rest = frame[6:-3]
    texts: list[str] = []
    while rest and len(texts) < 5:
        texts.append(_text(rest[1 : 1 + rest[0]]))
        rest = rest[1 + rest[0] + (len(texts) == 1) :]
    _, antenna_serial, model, firmware, serial = texts + [""] * (5 - len(texts))
    receiver = Identity(serial, model, firmware) if model else known
    return receiver._replace(antenna_serial=antenna_serial)


def _text(data: bytes) -> str:
    return "".join(chr(value) if 32 <= value < 127 else "?" for value in data.partition(b"\0")[0]).strip()
