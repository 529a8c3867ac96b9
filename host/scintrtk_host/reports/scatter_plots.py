"""Figures of distributions: errors, residuals and covariances."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from scintrtk_host.comparison.judging import CODE_ONLY, FLOATING, GOOD_FIX, WRONG_FIX
from scintrtk_host.comparison.reference import NONE
from scintrtk_host.comparison.residuals import Profile, Residuals
from scintrtk_host.comparison.result import PERCENTS, Result

from .drawing import BLUE, FAINT, INK, OUTCOME_COLOURS, grid_figure, label_axis, say_empty, series_style, short

_CHI2_2D_95 = 5.991


def distributions_figure(results: Sequence[Result]) -> Figure | None:
    judged = [(number, result) for number, result in enumerate(results) if len(result.distances_m)]
    if not judged:
        return None
    figure, (errors, honesty) = grid_figure(1, 2, 3.6, right_in=1.7)
    for number, result in judged:
        errors.plot(result.distances_m.clip(1e-4), PERCENTS, **series_style(number))
    errors.set(title="3D error", xscale="log", ylabel="Solutions with less, %", ylim=(0, 101))
    lowest_m = 1e-3 if min(np.median(result.distances_m) for _, result in judged) > 2e-3 else 1e-4
    errors.set_xlim(lowest_m, max(0.1, 1.2 * max(result.distances_m[-1] for _, result in judged)))
    label_axis(errors.xaxis, [10.0**n for n in range(-4, 8)])
    _draw_honesty(honesty, judged)
    labels = [short(result.label) for _, result in judged]
    figure.legend(errors.lines, labels, loc="center left", bbox_to_anchor=(0.855, 0.54), ncols=1, labelspacing=0.3)
    return figure


def covariance_figure(result: Result) -> Figure | None:
    """The scatter beside its stated ellipse, how honest the ellipsoids are, and the residuals' correlation."""
    if not np.isfinite(result.points_m).any():
        return None
    has_honesty, has_residuals = len(result.squared_distances) > 0, result.residuals.epochs > 0
    figure, panels = grid_figure(1, max(1 + has_honesty + has_residuals, 2), 3.8, right_in=0.6)
    _draw_scatter(panels.pop(0), result)
    if has_honesty:
        _draw_honesty(panels.pop(0), [(0, result)])
    if has_residuals:
        _draw_correlation(panels.pop(0), result.residuals)
    for unused in panels:
        unused.remove()
    return figure


def residuals_figure(residuals: Residuals) -> Figure | None:
    if not residuals.epochs:
        return None
    figure, panels = grid_figure(1, 4, 2.7)
    quantities = (("Elevation, degrees", residuals.by_elevation), ("C/N0, dB-Hz", residuals.by_cn0))
    for column, (label, profile) in enumerate(quantities):
        _draw_profile(panels[column], panels[2 + column], label, profile)
    if panels[0].lines:
        panels[0].legend(loc="upper center", ncols=2, borderaxespad=0, fontsize=7, columnspacing=0.8, handlelength=1.5)
    return figure


def _draw_profile(phase: Axes, code: Axes, label: str, profile: Profile) -> None:
    phase_m, stated_m, code_m = profile.rms_m()
    for axes, title, values in ((phase, "Phase RMS, mm", 1000 * phase_m), (code, "Code RMS, m", code_m)):
        axes.set(title=title, xlabel=label)
        if not np.isfinite(values).any():
            say_empty(axes, "not in the data")
            continue
        axes.plot(profile.centres, values, "o-", color=BLUE, markersize=3, label="residuals")
        if axes is code:
            axes.set_ylim(0, 1.15 * np.nanmax(values) or 1)
            continue
        axes.plot(profile.centres, 1000 * stated_m, "--.", color=FAINT, markersize=3, label="stated sigma")
        shown = np.fmax(np.concatenate([values, 1000 * stated_m]), 0.05)[np.isfinite(np.tile(values, 2))]
        axes.set(yscale="log", ylim=(shown.min() / 2, shown.max() * 4))
        label_axis(axes.yaxis, [step * 10.0**n for n in range(-2, 5) for step in (1, 3)], as_length=False)


def _draw_honesty(axes: Axes, numbered: Sequence[tuple[int, Result]]) -> None:
    from scipy.special import gammainc

    axes.set(title="Inside the stated ellipsoid", xlabel="Stated probability, %", ylabel="Observed, %")
    axes.plot([0, 100], [0, 100], color=FAINT, linewidth=0.8, linestyle=":")
    axes.text(14, 84, "cautious", color=FAINT, va="top")
    axes.text(94, 24, "overconfident", color=FAINT, ha="right")
    for number, result in numbered:
        if len(result.squared_distances):
            axes.plot(100 * gammainc(1.5, result.squared_distances / 2), PERCENTS, **series_style(number))
    axes.set(xlim=(0, 101), ylim=(0, 101))


def _draw_scatter(axes: Axes, result: Result) -> None:
    size = 3 if len(result.points_m) > 100 else 7
    for outcome in (CODE_ONLY, FLOATING, GOOD_FIX, WRONG_FIX):
        east_m, north_m = result.points_m[result.point_outcomes == outcome].T
        axes.plot(east_m, north_m, ".", color=OUTCOME_COLOURS[outcome], markersize=size, alpha=0.7, rasterized=True)
    is_track = result.reference.kind == NONE
    reach_m = np.nanpercentile(abs(result.points_m).max(axis=1), 100 if is_track else 95) * (1.05 if is_track else 1.5)
    if not is_track and np.isfinite(result.typical_covariance_m2).all():
        variances_m2, directions = np.linalg.eigh(result.typical_covariance_m2)
        angles = np.linspace(0, 2 * np.pi, 73)
        radii_m = np.sqrt(_CHI2_2D_95 * variances_m2.clip(0))
        axes.plot(*(directions * radii_m) @ np.array([np.cos(angles), np.sin(angles)]), color=INK, linewidth=1.2)
        reach_m = max(reach_m, 1.2 * radii_m.max())
    limits_m = (-max(reach_m, 0.002), max(reach_m, 0.002))
    title = "Track" if is_track else "Scatter and stated 95 % ellipse"
    axes.set(title=title, xlim=limits_m, ylim=limits_m, aspect="equal", xlabel="East")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10], symmetric=True))
        label_axis(axis)


def _draw_correlation(axes: Axes, residuals: Residuals) -> None:
    names, correlation = residuals.correlation()
    axes.set_title("Correlation of phase residuals")
    if not np.isfinite(correlation).any():
        say_empty(axes, "too few phase residuals")
        return
    picture = axes.imshow(correlation, cmap="RdBu_r", vmin=-1, vmax=1, interpolation="nearest")
    axes.set_xticks(range(len(names)), names, rotation=90, fontsize=6)
    axes.set_yticks(range(len(names)), names, fontsize=6)
    axes.tick_params(length=0)
    axes.grid(False)
    axes.figure.colorbar(picture, axes.inset_axes((1.03, 0.0, 0.04, 1.0)), ticks=[-1, 0, 1]).outline.set_visible(False)
