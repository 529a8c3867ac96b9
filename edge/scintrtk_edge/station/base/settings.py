"""What a station that is a base says of itself, and what it sends."""

from dataclasses import dataclass, field

from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Vector

NTRIP_PORT = 2101  # IANA's for RTCM over the Internet


@dataclass
class RtcmSettings:
    """Which RTCM messages a base sends, and where to.

    station_id: None derives it from the position, so that a base that has moved has another number.
    """

    msm: int = 7
    interval_s: int = 1
    systems: str = SYSTEMS
    ephemerides: bool = True
    station_id: int | None = None
    mountpoint: str = "BASE"
    users: list[str] = field(default_factory=list, repr=False)  # each is NAME:PASSWORD
    radio: str | None = None
    upload: list[str] = field(default_factory=list, repr=False)


@dataclass
class OwnBaseSettings:
    """A base's own position and antenna.

    marker_m: None surveys the antenna in. height_m: from the marker up to the antenna reference point.
    """

    marker_m: Vector | None = None
    height_m: float = 0.0
    antenna: str = ""
    survey_s: float = 120.0
    rtcm: RtcmSettings = field(default_factory=RtcmSettings)
