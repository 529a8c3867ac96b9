"""The lines that the headers of RINEX observation and navigation files share."""

import datetime
import importlib.metadata
import re
import textwrap
import unicodedata

VERSION = 3.04  # the newest that PPP services and older programs all take
_LABELS_IN_TEXT = re.compile("END OF HEADER|RINEX VERSION|CRINEX VERS")  # readers look for these anywhere in a line


def field(text: str, width: int) -> str:
    """Outside text as plain ASCII of exactly this width."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    plain = _LABELS_IN_TEXT.sub(lambda label: label[0].lower(), re.sub(r"[^ -~]", "?", letters))
    return f"{plain:<{width}.{width}}"


def line(text: str, label: str) -> str:
    return f"{field(text, 60)}{label:<20}\n"


def comment(text: str) -> str:
    return "".join(line(part, "COMMENT") for part in textwrap.wrap(text, 60, break_on_hyphens=False))


def first_lines(file_type: str, system: str) -> str:
    program = f"scintrtk {importlib.metadata.version('scintrtk')}"
    written = datetime.datetime.now(datetime.UTC)
    return line(f"{VERSION:9.2f}{'':11}{file_type:<20}{system}", "RINEX VERSION / TYPE") + line(
        f"{field(program, 20)}{'':20}{written:%Y%m%d %H%M%S} UTC", "PGM / RUN BY / DATE"
    )
