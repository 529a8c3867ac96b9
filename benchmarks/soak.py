"""A simulated day through the live service, as fast as it solves, with a fault each hour; then a silent port.

Fails if memory passes 100 MB or grows by more than 5 MB after the first quarter, if silence takes 1 % of a core, if a
byte that was read is missing from the raw logs, or if a base's rover misses an epoch that the base solved.
"""

import argparse
import dataclasses
import json
import socket
import sys
import threading
import time
from collections import Counter

import numpy as np
from station_process import StationProcess

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.faults import Fault
from scintrtk_sim.hardware.player import MAX_SPEED, Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis

FAULTS = ("corrupt", "unplug", "base-outage", "reboot", "lose", "caster-error", "silence", "base-delay", "drop-epochs")
IDLE_S = 20


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=int, default=24)
    parser.add_argument("--rate-hz", type=float, default=1.0, help="0.1 makes a quick run")
    parser.add_argument("--role", choices=("rover", "base"), default="rover")
    options = parser.parse_args()
    changes = {"duration_s": 3600 * options.hours, "rate_hz": options.rate_hz, "base_rate_hz": min(options.rate_hz, 1)}
    synthesis = Synthesis(dataclasses.replace(load_scenario("quiet"), **changes))
    truth_m = synthesis.rover_position_m(synthesis.scenario.start_s)
    is_base = options.role == "base"
    kinds = [kind for kind in FAULTS if not (is_base and kind.startswith(("base", "caster")))]
    faults = [Fault(kinds[hour % len(kinds)], 3600 * hour + 1800, 30) for hour in range(options.hours)]
    counts: Counter[str] = Counter()
    heard_s: list[float] = []
    memory_mb: list[float] = []
    room = threading.Semaphore(2)  # epochs under way; more would make the service skip some, as it should

    def take(line: bytes) -> None:
        record = json.loads(line)
        counts[record["quality"]] += 1
        counts["after the first correction"] += bool(heard_s)
        error_m = np.linalg.norm([record["x_m"], record["y_m"], record["z_m"]] - truth_m)
        counts["wrong"] += bool(record["quality"] == "fixed" and error_m > 0.1)
        room.release()

    def listen() -> None:
        decoder = StreamDecoder(synthesis.scenario.start_s)
        with socket.create_connection(("127.0.0.1", station.ports["ntrip"])) as client:
            client.sendall(b"GET /BASE HTTP/1.0\r\n\r\n")
            while data := client.recv(65536):
                heard_s.extend(item.time_s for item in decoder.feed(data) if isinstance(item, Epoch))

    def keep_step(elapsed_s: float) -> None:
        room.acquire(timeout=0.2)
        if elapsed_s >= 600 * len(memory_mb):
            station.get("/metrics")
            memory_mb.append(station.memory_mb())
            if len(memory_mb) % 6 == 1:
                print(
                    f"{elapsed_s / 3600:4.0f} h  {memory_mb[-1]:5.1f} MB  {station.open_files()} open files", flush=True
                )

    rover, base = (data for _, data in synthesis.rover_stream()), (data for _, data in synthesis.base_stream())
    with (
        VirtualReceiver() as receiver,
        LoopbackCaster() as caster,
        StationProcess(receiver.port, None if is_base else caster.url, options.rate_hz, take) as station,
        Player(receiver, rover, caster, None if is_base else base, MAX_SPEED, faults, before_epoch=keep_step) as player,
    ):
        if is_base:
            threading.Thread(target=listen, daemon=True).start()
        player.start().wait()
        receiver.silent = True
        time.sleep(2)
        cpu_s = station.cpu_s()
        time.sleep(IDLE_S)
        idle_share = (station.cpu_s() - cpu_s) / IDLE_S
        logged = sum(path.stat().st_size for path in station.folder.rglob("*") if path.suffix in (".ubx", ".raw"))
        lost_bytes = sum(link["bytes"] for link in station.status()["links"]) - logged
    lost_epochs = max(counts.pop("after the first correction") - len(heard_s), 0)
    growth_mb = max(memory_mb) - memory_mb[len(memory_mb) // 4]
    print(f"solutions: {dict(counts)}")
    print(f"memory: at most {max(memory_mb):.1f} MB, {growth_mb:+.1f} MB after the first quarter")
    print(f"silent port and base: {100 * idle_share:.2f} % of one core")
    print(f"raw logs: {logged} bytes, {lost_bytes} missing")
    if is_base:
        print(f"corrections: {len(heard_s)} epochs heard by a rover, {lost_epochs} missing")
    has_lost = lost_bytes or lost_epochs or (is_base and not heard_s)
    sys.exit(bool(has_lost) or max(memory_mb) > 100 or growth_mb > 5 or idle_share > 0.01)


if __name__ == "__main__":
    main()
