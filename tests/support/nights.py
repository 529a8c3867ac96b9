"""Made-up indices of a night, with one disturbed satellite."""

import math

from scintrtk_edge.core.scintillation.pierce import pierce_point_rad
from scintrtk_edge.core.scintillation.records import IndexRecord
from scintrtk_edge.outputs.indices import INDEX_CSV_HEADER, index_csv_rows
from support.solutions import START_S

SITE_DEG = (math.degrees(-0.4), math.degrees(-0.9))  # that of support.solutions.PLACE_M


def record(minute, signal, azimuth_deg=90.0, elevation_deg=50.0, site_deg=SITE_DEG, **values):
    """A calm minute that ends `minute` after START_S, but for `values`."""
    made = IndexRecord(START_S + 60 * minute, signal)
    angles = map(math.radians, (*site_deg, azimuth_deg, elevation_deg))
    made.pierce_latitude_deg, made.pierce_longitude_deg = map(math.degrees, pierce_point_rad(*angles))
    calm = {"s4": 0.05, "sigma_phi_rad": 0.04, "roti_tecu_min": 0.1, "vtec_tecu": 20.0, "cn0_dbhz": 45.0}
    vars(made).update(calm | values, azimuth_deg=azimuth_deg, elevation_deg=elevation_deg)
    made.s4_total, made.s4_noise = math.hypot(made.s4, 0.03), 0.03
    return made


def night(first_minute=0, minutes=30, **place):
    """G07, in the east, is strongly disturbed in the minutes that end 11 to 20 after the first. E11 is calm."""
    storm = {"s4": 0.8, "sigma_phi_rad": 0.6, "roti_tecu_min": 2.0, "t_rad2_hz": 0.02, "p": 2.7}
    return [
        each
        for n in range(1, minutes + 1)
        for each in (
            record(first_minute + n, "E11:1C", 250.0 + n % 30, 70.0, **place),
            record(first_minute + n, "G07:1C", 90.0, 50.0, **place, **(storm if 10 < n <= 20 else {})),
        )
    ]


def index_file(path, records):
    path.write_text(INDEX_CSV_HEADER + index_csv_rows(records))
    return path
