"""The status record as Prometheus metrics. A figure that is not known is left out, never 0."""

from collections.abc import Iterable, Iterator
from typing import Any

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from scintrtk_edge.core.solution import QUALITY_NAMES

CONTENT_TYPE = "text/plain; version=0.0.4"

# Key in the status record, metric name, help. A name that ends in _total is a counter.
_POSITION = (
    ("satellites", "satellites", "Satellites in the solution"),
    ("ratio", "ratio", "Ratio of the integer test"),
    ("age_s", "correction_age_seconds", "Rover time minus base time"),
    ("sigma_up_m", "sigma_up_meters", "Standard deviation of the height"),
    ("fix_probability", "fix_probability", "Probability that the best integers give a right position"),
    ("horizontal_bound_m", "horizontal_bound_meters", "Horizontal error bound, 99 %"),
    ("vertical_bound_m", "vertical_bound_meters", "Vertical error bound, 99 %"),
)
_LINK = (
    ("fresh", "link_up", "1 while the link delivers measurements"),
    ("data_age_s", "link_data_age_seconds", "Time since the last epoch"),
    ("bytes", "link_bytes_total", "Bytes read"),
    ("epochs", "link_epochs_total", "Epochs decoded"),
    ("missed_epochs", "link_missed_epochs_total", "Epochs missing from the stream"),
    ("damaged_frames", "link_damaged_frames_total", "Frames with a wrong checksum"),
)
_SIGNAL = (
    ("cn0_dbhz", "cn0_dbhz", "Carrier to noise density"),
    ("elevation_deg", "elevation_degrees", "Elevation"),
    ("s4", "s4", "Amplitude scintillation index"),
    ("sigma_phi_rad", "sigma_phi_radians", "Phase scintillation index"),
    ("roti_tecu_min", "roti_tecu_per_minute", "Rate of TEC index"),
)
_SOLVER = (
    ("solved_epochs", "solved_epochs_total", "Epochs given to the solver"),
    ("skipped_epochs", "skipped_epochs_total", "Epochs skipped under overload"),
    ("events", "events_total", "Scintillation events that have ended"),
)
_STORAGE = (
    ("logging", "logging", "1 while files are being written"),
    ("free_bytes", "disk_free_bytes", "Free space"),
    ("lost_bytes", "unlogged_bytes_total", "Bytes that could not be written"),
)


def metrics_text(status: dict[str, Any]) -> bytes:
    return generate_latest(_StatusCollector(status))


class _StatusCollector(Collector):
    def __init__(self, status: dict[str, Any]) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        quality = (status["position"] or {}).get("quality")
        yield from _families([("ok", "healthy", "1 while there is no problem")], [{"ok": status["health"] == "ok"}])
        states = [{"quality": name, "now": name == quality} for name in QUALITY_NAMES.values()]
        yield from _families([("now", "solution", "1 for the present kind of solution")], states, "quality")
        yield from _families(_POSITION, [status["position"]])
        yield from _families(_LINK, status["links"], "role")
        yield from _families(_SIGNAL, status["signals"], "sat", "signal")
        yield from _families(_SOLVER, [status["counts"]])
        yield from _families(_STORAGE, [status["storage"]])


def _families(table: Iterable[tuple[str, str, str]], records: list[Any], *labels: str) -> Iterator[Metric]:
    for key, name, meaning in table:
        kind = CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily
        family = kind(f"scintrtk_{name}", meaning, labels=labels)
        for record in records:
            if record and record[key] is not None:
                family.add_metric([record[label] for label in labels], float(record[key]))
        yield family
