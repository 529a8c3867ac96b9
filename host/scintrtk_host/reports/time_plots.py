"""Figures whose panels share one time axis."""

import datetime
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba_array
from matplotlib.figure import Figure

from scintrtk_edge.core.arrays import Array
from scintrtk_edge.core.gnss.time import DAY_S
from scintrtk_host.comparison.activity import Activity
from scintrtk_host.comparison.judging import CODE_ONLY, FLOATING, GOOD_FIX, WRONG_FIX
from scintrtk_host.comparison.reference import NONE
from scintrtk_host.comparison.result import Result
from scintrtk_host.comparison.scores import AXES
from scintrtk_host.comparison.timeline import Slots, Timeline

from .drawing import BLUE, FAINT, INK, OUTCOME_COLOURS, PALE_BLUE, WIDTH_IN, label_axis, short

Panel = tuple[float, Callable[[Axes], None]]  # height in inches, and what draws it

_LINEAR_M = 0.01
_STRIP_LEVELS, _LEAST_WRONG_SHARE = 20, 0.3
_GAP_IN, _BELOW_IN = 0.16, 0.5
_INDEX_LABELS = {"s4": "S4", "roti_tecu_min": "ROTI\nTECU/min", "roti_1s_tecu_min": "ROTI at 1 s\nTECU/min"}


def overview_figure(results: Sequence[Result], span_s: tuple[float, float]) -> Figure:
    """Each result's outcomes, under the indices if these are the same for all."""
    shared = all(result.activity is results[0].activity for result in results)
    strips = [(0.2, partial(_draw_strip, result.timeline, short(result.label))) for result in results]
    return _stack([*_index_panels(results[0].activity if shared else None, span_s), *strips], span_s)


def history_figure(result: Result, span_s: tuple[float, float], largest_m: float) -> Figure | None:
    """Draws one result over time. `largest_m` gives the error panels of all results one scale."""
    timeline, panels = result.timeline, _index_panels(result.activity, span_s)
    if result.scores["solutions"]:
        panels.append((0.2, partial(_draw_strip, timeline, "Outcome")))
        limit_m = None if result.reference.kind == NONE else largest_m
        panels += [(1.25, partial(_draw_axis, timeline, axis, limit_m)) for axis in range(3)]
    for name, label in (("ratio", "Ratio"), ("variance_factor", "Variance\nfactor")):
        if np.isfinite(timeline.typical(name)).any():
            panels.append((0.75, partial(_draw_figure, timeline, name, label)))
    return _stack(panels, span_s) if panels else None


def plot_days(time_s: Array | float) -> Array:
    """GPS time as matplotlib counts it."""
    return np.asarray(time_s) / DAY_S + dates.date2num(datetime.date(1980, 1, 6))


def _stack(panels: list[Panel], span_s: tuple[float, float]) -> Figure:
    height_in = sum(height + _GAP_IN for height, _ in panels) + _BELOW_IN
    figure, top_in = Figure(figsize=(WIDTH_IN, height_in)), height_in
    for panel_height_in, draw in panels:
        top_in -= panel_height_in + _GAP_IN
        draw(figure.add_axes((0.115, top_in / height_in, 0.865, panel_height_in / height_in)))
    share_time_axis(figure.axes, span_s)
    return figure


def share_time_axis(stacked: Sequence[Axes], span_s: tuple[float, float], most_ticks: int = 15) -> None:
    """Gives stacked axes one time axis, labelled under the last."""
    margin_s = max(0.002 * (span_s[1] - span_s[0]), 0.5)
    limits = tuple(plot_days(np.array([span_s[0] - margin_s, span_s[1] + margin_s])))
    is_round = span_s[1] - span_s[0] < 4 * DAY_S  # round dates would bunch at the end of a month
    locator = dates.AutoDateLocator(minticks=most_ticks // 4 + 1, maxticks=most_ticks, interval_multiples=is_round)
    ticks = locator.tick_values(*dates.num2date(limits))
    for axes in stacked:
        axes.set(xticks=ticks, xlim=limits)
        axes.tick_params(labelbottom=False, bottom=False)
    axes.tick_params(labelbottom=True, bottom=True)
    formats = ["%Y", "%Y-%m", "%m-%d", "%H:%M", "%H:%M", "%H:%M:%S"]
    zero_formats = ["%Y", "%Y-%m", "%m-%d", "%m-%d", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, None, formats, None, zero_formats, False))
    axes.set_xlabel("GPS time")


def _name(axes: Axes, label: str) -> None:
    axes.text(-0.125, 0.5, label, transform=axes.transAxes, va="center", color=INK, fontweight="bold", fontsize=8)


def _index_panels(activity: Activity | None, span_s: tuple[float, float]) -> list[Panel]:
    if activity is None:
        return []
    present = [index for index in _INDEX_LABELS if len(activity.series(index)[0])]
    if "roti_tecu_min" in present and "roti_1s_tecu_min" in present:
        present.remove("roti_1s_tecu_min")
    return [(0.85, partial(_draw_index, activity, index, span_s)) for index in present]


def _draw_index(activity: Activity, index: str, span_s: tuple[float, float], axes: Axes) -> None:
    ends_s, median, highest = activity.series(index)
    slots = Slots.covering(span_s[0] // 60 * 60 + 30, span_s[1] // 60 * 60 + 30, 60.0)
    inside = (ends_s > slots.start_s) & (ends_s <= slots.end_s)
    edges = plot_days(slots.start_s + slots.width_s * np.arange(slots.number + 1))
    peak = 0.0
    for values, colour, label in ((highest, PALE_BLUE, "highest"), (median, BLUE, "median")):
        peaks = np.zeros(slots.number)
        np.maximum.at(peaks, slots.of(ends_s[inside] - 30), values[inside])
        axes.stairs(peaks, edges, fill=True, color=colour, label=label, rasterized=True)
        peak = max(peak, peaks.max())
    axes.set_ylim(0, 1.3 * max(peak, 0.4))
    axes.legend(loc="upper right", ncols=2, borderaxespad=0, borderpad=0, handlelength=1, labelcolor=FAINT)
    _name(axes, _INDEX_LABELS[index])


def _draw_strip(timeline: Timeline, label: str, axes: Axes) -> None:
    draw_outcomes(timeline, axes)
    _name(axes, label)


def draw_outcomes(timeline: Timeline, axes: Axes) -> None:
    """Draws each slot's shares of outcomes. A single wrong fix stays visible."""
    order = [WRONG_FIX, GOOD_FIX, FLOATING, CODE_ONLY]
    counts = timeline.counts[:, order]
    tops = np.cumsum(counts, axis=1) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    tops = np.maximum(tops, _LEAST_WRONG_SHARE * (counts[:, :1] > 0))
    levels = (np.arange(_STRIP_LEVELS) + 0.5) / _STRIP_LEVELS
    colours = to_rgba_array([*(OUTCOME_COLOURS[outcome] for outcome in order), "none"])
    picture = colours[(levels[:, None, None] > tops).sum(axis=2)]
    extent = (float(plot_days(timeline.slots.start_s)), float(plot_days(timeline.slots.end_s)), 0.0, 1.0)
    axes.imshow(picture, extent=extent, origin="lower", aspect="auto", interpolation="nearest")
    axes.set(yticks=[], frame_on=False)
    axes.grid(False)


def _draw_axis(timeline: Timeline, axis: int, limit_m: float | None, axes: Axes) -> None:
    draw_offsets(timeline, axis, limit_m, axes)
    _name(axes, AXES[axis].title())


def draw_offsets(timeline: Timeline, axis: int, limit_m: float | None, axes: Axes) -> None:
    """Draws one axis's offsets. With a limit they are errors, on a scale for both millimetres and metres."""
    days = plot_days(timeline.slots.centres_s())
    if limit_m:
        axes.set_yscale("asinh", linear_width=_LINEAR_M)
        band_m = 1.96 * timeline.sigma_m[:, axis]
        stated = np.isfinite(band_m)
        if stated.sum() < 30:
            axes.vlines(days[stated], -band_m[stated], band_m[stated], PALE_BLUE, linewidth=5)
        else:
            axes.fill_between(days, -band_m, band_m, color=PALE_BLUE, alpha=0.7, linewidth=0, rasterized=True)
    size = 2.2 if (timeline.counts.sum(axis=1) > 0).sum() > 100 else 5
    for outcome in (CODE_ONLY, FLOATING, GOOD_FIX, WRONG_FIX):
        ends_m = [timeline.lowest_m[:, outcome, axis], timeline.highest_m[:, outcome, axis], days * np.nan]
        style = {"color": OUTCOME_COLOURS[outcome], "marker": "o", "markersize": size, "markeredgewidth": 0}
        axes.plot(days.repeat(3), np.column_stack(ends_m).ravel(), linewidth=1, rasterized=True, **style)  # type: ignore[arg-type]
    ticks_m = None
    if limit_m:
        steps_m = (
            [0.01, 0.03, 0.1]
            if limit_m < 0.15
            else [0.03 * 10.0**n for n in range(limit_m > 20, 9, 1 + (limit_m > 20))]
        )
        ticks_m = [0.0, *steps_m, *(-step_m for step_m in steps_m)]
        axes.set_ylim(-1.3 * limit_m, 1.3 * limit_m)
    label_axis(axes.yaxis, ticks_m)


def _draw_figure(timeline: Timeline, name: str, label: str, axes: Axes) -> None:
    values = timeline.typical(name).clip(1e-3, 1e4)
    size = 2.5 if np.isfinite(values).sum() > 100 else 7
    axes.plot(plot_days(timeline.slots.centres_s()), values, ".", markersize=size, color=BLUE, rasterized=True)
    axes.axhline(1.0, color=FAINT, linewidth=0.7)
    lowest = 0.8 if name == "ratio" else min(np.nanmin(values) / 1.3, 0.08)
    axes.set(yscale="log", ylim=(lowest, max(1.3 * np.nanmax(values), 12)))
    label_axis(axes.yaxis, [10.0**n for n in range(-3, 5)], as_length=False)
    _name(axes, label)
