"""The links against the simulator, in real time: recovery from faults, and pygnssutils's NTRIP client beside ours.

python benchmarks/links.py recovery
python benchmarks/links.py ntrip      needs `pip install pygnssutils`
"""

import logging
import queue
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from scintrtk_edge.inputs.links import open_link
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.player import Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from support.links import Reader, base_log, rover_log
from support.waiting import until

DURATIONS_S = (1, 3, 5, 8, 13, 21)
GGA = "$GNGGA,120000.00,0127.000,S,04827.000,W,1,12,1.0,10.0,M,0.0,M,,*5C"


def recovery_s(model: str, baud: int | None, kind: str, duration_s: float) -> float:
    """From the end of the fault to the first epoch that arrives."""
    with (
        VirtualReceiver(model, baud) as receiver,
        Reader(open_link(receiver.port, configure=True, rate_hz=5)) as reader,
        Player(receiver, rover_log(90, rate_hz=5), faults=[f"{kind}@1+{duration_s}"]).start(),
    ):
        time.sleep(duration_s)
        return until(lambda: [t - 1 - duration_s for t in reader.times_s() if t >= 1 + duration_s], "RAWX", 80)[0]


def recovery() -> None:
    for model, baud in (("F9P", None), ("F9P", 38400), ("M8T", 9600)):
        for kind in ("unplug", "reboot", "silence"):
            with ThreadPoolExecutor(len(DURATIONS_S)) as pool:
                runs = [pool.submit(recovery_s, model, baud, kind, duration_s) for duration_s in DURATIONS_S]
            print(f"{model} {baud or 'USB':>6} {kind:8}", *(f"{run.result():4.1f}" for run in runs), flush=True)


@contextmanager
def ours(caster: LoopbackCaster) -> Iterator[Callable[[], bytes]]:
    with Reader(open_link(caster.url, gga=lambda: GGA)) as reader:
        yield lambda: reader.data


@contextmanager
def peer(caster: LoopbackCaster) -> Iterator[Callable[[], bytes]]:
    from pygnssutils import GNSSNTRIPClient

    logging.disable()
    output: queue.Queue = queue.Queue()
    with GNSSNTRIPClient() as client:
        position = {"ggainterval": 5, "ggamode": 1, "reflat": -1.45, "reflon": -48.45}
        client.run(server="127.0.0.1", port=caster.port, mountpoint="BASE", https=0, output=output, **position)
        yield lambda: b"".join(raw for raw, _ in list(output.queue) if raw[:1] == b"\xd3")


def ntrip() -> None:
    frames = base_log(20, size=900)
    for client in (ours, peer):
        with LoopbackCaster(chunk_bytes=7) as caster, client(caster) as received:
            time.sleep(1)
            for frame in frames:
                caster.send(frame)
                time.sleep(0.1)
            time.sleep(2)
            count = sum(frame in received() for frame in frames)
            caster.send(frames[0][:20])
            caster.hang_up()
            started_s = time.process_time()
            time.sleep(3)
            print(f"{client.__name__}: {count} of {len(frames)} chunked frames")
            print(f"{client.__name__}: {time.process_time() - started_s:.2f} s of CPU in the 3 s after a hang-up")
        with LoopbackCaster(gga_timeout_s=7) as caster, client(caster):
            time.sleep(9)
            print(f"{client.__name__}: {'still' if caster.clients else 'not'} on a silent virtual base after 9 s")
        with LoopbackCaster() as caster:
            caster.refuse(200)
            with client(caster):
                time.sleep(32)
                print(f"{client.__name__}: {caster.connections} attempts in 32 s of source tables")


if __name__ == "__main__":
    {"recovery": recovery, "ntrip": ntrip}[sys.argv[1]]()
