"""A survey as one HTML page, and its figures as files. Each figure carries its own mask and method."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from scintrtk_edge.core.scintillation.pierce import SHELL_HEIGHT_M
from scintrtk_host.comparison.reference import MEDIAN, TRUTH
from scintrtk_host.comparison.table import cell, printable
from scintrtk_host.output import open_output
from scintrtk_host.survey.events import ShownEvent
from scintrtk_host.survey.gather import Survey
from scintrtk_host.survey.grids import FAST_ROTI, ROTI, S4, SIGMA_PHI, SLANT_TEC, VERTICAL_TEC, Quantity
from scintrtk_host.survey.spectra import MEASURED, OF_TEC, STATED, TEC_SPAN_S

from . import markup
from .drawing import short
from .paper import paper_style, with_subscripts
from .survey_sky import map_figure, shows_tracks, sky_figure
from .survey_spectra import MOST_PANELS, slope_text, spectra_figure, thumbnail
from .survey_time import SEVERITY_COLOURS, occurrence_figure, satellites_figure, time_figure

_PAGE_DPI, _PRINT_DPI = 180, 400
_MOST_EVENTS, _MOST_NAMES = 1000, 14
_STYLE = "body{max-width:1040px}@media screen{#events .wide:has(table){max-height:640px}}"
_SHELL = f"a shell at {SHELL_HEIGHT_M / 1e3:g} km"
_METHODS = {
    S4: "S4 is over 60 s, corrected for noise.",
    SIGMA_PHI: "\u03c3\u03c6 is over 60 s, behind a sixth-order Butterworth high-pass at 0.1 Hz.",
    ROTI: "ROTI is from 30 s steps over 5 min.",
    FAST_ROTI: "ROTI is from 1 s steps over 60 s, and holds receiver noise.",
    VERTICAL_TEC: f"TEC is calibrated, and mapped to the vertical on {_SHELL}.",
    SLANT_TEC: "Slant TEC is as the file states it, and may hold code biases.",
}
_SPECTRA = {
    MEASURED: "Phase and intensity are the monitor's detrended series: mean Hann periodograms of up to five of the"
    " most disturbed minutes. The line is the monitor's fit from 4 Hz, and else a fit from 0.11 to 0.36 Hz.",
    STATED: "Where there is only a line, no spectrum was measured here: it is the power law that the file's T and p"
    " state for the most disturbed minute.",
    OF_TEC: "Where there is no phase spectrum, that of slant TEC is shown, from its rate in each minute"
    f" over at least {TEC_SPAN_S // 60} minutes around the event.",
}
_LACKING = {
    S4: (S4.name, "C/N0 at 1 Hz or more"),
    SIGMA_PHI: (SIGMA_PHI.name, "phase at 1 Hz or more from a still antenna"),
    ROTI: (ROTI.name, "two bands"),
    VERTICAL_TEC: ("calibrated vertical TEC", ""),
}


class Drawn(NamedTuple):
    name: str
    title: str
    figure: Figure


def render_survey(survey: Survey, folder: Path | None = None, formats: Sequence[str] = ()) -> str:
    """Returns the page's HTML. With `folder`, each figure is also saved there in each of the formats."""
    sections = {}
    with paper_style():
        for drawn in _figures(survey):
            sections[drawn.name] = (drawn.title, markup.picture(drawn.figure, drawn.title, dpi=_PAGE_DPI))
            for suffix in formats if folder else ():
                assert folder
                with open_output(folder / f"{drawn.name}.{suffix}", survey.inputs.files()) as stream:
                    drawn.figure.savefig(stream.buffer, format=suffix, dpi=_PRINT_DPI)
    _, spectra = sections.pop("spectra", ("", ""))
    parts = [markup.section(name, *content) for name, content in sections.items()]
    events = markup.section("events", "Events", spectra, _event_table(survey.events) * bool(survey.grids))
    tones = "".join(f".{name}{{--tone:{colour}}}" for name, colour in SEVERITY_COLOURS.items())
    body = [_header(survey), *parts, events, markup.warning_list(survey.warnings)]
    return markup.document(survey.inputs.label, body, _STYLE + tones)


def _figures(survey: Survey) -> Iterator[Drawn]:
    """Draws the figures one at a time, since each holds its rasters."""
    scope, slot_min = _scope(survey), survey.slots.width_s / 60
    methods = " ".join(_METHODS[grids.quantity] for grids in survey.grids)
    index_methods = " ".join(_METHODS[grids.quantity] for grids in survey.indices)
    marks = "one minute" if slot_min == 1 else f"the highest index, or mean TEC, in {slot_min:g} minutes"
    marks = f"A mark is {marks} of one satellite. Dashed lines are where a minute counts as disturbed."
    occurrence = "Occurrence is the share of satellite-minutes at or above the limit; white has no data."
    aimed = f"Where tracks cross, the higher value is on top. {methods.replace(_METHODS[SLANT_TEC], '')}"
    aimed = aimed if shows_tracks(survey) else f"{occurrence} {index_methods}"
    kinds = {event.spectrum.kind for event in survey.events if event.spectrum}
    spectra = "Two-sided spectra of each event's most disturbed satellite, with the power law T f^-p (T at 1 Hz). "
    spectra += " ".join(text for kind, text in _SPECTRA.items() if kind in kinds)
    time = f"{marks} {methods} " * bool(survey.grids) + _position_method(survey)
    for name, title, draw, method in (
        ("time", "Through time", time_figure, time),
        ("satellites", "By satellite", satellites_figure, f"A cell shows the highest value of its time. {methods}"),
        ("sky", "In the sky", sky_figure, f"Azimuth and elevation, with the zenith in the middle. {aimed}"),
        ("map", "Pierce points", map_figure, f"On {_SHELL}; the triangle is the station. Land: Natural Earth. {aimed}"),
        ("occurrence", "Occurrence", occurrence_figure, f"{occurrence} Bins are 15 minutes. {index_methods}"),
        ("spectra", "Spectra of events", spectra_figure, spectra),
    ):
        if figure := draw(survey, f"{scope} {method}"):
            yield Drawn(name, title, with_subscripts(figure))
            figure.clear()


def _site_text(survey: Survey) -> str:
    if survey.site is None:
        return "place unknown"
    latitude, longitude = survey.site
    return f"{abs(latitude):.1f}\u00b0{'NS'[latitude < 0]} {abs(longitude):.1f}\u00b0{'EW'[longitude < 0]}"


def _scope(survey: Survey) -> str:
    text = f"{short(survey.inputs.label, 48)} ({_site_text(survey)}), {markup.span_text(*survey.span_s, 16)} GPS time."
    if survey.grids:
        text += f" Signals near L1, elevation mask {survey.selection.mask_deg:g}\u00b0."
    return text + " Indices are from ISMR or BiScEF, and taken to be defined as below." * survey.inputs.has_tables


def _position_method(survey: Survey) -> str:
    if survey.positions is None:
        return ""
    reference, limit = survey.positions.reference, f"further off than {survey.selection.tolerance}"
    basis = {
        TRUTH: f"Errors are from the truth ({printable(reference.source)}); a wrong fix is {limit}.",
        MEDIAN: f"With no truth, errors are from the median position, so a steady bias does not show; a stray fix is"
        f" {limit}.",
    }.get(reference.kind, "With no truth and no still antenna, positions are shown from the middle of the track.")
    scale = " Their scale is linear within 1 cm and logarithmic beyond." * (reference.kind in (TRUTH, MEDIAN))
    return basis + scale + f" One position in {survey.position_stride} is drawn." * (survey.position_stride > 1)


def _header(survey: Survey) -> str:
    facts = {"GPS time": markup.span_text(*survey.span_s, 16), "Place": _site_text(survey)}
    facts["Mask"] = f"{survey.selection.mask_deg:g}\u00b0"
    tiles = [("Satellites", str(len(survey.sats))), ("Events", str(len(survey.events)))]
    for grids in survey.indices:
        quantity, share = grids.quantity, grids.nights.disturbed.sum() / grids.nights.seen.sum()
        peak = f"{np.nanmax(grids.by_satellite):.2f} {quantity.unit}".strip()
        tiles.append((f"{quantity.name}: peak, disturbed", f"{peak}, {100 * share:.1f} %"))
    if survey.positions:
        tiles.append(("Fixed", f"{survey.positions.scores['fixed_percent']:.1f} %"))
    given = {grids.quantity for grids in survey.grids}
    given |= {ROTI} if FAST_ROTI in given else set()
    lacking = [
        f"There is no {name}{f', which needs {need}' * bool(need and not survey.inputs.has_tables)}."
        for quantity, (name, need) in _LACKING.items()
        if quantity not in given
    ]
    if survey.site is None:
        lacking.append("The inputs do not say where the station is: give --site for the map and for local time.")
    lacking += [f"{line}." for line in survey.tec_notes if line.startswith("TEC")]
    title = f"<h1><small>The ionosphere</small><span>{markup.escaped(survey.inputs.label)}</span></h1>"
    summary = markup.definitions("tiles", tiles) + markup.paragraph(" ".join(lacking))
    return f"<header>{title}{markup.definitions('facts', facts.items())}</header><section>{summary}</section>"


def _event_table(events: list[ShownEvent]) -> str:
    if not events:
        return markup.paragraph("There are none.")
    peaks = [q for q in (S4, SIGMA_PHI, ROTI) if any(event.record[f"peak_{q.column}"] is not None for event in events)]
    head = '<th>No.</th><th class="left">Start<small>GPS time</small></th><th>Length<small>min</small></th>'
    head += '<th class="left">Kind</th>' + "".join(f"<th>Peak {q.name}<small>{q.unit}</small></th>" for q in peaks)
    head += '<th class="left">Spectrum</th><th>Slope p</th><th class="left">Satellites</th>'
    rows = [_event_row(number, event, peaks) for number, event in enumerate(events[:_MOST_EVENTS], 1)]
    notes = f"Only the first {_MOST_EVENTS} of {len(events)} are listed. " * (len(events) > _MOST_EVENTS)
    with_spectra = sum(bool(event.spectrum) for event in events)
    notes += f"The figure shows the {MOST_PANELS} most severe. " * (with_spectra > MOST_PANELS)
    if any(event.is_scintillation and not event.spectrum for event in events):
        notes += "A spectrum needs phase at 1 Hz, or T and p, or 20 minutes of TEC on one satellite."
    return markup.html_table(head, rows) + markup.paragraph(notes)


def _event_row(number: int, event: ShownEvent, peaks: list[Quantity]) -> str:
    record, spectrum = event.record, event.spectrum
    tone = record["severity"] * event.is_scintillation
    picture = f"{thumbnail(spectrum)}<small>{spectrum.sat}<br>{spectrum.kind}</small>" if spectrum else "-"
    names = markup.escaped(" ".join(record["satellites"]))
    if len(record["satellites"]) > _MOST_NAMES:
        names = f"<details><summary>{len(record['satellites'])} satellites</summary>{names}</details>"
    return (
        f'<td>{number}</td><td class="left">{record["start"][:16].replace("T", " ")}</td>'
        f"<td>{(event.end_s - event.start_s) / 60:.0f}</td>"
        f'<td class="left"><span class="dot {tone}">{markup.event_name(record)}</span></td>'
        + markup.table_cells(cell(record[f"peak_{quantity.column}"], ".2f") for quantity in peaks)
        + f'<td><div class="spectrum">{picture}</div></td>'
        + markup.table_cells([slope_text(spectrum) if spectrum else "-"])
        + f'<td class="list">{names}</td>'
    )
