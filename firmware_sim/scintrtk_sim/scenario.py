"""A scenario: the place, sky, receivers and weather to synthesise. docs/simulator.md describes each key."""

from dataclasses import dataclass, field
from datetime import datetime
from importlib import resources
from pathlib import Path

from scintrtk_edge.config.tables import Checked, bounded, read_tables
from scintrtk_edge.core.gnss.time import DAY_S, from_calendar
from scintrtk_edge.errors import InputError

SYSTEMS = "GECR"
BANDS = ("L1", "L2", "L5")
STEP_S = 0.01  # one correlator sum; measurement intervals are whole numbers of these
MAX_BASES = 16
MAX_STORM_S = 3600.0  # a storm's screens are held whole, and its geometry is frozen


@dataclass(frozen=True)
class Rover(Checked):
    """The rover's motion, clock and multipath.

    It starts northward from the scenario's place and circles to the right.
    """

    speed_m_s: float = bounded(0.0, 0, 50)
    turn_radius_m: float = bounded(50.0, 1, 5000)
    clock_offset_ms: float = bounded(0.0, -10, 10)
    clock_drift_ppm: float = bounded(0.2, -5, 5)
    clock_resets_s: tuple[float, ...] = bounded((), 0, 7 * DAY_S)
    multipath: float = bounded(0.1, 0, 0.3)


@dataclass(frozen=True)
class Base(Checked):
    """A base's offset from the scenario's place, its kind of MSM and its multipath."""

    east_m: float = bounded(-2000.0, -1e5, 1e5)
    north_m: float = bounded(0.0, -1e5, 1e5)
    up_m: float = bounded(0.0, -2000, 2000)
    msm: int = bounded(7, 4, 7)
    multipath: float = bounded(0.05, 0, 0.3)


@dataclass(frozen=True)
class Atmosphere(Checked):
    """The quiet ionosphere and troposphere."""

    vertical_tecu: float = bounded(15.0, 0, 300)
    ionosphere_gradient_mm_km: float = bounded(1.0, 0, 100)
    extra_wet_zenith_m: float = bounded(0.03, -0.1, 0.5)
    wet_difference_mm_at_10_km: float = bounded(3.0, 0, 100)


@dataclass(frozen=True)
class Storm(Checked):
    """A phase screen: its spectrum, height and drift, the share of the sky that it covers, and its onset."""

    t_rad2_hz: float = bounded(0.005, 0, 5)
    p: float = bounded(2.7, 1.5, 4)
    outer_scale_km: float = bounded(15.0, 1, 200)
    height_km: float = bounded(350.0, 90, 1000)
    drift_m_s: float = bounded(100.0, 30, 3000)
    drift_azimuth_deg: float = bounded(90.0, 0, 360)
    coverage: float = bounded(0.5, 0, 1)
    onset_s: float = bounded(0.0, 0, MAX_STORM_S)


@dataclass(frozen=True)
class Scenario(Checked):
    """All that a simulation depends on, but for the seed.

    Vary one with `dataclasses.replace`; a value that cannot work raises ValueError, naming the key.
    """

    start: datetime = datetime(2024, 3, 21, 12)
    duration_s: float = bounded(180.0, 1, 7 * DAY_S)
    rate_hz: float = bounded(5.0, 1 / 61, 50)
    base_rate_hz: float = bounded(1.0, 1 / 61, 50)
    latitude_deg: float = bounded(48.0, -89, 89)
    longitude_deg: float = bounded(11.0, -180, 360)
    height_m: float = bounded(500.0, -400, 9000)
    systems: str = SYSTEMS
    bands: tuple[str, ...] = ("L1", "L2")
    elevation_mask_deg: float = bounded(10.0, 3, 60)
    zenith_cn0_dbhz: float = bounded(48.0, 25, 55)
    rover: Rover = field(default_factory=Rover)
    bases: tuple[Base, ...] = (Base(),)
    atmosphere: Atmosphere = field(default_factory=Atmosphere)
    storm: Storm | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        for key, allowed in (("systems", SYSTEMS), ("bands", BANDS)):
            chosen = list(getattr(self, key))
            if not chosen or len(set(chosen) & set(allowed)) != len(chosen):
                raise ValueError(f"{key} must be one or more of {', '.join(allowed)}, each once")
        if self.systems == "R" and tuple(self.bands) == ("L5",):
            raise ValueError("bands must include L1 or L2 when GLONASS is the only system")
        for key in ("rate_hz", "base_rate_hz"):
            steps = 1 / getattr(self, key) / STEP_S
            if abs(steps - round(steps)) > 0.002 * steps:
                raise ValueError(f"{key} must give an interval that is a multiple of 10 ms, as 1, 5, 10, 20 or 25 do")
        if not 2000 <= self.start.year < 2070 or self.start.microsecond or self.start.utcoffset():
            raise ValueError("start must be a whole second of GPS time between 2000 and 2069, with no time zone")
        if not 1 <= len(self.bases) <= MAX_BASES:
            raise ValueError(f"bases must hold between 1 and {MAX_BASES} stations")
        if self.storm and self.duration_s > MAX_STORM_S:
            raise ValueError(f"duration_s must be at most {MAX_STORM_S:g} in a storm")

    @property
    def start_s(self) -> float:
        return from_calendar(*self.start.timetuple()[:6])


def shipped_scenarios() -> list[str]:
    """The names of the scenarios that come with the package."""
    folder = resources.files(__package__) / "scenarios"
    return sorted(entry.name.removesuffix(".toml") for entry in folder.iterdir() if entry.name.endswith(".toml"))


def shipped_text(name: str) -> str:
    """The TOML of a scenario that comes with the package."""
    return (resources.files(__package__) / "scenarios" / f"{name}.toml").read_text(encoding="utf-8")


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A shipped scenario by name, or a TOML file. Raises InputError, naming the file and the key at fault."""
    if isinstance(name_or_path, str) and name_or_path in shipped_scenarios():
        with resources.as_file(resources.files(__package__) / "scenarios" / f"{name_or_path}.toml") as path:
            return read_tables(path, Scenario)
    if not Path(name_or_path).exists():
        raise InputError(f"{name_or_path}: no such file, and not one of {', '.join(shipped_scenarios())}")
    return read_tables(Path(name_or_path), Scenario)
