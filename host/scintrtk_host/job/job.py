"""The description of a job: its input files and settings."""

import datetime
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from scintrtk_edge.core.settings import EngineSettings
from scintrtk_edge.core.solution import SINGLE, Solution
from scintrtk_edge.errors import InputError
from scintrtk_host.readers.finding import LogName, each_name, files_behind, station_bases
from scintrtk_host.readers.span import Span

Warn = Callable[[str], None]

_RESULT_ENDINGS = (".pos", ".csv", ".jsonl", ".json", ".nmea", ".gpx", ".kml", ".geojson", ".html", ".ismr", ".nc")
ESTIMATED = ("outer", "minque", "esto")  # the weights that only a static adjustment can give


@dataclass(frozen=True)
class Job:
    """The files and settings to solve with.

    Each log may be a file, a pattern, a folder or an archive. `date` is the day on which RTCM logs begin.

    The settings' base position, height and antenna are those of the first base.
    """

    rover: LogName
    bases: Sequence[Path] = ()
    nav: Sequence[Path] = ()
    date: datetime.date | None = None
    antex: Path | None = None
    settings: EngineSettings = field(default_factory=EngineSettings)
    indices: Path | None = None
    base_indices: Path | None = None
    with_single: bool = False
    smooth: bool = False
    span: Span = field(default_factory=Span)
    sky_map: Path | None = None

    def wants(self, solution: Solution) -> bool:
        """Whether a solution belongs in the output.

        Metre-level rows among centimetre-level ones mislead, so a differential job leaves them out unless asked.
        """
        return solution.quality != SINGLE or self.with_single or not self.bases or self.settings.mode == "single"

    def files(self) -> list[Path]:
        """All input files, which must not be overwritten."""
        others = [Path(path) for path in (self.antex, self.indices, self.base_indices, self.sky_map) if path]
        return input_files([*each_name(self.rover), *self.bases, *self.nav]) + others


def input_files(names: Sequence[Path]) -> list[Path]:
    """The named files and the logs behind the other names. An earlier result in the same folder is no input."""
    files = [Path(name) for name in names]
    for name in files[:]:
        with suppress(InputError):
            files += [
                path for path in files_behind(name, None) if path != name and not path.name.endswith(_RESULT_ENDINGS)
            ]
    return files


def own_bases(rover: LogName) -> list[Path]:
    """The bases' logs that a station has stored beside its rover's, if `rover` is such a folder."""
    return [rover] if isinstance(rover, Path) and station_bases(rover) else []
