"""Batch processing of stations x days x models.

`settings` reads the file, `task` does one job, and `runners` spread the jobs out.
"""
