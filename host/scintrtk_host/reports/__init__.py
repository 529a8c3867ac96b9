"""A comparison as one HTML page that needs no other file, no network and no script, and as JSON beside it."""
