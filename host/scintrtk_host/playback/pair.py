"""Two live stations on virtual receivers: a base, and a rover that takes its corrections from the base's caster."""

import dataclasses
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

from scintrtk_edge.core.engine import PAIRING_SLACK_S
from scintrtk_edge.core.solution import Solution
from scintrtk_edge.inputs.serial_link import BAUDS
from scintrtk_edge.station.base.settings import OwnBaseSettings
from scintrtk_edge.station.service import Service
from scintrtk_edge.station.settings import ReceiverSettings, StationSettings
from scintrtk_sim.hardware.player import MAX_SPEED, Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from scintrtk_sim.synthesis import Synthesis

_TIMEOUT_S = 10.0


class Pair(ExitStack):
    """Runs a base station and a rover station on one simulation.

    Both get `settings`. The base is given its true position, so that the rover can be judged against the truth.
    """

    def __init__(
        self,
        synthesis: Synthesis,
        settings: StationSettings,
        on_solution: Callable[[Solution], None],
        warn: Callable[[str], None],
    ) -> None:
        super().__init__()
        self._synthesis, self._warn = synthesis, warn
        self._receivers: dict[Service, VirtualReceiver] = {}
        self._reached_s = -math.inf
        own_base = OwnBaseSettings(synthesis.base_site().marker_m)
        serve = dataclasses.replace(settings.serve, ntrip_port=0)
        self.base = self._station(dataclasses.replace(settings, name="base", own_base=own_base, serve=serve), None)
        caster = f"ntrip://127.0.0.1:{self.base.ports['ntrip']}/{own_base.rtcm.mountpoint}"
        self.rover = self._station(dataclasses.replace(settings, name="rover", bases=[caster]), on_solution)

    def play(self, speed: float) -> None:
        """Plays the simulation to its end, at most as fast as both stations solve.

        Each base epoch comes ahead of the rover's, as in real time.
        """
        rover_log = (data for _, data in self._synthesis.rover_stream())
        base_log = (data for _, data in self._synthesis.base_ubx_stream())
        _wait_until(lambda: self.rover.feeds[1].link.connected)
        with (
            Player(self._receivers[self.base], base_log, speed=MAX_SPEED, before_epoch=self._hold_base).start(),
            Player(self._receivers[self.rover], rover_log, speed=speed, before_epoch=self._hold_rover).start() as rover,
        ):
            try:
                rover.wait()
            finally:
                self._reached_s = math.inf
            self._let_rover_catch_up()

    def _station(self, settings: StationSettings, on_solution: Callable[[Solution], None] | None) -> Service:
        receiver = self.enter_context(VirtualReceiver(preconfigured=True))
        settings = dataclasses.replace(settings, receiver=ReceiverSettings(receiver.port, BAUDS[0], configure=False))
        service = Service(settings, on_solution, lambda text: self._warn(f"{settings.name}: {text}"))
        self._receivers[service] = receiver
        return self.enter_context(_running(service))

    def _hold_base(self, elapsed_s: float) -> None:
        while elapsed_s > self._reached_s + PAIRING_SLACK_S:
            time.sleep(0.002)

    def _hold_rover(self, elapsed_s: float) -> None:
        self._let_rover_catch_up()
        self._reached_s, scenario = elapsed_s, self._synthesis.scenario
        interval_s = max(1.0, 1 / scenario.base_rate_hz)
        due_s = scenario.start_s + (elapsed_s + PAIRING_SLACK_S) // interval_s * interval_s - PAIRING_SLACK_S
        _wait_until(lambda: self.base.status.epoch and self.base.status.epoch.time_s > due_s)
        if self.base.own_base and self.base.own_base.position.is_confirmed:
            _wait_until(lambda: self.rover.feeds[1].times_s[1] > due_s or not self.rover.feeds[0].epochs)

    def _let_rover_catch_up(self) -> None:
        _wait_until(lambda: self._receivers[self.rover].is_drained and not self.rover.feeds[0].has_data)


@contextmanager
def _running(service: Service) -> Iterator[Service]:
    with service:
        thread = threading.Thread(target=service.run, name="station")
        thread.start()
        try:
            yield service
        finally:
            service.stop()
            thread.join()


def _wait_until(condition: Callable[[], object]) -> None:
    end_s = time.monotonic() + _TIMEOUT_S
    while not condition() and time.monotonic() < end_s:
        time.sleep(0.001)
