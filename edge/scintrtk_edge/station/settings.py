"""What station.toml can say. A mistake is refused with the name of its key."""

import difflib
import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scintrtk_edge.core.gnss.frames import is_on_earth, to_ecef
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.settings import MODES, EngineSettings
from scintrtk_edge.errors import InputError
from scintrtk_edge.tomlfile import read_toml

FORMAT_VERSION = 1
MAX_BASES = 8


@dataclass
class ReceiverSettings:
    port: str | None = None
    baud: int | None = None
    rate_hz: float = 10.0
    configure: bool = True


@dataclass
class BaseSettings:
    address: str = field(repr=False)  # may hold a password
    baud: int | None = None
    send_gga: bool = True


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
    bases: list[BaseSettings] = field(default_factory=list)
    engine: EngineSettings = field(default_factory=EngineSettings)
    solve_rate_hz: float | None = None
    storage: StorageSettings = field(default_factory=StorageSettings)
    serve: ServeSettings = field(default_factory=ServeSettings)
    mqtt: MqttSettings | None = None


# A check returns the value to keep, or raises ValueError with the rest of a sentence that begins with the key.
Check = Callable[[Any], Any]


def _text(value: Any) -> str:
    if not isinstance(value, str) or not value.strip() or not value.strip().isprintable():
        raise ValueError("must be one line of text in quotes")
    return value.strip()


def _flag(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError("must be true or false, without quotes")
    return value


def _number(low: float, high: float, whole: bool = False) -> Check:
    def check(value: Any) -> float:
        if type(value) not in ((int,) if whole else (int, float)) or not low <= value <= high:
            raise ValueError(f"must be a {'whole ' * whole}number from {low:.10g} to {high:.10g}, without quotes")
        return value

    return check


def _matching(pattern: str, rule: str) -> Check:
    def check(value: Any) -> str:
        if not re.fullmatch(pattern, _text(value)):
            raise ValueError(f"must be {rule}")
        return _text(value)

    return check


def _one_of(*names: str) -> Check:
    return _matching("|".join(map(re.escape, names)), f"one of {', '.join(names)}")


def _weights(value: Any) -> str:
    from scintrtk_edge.core.weighting import MODELS

    return _one_of(*MODELS)(value)


def _three_numbers(value: Any) -> Vector:
    if (
        not isinstance(value, list)
        or len(value) != 3
        or not all(type(x) in (int, float) and abs(x) < 1e9 for x in value)
    ):
        raise ValueError("must be three numbers in brackets")
    return float(value[0]), float(value[1]), float(value[2])


def _ecef(value: Any) -> Vector:
    position_m = _three_numbers(value)
    if not is_on_earth(position_m):
        raise ValueError("is not on the Earth's surface; give X, Y and Z in metres")
    return position_m


def _llh(value: Any) -> Vector:
    latitude_deg, longitude_deg, height_m = _three_numbers(value)
    if abs(latitude_deg) > 90 or not -180 <= longitude_deg <= 360 or not -1e3 < height_m < 50e3:
        raise ValueError("must be latitude and longitude in degrees, then ellipsoidal height in metres")
    return to_ecef(math.radians(latitude_deg), math.radians(longitude_deg), height_m)


_PORT = _number(0, 65535, whole=True)
_BAUD = _number(1200, 4_000_000, whole=True)
_TOP: dict[str, Check] = {
    "format": _number(FORMAT_VERSION, FORMAT_VERSION, whole=True),
    "name": _matching(r"[\w][\w .-]{0,63}", "up to 64 letters, digits, spaces, dots and dashes"),
}
_SECTIONS: dict[str, dict[str, Check]] = {
    "receiver": {"port": _text, "baud": _BAUD, "rate_hz": _number(0.1, 25), "configure": _flag},
    "base": {"address": _text, "baud": _BAUD, "send_gga": _flag},
    "solver": {
        "mode": _one_of(*MODES),
        "weights": _weights,
        "base_ecef": _ecef,
        "base_llh": _llh,
        "elevation_mask_deg": _number(0, 60),
        "systems": _matching(f"[{SYSTEMS}]+", f"letters out of {SYSTEMS}"),
        "rate_hz": _number(0.01, 25),
    },
    "storage": {
        "dir": _text,
        "raw": _flag,
        "keep_days": _number(1, 36500, whole=True),
        "reserve_mb": _number(0, 1e9),
    },
    "serve": {"host": _text, "status_port": _PORT, "nmea_port": _PORT, "json_port": _PORT, "raw_port": _PORT},
    "mqtt": {
        "address": _matching(r"mqtts?://.+", "mqtt://[USER:PASSWORD@]HOST[:PORT], or mqtts:// for TLS"),
        "topic": _matching(r"[^#+]{1,200}", "a topic without # or +"),
    },
}


def read_settings(path: Path) -> StationSettings:
    document = read_toml(path)
    try:
        return _settings_from(document, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _settings_from(document: dict[str, Any], folder: Path) -> StationSettings:
    top = _checked("", {key: value for key, value in document.items() if key not in _SECTIONS}, _TOP)

    def section(name: str) -> dict[str, Any]:
        return _checked(name, document.get(name, {}), _SECTIONS[name])

    bases = document.get("base", [])
    bases = [_checked("base", base, _SECTIONS["base"]) for base in (bases if isinstance(bases, list) else [bases])]
    if len(bases) > MAX_BASES:
        raise InputError(f"base: at most {MAX_BASES} are allowed")
    solver, storage, serve, mqtt = section("solver"), section("storage"), section("serve"), section("mqtt")
    if "dir" in storage:
        storage["dir"] = folder / Path(storage["dir"]).expanduser()
    _refuse_shared_ports(serve)
    return StationSettings(
        name=top.get("name", StationSettings.name),
        receiver=ReceiverSettings(**section("receiver")),
        bases=[BaseSettings(**_with_address("base", base)) for base in bases if base],
        solve_rate_hz=solver.pop("rate_hz", None),
        engine=_engine_settings(solver),
        storage=StorageSettings(**storage),
        serve=ServeSettings(**serve),
        mqtt=MqttSettings(**_with_address("mqtt", mqtt)) if mqtt else None,
    )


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
    known = [*checks] if section else [*checks, *_SECTIONS]
    homes = [f"[{name}]" for name, keys in _SECTIONS.items() if key in keys]
    if homes:
        return f"it belongs under {' or '.join(homes)}"
    close = difflib.get_close_matches(key.lower()[:80], known, n=1)
    return f"did you mean {close[0]}?" if close else f"the choices are {', '.join(known)}"


def _with_address(section: str, values: dict[str, Any]) -> dict[str, Any]:
    if "address" not in values:
        raise InputError(f"{section}.address is missing")
    return values


def _engine_settings(solver: dict[str, Any]) -> EngineSettings:
    positions_m = [solver.pop(key) for key in ("base_ecef", "base_llh") if key in solver]
    if len(positions_m) > 1:
        raise InputError("give solver.base_ecef or solver.base_llh, not both")
    return EngineSettings(base_position_m=positions_m[0] if positions_m else None, **solver)


def _refuse_shared_ports(serve: dict[str, Any]) -> None:
    users: dict[int, str] = {}
    for key, port in serve.items():
        if key != "host" and port and users.setdefault(port, key) != key:
            raise InputError(f"serve.{key} and serve.{users[port]} are both {port}")
