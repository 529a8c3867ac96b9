"""Detrended intensity and phase as CSV, or as netCDF with units."""

import math
from collections.abc import Iterable
from importlib.metadata import version
from typing import IO, Any, TextIO

import numpy as np

from scintrtk_edge.core.gnss.time import iso

from .detrending import Minute

FORMAT_VERSION = 1
CSV_HEADER = "time,sat,signal,cn0_dbhz,intensity,phase_rad,elevation_deg,azimuth_deg,flags\n"
_GPS_SECONDS = "seconds since 1980-01-06 00:00:00"
# Name, dimensions, type, unit and description.
_VARIABLES = (
    ("time", ("time",), "f8", _GPS_SECONDS, "Epoch, in GPS time, which has no leap seconds"),
    ("minute", ("minute",), "f8", _GPS_SECONDS, "End of the minute, in GPS time"),
    ("signal", ("signal",), str, "", "Satellite and signal, by their RINEX 3 names"),
    ("cn0_dbhz", ("time", "signal"), "f4", "dB-Hz", "C/N0 as the receiver gave it"),
    ("intensity", ("time", "signal"), "f4", "1", "Signal power over its running level of 20 s"),
    (
        "phase_rad",
        ("time", "signal"),
        "f4",
        "rad",
        "Carrier phase behind a sixth-order Butterworth high-pass at 0.1 Hz",
    ),
    ("elevation_deg", ("minute", "signal"), "f4", "degree", "Elevation at the end of the minute"),
    ("azimuth_deg", ("minute", "signal"), "f4", "degree", "Azimuth at the end of the minute"),
    ("flags", ("minute", "signal"), str, "", "The monitor's flags for the minute, parted by spaces"),
)
_CHUNKS = {"time": 1024, "minute": 16, "signal": 16}


def write_csv(minutes: Iterable[Minute], stream: TextIO) -> None:
    """Writes a line for each epoch and signal. The last three columns are those of the minute."""
    header = CSV_HEADER
    for series, records in minutes:
        stream.write(header)
        header = ""
        ends = [
            f"{_text(each.elevation_deg, '.1f')},{_text(each.azimuth_deg, '.1f')},{' '.join(each.flags)}\n"
            for each in map(records.__getitem__, series.signals)
        ]
        by_epoch = np.stack([series.cn0_dbhz, series.intensity, series.phase_rad], axis=2).tolist()
        for time, values in zip(map(iso, series.time_s), by_epoch, strict=True):
            for name, (cn0_dbhz, intensity, phase_rad), end in zip(series.signals, values, ends, strict=True):
                numbers = f"{_text(cn0_dbhz, '.2f')},{_text(intensity, '.4g')},{_text(phase_rad, '.4f')}"
                if numbers != ",,":
                    stream.write(f"{time},{name[:3]},{name[4:]},{numbers},{end}")


def _text(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else ""


def write_netcdf(minutes: Iterable[Minute], target: IO[bytes], source: str) -> None:
    """Writes matrices of time by signal, which grow a minute at a time. `target` must be seekable."""
    import h5netcdf
    import h5py

    with h5netcdf.File(target, "w") as file:
        file.attrs.update(title="Detrended GNSS intensity and phase", source=source, format_version=FORMAT_VERSION)
        file.attrs["software"] = f"scintrtk {version('scintrtk')}"
        file.dimensions.update(dict.fromkeys(_CHUNKS))
        for name, dimensions, kind, unit, description in _VARIABLES:
            options: dict[str, Any] = {"chunks": tuple(_CHUNKS[each] for each in dimensions)}
            options |= {"fillvalue": np.nan, "compression": "gzip"} if kind == "f4" else {}
            variable = file.create_variable(name, dimensions, h5py.string_dtype() if kind is str else kind, **options)
            variable.attrs.update({"long_name": description} | ({"units": unit} if unit else {}))
        signals: list[str] = []
        for minute in minutes:
            signals += [name for name in minute.series.signals if name not in signals]
            _append(file, minute, signals)


def _append(file: Any, minute: Minute, signals: list[str]) -> None:
    (series, records), variables = minute, file.variables
    epochs, minutes = (file.dimensions[name].size for name in ("time", "minute"))
    for name, size in (("time", epochs + len(series.time_s)), ("minute", minutes + 1), ("signal", len(signals))):
        file.resize_dimension(name, size)
    variables["time"][epochs:], variables["minute"][minutes] = series.time_s, series.end_s
    variables["signal"][:] = np.array(signals, object)
    for name in ("cn0_dbhz", "intensity", "phase_rad"):
        block = np.full((len(series.time_s), len(signals)), np.nan)
        block[:, [signals.index(signal) for signal in series.signals]] = getattr(series, name)
        variables[name][epochs:, :] = block
    for name in ("elevation_deg", "azimuth_deg"):
        variables[name][minutes, :] = [getattr(records.get(signal), name, np.nan) for signal in signals]
    flags = [" ".join(records[signal].flags) if signal in records else "" for signal in signals]
    variables["flags"][minutes, :] = np.array(flags, object)
