"""Output files that are packed as their names say: gzip, Hatanaka's compact RINEX, or both."""

import gzip
import re
import shutil
import subprocess
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, cast

from scintrtk_edge.errors import InputError
from scintrtk_host.output import open_output
from scintrtk_host.readers.compact import hatanaka_program

_COMPACT_NAME = re.compile(r"\.(crx|\d\dd)(\.gz)?$", re.IGNORECASE)
_OTHER_PACKING = (".z", ".zip", ".bz2", ".xz", ".7z", ".zst")
_GZIP_LEVEL = 6


def is_compact_name(path: Path) -> bool:
    return bool(_COMPACT_NAME.search(path.name))


@contextmanager
def open_packed(path: Path, inputs: Iterable[Path]) -> Iterator[IO[bytes]]:
    """Opens a stream for plain RINEX, packed as the name says. The file appears once the block has succeeded."""
    if path.suffix.lower() in _OTHER_PACKING:
        raise InputError(f"{path}: only gzip can be written; end the name in .gz")
    with ExitStack() as stack:
        stream: IO[bytes] = stack.enter_context(open_output(path, inputs)).buffer
        if path.suffix.lower() == ".gz":
            stream = cast(IO[bytes], stack.enter_context(gzip.GzipFile("", "wb", _GZIP_LEVEL, stream, mtime=0)))
        yield stack.enter_context(_compacted(stream, path)) if is_compact_name(path) else stream


def spool_beside(path: Path) -> IO[bytes]:
    """A nameless temporary file, on the output's disk if possible: the system's folder may be in memory."""
    if path.parent.resolve().parts[:2] != ("/", "dev"):
        with suppress(OSError):
            return tempfile.TemporaryFile(dir=path.parent)
    return tempfile.TemporaryFile()


@contextmanager
def _compacted(stream: IO[bytes], path: Path) -> Iterator[IO[bytes]]:
    """Compresses through the hatanaka package's rnx2crx; the package's functions would hold the file in memory."""
    with spool_beside(path) as compact, tempfile.TemporaryFile() as complaints:
        command = [str(hatanaka_program("rnx2crx")), "-"]
        with (
            suppress(BrokenPipeError),  # its exit status tells why
            subprocess.Popen(command, stdin=subprocess.PIPE, stdout=compact, stderr=complaints) as process,
        ):
            assert process.stdin
            yield process.stdin
        if process.wait():
            complaints.seek(0)
            reason = " ".join(complaints.read(200).decode("ascii", "replace").split()) or "is the disk full?"
            raise InputError(f"{path}: Hatanaka compression failed: {reason}")
        compact.seek(0)
        shutil.copyfileobj(compact, stream)
