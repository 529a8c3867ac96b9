"""Writers of solution files, by the name that `--format` takes."""

import math
from typing import TextIO

from scintrtk_edge.core.gnss.frames import to_geodetic
from scintrtk_edge.core.gnss.time import iso, leap_seconds
from scintrtk_edge.core.solution import QUALITY_NAMES, SINGLE, Solution

from .jsonl import FIELDS, json_line, solution_record
from .nmea import nmea_sentences
from .pos import pos_header, pos_line


class Writer:
    """Writes the header with the first solution, so a run that fails at the start writes nothing.

    `close` ends the document and flushes the stream, which stays open.
    """

    header = ""
    footer = ""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._begun = False

    def row(self, solution: Solution) -> str:
        raise NotImplementedError

    def write(self, solution: Solution) -> None:
        self._stream.write(self.row(solution) if self._begun else self.header + self.row(solution))
        self._begun = True

    def close(self) -> None:
        if self._begun:
            self._stream.write(self.footer)
        self._stream.flush()


class PosWriter(Writer):
    header = pos_header()

    def row(self, solution: Solution) -> str:
        return pos_line(solution)


class PosXyzWriter(Writer):
    header = pos_header(ecef=True)

    def row(self, solution: Solution) -> str:
        return pos_line(solution, ecef=True)


class NmeaWriter(Writer):
    def row(self, solution: Solution) -> str:
        return nmea_sentences(solution)


class CsvWriter(Writer):
    header = ",".join(FIELDS) + "\n"

    def row(self, solution: Solution) -> str:
        return ",".join(["" if value is None else str(value) for value in solution_record(solution).values()]) + "\n"


class JsonLinesWriter(Writer):
    def row(self, solution: Solution) -> str:
        return json_line(solution)


class GpxWriter(Writer):
    """GPX has no word for an RTK fix, so each point's `type` holds the quality."""

    header = (
        '<?xml version="1.0" encoding="UTF-8"?>\n'
        '<gpx version="1.1" creator="scintrtk" xmlns="http://www.topografix.com/GPX/1/1">\n<trk><trkseg>\n'
    )
    footer = "</trkseg></trk>\n</gpx>\n"

    def row(self, solution: Solution) -> str:
        latitude, longitude, height_m = to_geodetic(solution.position_m)
        return (
            f'<trkpt lat="{math.degrees(latitude):.9f}" lon="{math.degrees(longitude):.9f}"><ele>{height_m:.4f}</ele>'
            f"<time>{iso(solution.time_s - leap_seconds(solution.time_s))}Z</time>"
            f"<type>{QUALITY_NAMES[solution.quality]}</type>"
            f"<fix>{'3d' if solution.quality == SINGLE else 'dgps'}</fix><sat>{solution.satellites}</sat></trkpt>\n"
        )


FORMATS: dict[str, type[Writer]] = {
    "pos": PosWriter,
    "pos-xyz": PosXyzWriter,
    "nmea": NmeaWriter,
    "csv": CsvWriter,
    "jsonl": JsonLinesWriter,
    "gpx": GpxWriter,
}
