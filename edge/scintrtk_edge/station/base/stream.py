"""A base's RTCM 3 stream: which messages go out with which epoch."""

import math
import zlib

from scintrtk_edge.core.engine import PAIRING_SLACK_S
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import Site
from scintrtk_edge.inputs.framing import rtcm_type
from scintrtk_edge.outputs.rtcm import messages
from scintrtk_edge.outputs.rtcm.fields import has_broadcast_fields
from scintrtk_edge.outputs.rtcm.msm import FAMILIES, MsmEncoder
from scintrtk_edge.station.base.settings import RtcmSettings

SITE_EVERY_S = 5
EPHEMERIS_EVERY_S = 60


class RtcmStream:
    """Encodes each epoch's messages.

    greeting: the site and every ephemeris, so that a client that joins need not wait for their turn.
    rates: each message number in use and the seconds between two of them, for the source table.
    """

    def __init__(self, settings: RtcmSettings, antenna: str) -> None:
        self.greeting = b""
        self.rates: dict[int, int] = {}
        self.station_id = settings.station_id or 0
        self.receiver, self.firmware = "", ""
        self._settings, self._antenna = settings, antenna
        self._site: Site | None = None
        self._msm = MsmEncoder()
        self._period: int | None = None
        self._described_s = -math.inf
        self._ephemeris_frames: dict[str, tuple[Ephemeris, bytes]] = {}
        self._ephemeris_sent_s: dict[str, float] = {}

    def number_after(self, site: Site) -> None:
        """Derives the station's number from its site, unless the settings give one."""
        if self._settings.station_id is None:
            self.station_id = 1 + zlib.crc32(messages.encode_site(site)) % 4095

    def stand_at(self, site: Site | None) -> None:
        """Sets the site that is sent. With None only the descriptors go out, which keeps clients from hanging up."""
        self._site, self._described_s, self.greeting = site, -math.inf, b""
        if site:
            self.number_after(site)
            self._msm = MsmEncoder(self.station_id, self._settings.msm, self._settings.systems)

    def burst(self, epoch: Epoch, ephemerides: dict[str, Ephemeris], leap_s: int) -> bytes:
        """All that goes out with this epoch; nothing between the intervals."""
        interval_s = self._settings.interval_s
        period, self._period = self._period, math.floor((epoch.time_s + PAIRING_SLACK_S) / interval_s)
        due_s = self._period * interval_s
        is_on_time = epoch.time_s - due_s < PAIRING_SLACK_S
        if period == self._period or (period is None and not is_on_time):
            return b""
        described = b""
        if abs(due_s - self._described_s) >= SITE_EVERY_S:
            self._described_s, described = due_s, self._describe(epoch, ephemerides, leap_s)
        if self._site is None:
            return described
        # A u-blox tags its epochs by its own clock, up to 11 ms off; other makers' rovers expect the whole second.
        observations = self._msm.encode(epoch, due_s if is_on_time else None, leap_s)
        return described + observations + self._next_ephemerides(due_s)

    def _describe(self, epoch: Epoch, ephemerides: dict[str, Ephemeris], leap_s: int) -> bytes:
        settings = self._settings
        descriptors = messages.encode_descriptors(self.station_id, self._antenna, self.receiver, self.firmware)
        if self._site is None:
            return descriptors
        sats = sorted({name[:3] for name in epoch.signals if name[0] in settings.systems})
        systems = "".join({sat[0] for sat in sats})
        frames = [messages.encode_site(self._site, self.station_id, systems), descriptors]
        frames += [messages.encode_glonass_biases(self.station_id)] * ("R" in systems)
        self._renew_ephemerides(sats if settings.ephemerides else [], ephemerides, epoch.time_s, leap_s)
        orbits = [frame for _, frame in self._ephemeris_frames.values()]
        self.greeting = b"".join(frames + orbits)
        self.rates = {
            **dict.fromkeys(map(rtcm_type, frames), max(SITE_EVERY_S, settings.interval_s)),
            **dict.fromkeys(map(rtcm_type, orbits), EPHEMERIS_EVERY_S),
            **{FAMILIES[system] + settings.msm: settings.interval_s for system in systems},
        }
        return b"".join(frames)

    def _renew_ephemerides(
        self, sats: list[str], ephemerides: dict[str, Ephemeris], time_s: float, leap_s: int
    ) -> None:
        frames = {}
        for sat in sats:
            ephemeris = ephemerides.get(sat)
            if ephemeris and has_broadcast_fields(ephemeris):
                known = self._ephemeris_frames.get(sat)
                if not known or known[0] is not ephemeris:
                    known = (ephemeris, messages.encode_ephemeris(ephemeris, time_s, leap_s))
                frames[sat] = known
        self._ephemeris_frames = frames

    def _next_ephemerides(self, time_s: float) -> bytes:
        """The ephemerides that are due: a few with each epoch, the longest unsent first, to spare a radio."""
        waiting = sorted(self._ephemeris_frames, key=lambda sat: self._ephemeris_sent_s.get(sat, -math.inf))
        count = math.ceil(len(waiting) * self._settings.interval_s / EPHEMERIS_EVERY_S)
        soon_s = EPHEMERIS_EVERY_S - self._settings.interval_s
        due = [sat for sat in waiting[:count] if abs(time_s - self._ephemeris_sent_s.get(sat, -math.inf)) > soon_s]
        self._ephemeris_sent_s.update(dict.fromkeys(due, time_s))
        return b"".join(self._ephemeris_frames[sat][1] for sat in due)
