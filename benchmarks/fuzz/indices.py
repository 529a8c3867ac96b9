"""Fuzz the ISMR and BiScEF reader with atheris: anything but sane indices or an InputError is a fault.

pip install atheris
python benchmarks/fuzz/indices.py /tmp/corpus -max_total_time=60
"""

import io
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris
import h5py
import numpy as np

with atheris.instrument_imports(include=["scintrtk_host.readers"]):
    from scintrtk_host.readers.indices import load_indices

from scintrtk_edge.core.gnss.epoch import Epoch
from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.errors import InputError

SCRATCH = tempfile.TemporaryDirectory()
INPUT = Path(SCRATCH.name, "input")
EPOCH = Epoch(2300 * WEEK_S + 30.0, ("G05:1C", "G05:2L", "G05:5Q"), *np.zeros((7, 3)))


def biscef() -> bytes:
    content = io.BytesIO()
    with h5py.File(content, "w") as file:
        for name, value in {"GPSWeek": 2300, "TOW": 60, "SVID": 5, "S4s1": 0.5, "Phi60s1": 0.3, "ps1": 2.5}.items():
            file[name] = [value] * 4
    return content.getvalue()


SEEDS = [b"2300,60,5" + b",1.5" * (width - 3) + b"\n" for width in (9, 45, 62)] + [biscef()]


def test_one_input(data: bytes) -> None:
    """The first three bytes choose a valid file and a place in it, which the rest overwrites."""
    if len(data) < 3:
        return
    seed, patch = SEEDS[data[0] % len(SEEDS)], data[3:]
    at = int.from_bytes(data[1:3]) % len(seed)
    INPUT.write_bytes(seed[:at] + patch + seed[at + len(patch) :])
    with suppress(InputError):
        indices = load_indices(INPUT)
        values = np.array([each for each in vars(indices.quality(EPOCH)).values() if each is not None])
        assert not (np.isinf(values) | (values < 0)).any()
        indices.problems()


if __name__ == "__main__":
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup(sys.argv, test_one_input)
    atheris.Fuzz()
