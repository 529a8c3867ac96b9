"""Any mix of UBX, RTCM 3, NMEA and damage in; epochs, sites and ephemerides out."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable

import numpy as np

from ..core.gnss.ephemeris import Ephemeris
from ..core.gnss.epoch import Epoch
from ..core.gnss.navigation import Item
from ..core.gnss.site import Mark, Site
from ..core.gnss.time import iso
from ..core.ubx.decoder import UbxDecoder
from ..core.ubx.framing import RAW, RAWX, SFRB, SFRBX, TIM_TM2
from .framing import RTCM_START, UBX_START, MixedFramer, rtcm_type
from .identity import DESCRIPTOR_TYPES, MON_VER, Identity, from_descriptors, from_mon_ver
from .merge import Merger
from .other_formats import name_other_format
from .rtcm.decoder import RtcmDecoder
from .rtcm.header import MSM_SYSTEMS

_UBX_KINDS = {RAWX: "rawx", RAW: "rawx", SFRBX: "sfrbx", SFRB: "sfrbx"}
_SAMPLE_BYTES = 8192
_FOREIGN_SHARE = 0.25  # of the bytes in no frame, from which another format is looked for
_INCOMPLETE_RANGE_TYPES = (1001, 1003, 1009, 1011, *(10 * tens + msm for tens in MSM_SYSTEMS for msm in (1, 2, 3)))


class StreamDecoder:
    """Decodes the stream of one receiver. The items do not depend on how the bytes are split between calls.

    near_time_s: GPS time to within a day, for RTCM, whose tags have no week. RAWX or ephemerides also settle it.
    glonass_channels: by satellite, for MSM4 and MSM6. Read and added to in place, so decoders can share it.
    on_message: receives each intact UBX or NMEA frame other than measurements and navigation data.
    observations: False skips them, to scan a file quickly for ephemerides, sites and its time.
    ephemerides: False, where those are known already, lets it skip SFRBX once RAWX has given the time.

    marks: the event marks (TIM-TM2) so far. Whoever reads them empties the list; else only the latest are kept.
    identity: the receiver's model, firmware and serial number, as far as the stream has stated them.
    """

    def __init__(
        self,
        near_time_s: float | None = None,
        glonass_channels: dict[str, int] | None = None,
        on_message: Callable[[bytes], object] | None = None,
        observations: bool = True,
        ephemerides: bool = True,
    ) -> None:
        self._on_message, self._observations, self._ephemerides = on_message, observations, ephemerides
        self._framer = MixedFramer()
        self._ubx = UbxDecoder(near_time_s, glonass_channels, observations)
        self._clock = self._ubx.clock
        self._rtcm = RtcmDecoder(self._clock, self._ubx.glonass_channels, observations)
        self._merger = Merger()
        self.identity = Identity()
        self.marks: list[Mark] = self._ubx.events.marks
        self._is_cut = False
        self._head = self._tail = b""  # of the bytes, to name a format that is not ours
        self._counts: Counter[str] = Counter()
        self._rtcm_counts: dict[int, int] = defaultdict(int)

    @property
    def near_time_s(self) -> float | None:
        """The approximate GPS time, which follows the stream."""
        return self._clock.near_s

    @near_time_s.setter
    def near_time_s(self, time_s: float | None) -> None:
        self._clock.suggest(time_s)

    @property
    def is_date_assumed(self) -> bool:
        """True while the date rests on a 10-bit GPS week alone."""
        return self._clock.is_assumed

    @property
    def leap_s(self) -> int:
        """GPS time minus UTC: the receiver's value if it has stated one, else the table's."""
        return self._clock.leap_s

    @property
    def counts(self) -> Counter[str]:
        """Intact frames (rawx, sfrbx, other_ubx, nmea, rtcm, rtcm_1077...), what they gave (epochs, filled_epochs,
        ephemerides, sites, marks) and what was lost (damaged_frames, skipped_bytes, misdated_epochs)."""
        counts = self._counts.copy()
        for number, count in self._rtcm_counts.copy().items():
            counts.update({"rtcm": count, f"rtcm_{number}": count})
        counts["damaged_frames"] = self._framer.damaged_frames + self._rtcm.malformed
        counts["skipped_bytes"] = self._framer.skipped_bytes
        counts["filled_epochs"] = self._merger.filled_epochs
        counts["marks"] = self._ubx.events.count
        counts["misdated_epochs"] = self._clock.refused_epochs
        return counts

    def feed(self, data: bytes) -> list[Item]:
        """The epochs, sites and ephemerides that these bytes complete."""
        self._is_cut = False
        self._head += data[: _SAMPLE_BYTES - len(self._head)]
        self._tail = (self._tail + data[-_SAMPLE_BYTES:])[-_SAMPLE_BYTES:]
        with np.errstate(invalid="ignore"):  # damage that passes the checksum can hold signalling NaNs
            return self._counted(self._decode(self._framer.feed(data)))

    def flush(self) -> list[Item]:
        """Deliver what is held back, at the end of a file or when a link goes quiet. Feeding may go on."""
        with np.errstate(invalid="ignore"):
            items = self._decode(self._framer.flush())
        self._is_cut = len(self._framer.pending) > 8 and self._framer.pending[0] in (UBX_START, RTCM_START)
        items += self._from_rtcm(self._rtcm.flush())
        return self._counted([*items, *self._merger.flush()])

    def problems(self) -> list[str]:
        """What has been missing or damaged so far, gravest first."""
        counts = self.counts
        found = [self._why_no_epochs(counts)] if self._observations and not counts["epochs"] else []
        if other := self._other_format():
            if not counts["epochs"] and not self._rtcm.has_undated_observations:
                return [f"the data is {other}"]
            found.append(f"part of the data is {other}")
        if incomplete := [str(number) for number in _INCOMPLETE_RANGE_TYPES if counts[f"rtcm_{number}"]]:
            found.append(
                f"RTCM {', '.join(incomplete)} cannot be used: MSM1 to MSM3 and the short legacy messages leave out "
                "the whole milliseconds of range; set the base to send MSM4 or MSM7"
            )
        if counts["damaged_frames"]:
            found.append(f"{counts['damaged_frames']} damaged frames were skipped ({counts['skipped_bytes']} bytes)")
        if counts["misdated_epochs"]:
            tag, before = (iso(time_s)[:19] for time_s in self._clock.refused_s)
            found.append(
                f"epochs with a wrong time tag were skipped: {counts['misdated_epochs']}; "
                f"the last is dated {tag}, but its ranges follow those of {before}"
            )
        if missed := self._ubx.events.missed:
            found.append(f"event marks without a time: {missed}; the receiver times one an epoch, once it has a fix")
        if self._is_cut:
            found.append("the data ends in the middle of a frame")
        if self._clock.is_assumed and counts["epochs"]:
            found.append(
                "the date comes from a 10-bit GPS week, taken to lie in 2014 to 2034; give it if that is wrong"
            )
        if self._clock.dissent > 2 and counts["epochs"] and not counts["rawx"]:
            found.append("the stream's own messages are from another date than the one used for its observations")
        if self._merger.is_same_receiver is False:
            found.append("the RTCM observations do not match the RAWX, as if of another receiver, and were left out")
        if self._rtcm.builder.lacks_channels:
            found.append("some GLONASS channel numbers are unknown: MSM4 and MSM6 need message 1020 or the rover's")
        if error_s := self._rtcm.assembler.glonass_error_s:
            found.append(f"GLONASS time tags were {error_s:+d} s off, as with stale leap seconds, and were corrected")
        if self._rtcm.assembler.beidou_error_s:
            found.append("BeiDou time tags were in GPS time, 14 s off, and were corrected")
        return found

    def _other_format(self) -> str | None:
        """Names the format if it is not ours.

        It goes by the latest bytes, so that a caster's change of format is named too.
        """
        unread_bytes = _FOREIGN_SHARE * len(self._tail)
        if self._framer.skipped_bytes <= unread_bytes:
            return None
        if len(self._tail) - sum(map(len, MixedFramer().feed(self._tail))) <= unread_bytes:
            return None
        return name_other_format(b"" if self._counts["epochs"] else self._head, self._tail)

    def _why_no_epochs(self, counts: Counter[str]) -> str:
        if self._rtcm.has_undated_observations:
            return "the RTCM observations have no week number and nothing in the stream gives the date"
        if counts["rawx"]:
            return f"none of the {counts['rawx']} RXM-RAWX frames holds a measurement: the receiver tracked nothing"
        if counts["sfrbx"] or counts["other_ubx"] or counts["nmea"]:
            return "no RXM-RAWX frames and no RTCM observations: enable UBX-RXM-RAWX on the receiver"
        if counts["rtcm"]:
            return "no usable RTCM observations (MSM4 to MSM7, 1004 or 1012)"
        return "no UBX, RTCM 3 or NMEA frames"

    def _decode(self, frames: list[bytes]) -> list[Item]:
        items = self._from_rtcm(self._rtcm.resume())
        self._ubx.read_ahead(frames)
        counts, sentences = self._counts, 0
        for frame in frames:
            if frame[0] == UBX_START:
                if kind := _UBX_KINDS.get(frame[:4]):
                    counts[kind] += 1
                    if kind == "rawx" or self._ephemerides or not (counts["rawx"] and self._clock.is_observed):
                        items += self._from_ubx(frame)
                else:
                    self._other_ubx(frame)
            elif frame[0] == RTCM_START:
                number = rtcm_type(frame)
                self._rtcm_counts[number] += 1
                if number in DESCRIPTOR_TYPES and (not counts["rawx"] or self._merger.is_same_receiver):
                    self.identity = from_descriptors(frame, self.identity)
                if decoded := self._rtcm.decode(frame):
                    items += self._from_rtcm(decoded)
            else:
                sentences += 1
                if self._on_message:
                    self._on_message(frame)
        counts["nmea"] += sentences
        return items

    def _from_ubx(self, frame: bytes) -> list[Item]:
        self._merger.expects_rawx = True
        item = self._ubx.decode(frame)
        items: list[Item] = self._from_rawx(item) if isinstance(item, Epoch) else [item] if item else []
        return items + self._from_rtcm(self._rtcm.resume()) if self._rtcm.waiting else items

    def _other_ubx(self, frame: bytes) -> None:
        self._counts["other_ubx"] += 1
        if frame.startswith(TIM_TM2):
            self._ubx.events.decode(frame)
        elif frame.startswith(MON_VER) and len(frame) >= 48:
            self.identity = from_mon_ver(frame)
        if self._on_message:
            self._on_message(frame)

    def _from_rawx(self, epoch: Epoch) -> list[Item]:
        open_s = self._rtcm.assembler.open_s
        is_overtaken = open_s is not None and self._merger.is_same_receiver and self._merger.is_after(epoch, open_s)
        items = self._from_rtcm(self._rtcm.assembler.close()) if is_overtaken else []
        return [*items, *self._merger.add_rawx(epoch)]

    def _from_rtcm(self, decoded: Iterable[Item]) -> list[Item]:
        items: list[Item] = []
        for item in decoded:
            if isinstance(item, Epoch):
                items += self._merger.add_rtcm(item)
            elif not (isinstance(item, Site) and self._merger.is_elsewhere):
                items.append(item)
        return items

    def _counted(self, items: list[Item]) -> list[Item]:
        for item in items:
            if isinstance(item, Epoch):
                self._counts["epochs"] += 1
            elif isinstance(item, Ephemeris):
                self._counts["ephemerides"] += 1
            elif isinstance(item, Site):
                self._counts["sites"] += 1
        return items
