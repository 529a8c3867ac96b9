"""What all figures share: colours, axes, and the way into the page."""

import base64
import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from scintrtk_host.comparison.table import printable

WIDTH_IN = 11.0
INK, FAINT, RULE, BLUE, PALE_BLUE = "#1b2430", "#5f6b7a", "#dde2e9", "#2a6fc9", "#c5dcf2"
# In the order of judging.OUTCOMES. No pair differs only in red against green.
OUTCOME_COLOURS = ("#0072b2", "#a50f15", "#f0b23e", "#a7afbc")
_SERIES_COLOURS = (INK, "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#8a6d3b", "#7a4fd0")
RASTER_DPI = 130
_STYLE: dict[Any, Any] = {
    "axes.edgecolor": RULE,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.labelcolor": FAINT,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlecolor": INK,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 8.5,
    "grid.color": "#edf0f4",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "svg.fonttype": "none",
    "svg.hashsalt": "scintrtk",
    "text.color": INK,
    "text.parse_math": False,
    "xtick.color": RULE,
    "xtick.labelcolor": FAINT,
    "ytick.color": RULE,
    "ytick.labelcolor": FAINT,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Sets matplotlib's style for the block, and puts a notebook's own back afterwards."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # the browser draws the text, with its own fonts
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        yield


def grid_figure(rows: int, columns: int, row_height_in: float, right_in: float = 0.2) -> tuple[Figure, list[Axes]]:
    """A figure with a grid of axes. Its margins are fixed, which draws three times as fast as fitted ones."""
    height_in = rows * row_height_in
    figure = Figure(figsize=(WIDTH_IN, height_in))
    margins = {"left": 0.75 / WIDTH_IN, "right": 1 - right_in / WIDTH_IN, "top": 1 - 0.3 / height_in}
    spacing = margins | {"bottom": 0.6 / height_in, "wspace": 0.27, "hspace": 0.42}
    return figure, list(figure.subplots(rows, columns, squeeze=False, gridspec_kw=spacing).flat)


def data_address(figure: Figure, dpi: int = RASTER_DPI) -> str:
    """The figure as an SVG data URL, in which it can neither run anything nor clash with another's ids."""
    content = io.BytesIO()
    figure.savefig(content, format="svg", dpi=dpi, metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(content.getvalue()).decode()


def series_style(number: int) -> dict[str, Any]:
    """The colour and line of the nth series. The first stands out: it is the default model."""
    rounds, colour = divmod(number, len(_SERIES_COLOURS))
    dashes = ("-", "--", ":")[rounds % 3]
    return {"color": _SERIES_COLOURS[colour], "linestyle": dashes} | ({} if number else {"linewidth": 2.2, "zorder": 3})


def short(label: str, most: int = 16) -> str:
    label = printable(label)
    return label if len(label) <= most else f"{label[: most // 2 - 1]}\u2026{label[-most // 2 :]}"


def length_text(value_m: float, _position: object = None) -> str:
    if not value_m:
        return "0"
    units = (("km", 1e3), ("m", 1.0), ("cm", 1e-2))
    unit, size_m = next((pair for pair in units if abs(value_m) >= 0.999 * pair[1]), ("mm", 1e-3))
    return f"{value_m / size_m:.4g} {unit}".replace("-", "\u2212")


def label_axis(axis: Any, ticks: list[float] | None = None, as_length: bool = True) -> None:
    """Labels the ticks with plain numbers or lengths, also on a logarithmic scale."""
    if ticks is not None:
        axis.set_major_locator(FixedLocator(ticks))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(length_text if as_length else lambda value, _: f"{value:g}"))


def say_empty(axes: Axes, reason: str) -> None:
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, reason, transform=axes.transAxes, ha="center", va="center", color=FAINT)
