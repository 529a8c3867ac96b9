"""What station.toml can say. A mistake is refused with the name of its key."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scintrtk_edge.config.checks import Check, flag, matching, number, one_of, suggestion, text, three_numbers
from scintrtk_edge.config.file import read_toml
from scintrtk_edge.core.gnss.frames import is_on_earth, to_ecef
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.settings import MODES, EngineSettings
from scintrtk_edge.core.weighting import MODELS
from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.address import parse_address

FORMAT_VERSION = 1
MAX_BASES = 8


@dataclass
class ReceiverSettings:
    port: str = field(default="auto", repr=False)
    baud: int | None = None
    rate_hz: float = 10.0
    configure: bool = True


@dataclass
class StorageSettings:
    dir: Path | None = None
    raw: bool = True
    keep_days: int | None = None
    reserve_mb: float = 100.0


@dataclass
class ServeSettings:
    """A port of None is not served; 0 takes any free one."""

    host: str = "127.0.0.1"
    status_port: int | None = None
    nmea_port: int | None = None
    json_port: int | None = None
    raw_port: int | None = None


@dataclass
class MqttSettings:
    address: str = field(repr=False)
    topic: str | None = None


@dataclass
class StationSettings:
    """solve_rate_hz: None solves every epoch."""

    name: str = "station"
    receiver: ReceiverSettings = field(default_factory=ReceiverSettings)
    bases: list[str] = field(default_factory=list, repr=False)  # addresses may hold a password
    engine: EngineSettings = field(default_factory=EngineSettings)
    solve_rate_hz: float | None = None
    storage: StorageSettings = field(default_factory=StorageSettings)
    serve: ServeSettings = field(default_factory=ServeSettings)
    mqtt: MqttSettings | None = None


Options = dict[str, tuple[str, Any]]  # "--port": ("receiver.port", its value or None)


def _format(value: Any) -> int:
    if value != FORMAT_VERSION:
        raise ValueError(f"must be {FORMAT_VERSION}, without quotes: this version of scintrtk reads no other")
    return FORMAT_VERSION


def _address(value: Any) -> str:
    try:
        parse_address(text(value))
    except InputError as error:
        raise ValueError(f"is wrong. {error}") from None
    return text(value)


def _addresses(value: Any) -> list[str]:
    addresses = [_address(item) for item in (value if isinstance(value, list) else [value])]
    if len(addresses) > MAX_BASES:
        raise ValueError(f"may name at most {MAX_BASES} bases")
    if "auto" in addresses:
        raise ValueError("must name the port: only the rover is searched for")
    return addresses


def _ecef(value: Any) -> Vector:
    position_m = three_numbers(value)
    if not is_on_earth(position_m):
        raise ValueError("is not on the Earth's surface; give X, Y and Z in metres")
    return position_m


def _llh(value: Any) -> Vector:
    latitude_deg, longitude_deg, height_m = three_numbers(value)
    if abs(latitude_deg) > 90 or not -180 <= longitude_deg <= 360 or not -1e3 < height_m < 50e3:
        raise ValueError("must be latitude and longitude in degrees, then ellipsoidal height in metres")
    return to_ecef(math.radians(latitude_deg), math.radians(longitude_deg), height_m)


_PORT = number(0, 65535, whole=True)
_BAUD = number(1200, 4_000_000, whole=True)
_TOP: dict[str, Check] = {
    "format": _format,
    "name": matching(".{1,64}", "at most 64 characters long"),
}
_SECTIONS: dict[str, dict[str, Check]] = {
    "receiver": {"port": _address, "baud": _BAUD, "rate_hz": number(0.1, 25), "configure": flag},
    "base": {"address": _addresses, "ecef": _ecef, "llh": _llh},
    "solver": {
        "mode": one_of(*MODES),
        "weights": one_of(*MODELS),
        "elevation_mask_deg": number(0, 60),
        "systems": matching(f"[{SYSTEMS}]+", f"letters out of {SYSTEMS}"),
        "rate_hz": number(0.01, 25),
    },
    "storage": {
        "dir": lambda value: Path(os.path.expanduser(text(value))),
        "raw": flag,
        "keep_days": number(1, 36500, whole=True),
        "reserve_mb": number(0, 1e9),
    },
    "serve": {"host": text, "status_port": _PORT, "nmea_port": _PORT, "json_port": _PORT, "raw_port": _PORT},
    "mqtt": {
        "address": matching(r"mqtts?://.+", "mqtt://[USER:PASSWORD@]HOST[:PORT], or mqtts:// for TLS"),
        "topic": matching(r"[^#+]{1,200}", "a topic without # or +"),
    },
}


def read_settings(path: Path | None, options: Options | None = None) -> StationSettings:
    """The defaults, overridden by the file, overridden by the command line."""
    document = read_toml(path) if path else {}
    try:
        top = _checked("", {key: value for key, value in document.items() if key not in _SECTIONS}, _TOP)
        tables = {name: _checked(name, document.get(name, {}), checks) for name, checks in _SECTIONS.items()}
        _refuse_conflicts(tables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if path and "dir" in tables["storage"]:
        tables["storage"]["dir"] = path.parent / tables["storage"]["dir"]
    _apply(options or {}, tables)
    base, solver = tables["base"], tables["solver"]
    return StationSettings(
        name=top.get("name", StationSettings.name),
        receiver=ReceiverSettings(**tables["receiver"]),
        bases=base.get("address", []),
        solve_rate_hz=solver.pop("rate_hz", None),
        engine=EngineSettings(base_position_m=base.get("ecef") or base.get("llh"), **solver),
        storage=StorageSettings(**tables["storage"]),
        serve=ServeSettings(**tables["serve"]),
        mqtt=MqttSettings(**tables["mqtt"]) if tables["mqtt"] else None,
    )


def _apply(options: Options, tables: dict[str, dict[str, Any]]) -> None:
    given = {option: entry for option, entry in options.items() if entry[1] not in (None, [])}
    if any(full_key in ("base.ecef", "base.llh") for full_key, _ in given.values()):
        tables["base"] = {"address": tables["base"].get("address", [])}
    for option, (full_key, value) in given.items():
        section, key = full_key.split(".")
        try:
            tables[section][key] = _SECTIONS[section][key](value)
        except ValueError as error:
            raise InputError(f"{option} {error}".removesuffix(", without quotes")) from None
    _refuse_conflicts(tables)


def _checked(section: str, table: Any, checks: dict[str, Check]) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise InputError(f"{section} must be one section, headed [{section}]")
    values = {}
    for key, value in table.items():
        full_key = f"{section}.{key}" if section else key
        if key not in checks:
            raise InputError(f"{full_key[:80]!r} is not a setting; {_suggestion(section, key, checks)}")
        try:
            values[key] = checks[key](value)
        except ValueError as error:
            raise InputError(f"{full_key} {error}") from None
    return values


def _suggestion(section: str, key: str, checks: dict[str, Check]) -> str:
    homes = [f"[{name}]" for name, keys in _SECTIONS.items() if key in keys]
    if homes:
        return f"it belongs under {' or '.join(homes)}"
    return suggestion(key, [*checks] if section else [*checks, *_SECTIONS])


def _refuse_conflicts(tables: dict[str, dict[str, Any]]) -> None:
    if "ecef" in tables["base"] and "llh" in tables["base"]:
        raise InputError("give base.ecef or base.llh, not both")
    if tables["mqtt"] and "address" not in tables["mqtt"]:
        raise InputError("mqtt.address is missing")
    users: dict[int, str] = {}
    for key, port in tables["serve"].items():
        if key != "host" and port and users.setdefault(port, key) != key:
            raise InputError(f"serve.{key} and serve.{users[port]} are both {port}")
