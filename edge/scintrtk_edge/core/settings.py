"""The few choices that the engine leaves to its user."""

from .gnss.signals import SYSTEMS
from .gnss.site import Vector

MODES = ("kinematic", "static", "dgnss", "single")
MAX_HEIGHT_M = 100


class EngineSettings:
    """Raises ValueError, naming the setting, for a value that cannot work.

    weights: a name from `weighting.MODELS`, or a model object.
    base_position_m: ECEF of the base's marker; overrides what the base's data says.
    base_height_m, rover_height_m: from the marker up to the antenna reference point. None takes what the data says.
    base_antenna, rover_antenna: IGS type and radome, in place of what the data says.
    systems: RINEX letters of the constellations to use.
    """

    def __init__(
        self,
        mode: str = "kinematic",
        weights: object = "scint",
        base_position_m: Vector | None = None,
        elevation_mask_deg: float = 10.0,
        systems: str = SYSTEMS,
        base_height_m: float | None = None,
        rover_height_m: float | None = None,
        base_antenna: str = "",
        rover_antenna: str = "",
    ) -> None:
        if mode not in MODES:
            raise ValueError(f"mode must be one of {', '.join(MODES)}")
        if not 0 <= elevation_mask_deg <= 60:
            raise ValueError("the elevation mask must lie between 0 and 60 degrees")
        if not systems or any(letter not in SYSTEMS for letter in systems):
            raise ValueError(f"systems must be letters out of {SYSTEMS}")
        if any(
            height_m is not None and not abs(height_m) <= MAX_HEIGHT_M for height_m in (base_height_m, rover_height_m)
        ):
            raise ValueError(f"an antenna's height above its marker must be in metres, and at most {MAX_HEIGHT_M}")
        self.mode = mode
        self.weights = weights
        self.base_position_m = base_position_m
        self.elevation_mask_deg = elevation_mask_deg
        self.systems = systems
        self.base_height_m, self.rover_height_m = base_height_m, rover_height_m
        self.base_antenna, self.rover_antenna = base_antenna, rover_antenna

    def changed(self, **changes: object) -> "EngineSettings":
        """A copy with some settings replaced."""
        values = dict(self.__dict__)
        values.update(changes)
        return EngineSettings(**values)
