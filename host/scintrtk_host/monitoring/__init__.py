"""Scintillation indices from files: `run` drives the monitor, and `biscef` writes its records as netCDF."""
