"""RINEX 2, 3 and 4 observation files: the sequence of headers, events and epochs."""

import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Site

from .fields import END_LABEL, VERSION_LABEL, calendar_s, label, to_gps_time
from .rinex_epochs import EpochBuilder
from .rinex_header import ObservationHeader

MAX_RECORD_LINES = 5000  # of a header, an event or an epoch

# An epoch line: the time (blank for some events), the flag, and the number of satellites or of event lines.
_EPOCH_2 = re.compile(r"( [ \d]\d(?: [ \d]\d){4}[ \d]{3}\.[\d ]{7}| {26}(?=  [2-5]))  ([0-6 ])([ \d]{2}\d)", re.ASCII)
_EPOCH_3 = re.compile(r">( \d{4}(?: [ \d]\d){4} *\d*\.\d+| +?(?=  [2-5][ \d]{2}\d)) +?([0-6])([ \d]{2}\d)", re.ASCII)
_POWER_FAILURE, _SLIP_RECORDS = "1", "6"
_EVENTS = "2345"
_SATELLITES_A_LINE, _FIELDS_A_LINE = 12, 5  # RINEX 2


class ObservationReader:
    """Damaged records are skipped and counted. An unusable header raises ValueError.

    Satellites outside `systems` are skipped unread, unless the epoch has no others.
    """

    def __init__(self, glonass_channels: dict[str, int], systems: str = SYSTEMS) -> None:
        self._channels, self._systems = glonass_channels, systems
        self._header = ObservationHeader()
        self._builder = EpochBuilder(self._header, glonass_channels)
        self._damaged_epochs = self._damaged_rows = 0

    def problems(self) -> list[str]:
        counts = (
            (self._damaged_epochs, "cut or damaged epochs"),
            (self._damaged_rows + self._builder.damaged_rows, "unreadable satellite records"),
        )
        return [f"{what} skipped: {count}" for count, what in counts if count]

    def read(self, lines: Iterable[str]) -> Iterator[Epoch | Site]:
        start: re.Match[str] | None = None
        body: list[str] = []
        match_start = _EPOCH_3.match
        in_header = False
        for line in lines:
            if VERSION_LABEL in line and "COMMENT" not in line:  # the first file, or another joined on
                if start:
                    yield from self._record(start, body)
                # A file cut in mid-line runs straight into the next one's first line.
                start, body, in_header = None, [line[max(0, line.index(VERSION_LABEL) - 60) :]], True
            elif in_header:
                body.append(line)
                if label(line) == END_LABEL:
                    yield self._begin_file(body)
                    body, in_header = [], False
                    match_start = (_EPOCH_2 if self._header.version < 3 else _EPOCH_3).match
                elif len(body) > MAX_RECORD_LINES:
                    break
            elif found := match_start(line):
                if start:
                    yield from self._record(start, body)
                elif any(map(str.strip, body)) and self._header.version:
                    self._damaged_epochs += 1
                start, body = found, []
            elif len(body) < MAX_RECORD_LINES:
                body.append(line)
        if in_header:
            raise ValueError(f"the header has no {END_LABEL} line (within {MAX_RECORD_LINES} lines)")
        if start:  # editors trim the blank lines that may end the last satellite's record
            yield from self._record(start, body + [""] * (self._lines_a_row() - 1))
        elif any(map(str.strip, body)):
            raise ValueError("no line after the header is a RINEX epoch line; were the columns shifted?")

    def _begin_file(self, lines: list[str]) -> Site:
        self._header = ObservationHeader()
        for line in lines:
            self._header.read(line)
        if not self._header.version:
            raise ValueError("the header's labels do not begin in column 61")
        if not any(self._header.signals(system) for system in SYSTEMS):
            raise ValueError("the header lists no code or phase of GPS, Galileo, BeiDou, QZSS or GLONASS")
        self._renew_builder()
        return self._header.site()

    def _renew_builder(self) -> None:
        self._damaged_rows += self._builder.damaged_rows
        self._channels.update(self._header.glonass_channels)
        self._builder = EpochBuilder(self._header, self._channels)

    def _record(self, start: re.Match[str], body: list[str]) -> Iterator[Epoch | Site]:
        when, flag, count_text = start.groups()
        count = int(count_text.replace(" ", ""))
        if not self._header.version or flag == _SLIP_RECORDS:
            return
        if flag in _EVENTS:
            yield from self._event(body[:count])
            return
        try:
            time_s = to_gps_time(calendar_s(when), self._header.time_system, self._header.leap_s)
            rows = self._rows_2(start.string, body, count) if self._header.version < 3 else _rows_3(body, count)
        except ValueError:
            self._damaged_epochs += 1
            return
        if flag == _POWER_FAILURE:
            self._builder.break_arcs()
        if "" in rows:
            self._damaged_rows += 1
            del rows[""]
        wanted = {sat: row for sat, row in rows.items() if sat[0] in self._systems}
        if epoch := self._builder.build(time_s, wanted or rows):
            yield epoch

    def _event(self, lines: list[str]) -> Iterator[Site]:
        header = self._header
        site, columns = vars(header.site()), self._columns()
        for line in lines:
            header.read(line)
        if self._columns() != columns:
            self._renew_builder()
        if vars(header.site()) != site:
            yield header.site()

    def _columns(self) -> object:
        """All that an EpochBuilder takes from the header."""
        header = self._header
        types = [(system, k, header.scale(system, k)) for system in SYSTEMS for k in header.types.get(system, ())]
        return types, dict(header.glonass_channels), header.half_wavelength_bands

    def _lines_a_row(self) -> int:
        return max(1, -(-len(self._header.types.get("G", ())) // _FIELDS_A_LINE)) if self._header.version < 3 else 1

    def _rows_2(self, epoch_line: str, body: list[str], count: int) -> dict[str, str]:
        more = max(count - 1, 0) // _SATELLITES_A_LINE
        lines_a_row = self._lines_a_row()
        end = more + count * lines_a_row
        if len(body) < end or not all(map(_is_filler, body[end:])):
            raise ValueError("the lines do not match the number of satellites")
        names = "".join(line[32:68].ljust(36) for line in [epoch_line, *body[:more]])
        text = "".join([line[:80].ljust(80) for line in body[more:end]])
        width = 80 * lines_a_row
        return {_satellite(names[3 * k : 3 * k + 3]): text[k * width : (k + 1) * width] for k in range(count)}


def _rows_3(body: list[str], count: int) -> dict[str, str]:
    if len(body) != count:
        body = [line for line in body if not _is_filler(line)]
        if len(body) != count:
            raise ValueError("the lines do not match the number of satellites")
    return {_satellite(line[:3]): line[3:] for line in body}


def _is_filler(line: str) -> bool:
    """Blank, a stray comment, or an epoch line that the end of the file cut short."""
    return not line.strip(" \t\0") or label(line) == "COMMENT" or (line[0] == ">" and len(line) < 35)


@lru_cache(maxsize=1024)
def _satellite(text: str) -> str:
    """The name "G05" from "G05", "G 5" or "  5"; empty if unreadable."""
    found = re.fullmatch(r"([A-Z ])([ \d]\d)", text, re.ASCII)
    return f"{found[1].strip() or 'G'}{int(found[2]):02d}" if found and int(found[2]) else ""
