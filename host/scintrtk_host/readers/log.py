"""Any supported file, recognised by its content, as a stream of epochs, sites and ephemerides."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from scintrtk_edge.core.gnss.navigation import Item
from scintrtk_edge.core.gnss.signals import SYSTEMS

from .fields import COMPACT_LABEL, VERSION_LABEL
from .rinex_nav import NavigationReader
from .rinex_obs import ObservationReader
from .source import Source
from .sp3 import Sp3Reader

if TYPE_CHECKING:
    from scintrtk_edge.inputs.decoder import StreamDecoder

_TextReader = ObservationReader | NavigationReader | Sp3Reader

RINEX_OBSERVATIONS = "RINEX observation file"
RINEX_NAVIGATION = "RINEX navigation file"
SP3 = "SP3 orbit file"
STREAM = "UBX or RTCM log"

_SP3_START = re.compile(r"^#[a-d ][PV ]\d{4} .*\n## ", re.MULTILINE)
_OTHER_RINEX_TYPES = {"M": "meteorological", "C": "clock", "H": "SBAS navigation", "B": "SBAS message"}


class Log:
    """An iterator over a file's items. `kind` is one of the constants above."""

    def __init__(
        self,
        path: str | Path,
        near_time_s: float | None,
        glonass_channels: dict[str, int],
        observations: bool,
        ephemerides: bool,
        systems: str,
    ) -> None:
        self._source = Source(path)
        self.path = self._source.path
        head = self._source.head()
        self.kind = _recognise(head, self._source)
        self._reader: StreamDecoder | _TextReader
        if self.kind == STREAM:
            from scintrtk_edge.inputs import decoder

            self._reader = decoder.StreamDecoder(near_time_s, glonass_channels, None, observations, ephemerides)
            self._items = _stream_items(self._source, self._reader)
        else:
            self._reader = _text_reader(self.kind, glonass_channels, systems)
            self._items = _text_items(self._source, self._reader, COMPACT_LABEL in head)

    def __iter__(self) -> Iterator[Item]:
        return self._items

    def __next__(self) -> Item:
        return next(self._items)

    @property
    def fraction_read(self) -> float:
        return self._source.fraction_read

    @property
    def states_its_date(self) -> bool:
        """False if the part read so far is RTCM alone, whose week is a matter of inference."""
        return isinstance(self._reader, _TextReader) or self._reader.counts["rawx"] > 0

    def problems(self) -> list[str]:
        """What was damaged or missing in the part read so far, each as a line that names the file."""
        return [f"{self.path}: {problem}" for problem in self._source.problems + self._reader.problems()]


def read_log(
    path: str | Path,
    near_time_s: float | None = None,
    glonass_channels: dict[str, int] | None = None,
    observations: bool = True,
    ephemerides: bool = True,
    systems: str = SYSTEMS,
) -> Log:
    """Iterate over a UBX, RTCM, RINEX or SP3 file, packed or not. Raises InputError for a file that is unusable.

    near_time_s: a GPS time within a day of the data, for RTCM, which carries no week number.
    glonass_channels: by satellite, for files that lack them; those that this file states are added.
    observations: False skips the epochs of a UBX or RTCM log, which makes reading its ephemerides much faster.
    ephemerides: False says that they are not needed, so that most of a UBX log's may be skipped.
    systems: the letters of those that are needed, so that a RINEX file's others may be skipped.
    """
    channels = {} if glonass_channels is None else glonass_channels
    return Log(path, near_time_s, channels, observations, ephemerides, systems)


def _stream_items(source: Source, decoder: "StreamDecoder") -> Iterator[Item]:
    for chunk in source.chunks():
        yield from decoder.feed(chunk)
    yield from decoder.flush()


def _text_reader(kind: str, glonass_channels: dict[str, int], systems: str) -> _TextReader:
    if kind == RINEX_OBSERVATIONS:
        return ObservationReader(glonass_channels, systems)
    return Sp3Reader() if kind == SP3 else NavigationReader()


def _text_items(source: Source, reader: _TextReader, is_compact: bool) -> Iterator[Item]:
    try:
        yield from reader.read(_expanded_lines(source) if is_compact else source.lines())
    except ValueError as error:
        raise source.error(str(error)) from None


def _expanded_lines(source: Source) -> Iterator[str]:
    from .compact import expanded_text

    return source.split(expanded_text(source))


def _recognise(head: str, source: Source) -> str:
    if VERSION_LABEL in head:
        line = head[: head.index(VERSION_LABEL)].rpartition("\n")[2]
        if len(line) != 60:
            raise source.error("the RINEX header's columns are shifted: its labels must begin in column 61")
        letter = line[20].upper()
        if letter in "ONGLEJ":
            return RINEX_OBSERVATIONS if letter == "O" else RINEX_NAVIGATION
        raise source.error(f"RINEX {_OTHER_RINEX_TYPES.get(letter, repr(letter))} files are not supported")
    if _SP3_START.search(head):
        return SP3
    if "ANTEX VERSION" in head:
        raise source.error("is an antenna calibration file; give it with --antex")
    if head.lstrip()[:14].lower().startswith(("<!doctype html", "<html")):
        raise source.error("is a web page, not GNSS data; the download may have led to a login or error page")
    if head.startswith("$@"):
        raise source.error("is a Septentrio SBF log, which is not supported; convert it to RINEX")
    return STREAM
