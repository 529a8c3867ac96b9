"""Writing a report's two files."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from scintrtk_edge.errors import InputError
from scintrtk_host.comparison.summary import FORMAT, Comparison
from scintrtk_host.output import open_output


@contextmanager
def open_report(page: Path, inputs: Sequence[Path] = ()) -> Iterator[Callable[[Comparison], None]]:
    """Gives the function that writes a report. Names that cannot be used are refused before the long work."""
    if page.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{page}: the report's name must end in .html; its figures go beside it, as .json")
    figures = page.with_suffix(".json")
    if figures.is_file() and figures.stat().st_size:
        with open(figures, "rb") as file:
            if FORMAT.encode() not in file.read(4096):
                raise InputError(f"{figures}: is not a report, and would be overwritten; choose another name")
    with open_output(page, inputs) as page_stream, open_output(figures, inputs) as figures_stream:

        def write(comparison: Comparison) -> None:
            from .page import render_page

            json.dump(comparison.record(), figures_stream, indent=1, allow_nan=False)
            figures_stream.write("\n")
            page_stream.write(render_page(comparison))

        yield write
