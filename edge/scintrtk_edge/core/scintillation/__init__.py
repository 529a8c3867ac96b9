"""Scintillation indices and tracking error."""
