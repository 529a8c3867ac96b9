"""CPU time to decode an epoch of 60 signals, framing and checks included, beside pyubx2 and pyrtcm.

Usage: python benchmarks/decoding.py
"""

import io
import time
from collections.abc import Callable

import numpy as np
from pyrtcm import RTCMReader
from pyubx2 import UBXReader

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.signals import carrier_hz
from scintrtk_edge.inputs.decoder import StreamDecoder
from scintrtk_sim.encoders.msm import MsmEncoder
from scintrtk_sim.encoders.rawx import encode_rawx

START_S = 1.4e9
EPOCHS = 300
CODES = {"C": ("2I", "7I"), "E": ("1C", "7Q"), "G": ("1C", "2L"), "R": ("1C", "2C")}
SATELLITES = {"C": 7, "E": 8, "G": 9, "R": 6}
SIGNALS = [f"{s}{n + 6:02d}:{code}" for s, count in SATELLITES.items() for n in range(count) for code in CODES[s]]


def epochs(churn: bool) -> list[Epoch]:
    """With `churn`, two signals chosen at random are missing from each epoch."""
    random, made = np.random.default_rng(0), []
    for k in range(EPOCHS):
        signals = tuple(np.delete(SIGNALS, random.choice(len(SIGNALS), 2 * churn, replace=False)).tolist())
        ones = np.ones(len(signals))
        frequency_hz = np.array([carrier_hz(name[0], name[4], 1) for name in signals])
        range_m = 2.2e7 * ones
        made.append(Epoch(START_S + k, signals, frequency_hz, range_m, range_m, 0 * ones, 45 * ones, ones, 0 * ones))
    return made


def ms_an_epoch(count_epochs: Callable[[bytes], int], stream: bytes) -> float:
    best_s = float("inf")
    for _ in range(3):
        start_s = time.process_time()
        assert count_epochs(stream) == EPOCHS
        best_s = min(best_s, time.process_time() - start_s)
    return 1000 * best_s / EPOCHS


def with_scintrtk(stream: bytes) -> int:
    return len(StreamDecoder(START_S).feed(stream))


def with_pyubx2(stream: bytes) -> int:
    return sum(1 for _ in UBXReader(io.BytesIO(stream)))


def with_pyrtcm(stream: bytes) -> int:
    return sum(1 for _ in RTCMReader(io.BytesIO(stream))) // len(CODES)


def main() -> None:
    print(f"{'':24}{'ours, ms':>10}{'peer, ms':>10}{'ratio':>7}")
    for churn in (False, True):
        for name, encode, peer in (("RAWX", encode_rawx, with_pyubx2), ("MSM7", MsmEncoder(0, 7).encode, with_pyrtcm)):
            stream = b"".join(encode(epoch) for epoch in epochs(churn))
            ours_ms, peer_ms = ms_an_epoch(with_scintrtk, stream), ms_an_epoch(peer, stream)
            label = f"{name}, {'changing' if churn else 'steady'} signals"
            print(f"{label:24}{ours_ms:10.3f}{peer_ms:10.2f}{peer_ms / ours_ms:7.0f}")


if __name__ == "__main__":
    main()
