"""Where a receiver says it stands, and the moments that it marks."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    Vector = tuple[float, float, float]
else:
    Vector = tuple

# Where a position comes from, in the words that results use.
GIVEN = "given by the user"
RTCM = "from RTCM 1005 or 1006"
HEADER = "from the RINEX header"
HEADER_GUESS = "from the RINEX header, where it may be a converter's guess"
AVERAGED = "averaged from single-point fixes"


class Site:
    """A station's position and antenna, from RTCM 1005/1006 and 1007/1008/1033, or a RINEX header.

    marker_m: ECEF, or None if not given. RTCM gives the antenna itself, so its offset is zero.
    antenna_offset_m: east, north and up from the marker to the antenna reference point.
    name: marker name or RTCM station number; a change means another receiver.
    antenna: IGS type and radome, 20 columns wide as in ANTEX, or empty.
    origin: where `marker_m` comes from; one of the constants above.
    rtcm_height_m: the antenna's height above its marker in RTCM 1006, which `marker_m` already includes.
    """

    def __init__(
        self,
        marker_m: Vector | None,
        antenna_offset_m: Vector = (0.0, 0.0, 0.0),
        name: str = "",
        antenna: str = "",
        origin: str = RTCM,
        rtcm_height_m: float = 0.0,
    ) -> None:
        self.marker_m = marker_m
        self.antenna_offset_m = antenna_offset_m
        self.name = name
        self.antenna = antenna
        self.origin = origin
        self.rtcm_height_m = rtcm_height_m

    def placed(self, marker_m: Vector | None, origin: str) -> "Site":
        """The same station at another position."""
        return Site(marker_m, self.antenna_offset_m, self.name, self.antenna, origin, self.rtcm_height_m)

    def completed_by(self, known: "Site") -> "Site":
        """This site with the position and antenna that only `known` has."""
        placed = self if self.marker_m else known
        name, antenna = self.name or known.name, self.antenna or known.antenna
        return Site(placed.marker_m, self.antenna_offset_m, name, antenna, placed.origin, placed.rtcm_height_m)


class Mark:
    """An external event, such as a camera's shutter, at a GPS time."""

    def __init__(self, time_s: float, name: str = "") -> None:
        self.time_s = time_s
        self.name = name
