"""RINEX 2, 3 and 4 observation files: the sequence of headers, events and epochs."""

import math
import re
from collections.abc import Iterable, Iterator
from functools import lru_cache

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.site import Mark, Site
from scintrtk_edge.files.fields import END_LABEL, VERSION_LABEL, calendar_s, label, to_gps_time

from .rinex_epochs import FIELD_WIDTH, EpochBuilder
from .rinex_header import ObservationHeader

MAX_RECORD_LINES = 5000  # of a header, an event or an epoch
_FIRST_BATCH_EPOCHS, _BATCH_EPOCHS = 16, 64  # often only the first epochs are wanted

# An epoch line: the time (blank for some events), the flag, and the number of satellites or of event lines.
_EPOCH_2 = re.compile(r"( [ \d]\d(?: [ \d]\d){4}[ \d]{3}[.,][\d ]{7}| {26}(?=  [2-5]))  ([0-6 ])([ \d]{2}\d)", re.ASCII)
_EPOCH_3 = re.compile(
    r"(?:>|(?= {31}[2-5][ \d]{2}\d\s*$))"  # some converters leave the ">" off an event
    r"( *\d{4}(?: +\d\d?){4} +\d*[.,]\d+| +?(?= [2-5] *\d)) +?([0-6])( {0,3}\d{1,3})",
    re.ASCII,
)
_POWER_FAILURE, _MARK, _SLIP_RECORDS = "1", "5", "6"
_EVENTS = "2345"
_FIELDS_A_LINE = 5  # RINEX 2
_SYSTEM_LETTERS, _NONE = frozenset("GECJRSI"), frozenset[str]()
_VALUE_WIDTH = 14
_MORE_SATELLITES_2 = re.compile(r" {32}(?:[A-Z ][ \d]\d)+ *$", re.ASCII).match


class ObservationReader:
    """Reads epochs and sites. Damaged records are skipped and counted. An unusable header raises ValueError.

    Satellites outside `systems` are skipped unread, unless the epoch has no others.
    marks: the external events (flag 5) read so far.
    """

    def __init__(self, glonass_channels: dict[str, int], systems: str = SYSTEMS) -> None:
        self._channels, self._systems = glonass_channels, systems
        self.header = ObservationHeader()
        self.marks: list[Mark] = []
        self._builder = EpochBuilder(self.header, glonass_channels)
        self._damaged_epochs = self._damaged_rows = self._miscounted_epochs = 0
        self._header_problems: dict[str, None] = {}
        self._after_s = self._open_s = -math.inf
        self._open_rows: dict[str, str] = {}
        self._closed: list[tuple[float, dict[str, str]]] = []
        self._batch_epochs = _FIRST_BATCH_EPOCHS

    def problems(self) -> list[str]:
        counts = (
            (self._damaged_epochs, "cut or damaged epochs"),
            (self._damaged_rows + self._builder.damaged_rows, "unreadable satellite records"),
        )
        found = [f"{what} skipped: {count}" for count, what in counts if count]
        if self._miscounted_epochs:
            found.append(f"epochs that miscount their satellites, and were read as listed: {self._miscounted_epochs}")
        return [*self._header_problems, *found]

    def read(self, lines: Iterable[str], after_s: float = -math.inf) -> Iterator[Epoch | Site]:
        """Reads one file. May be called again with the next file, whose epochs up to `after_s` are passed over."""
        self._after_s, has_header = after_s, False
        start: re.Match[str] | None = None
        body: list[str] = []
        match_start = _EPOCH_3.match
        in_header, row_starts = False, _NONE
        for line in lines:
            if line[:1] in row_starts and VERSION_LABEL not in line and len(body) < MAX_RECORD_LINES:
                body.append(line)  # nearly every line, so it is tested first
            elif VERSION_LABEL in line and "COMMENT" not in line:  # the first file, or another joined on
                if start:
                    yield from self._record(start, body)
                yield from self._all_so_far()
                # A file cut in mid-line runs straight into the next one's first line.
                start, body, in_header = None, [line[max(0, line.index(VERSION_LABEL) - 60) :]], True
                row_starts = _NONE
            elif in_header:
                body.append(line)
                if label(line) == END_LABEL:
                    yield self._begin_file(body)
                    body, in_header, has_header = [], False, True
                    match_start = (_EPOCH_2 if self.header.version < 3 else _EPOCH_3).match
                    row_starts = _NONE if self.header.version < 3 else _SYSTEM_LETTERS
                elif len(body) > MAX_RECORD_LINES:
                    break
            elif found := match_start(line):
                if start:
                    yield from self._record(start, body)
                elif any(map(str.strip, body)) and has_header:
                    self._damaged_epochs += 1
                start, body = found, []
            elif len(body) < MAX_RECORD_LINES:
                body.append(line)
        if in_header:
            raise ValueError(f"the header has no {END_LABEL} line (within {MAX_RECORD_LINES} lines)")
        if start:  # editors trim the blank lines that may end the last satellite's record
            yield from self._record(start, body + [""] * (self._lines_a_row() - 1))
            yield from self._all_so_far()
        elif any(map(str.strip, body)):
            raise ValueError("no line after the header is a RINEX epoch line; were the columns shifted?")

    def _begin_file(self, lines: list[str]) -> Site:
        before, self.header = self.header.site(), ObservationHeader()
        self._read_header_lines(lines)
        if not self.header.version:
            raise ValueError("the header's labels do not begin in column 61")
        if not any(self.header.signals(system) for system in SYSTEMS):
            raise ValueError("the header lists no code or phase of GPS, Galileo, BeiDou, QZSS or GLONASS")
        self._renew_builder(keep_arcs=self.header.site().name == before.name)
        return self.header.site()

    def _read_header_lines(self, lines: list[str]) -> None:
        for line in lines:
            self.header.read(line)
        self._header_problems.update(dict.fromkeys(self.header.problems))

    def _renew_builder(self, keep_arcs: bool = False) -> None:
        self._damaged_rows += self._builder.damaged_rows
        self._channels.update(self.header.glonass_channels)
        before, self._builder = self._builder, EpochBuilder(self.header, self._channels)
        if keep_arcs:
            self._builder.continue_arcs_of(before)

    def _record(self, start: re.Match[str], body: list[str]) -> Iterator[Epoch | Site]:
        when, flag, count_text = start.groups()
        count = int(count_text.replace(" ", ""))
        if not self.header.version or flag == _SLIP_RECORDS:
            return
        if flag in _EVENTS:
            yield from self._all_so_far()
            yield from self._event(body)
            if flag != _MARK or not when.strip():
                return
        try:
            time_s = to_gps_time(calendar_s(when), self.header.time_system, self.header.leap_s)
            if time_s <= self._after_s:
                return
            if flag == _MARK:
                self.marks.append(Mark(time_s, next((x[:60].strip() for x in body if label(x) == "COMMENT"), "")))
                return
            rows = self._rows_2(start.string, body, count) if self.header.version < 3 else self._rows_3(body, count)
        except ValueError:
            self._damaged_epochs += 1
            return
        if time_s != self._open_s:
            self._close_epoch()
        if flag == _POWER_FAILURE or len(self._closed) >= self._batch_epochs:
            yield from self._build()
        if flag == _POWER_FAILURE:
            self._builder.break_arcs()
        if "" in rows:
            self._damaged_rows += 1
            del rows[""]
        for sat, row in self._open_rows.items():  # an epoch may be split over several records
            rows[sat] = _merged(row, rows.get(sat, "")) or row
        self._open_s, self._open_rows = time_s, rows

    def _close_epoch(self) -> None:
        rows, systems, self._open_rows = self._open_rows, self._systems, {}
        if rows:
            self._closed.append((self._open_s, {sat: row for sat, row in rows.items() if sat[0] in systems} or rows))

    def _build(self) -> list[Epoch]:
        closed, self._closed, self._batch_epochs = self._closed, [], _BATCH_EPOCHS
        return self._builder.build(closed)

    def _all_so_far(self) -> list[Epoch]:
        self._close_epoch()
        return self._build() if self._closed else []

    def _event(self, lines: list[str]) -> Iterator[Site]:
        header = self.header
        site, columns = vars(header.site()), self._columns()
        self._read_header_lines(lines)
        if self._columns() != columns:
            self._renew_builder()
        if vars(header.site()) != site:
            yield header.site()

    def _columns(self) -> object:
        """All that an EpochBuilder takes from the header."""
        header = self.header
        types = [(system, k, header.scale(system, k)) for system in SYSTEMS for k in header.types.get(system, ())]
        return types, dict(header.glonass_channels), header.half_wavelength_bands

    def _lines_a_row(self) -> int:
        return max(1, -(-len(self.header.types.get("G", ())) // _FIELDS_A_LINE)) if self.header.version < 3 else 1

    def _rows_2(self, epoch_line: str, body: list[str], count: int) -> dict[str, str]:
        """Each satellite's fields in RINEX 2. The list of satellites counts for more than their stated number."""
        names, more = epoch_line[32:68].ljust(36), 0
        while names[-3:].strip() and more < len(body) and _MORE_SATELLITES_2(body[more]):
            names, more = names + body[more][32:68].ljust(36), more + 1
        listed, lines_a_row = len(names.rstrip()) // 3, self._lines_a_row()
        end = more + listed * lines_a_row
        if len(body) < end or not all(map(_is_filler, body[end:])):
            if listed != count or sum(not _is_filler(line) for line in body[end:]) < 2 * lines_a_row:
                raise ValueError("the lines do not match the number of satellites")
            self._damaged_epochs += 1  # the rest is an epoch that has lost its first line
        self._miscounted_epochs += listed != count
        text = "".join([line[:80].ljust(80) for line in body[more:end]])
        width = 80 * lines_a_row
        return {_satellite(names[3 * k : 3 * k + 3]): text[k * width : (k + 1) * width] for k in range(listed)}

    def _rows_3(self, body: list[str], count: int) -> dict[str, str]:
        """Each satellite's fields in RINEX 3 and 4.

        A satellite may come on several lines. One that contradicts itself shows that an epoch line was lost.
        """
        if len(body) == count and (wanted := _wanted("".join([line[:3] for line in body]), count, self._systems)):
            return {sat: body[number][3:] for number, sat in wanted}
        body = [line for line in body if not _is_filler(line)]
        rows: dict[str, str] = {}
        if count and not body:
            raise ValueError("no satellite follows")
        for number, line in enumerate(body):
            sat = _satellite(line[:3])
            row = _merged(rows[sat], line[3:]) if sat and sat in rows else line[3:]
            if row is not None:
                rows[sat] = row
            elif len(body) > count + 1:
                self._damaged_epochs += 1
                return self._rows_3(body[: min(number, count)], min(number, count))
            else:
                self._damaged_rows += 1
        self._miscounted_epochs += count not in (len(body), len(rows))
        return rows


def _merged(one: str, other: str) -> str | None:
    """Each field from the line that has it; None if they give different values for one."""
    fields = []
    for at in range(0, max(len(one), len(other)), FIELD_WIDTH):
        first, second = one[at : at + FIELD_WIDTH], other[at : at + FIELD_WIDTH]
        values = [text[:_VALUE_WIDTH].strip(" 0.") for text in (first, second)]
        if all(values) and values[0] != values[1]:
            return None
        fields.append((first if values[0] else second).ljust(FIELD_WIDTH))
    return "".join(fields)


def _is_filler(line: str) -> bool:
    """Blank, a stray comment, or an epoch line that the end of the file cut short."""
    return not line.strip(" \t\0") or label(line) == "COMMENT" or (line[0] == ">" and len(line) < 35)


@lru_cache(maxsize=64)
def _wanted(names: str, count: int, systems: str) -> list[tuple[int, str]]:
    """Which of these names of three letters each are of the systems, or else all; none if one is repeated or bad."""
    sats = [_satellite(names[3 * number : 3 * number + 3]) for number in range(count)]
    if "" in sats or len(set(sats)) < count:
        return []
    return [(number, sat) for number, sat in enumerate(sats) if sat[0] in systems] or list(enumerate(sats))


@lru_cache(maxsize=1024)
def _satellite(text: str) -> str:
    """The name "G05" from "G05", "G 5" or "  5"; empty if unreadable."""
    found = re.fullmatch(r"([A-Z ])([ \d]\d)", text, re.ASCII)
    return f"{found[1].strip() or 'G'}{int(found[2]):02d}" if found and int(found[2]) else ""
