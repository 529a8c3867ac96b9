"""Septentrio's ISMR layout: 62 columns, a line for each satellite and minute. BiScEF shares its names and numbering."""

import math
from collections.abc import Iterable, Iterator

from scintrtk_edge.core.gnss.time import WEEK_S
from scintrtk_edge.core.scintillation.records import IndexRecord

# For each system, the bands that may stand as signals 1, 2 and 3; the first is the usual one.
SIGNAL_BANDS = {
    "G": ("1", "2", "5"),
    "J": ("1", "2", "5"),
    "R": ("1", "2", "3"),
    "E": ("1", "5", "7"),
    "C": ("21", "75", "6"),
}
# System, first and last satellite number, and what is added to give the SVID.
_SVID_RANGES = (
    ("G", 1, 37, 0),
    ("R", 1, 24, 37),
    ("R", 25, 30, 38),
    ("E", 1, 36, 70),
    ("C", 1, 40, 140),
    ("J", 1, 10, 180),
    ("C", 41, 63, 182),
)
SVIDS = {f"{system}{n:02d}": n + add for system, first, last, add in _SVID_RANGES for n in range(first, last + 1)}

_PHI = ("Phi01", "Phi03", "Phi10", "Phi30", "Phi60")
_SIGNAL_HEAD = ("AvgCN0", "S4", "S4cor", *_PHI, "AvgCCD", "SigmaCCD")
_SIGNAL_TAIL = ("SI", "SInum", "p")
TEC_COLUMNS = ("TEC45", "dTEC6045", "TEC30", "dTEC4530", "TEC15", "dTEC3015", "TECtow", "dTEC15tow")
COLUMNS = (
    *("GPSWeek", "TOW", "SVID", "Rxstate", "Azimuth", "Elevation"),
    *(f"{name}s1" for name in _SIGNAL_HEAD),
    *(*TEC_COLUMNS, "lockts1", "SBFver", "locktTEC", "CN0TEC"),
    *(f"{name}s1" for name in _SIGNAL_TAIL),
    *(f"{name}s{n}" for n in (2, 3) for name in (*_SIGNAL_HEAD, "lockt", *_SIGNAL_TAIL)),
    *("Ts1", "Ts2", "Ts3"),
)
_WHOLE = ("GPSWeek", "TOW", "SVID", "Rxstate", "SBFver", "lockt", "Azimuth", "Elevation")
_FORMATS = [".0f" if name.startswith(_WHOLE) else ".4g" if name.startswith("Ts") else ".3f" for name in COLUMNS]


def ismr_lines(records: Iterable[IndexRecord]) -> str:
    """`records` must hold whole minutes, as `take_records` gives them."""
    return "".join(
        ",".join(format(row.get(name, math.nan), form) for name, form in zip(COLUMNS, _FORMATS, strict=True)) + "\n"
        for row in satellite_rows(records)
    )


def satellite_rows(records: Iterable[IndexRecord]) -> Iterator[dict[str, float]]:
    """The records of each satellite and minute as one row, by BiScEF's names."""
    groups: dict[tuple[float, int], list[IndexRecord]] = {}
    for record in records:
        if record.sat in SVIDS:
            groups.setdefault((record.time_s, SVIDS[record.sat]), []).append(record)
    for (time_s, svid), group in sorted(groups.items()):
        week, second = divmod(time_s, WEEK_S)
        row = {"GPSWeek": week, "TOW": second, "SVID": svid, "Rxstate": 0, "SBFver": 0} | _satellite_fields(group)
        for number, bands in enumerate(SIGNAL_BANDS[group[0].sat[0]], 1):
            if best := _best([record for record in group if record.signal[4] in bands], bands):
                row |= {f"{name}s{number}": value for name, value in _signal_fields(best).items()}
        yield row


def _best(records: list[IndexRecord], bands: str) -> IndexRecord | None:
    """The usual band if it is there, and on it the strongest code."""
    return min(records, key=lambda r: (bands.index(r.signal[4]), -r.cn0_dbhz if r.cn0_dbhz > 0 else 0), default=None)


def _satellite_fields(group: list[IndexRecord]) -> dict[str, float]:
    record = max(group, key=lambda record: (bool(record.tec_signal), record.samples))
    fields = {
        "Azimuth": record.azimuth_deg,
        "Elevation": record.elevation_deg,
        "Latitude": record.pierce_latitude_deg,
        "Longitude": record.pierce_longitude_deg,
        "TECtow_uncal": record.tec_tecu[-1],
        "TECtow_sigma": record.stec_sigma_tecu,
        "VTECtow": record.vtec_tecu,
    }
    fields |= zip(TEC_COLUMNS[0::2], (tecu - record.tec_bias_tecu for tecu in record.tec_tecu), strict=True)
    if not any(each.is_spoiled("roti_tecu_min") for each in group):
        fields |= {"ROTI1Hz": record.roti_1s_tecu_min, "ROTI30s": record.roti_tecu_min}
        fields |= zip(TEC_COLUMNS[1::2], record.tec_steps_tecu, strict=True)
    for second in group:
        if second.signal == record.tec_signal:
            fields |= {"locktTEC": second.lock_s, "CN0TEC": second.cn0_dbhz}
    return fields


def _signal_fields(record: IndexRecord) -> dict[str, float]:
    """These layouts have no flags, so a value that needs one is left out. S4 is the total, as in ISMR."""
    fields = {"AvgCN0": record.cn0_dbhz, "lockt": record.lock_s}
    if not record.is_spoiled("sigma_phi_rad"):
        fields |= {"p": record.p, "T": record.t_rad2_hz}
        fields |= zip(_PHI, (*record.sigma_phi_parts_rad, record.sigma_phi_rad), strict=True)
    if not record.is_spoiled("s4"):
        fields |= {"S4": record.s4_total, "S4cor": record.s4_noise}
    return fields
