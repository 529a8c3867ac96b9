"""The files that a survey is given, sorted by what they hold."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from scintrtk_edge.errors import InputError
from scintrtk_edge.files.fields import VERSION_LABEL
from scintrtk_edge.files.source import Source
from scintrtk_host.job.job import input_files
from scintrtk_host.readers.finding import files_behind, log_name
from scintrtk_host.readers.index_rows import is_index_table
from scintrtk_host.readers.parts import find_parts
from scintrtk_host.readers.solutions import holds_indices
from scintrtk_host.readers.stations import Subject, find_stations, holds_days
from scintrtk_host.readers.tables import columns

_POS_ROW = re.compile(r"^\s*(%.*(GPST|UTC|JST)|\d{4}[/-]\d\d?[/-]\d\d?[ T,]+\d\d?:|\d{3,4}\s+\d+\.\d*\s)", re.MULTILINE)


@dataclass
class Inputs(Subject):
    """A survey's files by kind. has_tables: some indices are ISMR or BiScEF, and so perhaps another receiver's."""

    logs: list[Path] = field(default_factory=list)
    nav: list[Path] = field(default_factory=list)
    has_tables: bool = False

    def files(self) -> list[Path]:
        return [*super().files(), *input_files([*self.logs, *self.nav])]


def sort_inputs(paths: Sequence[Path], nav: Sequence[Path] = ()) -> Inputs:
    """Sorts paths by what they hold. A pattern, or a folder that is not a station's, stands for its files."""
    folders = [path for path in paths if path.is_dir() and holds_days(path)]
    stations = find_stations(folders)
    if len(stations) > 1:
        raise InputError(f"{' and '.join(each.label for each in stations)}: a page shows one station; give one of them")
    inputs = Inputs(**vars(stations[0])) if stations else Inputs("")
    inputs.nav += nav
    for path in dict.fromkeys(path for path in paths if path not in folders):
        files = files_behind(path)
        others = [each for each in files if (each != path and not each.stat().st_size) or not _is_result(each, inputs)]
        if len(others) == len(files):
            _add_log(path, inputs)
        elif others and not inputs.indices:  # beside its indices, a folder's log is not run again
            with suppress(InputError):
                _add_log(path, inputs)
    if not (named := inputs.logs or inputs.indices or inputs.positions):
        raise InputError(f"{', '.join(map(str, paths))}: holds no observations, indices or positions")
    inputs.label = inputs.label or log_name(named).name
    return inputs


def _add_log(path: Path, inputs: Inputs) -> None:
    has_observations = any(part.has_observations for part in find_parts(path).parts)
    (inputs.logs if has_observations else inputs.nav).append(path)


def _is_result(path: Path, inputs: Inputs) -> bool:
    """Adds the file to `inputs` if it holds indices, events or positions."""
    source = Source(path)
    head, names = source.head(), columns(source)
    if holds_indices(path):
        inputs.indices.append(path)
    elif is_index_table(source):
        inputs.indices.append(path)
        inputs.has_tables = True
    elif "severity" in names:
        inputs.events.append(path)
    elif "x_m" in names or ("\ufffd" not in head and VERSION_LABEL not in head and _POS_ROW.search(head)):
        inputs.positions.append(path)
    else:
        return False
    return True
