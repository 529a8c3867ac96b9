"""Parses what an NTRIP caster sends back, version 1 or 2, in whatever portions it arrives."""

import re
from typing import NamedTuple

from scintrtk_edge.inputs.link import LinkError

MAX_HEADER_BYTES = 16384
MAX_LINE_BYTES = 4096

_STATUS = re.compile(rb"(ICY|SOURCETABLE|HTTP/1\.[01]) +([0-9]{3})(?: .*)?", re.DOTALL)
_CHUNK_SIZE = re.compile(rb"([0-9a-fA-F]{1,8})[ \t]*(?:;.*)?", re.DOTALL)
_TABLE_RECORDS = (b"STR;", b"CAS;", b"NET;", b"ENDSOURCETABLE")
_ICY_HEADER = re.compile(rb"(?:[A-Za-z][A-Za-z-]{0,40}: [ -~\x80-\xff]{0,200})?\r?\n")
_ICY_HEADER_START = re.compile(rb"(?:[A-Za-z][A-Za-z-]{0,40}(?::(?: [ -~\x80-\xff]{0,200})?)?)?\r?")


class Reply:
    """A caster's reply, parsed as it arrives.

    `status` is None until the header is in. `feed` returns the body with any chunk framing removed.
    """

    def __init__(self) -> None:
        self.status: int | None = None
        self.is_source_table = False
        self.is_web_page = False
        self.ended = False
        self._buffer = bytearray()
        self._code = 0
        self._header_bytes = 0
        self._chunked = False
        self._chunk_left = 0
        self._body = bytearray()
        self._step = self._status_line

    def feed(self, data: bytes) -> bytes:
        self._buffer += data
        while self._buffer and self._step():
            pass
        body, self._body = bytes(self._body), bytearray()
        return body

    def _take(self, count: int) -> bytes:
        taken = bytes(self._buffer[:count])
        del self._buffer[:count]
        return taken

    def _line(self) -> bytes | None:
        end = self._buffer.find(b"\n", 0, MAX_LINE_BYTES)
        if end < 0 and len(self._buffer) >= MAX_LINE_BYTES:
            raise LinkError("The reply is not NTRIP: a line is too long. For a raw stream, use tcp://.")
        return None if end < 0 else self._take(end + 1).rstrip(b"\r\n")

    def _status_line(self) -> bool:
        if (line := self._line()) is None:
            return False
        if line.startswith(b"ERROR - Bad Password"):
            line = b"ICY 401"
        if not (match := _STATUS.fullmatch(line)):
            raise LinkError("The reply is not NTRIP. For a raw stream, use tcp://; for TLS, ntrips://.")
        self._code = int(match[2])
        self.is_source_table = match[1] == b"SOURCETABLE"
        self._step = self._header
        if match[1] == b"ICY":
            self.status = self._code
            self._step = self._icy_header
        elif self._code != 200:  # some casters hang up after this line alone
            self.status = self._code
        return True

    def _count_header(self, line: bytes) -> None:
        self._header_bytes += len(line) + 2
        if self._header_bytes > MAX_HEADER_BYTES:
            raise LinkError(f"The caster's header is longer than {MAX_HEADER_BYTES} bytes.")

    def _header(self) -> bool:
        if (line := self._line()) is None:
            return False
        if line.startswith(_TABLE_RECORDS):  # some casters leave out the blank line before their table
            self.status, self.is_source_table, self._step = self._code, True, self._plain
            self._body += line + b"\r\n"
            return True
        self._count_header(line)
        name, _, value = line.lower().partition(b":")
        if name == b"transfer-encoding":
            self._chunked = b"chunked" in value
        elif name == b"content-type" and not self.is_source_table:
            self.is_source_table = b"sourcetable" in value
            self.is_web_page = b"text/html" in value
        elif not line:
            self.status = self._code
            self._step = self._chunk_size if self._chunked else self._plain
        return True

    def _icy_header(self) -> bool:
        """Version 1 may follow its status with header lines, a blank line, or data at once."""
        if match := _ICY_HEADER.match(self._buffer):
            line = self._take(match.end()).strip()
            self._count_header(line)
            if line:
                return True
        elif _ICY_HEADER_START.fullmatch(self._buffer):
            return False
        self._step = self._plain
        return True

    def _plain(self) -> bool:
        self._body += self._take(len(self._buffer))
        return True

    def _chunk_size(self) -> bool:
        if (line := self._line()) is None:
            return False
        if not line:  # the line ending after a chunk
            return True
        if not (match := _CHUNK_SIZE.fullmatch(line)):
            raise LinkError("The caster's chunked encoding is broken.")
        self._chunk_left = int(match[1], 16)
        self.ended = not self._chunk_left
        self._step = self._discard if self.ended else self._chunk
        return True

    def _chunk(self) -> bool:
        data = self._take(self._chunk_left)
        self._body += data
        self._chunk_left -= len(data)
        if not self._chunk_left:
            self._step = self._chunk_size
        return True

    def _discard(self) -> bool:
        self._buffer.clear()
        return False


class Mountpoint(NamedTuple):
    """One STR record of a source table."""

    name: str
    format: str
    latitude_deg: float | None
    longitude_deg: float | None
    needs_gga: bool

    @property
    def is_unusable(self) -> bool:
        """Whether the source table gives a format that is known and that we cannot read."""
        return bool(re.match(r"\s*(RTCM[ _v]*2|CMR|SPARTN)", self.format, re.IGNORECASE))


def _degrees(text: str) -> float | None:
    return float(text) if re.fullmatch(r"\s*[-+]?[0-9]{1,3}(\.[0-9]*)?\s*", text, re.ASCII) else None


def parse_source_table(table: bytes) -> list[Mountpoint]:
    """The STR records, with anything that could steer a terminal removed."""
    mountpoints = []
    for line in table.splitlines():
        if line.startswith(b"STR;"):
            text = "".join(filter(str.isprintable, line[:MAX_LINE_BYTES].decode(errors="replace")))
            fields = [field[:100] for field in text.split(";")] + [""] * 12
            mountpoints.append(
                Mountpoint(fields[1], fields[3], _degrees(fields[9]), _degrees(fields[10]), fields[11] == "1")
            )
    return mountpoints
