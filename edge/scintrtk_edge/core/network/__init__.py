"""Network RTK: the atmosphere that several bases see, interpolated to the rover."""
