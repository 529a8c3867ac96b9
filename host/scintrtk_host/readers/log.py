"""One receiver's log, in any supported format and any number of files, as a stream of epochs, sites and ephemerides."""

import math
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from itertools import islice, pairwise
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from scintrtk_edge.core.differencing.base_station import PAIRING_SLACK_S
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Item
from scintrtk_edge.core.gnss.signals import SYSTEMS
from scintrtk_edge.core.gnss.time import iso
from scintrtk_edge.errors import InputError
from scintrtk_edge.files.fields import COMPACT_LABEL
from scintrtk_edge.files.source import Source

from .finding import log_name
from .kinds import RINEX_NAVIGATION, RINEX_OBSERVATIONS, SP3, STREAM
from .overlap import ByteJoiner, are_of_one_receiver
from .parts import Part, Parts, find_parts
from .rinex_nav import NavigationReader
from .rinex_obs import ObservationReader
from .sp3 import Sp3Reader
from .span import Forward

if TYPE_CHECKING:
    from scintrtk_edge.inputs.decoder import StreamDecoder

__all__ = ["RINEX_NAVIGATION", "RINEX_OBSERVATIONS", "SP3", "STREAM", "Log", "TwoReceiversError", "read_log"]

_DATING_EPOCHS = 12
_FIRST_PIECE_BYTES = 4096  # often only a file's first epoch is wanted


class TwoReceiversError(InputError):
    """Files that were given as one log hold different measurements of one instant."""


class Log:
    """An iterator over the items of all parts, in time order. `kind` is one of those in `kinds.py`.

    path: the name that was given. marks: the event marks read so far.
    """

    def __init__(
        self,
        path: str | Path | Sequence[Path] | Parts,
        near_time_s: float | None,
        glonass_channels: dict[str, int],
        observations: bool,
        ephemerides: bool,
        systems: str,
    ) -> None:
        self.files = path if isinstance(path, Parts) else find_parts(log_name(path))
        self.path = Path(str(self.files))
        kinds = {part.kind for part in self.files.parts}
        self.kind = next(kind for kind in (RINEX_OBSERVATIONS, STREAM, RINEX_NAVIGATION, SP3) if kind in kinds)
        self.decoder: StreamDecoder | None = None
        if STREAM in kinds:
            from scintrtk_edge.inputs import decoder

            self.decoder = decoder.StreamDecoder(near_time_s, glonass_channels, None, observations, ephemerides)
        self.rinex = ObservationReader(glonass_channels, systems)
        self.marks = self.rinex.marks
        self._reading = _Reading(self.files, near_time_s, self.decoder, self.rinex)
        self._items = self._reading.items(observations, ephemerides)

    def __iter__(self) -> Iterator[Item]:
        return self._items

    def __next__(self) -> Item:
        return next(self._items)

    @property
    def fraction_read(self) -> float:
        return self._reading.fraction_read()

    @property
    def states_its_date(self) -> bool:
        """False if the part read so far is RTCM alone, whose week is a matter of inference."""
        return self.decoder is None or self.kind != STREAM or self.decoder.counts["rawx"] > 0

    def problems(self) -> list[str]:
        """What was damaged or missing in the part read so far, each as a line that names the file."""
        of_files = [f"{part.source.path}: {problem}" for part in self.files.parts for problem in part.source.problems]
        of_content = self.rinex.problems() + (self.decoder.problems() if self.decoder else [])
        return of_files + [f"{self.path}: {problem}" for problem in of_content] + self.files.skipped


def read_log(
    path: str | Path | Sequence[Path] | Parts,
    near_time_s: float | None = None,
    glonass_channels: dict[str, int] | None = None,
    observations: bool = True,
    ephemerides: bool = True,
    systems: str = SYSTEMS,
) -> Log:
    """Iterate over UBX, RTCM, RINEX or SP3 data, packed or not. Raises InputError if it is unusable.

    path: a file, pattern, folder or archive, "-" for standard input, or several of these.
    near_time_s: a GPS time within a day of the data's start, for RTCM, which carries no week number.
    glonass_channels: by satellite, for files that lack them; those that this file states are added.
    observations: False skips the epochs of a UBX or RTCM log, which makes reading its ephemerides much faster.
    ephemerides: False says that they are not needed, so that most of a UBX log's may be skipped.
    systems: the letters of those that are needed, so that a RINEX file's others may be skipped.
    """
    channels = {} if glonass_channels is None else glonass_channels
    return Log(path, near_time_s, channels, observations, ephemerides, systems)


def first_epoch(log: Log) -> Epoch | None:
    """Of a receiver that starts with a wrong date, the first of the right ones."""
    epochs = islice((item for item in log if isinstance(item, Epoch)), _DATING_EPOCHS)
    return next((item for item in Forward(epochs) if isinstance(item, Epoch)), None)


def in_time_order(files: Parts, near_time_s: float | None, always: bool = False) -> list[tuple[float, Part]]:
    """Each part with the time at which it starts, or -inf. One whose time is unknown follows the name before it.

    A single file needs no order, and is dated only with `always`.
    """
    if not always and sum(part.has_observations for part in files.parts) < 2:
        return [(-math.inf, part) for part in sorted(files.parts, key=lambda part: part.has_observations)]
    timed, start_s = [], -math.inf
    for part in files.parts:
        if part.has_observations and part.first is None:
            log = read_log(Parts(files.name, [part]), near_time_s, ephemerides=near_time_s is None)
            part.first = _codes_of(first) if (first := first_epoch(log)) else None
            part.states_its_date = log.states_its_date
        if part.first:
            near_time_s = start_s = part.first.time_s
        timed.append((start_s if part.has_observations else -math.inf, part))
    return sorted(timed, key=lambda entry: entry[0])


def _codes_of(epoch: Epoch) -> Epoch:
    """As little as tells receivers apart, since one is kept for each of thousands of files."""
    none = np.zeros(0)
    return Epoch(
        epoch.time_s, tuple(map(sys.intern, epoch.signals)), none, epoch.code_m.copy(), none, none, none, none, none
    )


def parts_between(files: Parts, near_time_s: float | None, start_s: float, end_s: float) -> Parts:
    """Without the parts that surely hold no epoch of this time."""
    timed = in_time_order(files, near_time_s)
    unneeded = {part for (at_s, part), (next_s, _) in pairwise(timed) if -math.inf < at_s < next_s <= start_s}
    unneeded |= {part for at_s, part in timed[1:] if at_s > end_s}
    return files.only(part for part in files.parts if part not in unneeded)


def stream_bytes(files: Parts, near_time_s: float | None) -> Iterator[bytes]:
    """The UBX and RTCM parts as the receiver sent them."""
    joiner = ByteJoiner()
    for _, part in in_time_order(files.of_kind(STREAM), near_time_s):
        yield from joiner.chunks(part.source)


class _Reading:
    """One pass over the parts. They share a decoder, so that frames and phase arcs run on from file to file."""

    def __init__(
        self, files: Parts, near_time_s: float | None, decoder: "StreamDecoder | None", rinex: ObservationReader
    ) -> None:
        self._files, self._near_time_s = files, near_time_s
        self._decoder, self._rinex = decoder, rinex
        self._joiner = ByteJoiner()
        self._sizes = {part: part.source.size for part in files.parts}
        self._bytes, self._bytes_done = sum(self._sizes.values()), 0
        self._part: Part | None = None

    def fraction_read(self) -> float:
        part = self._part
        return (self._bytes_done + (self._sizes[part] * part.source.fraction_read if part else 0)) / self._bytes

    def items(self, observations: bool, ephemerides: bool) -> Iterator[Item]:
        parts = [part for _, part in in_time_order(self._files, self._near_time_s)]
        if len(parts) > 1:
            parts = [p for p in parts if p.kind == STREAM or (observations if p.has_observations else ephemerides)]
        coming = deque(part for part in parts if part.first)
        repeating: set[Part] = set()
        last_s = -math.inf
        for part, following in pairwise([*parts, None]):
            assert part
            self._part = part
            for item in self._items_of(part, following, last_s if part in repeating else -math.inf):
                if isinstance(item, Epoch):
                    last_s = item.time_s
                    while coming and coming[0].first and coming[0].first.time_s < last_s + PAIRING_SLACK_S:
                        if _begins_with(later := coming.popleft(), item, part):
                            repeating.add(later)
                yield item
            self._part, self._bytes_done = None, self._bytes_done + self._sizes[part]

    def _items_of(self, part: Part, following: Part | None, after_s: float) -> Iterator[Item]:
        if part.kind == STREAM:
            yield from self._stream_items(part, following is None or following.kind != STREAM)
            return
        source = part.source
        try:
            if part.kind == RINEX_OBSERVATIONS:
                yield from self._rinex.read(_observation_lines(source), after_s)
            else:
                reader = Sp3Reader() if part.kind == SP3 else NavigationReader()
                yield from reader.read(source.lines())
                for problem in reader.problems():
                    source.note(problem)
        except ValueError as error:
            raise source.error(str(error)) from None

    def _stream_items(self, part: Part, is_last: bool) -> Iterator[Item]:
        decoder = self._decoder
        assert decoder
        if part.first and not part.states_its_date:
            decoder.near_time_s = part.first.time_s  # the files may lie weeks apart
        size = _FIRST_PIECE_BYTES
        for chunk in self._joiner.chunks(part.source):
            while chunk:
                piece, chunk, size = chunk[:size], chunk[size:], min(2 * size, 1 << 20)
                yield from decoder.feed(piece)
                self._rinex.marks += decoder.marks
                decoder.marks.clear()
        if is_last:
            yield from decoder.flush()


def _begins_with(later: Part, epoch: Epoch, present: Part) -> bool:
    """Whether a later part repeats this epoch of the present one."""
    first = later.first
    if later is present or first is None or abs(first.time_s - epoch.time_s) > PAIRING_SLACK_S:
        return False
    if not are_of_one_receiver(epoch, first):
        raise TwoReceiversError(
            f"{present.source.path} and {later.source.path} are of different receivers, since their measurements of"
            f" {iso(epoch.time_s)[:19]} differ; name one receiver's files, and give each base its own --base"
        )
    return True


def _observation_lines(source: Source) -> Iterator[str]:
    if COMPACT_LABEL not in source.head():
        return source.lines()
    from .compact import expanded_text

    return source.split(expanded_text(source))
