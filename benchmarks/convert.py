"""CPU time and peak memory of `scintrtk convert` beside RTKLIB's convbin, also on a log ten times as long.

python benchmarks/convert.py LOG.ubx...
"""

import struct
import subprocess
import sys
import tempfile
from pathlib import Path

from scintrtk_edge.inputs.pieces import RAWX, Splitter, ubx_frame

SCINTRTK = Path(sys.executable).with_name("scintrtk")
# A child's peak memory starts from its parent's, so the command is started by a small process, which reports on it.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, capture_output=True)
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024)
"""


def cost(*command: object) -> list[float]:
    """CPU seconds and megabytes."""
    return [
        float(word) for word in subprocess.check_output([sys.executable, "-c", _MEASURE, *map(str, command)]).split()
    ]


def repeated(log: Path, copies: int) -> bytes:
    """Each copy is dated a week after the one before."""
    pieces, frames = Splitter().feed(log.read_bytes()), []
    for weeks in range(copies):
        for piece in pieces:
            if piece.ubx_id == RAWX:
                week = struct.pack("<H", struct.unpack_from("<H", piece.payload, 8)[0] + weeks)
                frames.append(ubx_frame(RAWX, piece.payload[:8] + week + piece.payload[10:]))
            else:
                frames.append(piece.data)
    return b"".join(frames)


def main() -> None:
    print(f"{'log':24} copies   CPU s  convbin  ratio  peak MB")
    with tempfile.TemporaryDirectory() as scratch:
        log, observations, navigation = (Path(scratch, name) for name in ("log.ubx", "out.obs", "out.nav"))
        for path in map(Path, sys.argv[1:]):
            for copies in (1, 10):
                log.write_bytes(repeated(path, copies))
                ours_s, peak_mb = cost(SCINTRTK, "convert", log, "-o", observations, "--nav-out", navigation)
                theirs_s, _ = cost("convbin", "-od", "-os", "-o", observations, "-n", navigation, log)
                times = f"{ours_s:7.2f} {theirs_s:8.2f} {ours_s / theirs_s:6.2f}"
                print(f"{path.name[:24]:24} {copies:6d} {times} {peak_mb:8.1f}")


if __name__ == "__main__":
    main()
