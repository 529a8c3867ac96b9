"""The events' spectra: a figure of the strongest, and a thumbnail of each for the table."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.scintillation.records import SEVERITIES
from scintrtk_host.survey.gather import Survey
from scintrtk_host.survey.spectra import OF_TEC, STATED, Spectrum

from .drawing import INK, label_axis
from .paper import WIDTH_IN, Sheet

MOST_PANELS = 9
_PHASE_COLOUR, _INTENSITY_COLOUR = "#0072b2", "#e69f00"
_THUMBNAIL = (72, 30)
_SUPERSCRIPTS = str.maketrans("-0123456789", "\u207b\u2070\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079")


def slope_text(spectrum: Spectrum) -> str:
    if math.isnan(spectrum.p):
        return "-"
    return f"{spectrum.p:.2f}" if math.isnan(spectrum.p_sigma) else f"{spectrum.p:.1f} \u00b1 {spectrum.p_sigma:.1f}"


def spectra_figure(survey: Survey, method: str) -> Figure | None:
    """Draws the spectra of the most severe events, and of those the longest."""
    numbered = [(number, event) for number, event in enumerate(survey.events, 1) if event.spectrum]
    numbered.sort(key=lambda pair: (-SEVERITIES.index(pair[1].record["severity"]), pair[1].start_s - pair[1].end_s))
    shown = sorted(numbered[:MOST_PANELS], key=lambda pair: pair[0])
    if not shown:
        return None
    columns = 2 if len(shown) == 4 else min(len(shown), 3)
    pitch_in = min(WIDTH_IN / columns, 3.6)
    row_in = 0.6 * pitch_in + 0.5
    sheet = Sheet(math.ceil(len(shown) / columns) * row_in + 0.05, method)
    alike: dict[bool, list[Axes]] = {}
    for place, (number, event) in enumerate(shown):
        assert event.spectrum
        row, column = divmod(place, columns)
        left_in = (WIDTH_IN - columns * pitch_in) / 2 + column * pitch_in + 0.55
        axes = sheet.axes(left_in, row * row_in + 0.24, pitch_in - 0.68, row_in - 0.64)
        _draw_spectrum(event.spectrum, axes)
        start = iso(event.start_s)[5:16].replace("T", " ")
        axes.set_title(f"Event {number}, {start}, {event.spectrum.sat}", pad=4, size=7)
        alike.setdefault(event.spectrum.kind == OF_TEC, []).append(axes)
    for panels in alike.values():
        limits = np.array([axes.get_ylim() for axes in panels])
        lowest, highest = limits.min(), limits.max()
        for axes in panels:
            axes.set_ylim(lowest / max(highest / lowest, 1e3) ** 0.15, highest)  # with room for the key
    return sheet.figure


def _draw_spectrum(spectrum: Spectrum, axes: Axes) -> None:
    is_tec = spectrum.kind == OF_TEC
    scale = 1e3 if is_tec else 1.0
    if spectrum.frequency_hz is not None and spectrum.density is not None:
        name = "slant TEC" if is_tec else "phase"
        axes.plot(scale * spectrum.frequency_hz, spectrum.density, "o-", color=_PHASE_COLOUR, ms=2, label=name)
        if spectrum.intensity is not None and (spectrum.intensity > 0).any():
            look = {"color": _INTENSITY_COLOUR, "ms": 1.8, "label": "intensity (1/Hz)", "zorder": 1.8}
            axes.plot(spectrum.frequency_hz, spectrum.intensity, "s-", **look)  # type: ignore[arg-type]
    label = f"p = {slope_text(spectrum)}" + ("" if is_tec else f", T = {spectrum.t:.2g}")
    label += "\nas the file states them" * (spectrum.kind == STATED)
    axes.plot(scale * spectrum.fitted_hz, spectrum.law(), "--", color=INK, label=label)
    axes.set(xscale="log", yscale="log")
    axes.set_xlabel(f"Frequency ({'m' * is_tec}Hz)", labelpad=2)
    axes.set_ylabel(f"PSD ({'TECU' if is_tec else 'rad'}\u00b2/Hz)", labelpad=2)
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    label_axis(axes.xaxis, as_length=False)
    axes.yaxis.set_major_formatter(lambda value, _: "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS))
    axes.yaxis.set_minor_formatter(NullFormatter())
    axes.tick_params(which="minor", left=False)
    axes.legend(loc="lower left", fontsize=6, borderaxespad=0.2, labelspacing=0.2, handlelength=1.6)


def thumbnail(spectrum: Spectrum) -> str:
    """An SVG of the density and the fitted law, on logarithmic axes that span six decades of density."""
    law = np.log10([spectrum.fitted_hz, spectrum.law()])
    measured = np.empty((2, 0))
    if spectrum.frequency_hz is not None and spectrum.density is not None:
        measured = np.log10(np.array([spectrum.frequency_hz, spectrum.density])[:, spectrum.density > 0])
    both = np.hstack([law, measured])
    (left, _), (right, top) = np.nanmin(both, axis=1), np.nanmax(both, axis=1)
    width, height = _THUMBNAIL

    def line(points: Array, kind: str) -> str:
        x, y = (points[0] - left) / (right - left) * width, (top - points[1]) / 6 * (height - 2) + 1
        pairs = " ".join(f"{each_x:.1f},{each_y:.1f}" for each_x, each_y in zip(x, y, strict=True))
        return f'<polyline class="{kind}" points="{pairs}"/>' if np.isfinite(points).all() else ""

    size = f'width="{width}" height="{height}" role="img" aria-label="Spectrum"'
    return f"<svg {size}>{line(measured, 'measured')}{line(law, 'law')}</svg>"
