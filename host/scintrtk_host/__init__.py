"""File processing, replay, comparison and reports."""
