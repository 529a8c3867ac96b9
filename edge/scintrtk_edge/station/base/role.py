"""What a station does on top of its usual work when it is a base."""

import math
import re
import socket
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import Any

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.site import AVERAGED, GIVEN, Site
from scintrtk_edge.core.gnss.view import View
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.inputs.address import DeviceAddress, parse_address
from scintrtk_edge.outputs.broadcast import Broadcaster, Clients
from scintrtk_edge.outputs.state import KeptState
from scintrtk_edge.station.base.caster import Caster
from scintrtk_edge.station.base.position import BasePosition
from scintrtk_edge.station.base.radio import USUAL_SKY, Radio, bytes_per_s, overload, sky_of
from scintrtk_edge.station.base.sender import Sender
from scintrtk_edge.station.base.settings import OwnBaseSettings
from scintrtk_edge.station.base.stream import RtcmStream
from scintrtk_edge.station.base.upload import Upload
from scintrtk_edge.station.feed import Feed

_SYSTEM_NAMES = {"G": "GPS", "R": "GLO", "E": "GAL", "C": "BDS", "J": "QZS"}  # as source tables have them
_OVERLOAD_LASTS_S = 600.0  # the sky changes with every satellite, and the advice should not


class BaseRole:
    """Makes a station's epochs into corrections, and sends them to rovers, radios and casters.

    All that it opens is closed by `stack`. `listeners` has the keys rtcm and ntrip, where they are served.
    site: what rovers are told; None while no corrections are sent.
    """

    def __init__(
        self,
        name: str,
        settings: OwnBaseSettings,
        listeners: dict[str, socket.socket],
        state: KeptState,
        say: Callable[[str], object],
        stack: ExitStack,
    ) -> None:
        self._name, self._own, self._rtcm = name, settings, settings.rtcm
        self.position = BasePosition(self._own, state, say)
        self.stream = RtcmStream(self._rtcm, self._own.antenna)
        self.site: Site | None = None
        if known := self._known_site():  # or rovers would take a restarted base for another station
            self.stream.number_after(known)
        self._sky = USUAL_SKY
        self._overload: tuple[float, str | None] = (-math.inf, None)
        self._audiences: list[Clients] = []
        if "rtcm" in listeners:
            self._audiences.append(stack.enter_context(closing(Broadcaster(listeners["rtcm"]))))
        if "ntrip" in listeners:
            caster = Caster(listeners["ntrip"], self._rtcm.mountpoint, self._rtcm.users, self._entry)
            self._audiences.append(stack.enter_context(closing(caster)).clients)
        addresses = [parse_address(address) for address in (self._rtcm.radio, *self._rtcm.upload) if address]
        self._senders: list[Sender] = [Radio(a) if isinstance(a, DeviceAddress) else Upload(a) for a in addresses]
        for sender in self._senders:
            stack.enter_context(sender).start()

    def add_epoch(
        self, epoch: Epoch, view: View | None, fix: Solution | None, ephemerides: dict[str, Ephemeris], receiver: Feed
    ) -> None:
        """Checks the position against the epoch, and only then sends what is due."""
        if view and view.epoch is epoch:
            self.position.watch(view)
        if fix:
            self.position.add(fix)
        if self.position.is_confirmed != bool(self.site):
            self.site = self._known_site() if self.position.is_confirmed else None
            self.stream.stand_at(self.site)
        if identity := getattr(receiver.link, "identity", None):
            self.stream.receiver, self.stream.firmware = f"u-blox {identity.model}", identity.firmware
        if not (burst := self.stream.burst(epoch, ephemerides, receiver.decoder.leap_s)):
            return
        for clients in self._audiences:
            clients.greeting = self.stream.greeting
            clients.send(burst)
            clients.discard_input()
        for sender in self._senders:
            sender.send(burst)
        self._sky = sky_of(epoch)

    def admit(self) -> None:
        for clients in self._audiences:
            if isinstance(clients, Broadcaster):
                clients.admit()

    def problems(self) -> list[str | None]:
        found = [self.position.problem]
        for sender in self._senders:
            if sender.error:
                raise sender.error
            kind, problem = "upload", sender.problem
            if isinstance(sender, Radio):
                kind, problem = "radio", problem or self._radio_overload(sender.baud)
            found.append(problem and f"{kind}{'' if sender.name in problem else f' ({sender.name})'}: {problem}")
        return found

    def record(self) -> dict[str, Any]:
        """The base's part of /status.json."""
        position = self.position
        latitude_deg, longitude_deg, height_m = position.llh or (None, None, None)
        return {
            "sending": position.is_confirmed,
            "position_from": "given" if position.is_given else "survey",
            "survey_left_s": position.survey_left_s and round(position.survey_left_s),
            "latitude_deg": latitude_deg,
            "longitude_deg": longitude_deg,
            "height_m": height_m,
            "station_id": self.stream.station_id,
            "messages": sorted(self.stream.rates),
            "clients": sum(clients.count for clients in self._audiences),
            "dropped_clients": sum(clients.dropped_clients for clients in self._audiences),
            "senders": [
                {"name": sender.name, "state": sender.state, "dropped_epochs": sender.dropped_bursts}
                for sender in self._senders
            ],
        }

    def _known_site(self) -> Site | None:
        if (marker_m := self.position.marker_m) is None:
            return None
        origin = GIVEN if self.position.is_given else AVERAGED
        return Site(tuple(marker_m), (0.0, 0.0, self._own.height_m), "", self._own.antenna, origin)

    def _radio_overload(self, baud: int) -> str | None:
        if time.monotonic() - self._overload[0] > _OVERLOAD_LASTS_S:
            problem = overload(self._rtcm, baud, self._sky)
            self._overload = (time.monotonic() if problem else -math.inf, problem)
        return self._overload[1] and f"Epochs are left out, as {self._overload[1]}"

    def _entry(self) -> str:
        """The STR record of the source table. Anyone may ask for it, so the position is only good to a kilometre."""
        sky = {system: counts for system, counts in self._sky.items() if system in self._rtcm.systems}
        latitude_deg, longitude_deg, _ = self.position.llh or (0.0, 0.0, 0.0)
        messages = ",".join(f"{number}({every_s})" for number, every_s in sorted(self.stream.rates.items()))
        carriers = 2 if any(signals > satellites for satellites, signals in sky.values()) else 1
        systems = "+".join(name for system, name in _SYSTEM_NAMES.items() if system in sky)
        return (
            f"STR;{self._rtcm.mountpoint};{re.sub(r'[^ -:<-~]', '_', self._name)};RTCM 3.3;{messages};{carriers};"
            f"{systems};;;{latitude_deg:.2f};{longitude_deg:.2f};0;0;scintrtk;none;{'B' if self._rtcm.users else 'N'};"
            f"N;{8 * bytes_per_s(self._rtcm, sky):.0f};"
        )
