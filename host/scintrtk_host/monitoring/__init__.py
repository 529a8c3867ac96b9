"""The monitor on files: `run` drives it; the rest works on its records and its detrended series."""
