"""A log's contents as a JSON record, and that record as text."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

from scintrtk_edge.core.gnss.constants import SYSTEM_NAMES
from scintrtk_edge.core.gnss.frames import to_geodetic
from scintrtk_edge.core.gnss.site import RTCM, Site
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.outputs.writer import one_line
from scintrtk_host.readers.log import RINEX_OBSERVATIONS, STREAM, Log

from .contents import Contents
from .uses import needs

Record = dict[str, Any]

_USE_NAMES = {"rtk": "RTK", "s4": "S4", "sigma_phi": "Sigma-phi", "tec": "TEC"}


def log_record(contents: Contents, is_dated: bool) -> Record:
    """A log's contents in JSON form. Times are GPS time, and None if the log is RTCM with no clue to its week."""
    log, (gaps, missing) = contents.log, contents.gaps()

    def time(time_s: float) -> str | None:
        return iso(time_s) if is_dated and math.isfinite(time_s) else None

    damage = [problem.removeprefix(f"{log.path}: ") for problem in log.problems()]
    damage += [f"repeated or out-of-order epochs: {contents.out_of_order}"] * bool(contents.out_of_order)
    undated = ["give the day with --date YYYY-MM-DD, since RTCM has no week number"] * (not is_dated)
    uses = needs(contents) if contents.epochs else {}
    return {
        "format_version": 1,
        "log": str(log.path),
        "files": len(log.files.parts),
        "format": _format(log),
        "receiver": _receiver(log) or None,
        "sites": [_site_record(site) for site in contents.sites],
        "first": time(contents.first_s),
        "last": time(contents.last_s),
        "duration_s": round(contents.last_s - contents.first_s, 3) if contents.epochs else None,
        "epochs": contents.epochs,
        "interval_s": contents.interval_s,
        "gaps": gaps,
        "missing_epochs": missing,
        "longest_gaps": [
            {"from": time(start_s), "to": time(end_s), "duration_s": round(end_s - start_s, 2)}
            for start_s, end_s in contents.longest_gaps()
        ],
        "signals": [
            {"system": SYSTEM_NAMES[name[0]], "signal": name[1:], **{k: len(sats) for k, sats in vars(signal).items()}}
            for name, signal in sorted(contents.signals.items())
        ],
        "ephemerides": {
            "count": contents.ephemerides,
            "satellites": dict(Counter(SYSTEM_NAMES[sat[0]] for sat in sorted(contents.orbits))),
            "first": time(contents.first_orbit_s),
            "last": time(contents.last_orbit_s),
        },
        "event_marks": contents.marks,
        "damage": damage,
        "supports": {use: {"ok": not changes + undated, "change": changes + undated} for use, changes in uses.items()},
    }


def log_text(record: Record) -> str:
    """A log's record as lines for the terminal."""
    rows = [f"  {name + ':' if name else '':14}{value}" for name, value in _rows(record)]
    return "\n".join(map(one_line, [record["log"], *rows]))


def _format(log: Log) -> str:
    kinds = {part.kind for part in log.files.parts}
    names = [f"RINEX {log.rinex.header.version:.2f} observations"] * (RINEX_OBSERVATIONS in kinds)
    if log.decoder:
        counts = log.decoder.counts
        found = {"UBX": counts["rawx"] + counts["sfrbx"] + counts["other_ubx"], "NMEA": counts["nmea"]}
        messages = ", ".join(map(str, sorted(int(name[5:]) for name in counts if name.startswith("rtcm_"))))
        names += [name for name, count in (found | {f"RTCM 3 ({messages})": counts["rtcm"]}).items() if count]
    return ", ".join(names + sorted(kinds - {STREAM, RINEX_OBSERVATIONS})) or "unknown"


def _receiver(log: Log) -> str:
    identity = log.decoder.identity if log.decoder else None
    return log.rinex.header.receiver or (f"{identity.model} {identity.firmware}".strip() if identity else "")


def _site_record(site: Site) -> Record:
    record: Record = {"name": site.name or None, "antenna": " ".join(site.antenna.split()) or None}
    position = None
    if site.marker_m:
        latitude, longitude, height_m = to_geodetic(site.marker_m)
        position = {
            "ecef_m": [round(value_m, 4) for value_m in site.marker_m],
            "llh": [round(math.degrees(latitude), 9), round(math.degrees(longitude), 9), round(height_m, 4)],
            "of": "antenna" if site.origin == RTCM else "marker",
            "source": site.origin,
        }
    return record | {"position": position, "antenna_height_m": round(site.rtcm_height_m or site.antenna_offset_m[2], 4)}


def _rows(record: Record) -> Iterator[tuple[str, str]]:
    yield "Format", record["format"] + (f", in {record['files']} files" if record["files"] > 1 else "")
    if record["epochs"]:
        yield "Receiver", record["receiver"] or "not stated"
        yield from _site_rows(record["sites"])
        yield from _time_rows(record)
        for number, system in enumerate(dict.fromkeys(signal["system"] for signal in record["signals"])):
            signals = [_signal_text(signal) for signal in record["signals"] if signal["system"] == system]
            yield "" if number else "Signals", f"{system}: {', '.join(signals)}"
    orbits = record["ephemerides"]
    satellites = ", ".join(f"{count} {system}" for system, count in orbits["satellites"].items())
    when = f", {orbits['first'][:16]} to {orbits['last'][:16]}" if orbits["first"] else ""
    yield "Ephemerides", f"{orbits['count']}, for {satellites} satellites{when}" if orbits["count"] else "none"
    if record["event_marks"]:
        yield "Event marks", str(record["event_marks"])
    for number, problem in enumerate(record["damage"] or ["none"]):
        yield "" if number else "Problems", problem
    for use, verdict in record["supports"].items():
        yield _USE_NAMES[use], "yes" if verdict["ok"] else "not as it is; " + "; ".join(verdict["change"])


def _site_rows(sites: list[Record]) -> Iterator[tuple[str, str]]:
    for site in sites or [_site_record(Site(None))]:
        if site["name"]:
            yield "Station", site["name"]
        yield "Antenna", f"{site['antenna'] or 'not stated'}, {site['antenna_height_m']:g} m above its marker"
        position = site["position"]
        if position:
            llh, ecef = (" ".join(map(str, position[name])) for name in ("llh", "ecef_m"))
            yield "Position", f"{llh} ({ecef}), of the {position['of']}, {position['source']}"
        else:
            yield "Position", "not stated"


def _time_rows(record: Record) -> Iterator[tuple[str, str]]:
    when = f"{record['first']} to {record['last']} GPS time" if record["first"] else "date unknown"
    yield "Time", f"{when}, {record['duration_s']:.0f} s"
    interval_s = record["interval_s"]
    rate = "" if not interval_s else f", {1 / interval_s:.3g} Hz" if interval_s <= 1 else f", every {interval_s:g} s"
    yield "Epochs", f"{record['epochs']}{rate}"
    yield "Gaps", f"{record['gaps']}, with {record['missing_epochs']} epochs missing" if record["gaps"] else "none"
    for gap in record["longest_gaps"]:
        yield "", f"{gap['duration_s']:g} s" + (f" after {gap['from']}" if gap["from"] else "")


def _signal_text(signal: Record) -> str:
    lacks = [name for name, key in (("phase", "phase"), ("C/N0", "cn0")) if not signal[key]]
    satellites = max(signal["code"], signal["phase"])
    return f"{signal['signal']} ({satellites} satellites{''.join(f', no {name}' for name in lacks)})"
