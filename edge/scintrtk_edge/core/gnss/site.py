"""Where a receiver says it stands."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    Vector = tuple[float, float, float]
else:
    Vector = tuple


class Site:
    """From RTCM 1005/1006 and 1007/1008/1033, or a RINEX header.

    marker_m: ECEF, or None if not given. RTCM gives the antenna itself, so its offset is zero.
    antenna_offset_m: east, north and up from the marker to the antenna reference point.
    name: marker name or RTCM station number; a change means another receiver.
    antenna: IGS type and radome, 20 columns wide as in ANTEX, or empty.
    """

    def __init__(
        self, marker_m: Vector | None, antenna_offset_m: Vector = (0.0, 0.0, 0.0), name: str = "", antenna: str = ""
    ) -> None:
        self.marker_m = marker_m
        self.antenna_offset_m = antenna_offset_m
        self.name = name
        self.antenna = antenna
