"""Writes BiScEF, the netCDF exchange format for scintillation indices (github.com/kartverket/BiScEF)."""

import math
from collections.abc import Iterable
from typing import IO, Any

import numpy as np

from scintrtk_edge.core.gnss.time import WEEK_S, leap_seconds
from scintrtk_edge.core.gnss.view import Place
from scintrtk_edge.core.scintillation.filters import DETREND_CUTOFF_HZ
from scintrtk_edge.core.scintillation.pierce import SHELL_HEIGHT_M
from scintrtk_edge.core.scintillation.records import IndexRecord
from scintrtk_edge.outputs.ismr import SIGNAL_BANDS, TEC_COLUMNS, satellite_rows
from scintrtk_host.readers.index_tables import GPS_START_UNIX_S

_BLOCK_ROWS = 2048
_PER_SIGNAL = {
    "AvgCN0": ("dB-Hz", "Mean C/N0"),
    "S4": ("", "Corrected S4"),
    "S4uncor": ("", "Total S4"),
    "S4cor": ("", "Share of noise and rounding in the total S4"),
    **{f"Phi{length:02d}": ("radian", f"Sigma-phi over {length} s") for length in (1, 3, 10, 30, 60)},
    "lockt": ("second", "Lock time"),
    "p": ("", "Slope p of the phase spectrum T f^-p"),
    "T": ("rad^2/Hz", "Two-sided phase spectral density at 1 Hz"),
}
_VARIABLES = {
    "UNIXTime": ("second", "End of the minute, UTC"),
    "GPSWeek": ("week", "GPS week"),
    "TOW": ("second", "End of the minute, in GPS seconds of the week"),
    "SVID": ("", "Satellite number, as in ISMR"),
    "Azimuth": ("degree", "Azimuth"),
    "Elevation": ("degree", "Elevation"),
    "Latitude": ("degree", "Latitude of the pierce point"),
    "Longitude": ("degree", "Longitude of the pierce point"),
    **{
        name: ("TECU", f"{text} {back_s} s before the end of the minute")
        for text, names in (
            ("Calibrated slant TEC", TEC_COLUMNS[::2]),
            ("Change of TEC in 15 s, to", TEC_COLUMNS[1::2]),
        )
        for name, back_s in zip(names, (45, 30, 15, 0), strict=True)
    },
    "TECtow_sigma": ("TECU", "Standard uncertainty of TECtow"),
    "VTECtow": ("TECU", "Vertical TEC at the pierce point, from TECtow"),
    "TECtow_uncal": ("TECU", "Slant TEC at the end of the minute, code biases included"),
    "ROTI1Hz": ("TECU/minute", "ROTI from 1 s steps over the minute"),
    "ROTI30s": ("TECU/minute", "ROTI from 30 s steps over five minutes"),
    **{f"{name}s{n}": (unit, f"{text}, signal {n}") for n in (1, 2, 3) for name, (unit, text) in _PER_SIGNAL.items()},
}
_INTEGER_TYPES = {"UNIXTime": "i8", "GPSWeek": "i4", "TOW": "i4", "SVID": "i4"}
_SIGNAL_STATEMENT = (
    "Signal 1 is L1, E1 or B1. Signal 2 is L2, E5a, or B2I and else B2a. Signal 3 is L5, E5b, B3 or GLONASS L3. "
    "Missing values are NaN."
)


class BiscefWriter:
    """Appends in blocks, so memory does not grow with the log. `close` completes the file."""

    def __init__(self, file: IO[bytes], receiver_code: str) -> None:
        import h5netcdf

        self._file = h5netcdf.File(file, "w")
        self._file.dimensions["UNIXTime"] = None
        for name, (unit, description) in _VARIABLES.items():
            kind = _INTEGER_TYPES.get(name, "f4")
            variable = self._file.create_variable(name, ("UNIXTime",), kind, chunks=(_BLOCK_ROWS,), compression="gzip")
            variable.attrs.update({"Description": description} | ({"Unit": unit} if unit else {}))
        self._receiver_code = receiver_code
        self._block = np.empty((_BLOCK_ROWS, len(_VARIABLES)))
        self._waiting = self._written = 0
        self._systems: set[str] = set()
        self._calibrations: set[str] = set()
        self._rate_hz = math.nan

    def write(self, records: Iterable[IndexRecord]) -> None:
        records = list(records)
        for record in records:
            self._systems.add(record.sat[0])
            self._calibrations.add(record.tec_calibration)
            self._rate_hz = record.rate_hz
        for row in satellite_rows(records):
            time_s = row["GPSWeek"] * WEEK_S + row["TOW"]
            row["UNIXTime"] = time_s - leap_seconds(time_s) + GPS_START_UNIX_S
            for number in (1, 2, 3):
                row[f"S4uncors{number}"] = total = row.get(f"S4s{number}", math.nan)
                row[f"S4s{number}"] = math.sqrt(max(total**2 - row.get(f"S4cors{number}", math.nan) ** 2, 0.0))
            self._block[self._waiting] = [row.get(name, math.nan) for name in _VARIABLES]
            self._waiting += 1
            if self._waiting == _BLOCK_ROWS:
                self._flush()

    def close(self, place: Place | None = None) -> None:
        self._flush()
        self._file.attrs.update(self._attributes() | (_place_attributes(place) if place else {}))
        self._file.close()

    def _flush(self) -> None:
        first, self._written = self._written, self._written + self._waiting
        self._file.resize_dimension("UNIXTime", self._written)
        for column, name in enumerate(_VARIABLES):
            self._file.variables[name][first : self._written] = self._block[: self._waiting, column]
        self._waiting = 0

    def _attributes(self) -> dict[str, Any]:
        return {
            "BiScEFVersion": "1.1",
            "ReceiverType": "unknown; indices by scintrtk",
            "ReceiverCode": self._receiver_code,
            "ReceiverSamplingRate": np.float32(self._rate_hz),
            "AntennaType": "unknown",
            "Constellations": "".join(system for system in SIGNAL_BANDS if system in self._systems),
            "SignalStatement": _SIGNAL_STATEMENT,
            "PhaseHighPassFilterFreqCutoff": np.float32(DETREND_CUTOFF_HZ),
            "PhaseHighPassFilterType": "6th order Butterworth",
            "ElevationCutoff": np.float32(0),
            "SLMHeight": np.float32(SHELL_HEIGHT_M),
            "Comment": f"Code biases of TEC: {', '.join(sorted(self._calibrations - {'none'})) or 'none'}",
        }


def _place_attributes(place: Place) -> dict[str, Any]:
    return {
        "ReceiverCoord": np.asarray(place.position_m, "f4"),
        "ReceiverLatitude": np.float32(math.degrees(place.latitude_rad)),
        "ReceiverLongitude": np.float32(math.degrees(place.longitude_rad)),
        "ReceiverHeight": np.float32(place.height_m),
    }
