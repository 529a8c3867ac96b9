"""Time, signals, frames, orbits, atmosphere and the records that readers deliver."""
