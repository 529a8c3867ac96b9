"""Fuzz the text readers with atheris: anything but a result or an InputError is a fault.

pip install atheris
python benchmarks/fuzz/files.py /tmp/corpus -max_total_time=60
"""

import gzip
import sys
import tempfile
import warnings
from contextlib import suppress
from pathlib import Path

import atheris

sys.path.insert(0, str(Path(__file__).resolve().parents[2] / "tests"))

with atheris.instrument_imports(include=["scintrtk_host.readers", "scintrtk_edge.files"]):
    from scintrtk_edge.files.antex import Antex
    from scintrtk_host.readers.log import STREAM, read_log
    from scintrtk_host.readers.pos import read_pos

from scintrtk_edge.core.gnss.ephemeris import Ephemeris
from scintrtk_edge.errors import InputError
from support import rinex

SCRATCH = tempfile.TemporaryDirectory()
INPUT = Path(SCRATCH.name, "input")


def seeds() -> list[bytes]:
    records = (
        ("  1 R01  1", "GLONASS SLOT / FRQ #"),
        ("G   10   1 L1C", "SYS / SCALE FACTOR"),
        ("1.5 0 0", "ANTENNA: DELTA H/E/N"),
        (f"{'':48}GLO", "TIME OF FIRST OBS"),
        ("    18", "LEAP SECONDS"),
        ("     1     2", "WAVELENGTH FACT L1/2"),
    )
    extra = "".join(rinex.line(*record) for record in records)
    rows = {"G05": [2e7, (1e8, 1), -1.5, 40.0, "2.0D+07", 8e7], "R01": [2e7, 1e8, None, None, None, None]}
    kepler, glonass = rinex.kepler_values(), rinex.glonass_values()
    orbit = "".join(
        f"*  2024  6 24 {hour:2d} {minute:2d}  0.0\nPG01{15e3:14.6f}{15e3 + minute:14.6f}{15e3:14.6f}{1:14.6f}\n"
        for hour in range(3)
        for minute in range(0, 60, 15)
    )
    texts = [
        rinex.header(extra=extra)
        + rinex.epoch_3(0, rows)
        + rinex.event(rinex.types_3("G", "L1C"))
        + rinex.epoch_3(1, rows),
        rinex.header("C1 L1 D1 S1 P2 L2", 2.11)
        + rinex.epoch_2(0, rows)
        + rinex.event(extra, 3, 2)
        + rinex.epoch_2(1, rows),
        rinex.navigation_header() + rinex.navigation_record("E05", kepler) + rinex.navigation_record("R01", glonass),
        rinex.navigation_header(2.11, "N") + rinex.navigation_record("G05", kepler, version=2),
        rinex.navigation_header(4.0) + "> EPH C05 D2\n" + rinex.navigation_record("C05", kepler),
        "#cP2024  6 24\n## 2320\n%c G  cc GPS\n" + orbit,
        rinex.antex(("CHOKE", {"G01": (1, 2, 90, -6)})),
        "%  UTC latitude(deg)\n2021/01/01 00:00:12.000 -0.5 120.25 10.0 1 9 1 1 1 0 0 0 0.0 3.0\n",
        "2138 432030.0 3924687.7 301132.7 5001910.7 1 9\n",
    ]
    return [text.encode() for text in texts] + [gzip.compress(texts[0].encode()), texts[3].encode("utf-16")]


def read_in_every_way(content: bytes) -> None:
    INPUT.write_bytes(content)
    with suppress(InputError):
        log = read_log(INPUT)
        for item in log if log.kind != STREAM else ():
            if isinstance(item, Ephemeris):
                item.is_plausible()
    with suppress(InputError):
        Antex(INPUT, str.strip)("CHOKE")
    with suppress(InputError):
        list(read_pos(INPUT))


def main() -> None:
    corpus = Path(sys.argv[1])
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds()):
        (corpus / f"seed-{number}").write_bytes(seed)
    warnings.simplefilter("error", RuntimeWarning)
    atheris.Setup([*sys.argv, f"-artifact_prefix={corpus}/", "-timeout=10"], read_in_every_way)
    atheris.Fuzz()


if __name__ == "__main__":
    main()
