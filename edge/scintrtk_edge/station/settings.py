"""What station.toml can say. A mistake is refused with the name of its key."""

import math
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from scintrtk_edge.config.checks import Check, flag, matching, number, one_of, suggestion, text, three_numbers
from scintrtk_edge.config.file import read_toml
from scintrtk_edge.core.gnss.frames import is_on_earth, to_ecef
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Vector
from scintrtk_edge.core.settings import MAX_HEIGHT_M, MODES, EngineSettings
from scintrtk_edge.core.weighting import MODELS
from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.address import DeviceAddress, parse_address
from scintrtk_edge.station.base.radio import USUAL_SKY, overload
from scintrtk_edge.station.base.settings import NTRIP_PORT, OwnBaseSettings, RtcmSettings

FORMAT_VERSION = 1
MAX_BASES = 8
ROLES = ("rover", "base")


@dataclass
class ReceiverSettings:
    port: str = field(default="auto", repr=False)
    baud: int | None = None
    rate_hz: float | None = None
    configure: bool = True


@dataclass
class StorageSettings:
    dir: Path | None = None
    raw: bool = True
    keep_days: int | None = None
    reserve_mb: float = 100.0


@dataclass
class ServeSettings:
    """What the station serves, and where. A port of None is not served; 0 takes any free one."""

    host: str = "127.0.0.1"
    status_port: int | None = None
    nmea_port: int | None = None
    json_port: int | None = None
    raw_port: int | None = None
    rtcm_port: int | None = None
    ntrip_port: int | None = None
    geoid: Path | None = None  # None: the system's EGM96, if it has one


@dataclass
class MqttSettings:
    address: str = field(repr=False)
    topic: str | None = None


@dataclass
class StationSettings:
    """All of a station's settings. solve_rate_hz: None solves every epoch. own_base: None for a rover."""

    name: str = "station"
    receiver: ReceiverSettings = field(default_factory=ReceiverSettings)
    bases: list[str] = field(default_factory=list, repr=False)  # addresses may hold a password
    engine: EngineSettings = field(default_factory=EngineSettings)
    solve_rate_hz: float | None = None
    storage: StorageSettings = field(default_factory=StorageSettings)
    serve: ServeSettings = field(default_factory=ServeSettings)
    mqtt: MqttSettings | None = None
    own_base: OwnBaseSettings | None = None
    antex: Path | None = None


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


def _base_address(value: Any) -> str:
    if _address(value) == "auto":
        raise ValueError("must name the port: only the rover is searched for")
    return text(value)


def _radio(value: Any) -> str:
    address = parse_address(_address(value))
    if not isinstance(address, DeviceAddress) or not address.baud or address.path == "auto":
        raise ValueError("must be a serial port with its baud rate, such as /dev/ttyUSB0@57600")
    return text(value)


def _upload(value: Any) -> str:
    address = parse_address(_address(value))
    if isinstance(address, DeviceAddress) or not address.mountpoint or not (address.user or address.password):
        raise ValueError("must be ntrip://USER:PASSWORD@HOST:PORT/MOUNTPOINT; USER may be empty")
    if not (address.user + address.password).isprintable():
        raise ValueError("holds a control character in its user name or password")
    return text(value)


def _msm(value: Any) -> int:
    if type(value) is not int or value not in (4, 7):
        raise ValueError("must be 4 or 7, without quotes")
    return value


def _one_or_more(check: Check, most: int, things: str) -> Check:
    def check_each(value: Any) -> list[Any]:
        items = value if isinstance(value, list) else [value]
        if len(items) > most:
            raise ValueError(f"may name at most {most} {things}")
        return [check(item) for item in items]

    return check_each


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


def _path(value: Any) -> Path:
    return Path(os.path.expanduser(text(value)))


def _base_height(value: Any) -> float | None:
    """Checks base.height_m. None means that it is taken from RTCM 1006."""
    return None if value == "rtcm" else _HEIGHT(value)


_HEIGHT = number(0, MAX_HEIGHT_M)
_ANTENNA = matching("[ -~]{1,31}", "an IGS antenna name, such as TRM57971.00 NONE")
_PORT = number(0, 65535, whole=True)
_BAUD = number(1200, 4_000_000, whole=True)
_SYSTEMS = matching(f"[{SYSTEMS}]+", f"letters out of {SYSTEMS}")
_TOP: dict[str, Check] = {
    "format": _format,
    "name": matching(".{1,64}", "at most 64 characters long"),
    "role": one_of(*ROLES),
}
_BASE_KEYS = ("base.survey_s", "serve.rtcm_port", "serve.ntrip_port")
_SECTIONS: dict[str, dict[str, Check]] = {
    "receiver": {
        "port": _address,
        "baud": _BAUD,
        "rate_hz": number(0.1, 25),
        "configure": flag,
        "height_m": _HEIGHT,
        "antenna": _ANTENNA,
    },
    "base": {
        "address": _one_or_more(_base_address, MAX_BASES, "bases"),
        "ecef": _ecef,
        "llh": _llh,
        "height_m": _base_height,
        "antenna": _ANTENNA,
        "survey_s": number(10, 86400),
    },
    "rtcm": {
        "msm": _msm,
        "interval_s": number(1, 30, whole=True),
        "systems": _SYSTEMS,
        "ephemerides": flag,
        "station_id": number(0, 4095, whole=True),
        "mountpoint": matching("[A-Za-z0-9_.-]{1,100}", "up to 100 letters, digits and _ . -"),
        "users": _one_or_more(matching("[^:]*:.+", "NAME:PASSWORD, or a list of those"), 100, "users"),
        "radio": _radio,
        "upload": _one_or_more(_upload, 4, "casters"),
    },
    "solver": {
        "mode": one_of(*MODES),
        "weights": one_of(*MODELS),
        "elevation_mask_deg": number(0, 60),
        "systems": _SYSTEMS,
        "rate_hz": number(0.01, 25),
        "antex": _path,
    },
    "storage": {
        "dir": _path,
        "raw": flag,
        "keep_days": number(1, 36500, whole=True),
        "reserve_mb": number(0, 1e9),
    },
    "serve": {
        "host": text,
        "geoid": _path,
        **{f"{name}_port": _PORT for name in ("status", "nmea", "json", "raw", "rtcm", "ntrip")},
    },
    "mqtt": {
        "address": matching(r"mqtts?://.+", "mqtt://[USER:PASSWORD@]HOST[:PORT], or mqtts:// for TLS"),
        "topic": matching(r"[^#+]{1,200}", "a topic without # or +"),
    },
}


def read_settings(path: Path | None, options: Options | None = None) -> StationSettings:
    """Reads the settings: the defaults, overridden by the file, overridden by the command line."""
    document = read_toml(path) if path else {}
    try:
        tables = {"": _checked("", {key: value for key, value in document.items() if key not in _SECTIONS}, _TOP)}
        tables |= {name: _checked(name, document.get(name, {}), checks) for name, checks in _SECTIONS.items()}
        _refuse_conflicts(tables)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    for table in tables.values():
        table.update({key: path.parent / value for key, value in table.items() if path and isinstance(value, Path)})
    _apply(options or {}, tables)
    _refuse_other_role(tables)
    top, base, solver = tables[""], tables["base"], tables["solver"]
    own_base = _own_base(tables) if top.get("role") == "base" else None
    receiver, base_m = tables["receiver"], base.get("ecef") or base.get("llh")
    siting = {
        "base_position_m": base_m,
        "base_height_m": base.get("height_m", 0.0 if base_m else None),  # a position alone is the antenna's
        "base_antenna": base.get("antenna", ""),
        "rover_height_m": receiver.pop("height_m", None),
        "rover_antenna": receiver.pop("antenna", ""),
    }
    return StationSettings(
        name=top.get("name", StationSettings.name),
        receiver=ReceiverSettings(**receiver),
        bases=base.get("address", []),
        solve_rate_hz=solver.pop("rate_hz", None),
        antex=solver.pop("antex", None),
        engine=EngineSettings(**({} if own_base else siting), **solver),
        storage=StorageSettings(**tables["storage"]),
        serve=ServeSettings(**tables["serve"]),
        mqtt=MqttSettings(**tables["mqtt"]) if tables["mqtt"] else None,
        own_base=own_base,
    )


def _own_base(tables: dict[str, dict[str, Any]]) -> OwnBaseSettings:
    """Gathers a base's settings. One that names no port, radio or upload gets the built-in caster."""
    base, serve, rtcm = dict(tables["base"]), tables["serve"], RtcmSettings(**tables["rtcm"])
    if not (rtcm.radio or rtcm.upload or "rtcm_port" in serve):
        serve.setdefault("ntrip_port", NTRIP_PORT)
    radio = parse_address(rtcm.radio) if rtcm.radio else None
    if isinstance(radio, DeviceAddress) and (problem := overload(rtcm, radio.baud or 0, USUAL_SKY)):
        raise InputError(f"rtcm.radio: {problem}")
    base.pop("address", None)
    if named := re.fullmatch(r"(\S{1,15}) +(\S{4})", base.get("antenna", "")):
        base["antenna"] = f"{named[1]:<16}{named[2]}"  # other makers' rovers match IGS's columns exactly
    return OwnBaseSettings(base.pop("ecef", None) or base.pop("llh", None), **base, rtcm=rtcm)


def _apply(options: Options, tables: dict[str, dict[str, Any]]) -> None:
    given = {option: entry for option, entry in options.items() if entry[1] not in (None, [])}
    if any(full_key in ("base.ecef", "base.llh") for full_key, _ in given.values()):
        tables["base"] = {key: value for key, value in tables["base"].items() if key not in ("ecef", "llh")}
    for option, (full_key, value) in given.items():
        section, _, key = full_key.rpartition(".")
        try:
            tables[section][key] = _SECTIONS.get(section, _TOP)[key](value)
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
    if key in _TOP:
        return "it belongs at the top, above the first section"
    if homes:
        return f"it belongs under {' or '.join(homes)}"
    return suggestion(key, [*checks] if section else [*checks, *_SECTIONS])


def _refuse_other_role(tables: dict[str, dict[str, Any]]) -> None:
    """Refuses keys that would do nothing in this role, since `role` was probably forgotten."""
    given = [f"{section}.{key}" for section, table in tables.items() for key, value in table.items() if value != []]
    if tables[""].get("role") == "base":
        if "base.address" in given:
            raise InputError('base.address is for a rover; with role = "base" this station is the base itself')
        if "receiver.height_m" in given or "receiver.antenna" in given:
            raise InputError('with role = "base", height_m and antenna belong under [base]')
        if tables["base"].get("height_m", 0) is None:
            raise InputError('with role = "base", base.height_m must be a number')
    elif stray := [key for key in given if key.startswith("rtcm.") or key in _BASE_KEYS]:
        raise InputError(f'{stray[0]} is for a station that is a base; add role = "base" at the top of the settings')


def _refuse_conflicts(tables: dict[str, dict[str, Any]]) -> None:
    if "ecef" in tables["base"] and "llh" in tables["base"]:
        raise InputError("give base.ecef or base.llh, not both")
    if tables["mqtt"] and "address" not in tables["mqtt"]:
        raise InputError("mqtt.address is missing")
    users: dict[int, str] = {}
    for key, port in tables["serve"].items():
        if key.endswith("_port") and port and users.setdefault(port, key) != key:
            raise InputError(f"serve.{key} and serve.{users[port]} are both {port}")
