"""Solutions for map programs: GPX, KML and GeoJSON."""

import json
from html import escape

from scintrtk_edge.core.gnss.time import iso, leap_seconds
from scintrtk_edge.core.solution import QUALITY_NAMES, SINGLE, Solution

from .jsonl import solution_record
from .local import local
from .writer import Writer

_XML = '<?xml version="1.0" encoding="UTF-8"?>\n'
_KML_COLOURS = {"fixed": "ff739e00", "float": "ff009fe6", "dgnss": "ffb27200", "single": "ff005ed5"}  # Okabe and Ito


class GpxWriter(Writer):
    """A GPX track. GPX has no word for an RTK fix, so each point's `type` holds the quality."""

    footer = "</trkseg></trk>\n</gpx>\n"
    has_remarks = True

    def heading(self) -> str:
        metadata = f"<metadata><desc>{_remarks(self)}</desc></metadata>\n" if self.about else ""
        start = '<gpx version="1.1" creator="scintrtk" xmlns="http://www.topografix.com/GPX/1/1">\n'
        return f"{_XML}{start}{metadata}<trk><trkseg>\n"

    def row(self, solution: Solution) -> str:
        place, geoid_m = local(solution), self.geoid_m(solution)
        separation = f"<geoidheight>{geoid_m:.4f}</geoidheight>" if self.geoid else ""
        return (
            f'<trkpt lat="{place.latitude_deg:.9f}" lon="{place.longitude_deg:.9f}">'
            f"<ele>{place.height_m - geoid_m:.4f}</ele><time>{_utc(solution)}</time>{separation}"
            f"<type>{QUALITY_NAMES[solution.quality]}</type>"
            f"<fix>{'3d' if solution.quality == SINGLE else 'dgps'}</fix><sat>{solution.satellites}</sat></trkpt>\n"
        )


class KmlWriter(Writer):
    """A point for each solution, coloured by quality. KML's heights are above sea level, so they need a geoid."""

    footer = "</Document>\n</kml>\n"
    has_remarks = True

    def heading(self) -> str:
        styles = "".join(
            f'<Style id="{name}"><IconStyle><color>{colour}</color><scale>0.3</scale></IconStyle></Style>\n'
            for name, colour in _KML_COLOURS.items()
        )
        # Viewers read a description as HTML once the XML's own escapes are undone.
        description = f"<description>{escape(_remarks(self))}</description>\n"
        return f'{_XML}<kml xmlns="http://www.opengis.net/kml/2.2">\n<Document>\n{description}{styles}'

    def row(self, solution: Solution) -> str:
        place, quality = local(solution), QUALITY_NAMES[solution.quality]
        return (
            f"<Placemark><description>{quality}</description><TimeStamp><when>{_utc(solution)}</when></TimeStamp>"
            f"<styleUrl>#{quality}</styleUrl>"
            f"<Point><altitudeMode>{'absolute' if self.geoid else 'clampToGround'}</altitudeMode><coordinates>"
            f"{place.longitude_deg:.9f},{place.latitude_deg:.9f},{place.height_m - self.geoid_m(solution):.4f}"
            "</coordinates></Point></Placemark>\n"
        )


class GeoJsonWriter(Writer):
    """A point for each solution, with the CSV's fields as properties. RFC 7946 wants ellipsoidal heights."""

    footer = "\n]}\n"
    between_rows = ",\n"
    has_remarks = True

    def heading(self) -> str:
        about = json.dumps([f"{name}: {value}" for name, value in self.about])
        return f'{{"type":"FeatureCollection","about":{about},"features":[\n'

    def row(self, solution: Solution) -> str:
        record = solution_record(solution, self.geoid_m(solution) if self.geoid else None)
        point = {
            "type": "Point",
            "coordinates": [record[name] for name in ("longitude_deg", "latitude_deg", "height_m")],
        }
        return json.dumps({"type": "Feature", "geometry": point, "properties": record}, separators=(",", ":"))


def _utc(solution: Solution) -> str:
    return f"{iso(solution.time_s - leap_seconds(solution.time_s))}Z"


def _remarks(writer: Writer) -> str:
    return escape("\n".join(f"{name}: {value}" for name, value in writer.about), quote=False)
