"""The few choices that the engine leaves to its user."""

from .gnss.signals import SYSTEMS
from .gnss.site import Vector

MODES = ("kinematic", "static", "dgnss", "single")


class EngineSettings:
    """Raises ValueError, naming the setting, for a value that cannot work.

    weights: a name from `weighting.MODELS`, or a model object.
    base_position_m: ECEF of the base's marker; overrides what the base's data says.
    systems: RINEX letters of the constellations to use.
    """

    def __init__(
        self,
        mode: str = "kinematic",
        weights: object = "scint",
        base_position_m: Vector | None = None,
        elevation_mask_deg: float = 10.0,
        systems: str = SYSTEMS,
    ) -> None:
        if mode not in MODES:
            raise ValueError(f"mode must be one of {', '.join(MODES)}")
        if not 0 <= elevation_mask_deg <= 60:
            raise ValueError("the elevation mask must lie between 0 and 60 degrees")
        if not systems or any(letter not in SYSTEMS for letter in systems):
            raise ValueError(f"systems must be letters out of {SYSTEMS}")
        self.mode = mode
        self.weights = weights
        self.base_position_m = base_position_m
        self.elevation_mask_deg = elevation_mask_deg
        self.systems = systems
