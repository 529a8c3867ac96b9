"""The files that make up one receiver's log."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.errors import InputError
from scintrtk_edge.files.source import Source

from .finding import LogName, each_name, files_behind, sources_in
from .kinds import RINEX_OBSERVATIONS, STREAM, holds_frames, recognise


@dataclass(eq=False)
class Part:
    """One file. `first` is its first epoch, once a log of several parts has been put in order."""

    source: Source
    kind: str
    first: Epoch | None = None
    states_its_date: bool = False

    @property
    def has_observations(self) -> bool:
        return self.kind in (STREAM, RINEX_OBSERVATIONS)


@dataclass(frozen=True)
class Parts:
    """The files behind one name.

    `parts` are in order of name. `skipped` names the files that were meant and cannot be used.
    """

    name: LogName
    parts: list[Part]
    skipped: list[str] = field(default_factory=list)

    def __str__(self) -> str:
        return str(self.parts[0].source.path if len(self.parts) == 1 else self.name)

    def of_kind(self, *kinds: str) -> "Parts":
        return self.only(part for part in self.parts if part.kind in kinds)

    def only(self, parts: Iterable[Part]) -> "Parts":
        return replace(self, parts=list(parts))

    def shares_a_file_with(self, other: "Parts") -> bool:
        ours, theirs = ({_identity(part) for part in each.parts if part.has_observations} for each in (self, other))
        return not ours.isdisjoint(theirs)


def find_parts(name: LogName, role: str | None = "rover") -> Parts:
    """Finds and recognises the files behind a name.

    A single file is taken for what it claims to be. Out of several, those that hold no GNSS data are passed over.
    """
    named = each_name(name)
    paths = list(dict.fromkeys(path for each in named for path in files_behind(each, role)))
    found, skipped = [], []
    for path in paths:
        try:
            sources = sources_in(path)
        except InputError as error:
            if len(paths) == 1 or not os.path.exists(path):
                raise
            skipped += [str(error)] * bool(os.path.getsize(path))
            continue
        if len(paths) == len(sources) == 1 and not Path(named[0]).is_dir():
            return Parts(name, [Part(sources[0], recognise(sources[0]))])
        for source in sources:
            try:
                kind = recognise(source)
                if kind != STREAM or holds_frames(source):
                    found.append(Part(source, kind))
                elif source.path in named:
                    skipped.append(f"{source.path}: holds no UBX, RTCM 3, RINEX or SP3 data")
            except InputError as error:
                skipped.append(str(error))
    if not found:
        raise InputError("; ".join([f"{name}: holds no UBX, RTCM 3, RINEX or SP3 file", *skipped[:3]]))
    return Parts(name, found, [f"{cause}; it was left out" for cause in skipped])


def _identity(part: Part) -> tuple[int, int, str | None]:
    status = part.source.file.stat()
    return status.st_dev, status.st_ino, part.source.member
