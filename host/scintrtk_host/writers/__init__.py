"""File formats that only the host writes."""
