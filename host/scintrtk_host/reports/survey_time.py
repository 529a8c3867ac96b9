"""A survey's figures against time: the indices with the position under them, each satellite, and occurrence."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from scintrtk_edge.core.gnss.time import DAY_S, iso
from scintrtk_edge.core.scintillation.records import FALSE_ORBIT, JAMMING, SCINTILLATION, SEVERITIES
from scintrtk_host.comparison.reference import NONE, TRUTH
from scintrtk_host.comparison.result import Result
from scintrtk_host.comparison.scores import AXES
from scintrtk_host.survey.gather import Survey
from scintrtk_host.survey.grids import LOCAL_STEP_S, Grids

from .drawing import FAINT, INK, OUTCOME_COLOURS, PALE_BLUE, label_axis
from .paper import HEAT, OTHER_SYSTEM, OUTLINED, SYSTEMS, WIDTH_IN, Sheet, colours, lettered, name_point
from .time_plots import draw_offsets, draw_outcomes, plot_days, share_time_axis

SEVERITY_COLOURS = dict(zip(SEVERITIES, ("#fdc383", "#e85362", "#5b167e"), strict=True))
_KIND_COLOURS = {JAMMING: "#7d8796", FALSE_ORBIT: "#56b4e9"}
_LEFT_IN, _RIGHT_IN, _GAP_IN, _KEY_IN = 0.72, 0.2, 0.1, 0.17
_FEW_SLOTS = 90  # up to here a satellite's minutes are joined by a line
_NAMED_PEAKS = 5
_MOST_SATELLITE_ROWS_IN = 7.6

Panel = tuple[float, float, Callable[[Axes], None]]  # room above for a key, height, and what draws it


def time_figure(survey: Survey, method: str) -> Figure:
    panels: list[Panel] = [(_KEY_IN, 0.17, partial(_draw_events, survey))] if survey.grids else []
    panels += [
        (
            _KEY_IN * (not number),
            1.0 if len(survey.grids) > 2 else 1.5,
            partial(_draw_quantity, survey, grids, not number),
        )
        for number, grids in enumerate(survey.grids)
    ]
    if positions := survey.positions:
        panels.append((_KEY_IN, 0.14, partial(_draw_state, positions)))
        panels += [(0.0, 0.72, partial(_draw_error, positions, axis)) for axis in range(3)]
    sheet = Sheet(sum(room + height + _GAP_IN for room, height, _ in panels) + 0.42, method)
    top_in, letters = 0.0, 0
    for room_in, height_in, draw in panels:
        axes = sheet.axes(_LEFT_IN, top_in + room_in + _GAP_IN, WIDTH_IN - _LEFT_IN - _RIGHT_IN, height_in)
        top_in += room_in + height_in + _GAP_IN
        draw(axes)
        axes.yaxis.set_label_coords(-0.068, 0.5)
        if height_in > 0.5:
            axes.text(0.006, 0.97, lettered(letters), transform=axes.transAxes, va="top", weight="bold", **OUTLINED)
            letters += 1
    share_time_axis(sheet.figure.axes, survey.span_s, 13)
    return sheet.figure


def _key(axes: Axes, handles: list, name: str = "") -> None:
    """Puts a legend above the axes, and `name` to their left."""
    style = {"borderaxespad": 0.2, "borderpad": 0, "handlelength": 1.0, "handletextpad": 0.4, "columnspacing": 1.2}
    axes.legend(handles=handles, loc="lower right", bbox_to_anchor=(1, 1), ncols=max(len(handles), 1), **style)
    axes.text(-0.008, 0.5, name, transform=axes.transAxes, ha="right", va="center")


def _draw_events(survey: Survey, axes: Axes) -> None:
    least_days = (survey.span_s[1] - survey.span_s[0]) / DAY_S / 700  # so that the shortest stays visible
    handles = [Patch(color=colour, label=name) for name, colour in SEVERITY_COLOURS.items()]
    others = [kind for kind in _KIND_COLOURS if any(event.record["kind"] == kind for event in survey.events)]
    for event in survey.events:
        bar = (float(plot_days(event.start_s)), max((event.end_s - event.start_s) / DAY_S, least_days))
        kind = event.record["kind"]
        colour = _KIND_COLOURS.get(kind) or SEVERITY_COLOURS[event.record["severity"]]
        axes.broken_barh([bar], ([SCINTILLATION, *others].index(kind), 1), facecolor=colour)
    axes.set(yticks=[], ylim=(len(others) + 1, 0), facecolor="#f1f3f6")
    axes.spines[:].set_visible(False)
    axes.grid(False)
    _key(axes, handles + [Patch(color=_KIND_COLOURS[kind], label=kind.replace("_", " ")) for kind in others], "Events")


def _draw_quantity(survey: Survey, grids: Grids, has_key: bool, axes: Axes) -> None:
    values, quantity, days = grids.by_satellite, grids.quantity, plot_days(survey.slots.centres_s())
    styles = [SYSTEMS.get(sat[0], OTHER_SYSTEM) for sat in survey.sats]
    is_short = len(days) <= _FEW_SLOTS
    look: dict[str, Any] = {"ms": 2.6, "lw": 0.6} if is_short else {"ms": 1.5, "lw": 0, "rasterized": True}
    # Fixed shuffling keeps any one system from hiding the others.
    for number in np.random.default_rng(0).permutation(len(styles)):
        _, colour, marker = styles[number]
        axes.plot(days, values[:, number], marker=marker, color=colour, markeredgewidth=0, **look)
    if quantity.is_index:
        axes.axhline(quantity.disturbed, color=FAINT, linewidth=0.6, linestyle=(0, (4, 3)))
        axes.set_ylim(0, max(1.18 * np.nanmax(values), 2 * quantity.disturbed))
        _name_peaks(survey, grids, axes)
    elif np.nanmin(values) >= 0:
        axes.set_ylim(0, 1.15 * np.nanmax(values))
    axes.set_ylabel(quantity.label.replace(" TEC (", " TEC\n(").replace("1 s (", "1 s\n("))
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    if has_key:
        used = [style for style in (*SYSTEMS.values(), OTHER_SYSTEM) if style in styles]
        _key(axes, [Line2D([], [], color=c, marker=m, markersize=3, linewidth=0, label=name) for name, c, m in used])


def _name_peaks(survey: Survey, grids: Grids, axes: Axes) -> None:
    """Labels the most disturbed satellites, where their names do not collide."""
    values = np.nan_to_num(grids.by_satellite)
    named: list[tuple[float, float]] = []
    for number in np.argsort(-values.max(axis=0))[: 2 * _NAMED_PEAKS]:
        slot = values[:, number].argmax()
        time_s, peak = survey.slots.centres_s()[slot], values[slot, number]
        x, y = (time_s - survey.span_s[0]) / (survey.span_s[1] - survey.span_s[0]), peak / axes.get_ylim()[1]
        is_free = all(abs(x - other_x) > 0.035 or abs(y - other_y) > 0.1 for other_x, other_y in named)
        if peak >= grids.quantity.disturbed and is_free and len(named) < _NAMED_PEAKS and (x > 0.04 or y < 0.65):
            named.append((x, y))
            name_point(axes, survey.sats[number], (plot_days(time_s), peak))


def _draw_state(positions: Result, axes: Axes) -> None:
    draw_outcomes(positions.timeline, axes)
    names = ("fix", "wrong fix" if positions.reference.kind == TRUTH else "stray fix", "float", "code only")
    handles = [Patch(color=colour, label=name) for name, colour in zip(names, OUTCOME_COLOURS, strict=True)]
    band = [Patch(color=PALE_BLUE, label="stated 95 % interval")] * (positions.reference.kind != NONE)
    _key(axes, handles + band, "Fix state")


def _draw_error(positions: Result, axis: int, axes: Axes) -> None:
    worst_m = positions.scores["worst_3d_m"]
    limit_m = None if worst_m is None else max(0.05, worst_m)
    draw_offsets(positions.timeline, axis, limit_m, axes)
    if limit_m:
        steps_m: list[float] = []
        for step_m in (*(10.0**n for n in range(7, -2, -1)), 0.05, 0.02):  # from the top, where there is room
            place, *taken = np.arcsinh(np.array([step_m, 0.0, *steps_m]) / 0.01) / np.arcsinh(1.3 * limit_m / 0.01)
            steps_m += [step_m] * bool(place <= 1 and min(abs(place - other) for other in taken) > 0.33)
        axes.set_yticks([0.0, *steps_m, *(-step_m for step_m in steps_m)])
    label_axis(axes.yaxis, as_length=False)
    axes.set_ylabel(f"{AXES[axis].title()}{' error' * bool(limit_m)}\n(m)")


def satellites_figure(survey: Survey, method: str) -> Figure | None:
    """Draws a row for each satellite, in a panel for each quantity."""
    if not survey.grids:
        return None
    count, slots = len(survey.sats), survey.slots
    height_in = max(min(0.12 * count, _MOST_SATELLITE_ROWS_IN), 0.6)
    sheet = Sheet(height_in + 1.08, method)
    pitch_in = (WIDTH_IN - 0.5) / len(survey.grids)
    for number, grids in enumerate(survey.grids):
        left_in = 0.46 + number * pitch_in
        axes = sheet.axes(left_in, 0.22, pitch_in - 0.2, height_in)
        cmap, norm = colours(grids)
        # No more columns than can be printed, so that resampling drops no peak.
        each = -(-slots.number // round(130 * pitch_in))
        values = np.fmax.reduceat(grids.by_satellite, np.arange(0, slots.number, each)).T
        left, right = plot_days(slots.start_s + np.array([0, values.shape[1] * each * slots.width_s]))
        extent = (left, right, count - 0.5, -0.5)
        picture = axes.imshow(values, cmap, norm, aspect="auto", interpolation="none", extent=extent, zorder=1)
        axes.set_title(lettered(number, grids.quantity.name), pad=4)
        axes.set_yticks(range(count), survey.sats if not number else [], size=min(6.5, 68 * height_in / count))
        axes.tick_params(axis="y", length=0, pad=2)
        axes.set_ylabel("Satellite" * (not number), labelpad=2)
        axes.grid(False, axis="y")
        for row in range(1, count):
            if survey.sats[row][0] != survey.sats[row - 1][0]:
                axes.axhline(row - 0.5, color=FAINT, linewidth=0.4)
        share_time_axis([axes], survey.span_s, max(round(2.6 * pitch_in), 5))
        axes.set_xticks([tick for tick in axes.get_xticks() if left <= tick < right - 0.04 * (right - left)])
        axes.tick_params(axis="x", labelsize=6)
        sheet.colour_bar(picture, grids.quantity.label, left_in, height_in + 0.64, min(pitch_in - 0.2, 2.4))
    return sheet.figure


def occurrence_figure(survey: Survey, method: str) -> Figure | None:
    """Draws occurrence by local time: above for all dates together, and below with each night as a row."""
    if not survey.indices:
        return None
    nights = len(survey.indices[0].nights.seen)
    height_in = min(0.25 + 0.08 * nights, 4.0)
    sheet, pitch_in = Sheet(height_in + 2.05, method), (WIDTH_IN - 0.82) / len(survey.indices)
    edges_h = 12 + np.arange(DAY_S // LOCAL_STEP_S + 1) * LOCAL_STEP_S / 3600
    seen = np.flatnonzero(sum(grids.nights.seen.sum(axis=0) for grids in survey.indices))
    first_h, last_h = int(edges_h[seen[0]]), int(np.ceil(edges_h[seen[-1] + 1]))
    step_h = next((step for step in (1, 2, 3) if (last_h - first_h) / step <= 3 * pitch_in), 6)
    hours = [hour for hour in range(first_h, last_h + 1) if not hour % step_h]
    for number, grids in enumerate(survey.indices):
        left_in, quantity = 0.92 + number * pitch_in, grids.quantity
        above = sheet.axes(left_in, 0.22, pitch_in - 0.3, 0.85)
        below = sheet.axes(left_in, 1.17, pitch_in - 0.3, height_in)
        pooled = grids.nights.percent(0)
        above.stairs(np.isfinite(pooled) * 100.0, edges_h, fill=True, color="#f1f3f6", zorder=0)
        above.stairs(np.nan_to_num(pooled), edges_h, fill=True, color=HEAT(0.62))
        above.set_ylim(0, min(max(1.1 * np.nanmax(pooled), 5), 100))
        above.set_title(lettered(number, f"{quantity.name} \u2265 {quantity.disturbed:g} {quantity.unit}"), pad=4)
        percent = grids.nights.percent()
        top = min(max(10 * np.ceil(np.nanpercentile(percent, 99.5) / 10), 10), 100)
        extent = (12, 36, nights - 0.5, -0.5)
        picture = below.imshow(percent, HEAT, vmin=0, vmax=top, aspect="auto", interpolation="none", extent=extent)
        rows = range(0, nights, -(-nights // 16))
        below.set_yticks(rows, [iso((grids.first_night + row) * DAY_S)[:10] * (not number) for row in rows], size=6)
        below.grid(False)
        for axes in (above, below):
            axes.set_xticks(hours, [f"{hour % 24:02d}" * (axes is below) for hour in hours])
            axes.set_xlim(first_h, last_h)
        below.set_xlabel("Local mean solar time (h)" if survey.site else "GPS time of day (h)", color=INK)
        if not number:
            above.set_ylabel("Occurrence,\nall dates (%)")
            below.set_ylabel("From\nnoon of")
        sheet.colour_bar(picture, "Occurrence (%)", left_in, height_in + 1.61, min(pitch_in - 0.3, 2.4))
    return sheet.figure
