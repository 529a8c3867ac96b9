"""A survey's figures by direction: the sky over the station, and the map of pierce points.

Up to a few days they show each satellite's track. Over more the tracks would cover each other, so an index is shown
as its occurrence in cells.
"""

import json
import math
from collections.abc import Callable
from importlib import resources
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.time import DAY_S
from scintrtk_host.survey.gather import Survey
from scintrtk_host.survey.grids import CELL_AZIMUTH_DEG, CELL_ELEVATION_DEG, SLANT_TEC, TRACK_STEP_DEG, Grids

from .drawing import FAINT, INK
from .paper import HEAT, WIDTH_IN, Sheet, colours, lettered, name_point

Projection = Callable[[Array, Array], tuple[Array, Array]]  # azimuth and elevation in degrees to x and y

_MOST_TRACK_DAYS = 3
_SMOOTHING = 5  # steps of azimuth in a cell, so that its edges are round
_FEW_POINTS = 1500
_NAMES_APART_DEG = 13


def shows_tracks(survey: Survey) -> bool:
    return survey.span_s[1] - survey.span_s[0] <= _MOST_TRACK_DAYS * DAY_S


def sky_figure(survey: Survey, method: str) -> Figure | None:
    mask_deg = survey.selection.mask_deg

    def project(azimuth_deg: Array, elevation_deg: Array) -> tuple[Array, Array]:
        return np.radians(azimuth_deg), 90 - elevation_deg

    def frame(axes: Axes, _is_first: bool) -> None:
        axes.set_theta_zero_location("N")  # type: ignore[attr-defined]
        axes.set_theta_direction(-1)  # type: ignore[attr-defined]
        axes.set_xticks(np.radians([0, 90, 180, 270]), list("NESW"))
        rings = [ring for ring in (15, 30, 45, 60, 75) if ring >= mask_deg]
        axes.set_yticks([90 - ring for ring in rings], [f"{ring}\u00b0" for ring in rings], size=5.5, color=FAINT)
        axes.set(ylim=(0, 92 - mask_deg), axisbelow=False)
        axes.tick_params(axis="x", pad=-3)
        axes.grid(color="#b8c0cc", linewidth=0.35)

    return _panels(survey, method, project, frame, projection="polar")


def map_figure(survey: Survey, method: str) -> Figure | None:
    site = survey.site
    if site is None:
        return None

    def project(azimuth_deg: Array, elevation_deg: Array) -> tuple[Array, Array]:
        latitude_deg, longitude_deg = site.pierce_points_deg(azimuth_deg, elevation_deg)
        return longitude_deg, latitude_deg

    rim = np.array(project(np.arange(0.0, 361, 5), np.full(73, survey.selection.mask_deg)))
    margin = 0.08 * np.ptp(rim, axis=1)
    lowest, highest = rim.min(axis=1) - margin, rim.max(axis=1) + margin
    if np.ptp(rim[0]) > 300:  # the view holds a pole
        lowest[1], highest[1] = (lowest[1], 90) if site.latitude_deg > 0 else (-90, highest[1])
    land = _land(lowest, highest)

    def frame(axes: Axes, is_first: bool) -> None:
        axes.add_collection(PolyCollection(land, facecolors="#eceef1", edgecolors="none", zorder=0))
        axes.add_collection(PolyCollection(land, facecolors="none", edgecolors="#3b4654", linewidths=0.35, zorder=3))
        axes.plot(*site[::-1], "^", color="white", markeredgecolor=INK, markersize=4.5, markeredgewidth=0.7, zorder=4)
        axes.set(xlim=(lowest[0], highest[0]), ylim=(lowest[1], highest[1]), xlabel="Longitude (\u00b0E)")
        axes.set_ylabel("Latitude (\u00b0N)" * is_first, labelpad=1)
        axes.spines[:].set_visible(True)
        axes.xaxis.set_major_formatter(lambda value, _: f"{(value + 180) % 360 - 180:g}".replace("-", "\u2212"))
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
        axes.grid(False)

    return _panels(survey, method, project, frame)


def _land(lowest: Array, highest: Array) -> list[Array]:
    """The outlines, in longitude and latitude, that reach into this box."""
    land = json.loads((resources.files("scintrtk_edge.station") / "page" / "land.json").read_bytes())
    outlines = [np.cumsum(np.reshape(steps, (-1, 2)), axis=0) * land["step_deg"] for steps in land["outlines"]]
    turned = (outline + np.array([turn, 0]) for outline in outlines for turn in (-360, 0, 360))
    near = [each for each in turned if (each.max(axis=0) > lowest).all() and (each.min(axis=0) < highest).all()]
    return [each.clip(2 * lowest - highest, 2 * highest - lowest) for each in near]


def _panels(
    survey: Survey, method: str, project: Projection, frame: Callable[[Axes, bool], None], **options: Any
) -> Figure | None:
    shown = [each for each in (survey.grids if shows_tracks(survey) else survey.indices) if each.sky.seen.any()]
    shown = [each for each in shown if each.quantity != SLANT_TEC]  # which would show only elevation and biases
    if not shown:
        return None
    columns = 2 if len(shown) == 4 else len(shown)
    pitch_in = min((WIDTH_IN - 0.15) / columns, 3.5)
    side_in = pitch_in - 0.5
    row_in = side_in + 1.2
    sheet = Sheet(math.ceil(len(shown) / columns) * row_in, method)
    for number, grids in enumerate(shown):
        row, column = divmod(number, columns)
        left_in, top_in = (WIDTH_IN - columns * pitch_in) / 2 + column * pitch_in + 0.4, row * row_in + 0.3
        axes = sheet.axes(left_in, top_in, side_in, side_in, **options)
        picture, label = (_draw_tracks if shows_tracks(survey) else _draw_cells)(survey, grids, project, axes)
        frame(axes, not column)
        axes.set_title(lettered(number, grids.quantity.name), y=1, pad=10 if options else 5)
        sheet.colour_bar(picture, label, left_in, top_in + side_in + (0.26 if options else 0.43), side_in)
    return sheet.figure


def _draw_tracks(survey: Survey, grids: Grids, project: Projection, axes: Axes) -> tuple[Any, str]:
    """Draws the satellites' tracks. The higher a value, the larger its dot and the further on top."""
    cells = np.nonzero(np.isfinite(grids.tracks))
    order = np.argsort(grids.tracks[cells])
    values, (cmap, norm) = grids.tracks[cells][order], colours(grids)
    x, y = project(*((cell[order] + 0.5) * TRACK_STEP_DEG for cell in cells))
    size = (2.0 + 6 * np.clip(norm(values), 0, 1)) if grids.quantity.is_index else 2.5
    size *= 2.5 if len(values) < _FEW_POINTS else 1
    picture = axes.scatter(x, y, size, values, cmap=cmap, norm=norm, linewidths=0, rasterized=True, zorder=2)
    if len(values) < _FEW_POINTS:
        _name_tracks(survey, grids, project, axes)
    return picture, grids.quantity.label


def _name_tracks(survey: Survey, grids: Grids, project: Projection, axes: Axes) -> None:
    """Labels the disturbed satellites at their peaks, worst first, where their names do not collide."""
    named: list[complex] = []
    for number in np.argsort(-grids.peaks[:, 0])[: int((grids.peaks[:, 0] >= grids.quantity.disturbed).sum())]:
        _, azimuth_deg, elevation_deg = grids.peaks[number]
        in_sky_deg = (90 - elevation_deg) * np.exp(1j * np.radians(azimuth_deg))
        if all(abs(in_sky_deg - other) > _NAMES_APART_DEG for other in named):
            named.append(in_sky_deg)
            name_point(axes, survey.sats[number], project(azimuth_deg, elevation_deg))


def _draw_cells(survey: Survey, grids: Grids, project: Projection, axes: Axes) -> tuple[Any, str]:
    percent, quantity = grids.sky.percent(), grids.quantity
    azimuth_deg = np.arange(0, 360.1, CELL_AZIMUTH_DEG / _SMOOTHING)
    elevation_deg = np.arange(0, 90.1, CELL_ELEVATION_DEG).clip(survey.selection.mask_deg)
    x, y = project(*np.meshgrid(azimuth_deg, elevation_deg, indexing="ij"))
    top = min(max(5 * np.ceil(np.nanpercentile(percent, 99) / 5), 5), 100)
    picture = axes.pcolormesh(x, y, percent.repeat(_SMOOTHING, axis=0), cmap=HEAT, vmin=0, vmax=top, rasterized=True)
    return picture, f"Occurrence of \u2265 {quantity.disturbed:g} {quantity.unit}".strip() + " (%)"
