"""Writers of solution files, by the name that `--format` takes."""

from pathlib import Path

from scintrtk_edge.core.solution import Solution

from .jsonl import FIELDS, GEOID_FIELDS, json_line, solution_record
from .maps import GeoJsonWriter, GpxWriter, KmlWriter
from .nmea import nmea_sentences
from .pos import pos_header, pos_line
from .writer import Writer


class PosWriter(Writer):
    """RTKLIB's .pos format, with latitude, longitude and height."""

    header = pos_header()
    has_remarks = True

    def heading(self) -> str:
        return pos_header(False, self.about, self.geoid is not None)

    def row(self, solution: Solution) -> str:
        return pos_line(solution, geoid_m=self.geoid_m(solution))


class PosXyzWriter(Writer):
    """RTKLIB's .pos format, with ECEF coordinates."""

    header = pos_header(ecef=True)
    has_remarks = True

    def heading(self) -> str:
        return pos_header(True, self.about)

    def row(self, solution: Solution) -> str:
        return pos_line(solution, ecef=True)


class NmeaWriter(Writer):
    """NMEA 0183: GGA, RMC, GST and VTG for each solution."""

    def row(self, solution: Solution) -> str:
        self.geoid_m(solution)  # refuses a grid that does not cover the place
        return nmea_sentences(solution, geoid=self.geoid)


class CsvWriter(Writer):
    """A row of `jsonl.FIELDS` for each solution, under their names."""

    header = ",".join(FIELDS) + "\n"

    def heading(self) -> str:
        return ",".join(FIELDS + GEOID_FIELDS) + "\n" if self.geoid else self.header

    def row(self, solution: Solution) -> str:
        record = solution_record(solution, self.geoid_m(solution) if self.geoid else None)
        return ",".join(["" if value is None else str(value) for value in record.values()]) + "\n"


class JsonLinesWriter(Writer):
    """A JSON object of `jsonl.FIELDS` for each solution, one a line."""

    def row(self, solution: Solution) -> str:
        return json_line(solution, self.geoid_m(solution) if self.geoid else None)


FORMATS: dict[str, type[Writer]] = {
    "pos": PosWriter,
    "pos-xyz": PosXyzWriter,
    "nmea": NmeaWriter,
    "csv": CsvWriter,
    "jsonl": JsonLinesWriter,
    "gpx": GpxWriter,
    "kml": KmlWriter,
    "geojson": GeoJsonWriter,
}
_OTHER_ENDINGS = {"nma": "nmea", "ndjson": "jsonl"}


def format_of(path: Path | None, default: str = "pos") -> str:
    """The format that a file's name asks for."""
    ending = path.suffix.lower().lstrip(".") if path else ""
    return ending if ending in FORMATS else _OTHER_ENDINGS.get(ending, default)
