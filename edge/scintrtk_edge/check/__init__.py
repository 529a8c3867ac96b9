"""Checking a set-up: a short `trial` of the receiver and base, and its `diagnosis`."""
