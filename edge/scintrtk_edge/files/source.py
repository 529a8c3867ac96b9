"""The one place that opens input files: decompression, text encodings and line ends, all by content and as streams."""

import codecs
import os
import stat
import zlib
from collections.abc import Generator, Iterator
from contextlib import ExitStack, closing
from itertools import chain
from pathlib import Path
from typing import Any

from scintrtk_edge.config.file import BYTE_ORDER_MARKS
from scintrtk_edge.errors import InputError

from .pipes import STANDARD_INPUT, copy_of_pipe, is_pipe

MAX_LINE_CHARACTERS = 10_000
MAX_EXPANSION = 100  # GNSS data compresses by less than 20
ALWAYS_ALLOWED_BYTES = 64 << 20
ZIP_START = b"PK\x03\x04"
_MAX_LAYERS = 3
_CHUNK_BYTES = 1 << 16
_HEAD_BYTES = 4096


class Source:
    """A file that can be read any number of times. `problems` names damage that reading has met so far.

    path: "-" is standard input, which is first copied to a temporary file, as is a pipe.
    member: the file to read out of a zip archive.
    shown_as: the name for messages, if it is not `path`.
    """

    def __init__(self, path: str | Path, member: str | None = None, shown_as: Path | None = None) -> None:
        self.path = shown_as or Path("standard input" if str(path) == STANDARD_INPUT else path)
        self.member = member
        self.problems: list[str] = []
        self.fraction_read = 0.0
        try:
            self.file = copy_of_pipe(str(path)) if is_pipe(path) else Path(path)
            status = os.stat(self.file)
        except OSError as error:
            raise self.error(str(error.strerror)) from None
        if stat.S_ISDIR(status.st_mode):
            raise self.error("is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise self.error("is a device; log it with `scintrtk-edge run`, or save its output to a file first")
        if not status.st_size:
            raise self.error("the file is empty")
        self.size = status.st_size
        self._limit_bytes = max(ALWAYS_ALLOWED_BYTES, MAX_EXPANSION * self.size)

    def error(self, cause: str) -> InputError:
        """An InputError that names this file, for the caller to raise."""
        return InputError(f"{self.path}: {cause}")

    def note(self, problem: str) -> None:
        """Adds to `problems`, once."""
        if problem not in self.problems:
            self.problems.append(problem)

    def chunks(self) -> Generator[bytes, None, None]:
        """The decompressed bytes. A damaged archive gives what lies before the damage."""
        total = 0
        with ExitStack() as stack:
            try:
                file = stack.enter_context(open(self.file, "rb"))
            except OSError as error:
                raise self.error(str(error.strerror)) from None
            try:
                self._start_byte = 0
                stream = self._unpacked(file, stack)
                while chunk := stream.read1(_CHUNK_BYTES):
                    total += len(chunk)
                    self._check_size(total)
                    self.fraction_read = min(1.0, (file.tell() - self._start_byte) / self.size)
                    yield chunk
            except Exception as error:
                if not is_archive_error(error):
                    raise
                if not total:
                    raise self.error(f"cannot be unpacked or read ({error})") from None
                self.note(f"cut short or damaged after {total} bytes ({error}); the rest is lost")

    def head(self) -> str:
        """The beginning as text, to recognise the format."""
        start = self.first_bytes(_HEAD_BYTES)
        return _plain(start.decode(_encoding(start), "replace"))

    def first_bytes(self, size: int) -> bytes:
        with closing(self.chunks()) as chunks:
            return _at_least(chunks, size)[:size]

    def text(self, end_last_line: bool = True) -> Generator[str, None, None]:
        """Blocks of whole lines, each line ending in a line feed; with `end_last_line` the last one always does."""
        with closing(self.chunks()) as chunks:
            start = _at_least(chunks, _HEAD_BYTES)
            rest = ""
            for piece in codecs.iterdecode(chain([start], chunks), _encoding(start), "replace"):
                rest += piece
                # A closing carriage return waits for the line feed that may follow it.
                end = max(rest.rfind("\n"), rest.rstrip("\r").rfind("\r")) + 1
                block, rest = rest[:end], rest[end:]
                self._check_line(len(rest))
                if block:
                    yield _plain(block)
            if rest := _plain(rest):
                yield rest.removesuffix("\n") + "\n" if end_last_line else rest

    def lines(self) -> Iterator[str]:
        """Lines without their ends."""
        return self.split(self.text())

    def split(self, blocks: Iterator[str]) -> Iterator[str]:
        """The lines of blocks such as `text` gives, without their ends."""
        return chain.from_iterable(map(self._split_block, blocks))

    def _split_block(self, block: str) -> list[str]:
        lines = block[:-1].split("\n")
        self._check_line(max(map(len, lines)))
        return lines

    def _check_line(self, length: int) -> None:
        if length > MAX_LINE_CHARACTERS:
            raise self.error(f"has a line longer than the limit of {MAX_LINE_CHARACTERS} characters")

    def _check_size(self, size: int) -> None:
        if size > self._limit_bytes:
            raise self.error(f"unpacks to more than the limit of {MAX_EXPANSION} times its size; unpack it yourself")

    def _unpacked(self, stream: Any, stack: ExitStack) -> Any:
        for layer in range(_MAX_LAYERS + 1):
            magic = stream.peek(10)[:10]
            if magic.startswith(b"\x1f\x8b\x08"):
                import gzip

                stream = stack.enter_context(gzip.GzipFile(fileobj=stream, mode="rb"))
            elif magic.startswith(b"BZh") and magic[4:10] == b"1AY&SY":
                import bz2

                stream = stack.enter_context(bz2.BZ2File(stream))
            elif magic.startswith(b"\xfd7zXZ\0"):
                import lzma

                stream = stack.enter_context(lzma.LZMAFile(stream))  # noqa: SIM115
            elif magic.startswith(b"\x1f\x9d"):
                stream = self._uncompressed(stream, stack)
            elif magic.startswith(ZIP_START) and layer == 0:
                stream = self._zip_member(stream, stack)
            else:
                return stream
        raise self.error(f"is packed more than {_MAX_LAYERS} times over")

    def _zip_member(self, stream: Any, stack: ExitStack) -> Any:
        import zipfile

        archive = stack.enter_context(zipfile.ZipFile(stream))
        names = [self.member] if self.member else zip_members(archive)
        if len(names) != 1:
            raise self.error(f"the archive holds {len(names)} files; unpack it and name the one to use")
        entry = archive.getinfo(names[0])
        self._start_byte, self.size = entry.header_offset, max(entry.compress_size, 1)
        return stack.enter_context(archive.open(entry))

    def _uncompressed(self, stream: Any, stack: ExitStack) -> Any:
        """Unpacks Unix compress (.Z). The .Z decoder cannot be paused, so it writes to a temporary file."""
        import tempfile

        try:
            import ncompress
        except ImportError:
            raise self.error("a .Z file needs the ncompress package; install it, or unpack the file") from None

        spool = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        check_size = self._check_size

        class Limited:
            def write(self, data: bytes) -> int:
                check_size(spool.tell() + len(data))
                return spool.write(data)

            def flush(self) -> None:
                spool.flush()

        ncompress.decompress(stream, Limited())
        spool.seek(0)
        return spool


def zip_members(archive: Any) -> list[str]:
    """The names of the files, without those that macOS adds."""
    return [name for name in archive.namelist() if not name.endswith("/") and "__MACOSX/" not in name]


def is_archive_error(error: Exception) -> bool:
    """Whether reading or unpacking a damaged file may have raised this."""
    import lzma
    import zipfile

    kinds = OSError, EOFError, ValueError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile
    return isinstance(error, kinds)


def _at_least(chunks: Iterator[bytes], size: int) -> bytes:
    start = b""
    while len(start) < size and (chunk := next(chunks, b"")):
        start += chunk
    return start


def _encoding(start: bytes) -> str:
    for mark, encoding in BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:32:2], start[1:32:2]
    if all(even) and odd and not any(odd):
        return "utf-16-le"
    return "utf-16-be" if all(odd) and not any(even) else "utf-8"


def _plain(text: str) -> str:
    """Line feeds only, and none of the invisible marks that editors and joined files leave."""
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").replace("\x1a", "").replace("\xa0", " ")
