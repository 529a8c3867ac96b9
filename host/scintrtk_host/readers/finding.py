"""The files behind a name: a pattern, a folder, a station's folder or an archive."""

import glob
import os
import re
from collections.abc import Iterator, Sequence
from functools import cache
from pathlib import Path

from scintrtk_edge.errors import InputError
from scintrtk_edge.files.pipes import STANDARD_INPUT, scratch_folder
from scintrtk_edge.files.source import ZIP_START, Source, is_archive_error, zip_members

MAX_FILES = 100_000
_STATION_LOG = re.compile(r"(rover|base\d)-(\d\d|undated)\.(ubx|raw)")
_TAR_MARK_AT = 257


class Paths(tuple[Path, ...]):
    """Several names that together make one receiver's log."""

    def __str__(self) -> str:
        return f"{self[0]} and {len(self) - 1} more"

    @property
    def name(self) -> str:
        return str(Paths(Path(path.name) for path in self))


LogName = Path | Paths


def log_name(names: "str | os.PathLike[str] | Sequence[Path]") -> LogName:
    """One path as it is, or several as `Paths`."""
    paths = [Path(names)] if isinstance(names, str | os.PathLike) else [Path(name) for name in names]
    return paths[0] if len(paths) == 1 else Paths(paths)


def each_name(name: LogName) -> tuple[Path, ...]:
    """The paths that make up a log's name."""
    return name if isinstance(name, Paths) else (Path(name),)


def files_behind(name: Path, role: str | None = "rover") -> list[Path]:
    """The files that a pattern or folder stands for, in order of name; `[name]` if it is neither.

    `role` picks a link of a station's folder.
    """
    if str(name) == STANDARD_INPUT:
        return [name]
    found = [] if os.path.lexists(name) else glob.glob(str(name), recursive=True)
    if not found and not os.path.lexists(name) and re.search(r"[*?]", str(name)):
        found = glob.glob(str(name).replace("[", "[[]"), recursive=True)
        if not found:
            raise InputError(f"{name}: no such file")
    files = []
    for path in map(Path, found or [str(name)]):
        files += _files_in(path, role) if path.is_dir() else [path]
    return sorted(set(files), key=_natural_order)


def station_bases(folder: Path) -> list[Path]:
    """A pattern for each base that a station has logged in this folder."""
    if not folder.is_dir():
        return []
    roles = {found[1] for path in _walk(folder) if (found := _STATION_LOG.match(path.name))} - {"rover"}
    return [Path(glob.escape(str(folder)), "**", f"{role}-*.raw*") for role in sorted(roles)]


def sources_in(path: Path) -> list[Source]:
    """The file itself, or the files of an archive."""
    source = Source(path)
    try:
        with open(source.file, "rb") as file:
            members = _zip_sources(source) if file.read(len(ZIP_START)) == ZIP_START else []
    except Exception as error:
        if not is_archive_error(error):
            raise
        members = []  # reading it will name the cause
    if len(members) > 1:
        return members
    if source.first_bytes(_TAR_MARK_AT + 5)[_TAR_MARK_AT:] == b"ustar":
        status = source.file.stat()
        return _tar_sources(source.file, source.path, (status.st_size, status.st_mtime_ns))
    return [source]


def _files_in(folder: Path, role: str | None) -> list[Path]:
    files = list(_walk(folder))
    links = {path: found[1] for path in files if (found := _STATION_LOG.match(path.name))}
    if not links or role is None:
        return files
    role = role if role in links.values() else "rover"  # the folder of a station that is a base
    return [path for path, link in links.items() if link == role]


def _walk(folder: Path) -> Iterator[Path]:
    count = 0
    for parent, folders, names in os.walk(folder):
        folders[:] = [name for name in folders if name[0] != "."]
        count += len(names) + 1
        if count > MAX_FILES:
            raise InputError(f"{folder}: holds more than the limit of {MAX_FILES} files; name a part of it")
        yield from (path for name in names if name[0] != "." and (path := Path(parent, name)).is_file())


def _natural_order(path: Path) -> list[str]:
    """A sort key under which part 2 comes before part 10."""
    return [piece.zfill(20) if piece.isdecimal() else piece for piece in re.split(r"(\d+)", str(path))]


def _zip_sources(archive: Source) -> list[Source]:
    import zipfile

    with zipfile.ZipFile(archive.file) as opened:
        names = [name for name in zip_members(opened) if opened.getinfo(name).file_size]
    if len(names) > MAX_FILES:
        raise archive.error(f"holds more than the limit of {MAX_FILES} files")
    sources = [Source(archive.file, name, Path(f"{archive.path}/{name}")) for name in names]
    return sorted(sources, key=lambda source: _natural_order(source.path))


@cache
def _tar_sources(file: Path, shown_as: Path, _version: object) -> list[Source]:
    """Unpacks a tar file once, under names of our own, since a packed one cannot be entered in the middle."""
    import shutil
    import tarfile
    import tempfile

    archive = Source(file, shown_as=shown_as)
    sources: list[Source] = []
    with tempfile.TemporaryFile() as plain:
        plain.writelines(archive.chunks())
        plain.seek(0)
        try:
            with tarfile.open(fileobj=plain, mode="r:") as opened:
                for entry in (entry for entry in opened if entry.isfile() and entry.size and not entry.issparse()):
                    if len(sources) == MAX_FILES:
                        raise archive.error(f"holds more than the limit of {MAX_FILES} files")
                    with tempfile.NamedTemporaryFile(dir=scratch_folder(), delete=False) as copy:
                        shutil.copyfileobj(opened.extractfile(entry) or plain, copy)
                    sources.append(Source(copy.name, shown_as=Path(f"{shown_as}/{entry.name}")))
        except tarfile.TarError as error:
            if not sources:
                raise archive.error(f"cannot be unpacked or read ({error})") from None
            for source in sources:
                source.note(f"its archive is cut short or damaged ({error}); the files after it are lost")
    return sorted(sources, key=lambda source: _natural_order(source.path))
