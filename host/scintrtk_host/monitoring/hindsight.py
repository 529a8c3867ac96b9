"""A log's TEC with hindsight: each minute gets the level of its whole arc, and the bias that the whole day showed."""

import pickle
import tempfile
from collections.abc import Iterable, Iterator
from typing import IO

from scintrtk_edge.core.scintillation.calibration import Calibration
from scintrtk_edge.core.scintillation.levelling import Level
from scintrtk_edge.core.scintillation.records import IndexRecord
from scintrtk_edge.errors import InputError

HELD_MINUTES = 1500  # a day, with some to spare, so that a daily file goes in one piece


def with_hindsight(minutes: Iterable[list[IndexRecord]], calibration: Calibration) -> Iterator[list[IndexRecord]]:
    """The same minutes, held back in a temporary file from the first one that has TEC."""
    with tempfile.TemporaryFile() as spool:
        levels: list[list[Level]] = []  # the monitor's own, which go on improving
        try:
            for records in minutes:
                held = [record.tec_reading.level for record in records if record.tec_reading]
                if not (held or levels):
                    yield records
                    continue
                levels.append(held)
                pickle.dump(records, spool, pickle.HIGHEST_PROTOCOL)
                if len(levels) == HELD_MINUTES:
                    yield from _release(spool, levels, calibration)
        except InputError:
            yield from _release(spool, levels, calibration)
            raise
        yield from _release(spool, levels, calibration)


def _release(spool: IO[bytes], levels: list[list[Level]], calibration: Calibration) -> Iterator[list[IndexRecord]]:
    spool.seek(0)
    for held in levels:
        records: list[IndexRecord] = pickle.load(spool)
        for record, level in zip((record for record in records if record.tec_reading), held, strict=True):
            record.tec_reading.level = level
            calibration.apply(record)
        yield records
    levels.clear()
    spool.seek(0)
