"""What the whole service costs with 60 signals at 20 Hz, played in real time.

It monitors and solves every epoch, stores everything, and serves NMEA and JSON. Latency runs from the virtual
receiver's write to the JSON line's arrival at a client, so it means little unless a core is free.
"""

import argparse
import dataclasses
import json
import os
import time

import numpy as np
from station_process import StationProcess

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.time import iso
from scintrtk_sim.encoders.rawx import encode_rawx
from scintrtk_sim.encoders.sfrbx import encode_sfrbx
from scintrtk_sim.hardware.caster import LoopbackCaster
from scintrtk_sim.hardware.player import Player
from scintrtk_sim.hardware.receiver import VirtualReceiver
from scintrtk_sim.scenario import load_scenario
from scintrtk_sim.synthesis import Synthesis

RATE_HZ = 20
WARM_UP_S = 25  # until the fix holds and the phase indices have settled


def first_signals(epoch: Epoch, count: int) -> Epoch:
    columns = (
        "signals",
        "frequency_hz",
        "code_m",
        "phase_m",
        "doppler_hz",
        "cn0_dbhz",
        "arc_start_s",
        "half_cycle_open",
    )
    return Epoch(epoch.time_s, *(getattr(epoch, name)[:count] for name in columns), epoch.cn0_step_db)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=120, help="measured, after the warm-up")
    parser.add_argument("--signals", type=int, default=60)
    parser.add_argument("--scenario", default="quiet")
    options = parser.parse_args()
    changes = {"duration_s": WARM_UP_S + options.seconds, "rate_hz": RATE_HZ, "bands": ("L1", "L2", "L5")}
    synthesis = Synthesis(dataclasses.replace(load_scenario(options.scenario), **changes))
    epochs = [first_signals(epoch, options.signals) for epoch in synthesis.rover_epochs()]
    orbits = b"".join(encode_sfrbx(ephemeris, epochs[0].time_s) for ephemeris in synthesis.ephemerides())
    rover = [encode_rawx(epoch) + orbits * (number % (30 * RATE_HZ) == 0) for number, epoch in enumerate(epochs)]
    base = [data for _, data in synthesis.base_stream()]
    sent_s: list[float] = []
    lines: list[tuple[float, bytes]] = []
    with (
        VirtualReceiver("X20") as receiver,
        LoopbackCaster() as caster,
        StationProcess(
            receiver.port, caster.url, RATE_HZ, lambda line: lines.append((time.monotonic(), line))
        ) as station,
        Player(receiver, rover, caster, base, before_epoch=lambda _: sent_s.append(time.monotonic())).start() as player,
    ):
        while player.elapsed_s < WARM_UP_S and not player.wait(0.1):
            pass
        started_s, cpu_s = time.monotonic(), station.cpu_s()
        player.wait()
        share = (station.cpu_s() - cpu_s) / (time.monotonic() - started_s)
        time.sleep(1)
        memory_mb = station.memory_mb()
    start, latencies_ms, fixed = np.datetime64(iso(synthesis.scenario.start_s)), [], 0
    for arrival_s, line in lines:
        record = json.loads(line)
        number = round((np.datetime64(record["time"]) - start) / np.timedelta64(1, "s") * RATE_HZ)
        if number >= WARM_UP_S * RATE_HZ:
            latencies_ms.append(1e3 * (arrival_s - sent_s[number]))
            fixed += record["quality"] == "fixed"
    signals = np.mean([len(epoch.signals) for epoch in epochs])
    print(f"{signals:.0f} signals at {RATE_HZ} Hz, load average {os.getloadavg()[0]:.1f} on {os.cpu_count()} cores")
    print(f"{len(latencies_ms)} of {options.seconds * RATE_HZ} epochs solved, {fixed} fixed; {memory_mb:.0f} MB")
    print(f"share of one core: {100 * share:.1f} %")
    print(
        "latency: median {:.1f} ms, 99 % within {:.1f} ms, worst {:.1f} ms".format(
            *np.percentile(latencies_ms, (50, 99, 100))
        )
    )


if __name__ == "__main__":
    main()
