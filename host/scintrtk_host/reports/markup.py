"""The parts that all pages are made of. Every outside text passes through `escaped`."""

import html
from collections.abc import Iterable
from importlib import resources
from importlib.metadata import version
from typing import Any

from matplotlib.figure import Figure

from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.core.scintillation.records import SCINTILLATION
from scintrtk_host.comparison.table import printable

from .drawing import OUTCOME_COLOURS, RASTER_DPI, data_address

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def document(title: str, sections: Iterable[str], more_style: str = "", more_head: str = "") -> str:
    """Joins sections into one HTML file, which needs no network and runs no script."""
    style = resources.files(__package__).joinpath("style.css").read_text(encoding="utf-8")
    style += "".join(f".outcome{n}{{--tone:{colour}}}" for n, colour in enumerate(OUTCOME_COLOURS)) + more_style
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'{more_head}<link rel="icon" href="data:,">\n'
        f"<title>{escaped(title)} \u00b7 scintrtk</title>\n<style>{style}</style></head>\n<body>\n"
        + "\n".join(sections)
        + f"\n<footer>scintrtk {version('scintrtk')}</footer></body></html>\n"
    )


def span_text(start_s: float, end_s: float, characters: int = 19) -> str:
    """A stretch of time as "start to end"; with 16 characters, to the minute."""
    start, end = (iso(round(time_s))[:characters].replace("T", " ") for time_s in (start_s, end_s))
    return f"{start} to {end.removeprefix(start[:11])}"


def escaped(text: str) -> str:
    return html.escape(printable(text))


def section(name: str, title: str, *parts: str) -> str:
    return f'<section id="{name}"><h2>{title}</h2>{"".join(parts)}</section>' if any(parts) else ""


def paragraph(text: str) -> str:
    return f'<p class="note">{escaped(text)}</p>' if text else ""


def picture(figure: Figure | None, description: str, note: str = "", heading: str = "", dpi: int = RASTER_DPI) -> str:
    if figure is None:
        return ""
    image = f'<div class="wide"><img alt="{description}" src="{data_address(figure, dpi)}"></div>'
    return (heading and f"<h3>{heading}</h3>") + image + paragraph(note)


def definitions(kind: str, pairs: Iterable[tuple[str, str]]) -> str:
    items = "".join(f"<div><dt>{escaped(name)}</dt><dd>{escaped(value)}</dd></div>" for name, value in pairs)
    return f'<dl class="{kind}">{items}</dl>'


def html_table(head: str, rows: Iterable[str]) -> str:
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    return f'<div class="wide"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'


def table_cells(texts: Iterable[str]) -> str:
    return "".join(f"<td>{escaped(text)}</td>" for text in texts)


def event_name(event: dict[str, Any]) -> str:
    """The severity of scintillation, or else the kind."""
    return event["severity"] if event["kind"] == SCINTILLATION else event["kind"].replace("_", " ")


def warning_list(warnings: Iterable[str]) -> str:
    items = "".join(f"<li>{escaped(warning)}</li>" for warning in warnings)
    return section("warnings", "Warnings", items and f"<ul>{items}</ul>")
