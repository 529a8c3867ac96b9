"""CPU time to read RINEX observation files, beside RTKLIB's reader (pyrtklib5), and memory at ten times the length.

python benchmarks/readers.py FILE...
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

from scintrtk_edge.launch import use_one_blas_thread

use_one_blas_thread()

import hatanaka  # noqa: E402
import pyrtklib5  # noqa: E402

from scintrtk_edge.core.gnss.epoch import Epoch  # noqa: E402
from scintrtk_host.readers.log import read_log  # noqa: E402


def count_epochs(path: Path) -> int:
    return sum(isinstance(item, Epoch) for item in read_log(path))


def read_with_rtklib(path: Path) -> None:
    observations = pyrtklib5.obs_t()
    pyrtklib5.readrnx(str(path), 1, "", observations, pyrtklib5.nav_t(), pyrtklib5.sta_t())
    pyrtklib5.freeobs(observations)


def best_cpu_s(read: Callable[[Path], object], path: Path) -> float:
    times_s = []
    for _ in range(3):
        start_s = time.process_time()
        read(path)
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def peak_mb(path: Path) -> float:
    tracemalloc.start()
    count_epochs(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    print(f"{'file':24} epochs  ms/epoch  RTKLIB  ratio  peak MB  at 10 times")
    with tempfile.TemporaryDirectory() as scratch:
        plain, long = Path(scratch, "plain.obs"), Path(scratch, "long")
        for path in map(Path, sys.argv[1:]):
            plain.write_bytes(hatanaka.decompress(path))
            long.write_bytes(path.read_bytes() * 10)
            epochs = count_epochs(plain)
            ours_ms, theirs_ms = (1e3 * best_cpu_s(read, plain) / epochs for read in (count_epochs, read_with_rtklib))
            times = f"{ours_ms:9.3f} {theirs_ms:7.3f} {ours_ms / theirs_ms:6.2f}"
            print(f"{path.name[:24]:24} {epochs:6d} {times} {peak_mb(path):8.1f} {peak_mb(long):12.1f}")


if __name__ == "__main__":
    main()
