"""Turns a trial run into findings, each a verdict and a sentence."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from scintrtk_edge.check.trial import Sample, Trial
from scintrtk_edge.core.gnss.constants import SYSTEM_NAMES
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.frames import to_ecef
from scintrtk_edge.core.solution import FIXED, QUALITY_NAMES, SINGLE
from scintrtk_edge.inputs.ntrip import NtripLink
from scintrtk_edge.inputs.ntrip_reply import Mountpoint
from scintrtk_edge.inputs.serial_link import SerialLink

OK, NOTE, FIX = "ok", "note", "FIX"
Findings = Iterator[tuple[str, str]]

_WEAK_DBHZ = 38.0
_FEW_SATELLITES = 5
_SPECTRUM_RATE_HZ = 4.0
_FAR_BASE_KM = 30.0
_OLD_BASE_S = 30.0
_LISTED_MOUNTPOINTS = 10


def findings(trial: Trial) -> dict[str, list[tuple[str, str]]]:
    """The findings of a trial, under a heading for the receiver, the base and the position."""
    sections = {f"Receiver {trial.rover.link.name}": list(_receiver(trial.rover))}
    if trial.base:
        sections[f"Base {trial.base.link.name}"] = list(_base(trial, trial.base))
    if trial.rover.epoch:
        sections["Position"] = list(_position(trial))
    return sections


def _sentence(text: str) -> str:
    return text[0].upper() + text[1:].rstrip(".") + "."


def _link(sample: Sample) -> Findings:
    link = sample.link
    if isinstance(link, SerialLink) and link.connections:
        what = f"{link.identity}," if link.identity else "A GNSS stream"
        yield OK, f"{what} on {link.port} ({f'{link.baud} baud' if link.is_uart else 'USB'})."
    elif link.connections:
        yield OK, f"Connected; {link.bytes_read} bytes came."
    if link.problem or not link.connections:
        yield FIX, link.problem or "No answer yet."
    elif link.last_problem:
        yield NOTE, f"Recovered from: {link.last_problem}"
    for warning in link.take_warnings():
        yield FIX, warning.removeprefix(f"{link.name}: ")
    for note in link.take_notes():
        yield NOTE, note.removeprefix(f"{link.name}: ")
    if link.connections and (link.bytes_read or not link.problem):
        counts = sample.decoder.counts
        is_minor = counts["epochs"] > 0 and counts["damaged_frames"] <= max(2, counts["epochs"] / 100)
        yield from ((NOTE if is_minor else FIX, _sentence(problem)) for problem in sample.decoder.problems())


def _bands(epoch: Epoch) -> set[tuple[str, str]]:
    return {(name[0], name[4]) for name in epoch.signals}


def _signals(epoch: Epoch) -> Findings:
    satellites = Counter(sat[0] for sat in {name[:3] for name in epoch.signals})
    systems = [
        f"{name} {satellites[system]} ({' '.join(sorted({s[4:] for s in epoch.signals if s[0] == system}))})"
        for system, name in SYSTEM_NAMES.items()
        if satellites[system]
    ]
    yield OK, f"Satellites: {', '.join(systems)}."
    if satellites.total() < _FEW_SATELLITES:
        yield FIX, f"Only {satellites.total()} satellites are tracked. Give the antenna a clear sky."


def _timing(sample: Sample) -> Findings:
    steps_s = np.diff(sample.times_s)
    if not len(steps_s) or (usual_s := float(np.median(steps_s))) <= 0:
        return
    rate_hz = 1 / usual_s
    yield OK, f"Observations at {rate_hz:.3g} Hz."
    missing = round(sample.span_s / usual_s) - len(steps_s)
    if missing > max(1, len(steps_s) / 50):
        share = missing / (missing + len(steps_s))
        yield FIX, f"{share:.0%} of the epochs are missing. Lower the rate or use a faster link."


def _receiver(sample: Sample) -> Findings:
    yield from _link(sample)
    link, epoch = sample.link, sample.epoch
    if not epoch:
        return
    yield from _timing(sample)
    rate_hz = 1 / max(float(np.median(np.diff(sample.times_s))), 1e-3) if sample.span_s else math.inf
    asked_hz = link.setup.rate_hz if isinstance(link, SerialLink) and link.setup else None
    if asked_hz and rate_hz < 0.9 * asked_hz:
        yield NOTE, f"The receiver accepted {asked_hz:g} Hz but delivers less. Fewer constellations allow more."
    if rate_hz < _SPECTRUM_RATE_HZ:
        yield NOTE, f"Fast scintillation is missed: T and p need {_SPECTRUM_RATE_HZ:g} Hz, and 10 Hz is better."
    yield from _signals(epoch)
    if len(strongest := np.sort(epoch.cn0_dbhz[np.isfinite(epoch.cn0_dbhz)])[-4:]):
        text = f"The strongest signals are at {strongest.mean():.0f} dB-Hz."
        is_weak = strongest.mean() < _WEAK_DBHZ
        yield (FIX, f"{text} Expect 45 or more: check the antenna, its cable and its view.") if is_weak else (OK, text)
    if len(_bands(epoch)) == len({name[0] for name in epoch.signals}):
        yield NOTE, "One band only: there is no TEC or ROTI, and RTK needs a near base."
    if link.watch.jamming == "ok":
        yield OK, "The receiver sees no interference."


def _base(trial: Trial, sample: Sample) -> Findings:
    yield from _link(sample)
    if isinstance(sample.link, NtripLink) and not sample.link.connections:
        yield from _mountpoints(trial, sample.link.mountpoints)
    if not sample.epoch:
        return
    yield from _timing(sample)
    yield from _signals(sample.epoch)
    if not sample.site:
        yield NOTE, "No base position (RTCM 1005 or 1006) came. Enable it, or give the position in the settings."
    elif trial.solution:
        distance_km = float(np.linalg.norm(trial.solution.position_m - sample.site.marker_m)) / 1000
        advice = " A fix is unlikely from so far when the ionosphere is disturbed." * (distance_km > _FAR_BASE_KM)
        yield NOTE if advice else OK, f"The base is {distance_km:.1f} km away.{advice}"
    if rover := trial.rover.epoch:
        yield from _overlap(rover, sample.epoch)


def _overlap(rover: Epoch, base: Epoch) -> Findings:
    if unmatched := sorted(_bands(rover) - _bands(base)):
        names = ", ".join(f"{SYSTEM_NAMES[system]} band {band}" for system, band in unmatched)
        yield NOTE if _bands(rover) & _bands(base) else FIX, f"The base lacks the rover's {names}."
    if (age_s := rover.time_s - base.time_s) > _OLD_BASE_S:
        yield FIX, f"The base's last observation is {age_s:.0f} s older than the rover's."


def _mountpoints(trial: Trial, mountpoints: list[Mountpoint]) -> Findings:
    def distance_km(mountpoint: Mountpoint) -> float:
        if not trial.solution or mountpoint.latitude_deg is None or mountpoint.longitude_deg is None:
            return math.inf
        place_m = to_ecef(math.radians(mountpoint.latitude_deg), math.radians(mountpoint.longitude_deg), 0.0)
        return float(np.linalg.norm(trial.solution.position_m - place_m)) / 1000

    for mountpoint in sorted(mountpoints, key=lambda m: (m.is_unusable, distance_km(m)))[:_LISTED_MOUNTPOINTS]:
        away = f", {km:.0f} km away" if math.isfinite(km := distance_km(mountpoint)) else ""
        virtual = ", needs the rover's position" * mountpoint.needs_gga
        unusable = " Its format cannot be used; choose one with RTCM 3." * mountpoint.is_unusable
        yield NOTE, f"On offer: {mountpoint.name} ({mountpoint.format}{away}{virtual}).{unusable}"


def _position(trial: Trial) -> Findings:
    solution, counts = trial.solution, trial.rover.decoder.counts
    if solution:
        is_best = solution.quality == (FIXED if trial.base else SINGLE)
        text = f"{QUALITY_NAMES[solution.quality].capitalize()} solution from {solution.satellites} satellites"
        yield OK if is_best else NOTE, f"{text} after {trial.rover.span_s:.0f} s."
    elif counts["sfrbx"] or counts["ephemerides"] or (trial.base and trial.base.decoder.counts["ephemerides"]):
        yield NOTE, "No position yet. Ephemerides take 30 s of unbroken tracking to arrive."
    else:
        yield FIX, "No navigation data came. Enable UBX-RXM-SFRBX on the receiver."
    if not trial.base:
        yield NOTE, "No base was given, so positions are good to metres. Scintillation monitoring needs none."
    yield from ((NOTE, _sentence(warning)) for warning in trial.engine.take_warnings())
