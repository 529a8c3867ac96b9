"""File formats, recognised by content and read as streams."""
