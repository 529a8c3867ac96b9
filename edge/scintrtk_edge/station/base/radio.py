"""A serial radio: what its baud rate can carry, and writing to it no faster than that."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.inputs.address import DeviceAddress
from scintrtk_edge.inputs.link import Steps
from scintrtk_edge.inputs.serial_port import SerialPort
from scintrtk_edge.outputs.rtcm.msm import msm_bytes
from scintrtk_edge.station.base.sender import Sender
from scintrtk_edge.station.base.settings import RtcmSettings
from scintrtk_edge.station.base.stream import EPHEMERIS_EVERY_S, SITE_EVERY_S

Sky = dict[str, tuple[int, int]]  # by system: satellites, and their signals in all

# A two-band receiver under a good sky, for judging the settings before the receiver has been heard.
USUAL_SKY: Sky = {"G": (11, 22), "R": (8, 16), "E": (9, 18), "C": (12, 24), "J": (2, 4)}
_BITS_PER_BYTE = 10  # with the start and the stop bit
_SITE_BYTES = 100  # 1006, 1033 and 1230
_EPHEMERIS_BYTES = 70  # 1042, the longest
_BAUDS = (2400, 4800, 9600, 19200, 38400, 57600, 115200)
_PIECE_BYTES = 256


def sky_of(epoch: Epoch) -> Sky:
    signals = Counter(name[0] for name in epoch.signals)
    satellites = Counter(sat[0] for sat in {name[:3] for name in epoch.signals})
    return {system: (satellites[system], count) for system, count in signals.items()}


def bytes_per_s(settings: RtcmSettings, sky: Sky) -> float:
    sent = [counts for system, counts in sky.items() if system in settings.systems]
    return (
        sum(msm_bytes(settings.msm, *counts) for counts in sent) / settings.interval_s
        + _SITE_BYTES / max(SITE_EVERY_S, settings.interval_s)
        + settings.ephemerides * sum(satellites for satellites, _ in sent) * _EPHEMERIS_BYTES / EPHEMERIS_EVERY_S
    )


def overload(settings: RtcmSettings, baud: int, sky: Sky) -> str | None:
    """Says why the messages do not fit this baud rate, and what would; None if they fit."""
    if (needed := _BITS_PER_BYTE * bytes_per_s(settings, sky)) <= baud:
        return None
    ways = [f"a radio at {faster} baud" for faster in _BAUDS if faster >= needed][:1]
    if fitting := next((less for less in _lesser(settings) if bytes_per_s(less, sky) <= baud / _BITS_PER_BYTE), None):
        changes = {"msm": fitting.msm, "ephemerides": "false", "interval_s": fitting.interval_s}
        keys = [f"{key} = {value}" for key, value in changes.items() if getattr(fitting, key) != getattr(settings, key)]
        ways.insert(0, f"{', '.join(keys)} under [rtcm]")
    return f"{baud} baud cannot carry these messages. What would fit: {', or '.join(ways) or 'fewer rtcm.systems'}."


def _lesser(settings: RtcmSettings) -> Iterator[RtcmSettings]:
    """Settings that send less, in the order of what a rover loses by them."""
    yield replace(settings, msm=4)
    for interval_s in (1, 2, 3, 5, 10, 15, 30):
        if interval_s >= settings.interval_s:
            yield replace(settings, msm=4, ephemerides=False, interval_s=interval_s)


class Radio(Sender):
    """Writes to a serial radio. A burst that still waits when the next comes is dropped whole, as too late."""

    most_waiting = 1

    def __init__(self, address: DeviceAddress) -> None:
        assert address.baud
        self.baud = address.baud
        super().__init__(address.path)

    def _connect_and_read(self) -> Steps[None]:
        with closing(SerialPort(self.name, self.baud)) as port:
            for burst in self._bursts():
                for start in range(0, len(burst), _PIECE_BYTES):
                    port.write(piece := burst[start : start + _PIECE_BYTES])
                    yield from self._pause(len(piece) * _BITS_PER_BYTE / self.baud)
                yield b""
