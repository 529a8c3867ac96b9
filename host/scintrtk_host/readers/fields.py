"""The fixed-column helpers under the names that earlier programs import."""

from scintrtk_edge.files.fields import (
    COMPACT_LABEL,
    END_LABEL,
    TIME_SYSTEMS,
    VERSION_LABEL,
    calendar_s,
    label,
    label_column,
    number,
    numbers,
    to_gps_time,
)

__all__ = [
    "COMPACT_LABEL",
    "END_LABEL",
    "TIME_SYSTEMS",
    "VERSION_LABEL",
    "calendar_s",
    "label",
    "label_column",
    "number",
    "numbers",
    "to_gps_time",
]
