"""Coverage-guided fuzzing of StreamDecoder. Needs `pip install atheris`.

Usage: python benchmarks/fuzz/streams.py CORPUS_DIR [--seed LOG]... [-max_total_time=SECONDS]

An input is a list of pieces, each a kind byte, a two-byte length and a body. Most kinds are given a right checksum,
so that mutations reach the parsers behind the framer.
"""

import sys
import warnings
from pathlib import Path

import atheris
import numpy as np

with atheris.instrument_imports(include=["scintrtk_edge"]):
    from scintrtk_edge.core.gnss.epoch import MAX_SIGNALS, Epoch
    from scintrtk_edge.core.gnss.navigation import Item
    from scintrtk_edge.core.ubx.framing import checksum
    from scintrtk_edge.core.ubx.parity import crc24q
    from scintrtk_edge.inputs.decoder import StreamDecoder
    from scintrtk_edge.inputs.framing import RTCM_START, UBX_START, MixedFramer

UBX, RTCM, BARE = range(3)
SEED_FRAMES, SEEDS_A_LOG = 24, 12


def framed(data: bytes) -> bytes:
    stream = b""
    while len(data) > 3:
        kind, size = data[0] % 3, int.from_bytes(data[1:3]) % 4096
        body, data = data[3 : 3 + size], data[3 + size :]
        if kind == UBX and len(body) >= 2:
            body = body[:2] + (len(body) - 2).to_bytes(2, "little") + body[2:]
            body = b"\xb5\x62" + body + bytes(checksum(body))
        elif kind == RTCM:
            body = b"\xd3" + len(body).to_bytes(2) + body
            body += crc24q(body).to_bytes(3)
        stream += body
    return stream


def piece(frame: bytes) -> bytes:
    kinds = {UBX_START: (UBX, frame[2:4] + frame[6:-2]), RTCM_START: (RTCM, frame[3:-3])}
    kind, body = kinds.get(frame[0], (BARE, frame))
    return bytes([kind]) + len(body).to_bytes(2) + body


def write_seeds(log: Path, corpus: Path) -> None:
    """Runs of frames as logged, and runs of one satellite's SFRBX, which make an ephemeris."""
    frames = [f for f in MixedFramer().feed(log.read_bytes()) if f[0] == RTCM_START or f[2:4] in (b"\2\x13", b"\2\x15")]
    for run in (frames, sorted(frames, key=lambda frame: frame[2:4] + frame[6:9] * (frame[3] == 0x13))):
        for start in range(0, len(run), len(run) // SEEDS_A_LOG + 1):
            seed = b"".join(piece(frame) for frame in run[start : start + SEED_FRAMES])
            (corpus / f"{log.stem}-{start}-{len(seed)}").write_bytes(seed[:8192])


def check(item: Item) -> None:
    if isinstance(item, Epoch):
        assert 0 < len(item.signals) <= MAX_SIGNALS and list(item.signals) == sorted(set(item.signals))
        for column in (value for value in vars(item).values() if isinstance(value, np.ndarray)):
            assert column.shape == (len(item.signals),) and not np.isinf(column).any()
        assert np.isfinite(item.arc_start_s[np.isfinite(item.phase_m)]).all()


def run_one(data: bytes) -> None:
    stream, outcomes = framed(data), []
    for cut in (0, len(stream) // 3):
        decoder = StreamDecoder(1.4e9 if len(data) % 2 else None)
        items = decoder.feed(stream[:cut]) + decoder.feed(stream[cut:]) + decoder.flush()
        for item in items:
            check(item)
        outcomes.append((len(items), decoder.counts, decoder.problems()))
    assert outcomes[0] == outcomes[1]


def main() -> None:
    arguments, corpus = sys.argv, Path(sys.argv[1])
    corpus.mkdir(exist_ok=True)
    while "--seed" in arguments:
        place = arguments.index("--seed")
        write_seeds(Path(arguments[place + 1]), corpus)
        del arguments[place : place + 2]
    warnings.simplefilter("error", RuntimeWarning)  # numpy's would reach the user's terminal
    atheris.Setup([*arguments, f"-artifact_prefix={corpus}/"], run_one)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
