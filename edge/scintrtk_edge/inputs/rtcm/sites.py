"""The station's position and antenna: messages 1005 to 1008 and 1033."""

from ...core.gnss.site import Site, Vector
from .ephemerides import parse

SITE_TYPES = frozenset((1005, 1006, 1007, 1008, 1033))


class SiteTracker:
    """Gives a Site whenever something about the station changes."""

    def __init__(self) -> None:
        self.station: int | None = None
        self._position_m: Vector | None = None
        self._height_m = 0.0
        self._antenna = (-1, "")  # with the station it belongs to
        self._last_frames: dict[int, bytes] = {}
        self._delivered: tuple[object, ...] = ()

    def read(self, number: int, frame: bytes) -> Site | None:
        """Takes a message, and gives the site if that has changed."""
        if self._last_frames.get(number) == frame:
            return None
        message = parse(frame)
        self._last_frames[number] = frame
        if number <= 1006:
            position_m = (message.DF025, message.DF026, message.DF027)
            position = position_m if any(position_m) else None
            is_same = (message.DF003, position) == (self.station, self._position_m)  # some send both 1005 and 1006
            self._height_m = message.DF028 if number == 1006 else self._height_m * is_same
            self.station, self._position_m = message.DF003, position
        elif name := antenna_name(frame[7 : 7 + message.DF029]):
            self._antenna = (message.DF003, name)
            if self.station is None:
                self.station = message.DF003
        return self._site()

    def switch(self, station: int) -> Site | None:
        """Notes that observations now come from another station, to which the position held may not belong."""
        if station == self.station:
            return None
        self.station, self._position_m, self._height_m, self._last_frames = station, None, 0.0, {}
        return self._site()

    def _site(self) -> Site | None:
        antenna = self._antenna[1] if self._antenna[0] == self.station else ""
        facts = (self.station, self._position_m, antenna, self._height_m)
        if self.station is None or facts == self._delivered:
            return None
        self._delivered = facts
        return Site(self._position_m, name=str(self.station), antenna=antenna, rtcm_height_m=self._height_m)


def antenna_name(descriptor: bytes) -> str:
    """An antenna's name in the 20 columns of ANTEX, however the sender spaced type and radome."""
    words = "".join(chr(value) if 32 < value < 127 else " " for value in descriptor).split()
    if not words or words[0].upper() in ("NONE", "UNKNOWN"):
        return ""
    radome = words.pop() if len(words) > 1 and len(words[-1]) == 4 else "NONE"
    return f"{' '.join(words):<16.16}{radome}"
