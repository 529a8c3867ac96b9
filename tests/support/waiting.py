"""Tests wait on conditions, never on sleeps, so a loaded machine only makes them slower."""

import time

PATIENCE_S = 60


def until(condition, what="the condition", patience_s=PATIENCE_S):
    """The condition's first true value."""
    deadline_s = time.monotonic() + patience_s
    while not (value := condition()):
        assert time.monotonic() < deadline_s, f"gave up waiting for {what}"
        time.sleep(0.01)
    return value
