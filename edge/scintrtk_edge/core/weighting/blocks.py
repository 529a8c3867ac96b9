"""The rhythm of work that a settled solution does not need in every epoch."""

from .constants import BLOCK_EPOCHS, BLOCK_S

SLACK_S = 0.05  # by which time tags may make a span seem short
_LONGEST_STEP_S = 30.0  # a longer one is a gap, or so long that the sky changes within a few


def block_s(step_s: float) -> float:
    """A span longer than this makes a block, for epochs that are `step_s` apart."""
    return max(BLOCK_S, BLOCK_EPOCHS * min(step_s, _LONGEST_STEP_S)) - SLACK_S
