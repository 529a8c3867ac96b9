"""Solving from files, in three steps that can also be used alone.

inputs = prepare(job, warn)                        # ephemerides, dates and base positions, from all files
items = MergedItems(inputs, warn)                  # (station, item) in time order; the rover's station is None
solutions = drive(inputs.new_engine(), items, warn)

`Run(job, warn)` does all three, and explains a run that gave nothing.
"""

from .inputs import Inputs
from .job import ESTIMATED, Job
from .merge import MergedItems
from .preparation import prepare
from .run import Run, drive

__all__ = ["ESTIMATED", "Inputs", "Job", "MergedItems", "Run", "drive", "prepare"]
