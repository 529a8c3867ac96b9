"""What the figures of a survey share: the size and style of a journal's page, and colours safe for all readers."""

import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.text import Text

from scintrtk_host.survey.grids import SIGMA_PHI, Grids

from .drawing import FAINT, INK, house_style

WIDTH_IN = 7.2  # two columns of a journal, 183 mm
# Okabe and Ito's colours. The markers tell the systems apart in grey too.
SYSTEMS = {
    "G": ("GPS", "#0072b2", "o"),
    "E": ("Galileo", "#e69f00", "s"),
    "R": ("GLONASS", "#009e73", "^"),
    "C": ("BeiDou", "#cc79a7", "D"),
    "J": ("QZSS", "#56b4e9", "v"),
}
OTHER_SYSTEM = ("Other", "#777777", "x")
# From light to dark, so that they also read in grey; the palest part is cut, to stand out from no data.
HEAT = ListedColormap(matplotlib.colormaps["magma_r"](np.linspace(0.04, 0.97, 256)))
OUTLINED: dict[str, Any] = {"path_effects": [withStroke(linewidth=1.6, foreground="white")], "zorder": 5}
_CAPTION_CHARACTERS, _CAPTION_LINE_IN = 158, 0.11
_STYLE: dict[Any, Any] = {
    "axes.edgecolor": FAINT,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.6,
    "axes.titlesize": 8,
    "font.size": 7,
    "grid.linewidth": 0.5,
    "lines.linewidth": 1.0,
    "mathtext.default": "regular",
    "pdf.fonttype": 42,  # journals refuse the default, type 3
    **{f"{axis}tick.{key}": value for axis in "xy" for key, value in (("color", FAINT), ("labelcolor", INK))},
    **{f"{axis}tick.major.{key}": value for axis in "xy" for key, value in (("size", 2.5), ("width", 0.6))},
}


@contextmanager
def paper_style() -> Iterator[None]:
    with house_style():
        matplotlib.rcParams.update(_STYLE)
        yield


class Sheet:
    """A figure laid out in inches from its top left corner, with a caption under `height_in`."""

    def __init__(self, height_in: float, caption: str) -> None:
        lines = textwrap.wrap(caption, _CAPTION_CHARACTERS)
        self._height_in = height_in + _CAPTION_LINE_IN * len(lines) + 0.06
        self.figure = Figure(figsize=(WIDTH_IN, self._height_in))
        top = 1 - height_in / self._height_in
        self.figure.text(0.01, top, "\n".join(lines), va="top", fontsize=6, color=FAINT, linespacing=1.3)

    def axes(self, left_in: float, top_in: float, width_in: float, height_in: float, **options: Any) -> Axes:
        bottom = 1 - (top_in + height_in) / self._height_in
        box = (left_in / WIDTH_IN, bottom, width_in / WIDTH_IN, height_in / self._height_in)
        return self.figure.add_axes(box, **options)

    def colour_bar(self, picture: Any, label: str, left_in: float, top_in: float, width_in: float) -> None:
        axes = self.axes(left_in, top_in, width_in, 0.07)
        extend = "neither" if picture.norm.vmax == 100 else "max"  # no percentage lies beyond that
        bar = self.figure.colorbar(picture, axes, orientation="horizontal", extend=extend)
        bar.set_label(label, labelpad=2)
        bar.outline.set_linewidth(0.4)


def colours(grids: Grids) -> tuple[Colormap, Normalize]:
    """A quantity's colour scale. An index has the same on every page; TEC's is that of the data."""
    if grids.quantity.is_index:
        return HEAT, Normalize(0, grids.quantity.strong)
    lowest, highest = np.nanpercentile(grids.by_satellite, [0.5, 99.5])
    return matplotlib.colormaps["viridis"], Normalize(lowest, max(highest, lowest + 1))


def lettered(number: int, title: str = "") -> str:
    return f"({chr(ord('a') + number)}) {title}".strip()


def name_point(axes: Axes, name: str, point: tuple[Any, Any]) -> None:
    axes.annotate(name, point, (0, 2.5), textcoords="offset points", ha="center", size=6, **OUTLINED)


def with_subscripts(figure: Figure) -> Figure:
    """Sets sigma-phi as a formula in titles and labels. The caption holds outside text, and is never read as one."""
    for text in (text for axes in figure.axes for text in axes.findobj(Text) if SIGMA_PHI.name in text.get_text()):
        text.set(text=text.get_text().replace(SIGMA_PHI.name, r"$\sigma_\phi$"), parse_math=True)
    return figure
