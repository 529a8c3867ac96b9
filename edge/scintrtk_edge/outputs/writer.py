"""What all writers of solution files share."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, TextIO

from scintrtk_edge.core.solution import Solution
from scintrtk_edge.errors import InputError

from .local import local

if TYPE_CHECKING:
    from scintrtk_edge.files.geoid import Geoid


class Writer:
    """Writes solutions to a text stream.

    The header goes out with the first solution, so a run that fails at the start writes nothing.

    about: names and values that say where the solutions came from; `has_remarks` if the format can hold them.
    `close` ends the document and flushes the stream, which stays open.
    """

    header = ""
    footer = ""
    between_rows = ""
    has_remarks = False

    def __init__(self, stream: TextIO, about: Sequence[tuple[str, str]] = (), geoid: "Geoid | None" = None) -> None:
        self.about = [(name, one_line(value)) for name, value in about]
        self.geoid = geoid
        self._stream = stream
        self._begun = False

    def heading(self) -> str:
        """The text before the first row."""
        return self.header

    def row(self, solution: Solution) -> str:
        """The text of one solution."""
        raise NotImplementedError

    def write(self, solution: Solution) -> None:
        self._stream.write((self.between_rows if self._begun else self.heading()) + self.row(solution))
        self._begun = True

    def close(self) -> None:
        if self._begun:
            self._stream.write(self.footer)
        self._stream.flush()

    def geoid_m(self, solution: Solution) -> float:
        """The geoid's height at a solution, or 0 if none is asked for."""
        if self.geoid is None:
            return 0.0
        latitude_deg, longitude_deg, _, _ = local(solution)
        height_m = self.geoid.height_m(latitude_deg, longitude_deg)
        if math.isnan(height_m):
            raise InputError(f"{self.geoid.name}: the geoid grid does not cover {latitude_deg:.4f} {longitude_deg:.4f}")
        return height_m


def one_line(text: str, mark: str = "?") -> str:
    """Replaces unprintable characters with `mark`.

    Names from outside must not begin a line of their own, or hold what a file or terminal cannot take.
    """
    return "".join(character if character.isprintable() else mark for character in text)
