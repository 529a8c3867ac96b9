"""Plays logs through a virtual receiver and loopback casters into the real station service."""

import dataclasses
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager

from scintrtk_edge.core.engine import Engine
from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.navigation import Klobuchar, Navigation
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.errors import InputError
from scintrtk_edge.inputs.link import Link
from scintrtk_edge.inputs.serial_link import BAUDS
from scintrtk_edge.outputs.rtcm.messages import encode_site
from scintrtk_edge.outputs.rtcm.msm import MsmEncoder
from scintrtk_edge.station.service import Recording, Service
from scintrtk_edge.station.settings import ReceiverSettings, StationSettings
from scintrtk_host.job import Inputs
from scintrtk_host.job.inputs import Receiver
from scintrtk_host.job.merge import Track, base_span
from scintrtk_host.readers.log import STREAM, stream_bytes
from scintrtk_host.readers.sp3 import PreciseEphemeris, joined
from scintrtk_host.readers.span import Span
from scintrtk_sim.encoders.rawx import encode_rawx
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.player import Player
from scintrtk_sim.hardware.receiver import VirtualReceiver


@contextmanager
def replaying(
    inputs: Inputs,
    speed: float,
    on_solution: Callable[[Solution], None],
    warn: Callable[[str], None],
    settings: StationSettings | None = None,
) -> Iterator[Service]:
    """A service whose `run` plays the job to its end. `settings` can add storage and servers.

    The service starts with the job's --nav files and base positions, and must hear all other ephemerides in the
    streams. RINEX is turned into RAWX for the rover and MSM7 for a base.
    """
    with ExitStack() as stack:
        receiver = stack.enter_context(VirtualReceiver(preconfigured=True))
        rover = _bytes_of(inputs.rover, inputs, inputs.span, encode_rawx)
        player = stack.enter_context(Player(receiver, rover, speed=speed, before_epoch=lambda _: _let_drain(receiver)))
        casts = [
            stack.enter_context(closing(_Cast(_bytes_of(base, inputs, base_span(inputs.span), MsmEncoder().encode))))
            for base in inputs.bases
        ]
        settings = dataclasses.replace(
            settings or StationSettings(),
            receiver=ReceiverSettings(receiver.port, BAUDS[0], configure=False),
            bases=[cast.caster.url for cast in casts],
        )
        has_ended = [lambda _: player.wait(0), *(cast.has_ended for cast in casts)]
        recording = Recording(_new_engine(inputs), has_ended, inputs.near_time_s, dict(inputs.glonass_channels))
        service = stack.enter_context(Service(settings, on_solution, warn, recording))
        player.start()
        yield service
        for path, feed in zip((inputs.rover, *inputs.bases), service.feeds, strict=True):
            for problem in feed.decoder.problems():
                warn(f"{path}: {problem}")
        for problem in inputs.index_problems():
            warn(problem)


def _let_drain(receiver: VirtualReceiver) -> None:
    """Waits until the service has read the receiver's output.

    At a speed that the solver cannot follow, the receiver would overflow as a real one does.
    """
    with receiver.changed:
        receiver.changed.wait_for(lambda: not receiver.is_backed_up)


def _plays_as_it_is(receiver: Receiver, span: Span) -> bool:
    return span == Span() and not receiver.repair and all(part.kind == STREAM for part in receiver.files.parts)


def _bytes_of(receiver: Receiver, inputs: Inputs, span: Span, encode: Callable[[Epoch], bytes]) -> Iterator[bytes]:
    """A whole UBX or RTCM log as it is. Of anything else the epochs are encoded anew, and a base's sites too."""
    if _plays_as_it_is(receiver, span):
        yield from stream_bytes(receiver.files, inputs.near_time_s)
        return
    for _, item in Track(inputs, receiver, span):
        if isinstance(item, Epoch):
            yield encode(item)
        elif receiver is not inputs.rover and item is not receiver.site and item.marker_m:
            yield encode_site(item)


def _new_engine(inputs: Inputs) -> Engine:
    unplayed = [each for each in (inputs.rover, *inputs.bases) if not _plays_as_it_is(each, inputs.span)]
    logs = inputs.nav_files + [each.files.of_kind(STREAM) for each in unplayed]
    items = [item for files in logs for part in files.parts for item in inputs.read(files.only([part]), False)]
    navigation = Navigation()
    for item in items:
        if isinstance(item, Ephemeris | Klobuchar) and not isinstance(item, PreciseEphemeris):
            navigation.add(item)
    for ephemeris in joined([item for item in items if isinstance(item, PreciseEphemeris)]):
        navigation.add(ephemeris)
    engine = dataclasses.replace(inputs, navigation=navigation).new_engine(record_indices=True)
    for station, site in enumerate(inputs.base_sites):
        engine.add_base(site, station)
    engine.add_rover(inputs.rover.site)  # RAWX cannot carry an antenna height
    return engine


class _Cast:
    """Sends a base's log as fast as the service takes it: the service pairs by GNSS time, not by arrival."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self.caster = LoopbackCaster(chunk_bytes=16384)
        self._closed = threading.Event()
        self._error: Exception | None = None
        self._thread = threading.Thread(target=self._send, args=(chunks,), name="base-log", daemon=True)
        self._thread.start()

    def has_ended(self, link: Link) -> bool:
        if self._error:
            raise self._error
        if link.attempts > 1:
            raise InputError(f"the replay lost part of a base's log on the way: {link.last_problem}")
        return not self._thread.is_alive() and link.bytes_read >= self.caster.bytes_sent

    def close(self) -> None:
        self._closed.set()
        self._thread.join()
        self.caster.close()

    def _send(self, chunks: Iterable[bytes]) -> None:
        try:
            for chunk in chunks:
                while (not self.caster.clients or self.caster.is_backed_up) and not self._closed.wait(0.05):
                    pass
                if self._closed.is_set():
                    return
                self.caster.send(chunk)
        except Exception as error:
            self._error = error
