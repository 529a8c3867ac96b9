"""The real station service, in a thread or as its own process, between a virtual receiver and a loopback caster."""

import json
import re
import subprocess
import threading
import time
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager, suppress

import numpy as np

from scintrtk_edge.core.solution import FIXED
from scintrtk_edge.station.service import Service
from scintrtk_edge.station.settings import ReceiverSettings, ServeSettings, StationSettings
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.player import MAX_SPEED, Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from support.needs import command
from support.simulated import simulated
from support.waiting import PATIENCE_S, until


def calm(**changes):
    """A short baseline on a quiet day: the fix comes within seconds."""
    near = {"east_m": -300, "north_m": 200}
    return simulated("quiet", **{"duration_s": 40, "rate_hz": 1, "systems": "GE", "bases": near, **changes})


def get(port, path):
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}{path}", timeout=PATIENCE_S) as reply:
            return reply.status, reply.read().decode()
    except urllib.error.HTTPError as refusal:
        return refusal.code, refusal.read().decode()


def stored(folder, pattern):
    while True:
        with suppress(FileNotFoundError):  # a running station may rename a file between listing and reading
            return b"".join(path.read_bytes() for path in sorted(folder.rglob(pattern)))


class Rig(ExitStack):
    """A live service in a thread. `solutions` and `said` collect what it puts out; `on_solution` may stall it."""

    def __init__(self, receiver=None, caster=None, configure=False, rate_hz=1, **settings):
        super().__init__()
        self.receiver = self.enter_context(receiver or VirtualReceiver(preconfigured=not configure))
        self.caster = self.enter_context(caster or LoopbackCaster())
        self.solutions, self.said, self.on_solution = [], [], lambda _: None
        baud = None if configure else self.receiver.firmware.baud or 38400
        settings = {"bases": [self.caster.url], "serve": ServeSettings(status_port=0), **settings}
        receiver_settings = ReceiverSettings(self.receiver.port, baud, rate_hz, configure)
        self.service = Service(StationSettings(receiver=receiver_settings, **settings), self._take, self.said.append)
        self._has_base = self.caster.url in settings["bases"]
        self._running = self.enter_context(ExitStack())
        self._running.enter_context(self.service)
        self._thread = thread = threading.Thread(target=self.service.run)
        thread.start()
        self._running.callback(thread.join)
        self._running.callback(self.service.stop)

    def _take(self, solution):
        self.solutions.append(solution)
        self.on_solution(solution)

    def start(self, run, speed=MAX_SPEED, base=None, **options):
        base = (base or run.base_path) if self._has_base else None
        return self.enter_context(Player(self.receiver, run.rover_path, self.caster, base, speed, **options).start())

    def play(self, run, **options):
        """Plays all of a run, as fast as the service solves it, and returns once its last epoch has come out."""
        assert self.start(run, **{"before_epoch": self.keep_step, **options}).wait(PATIENCE_S)
        self.wait_for_end(run)

    def keep_step(self, _elapsed_s):
        """Holds the player until the service has taken what was sent, as it would have in real time."""
        deadline_s = time.monotonic() + 0.05
        while time.monotonic() < deadline_s and not self.receiver.is_drained:
            time.sleep(0.001)
        while self._thread.is_alive() and any(feed.has_data for feed in self.service.feeds):
            time.sleep(0.001)

    def wait_for_end(self, run):
        end_s = run.scenario.start_s + run.scenario.duration_s - 1.5 / run.scenario.rate_hz
        until(lambda: self.solutions and self.solutions[-1].time_s > end_s, "the last epoch")

    def stop(self):
        self._running.close()

    def status(self):
        return json.loads(get(self.service.ports["status"], "/status.json")[1])

    def wait_for_problem(self, pattern):
        return until(lambda: re.search(pattern, "\n".join(self.status()["problems"])), pattern)

    def wait_for_message(self, pattern):
        return until(lambda: re.search(pattern, "\n".join(self.said)), pattern)

    def fixes_s(self, run, oldest_base_s=99):
        """Seconds into the run of each fixed solution. Fails if one is wrong."""
        fixes = [solution for solution in self.solutions if solution.quality == FIXED]
        errors_m = [np.linalg.norm(fix.position_m - run.rover_position_m(fix.time_s)) for fix in fixes]
        assert max(errors_m, default=0) < 0.08, "a wrong fix"
        return [round(fix.time_s - run.scenario.start_s, 1) for fix in fixes if fix.age_s < oldest_base_s]


def play_as_base(rig, run, speed=MAX_SPEED):
    """Plays the run's base into the rig's receiver, and returns once its last epoch has come out."""
    log = (data for _, data in run.base_ubx_stream())
    with Player(rig.receiver, log, speed=speed, before_epoch=rig.keep_step) as player:
        assert player.start().wait(PATIENCE_S)
    until(lambda: rig.service.status.epoch and rig.service.status.epoch.time_s > run.base[-1].time_s - 0.01)


@contextmanager
def station_process(*arguments, **options):
    process = subprocess.Popen([command("scintrtk-edge"), "run", *map(str, arguments)], text=True, **options)
    with process:
        try:
            yield process
        finally:
            process.kill()
