"""The rhythm of work that a settled solution does not need in every epoch."""

from .constants import BLOCK_EPOCHS, BLOCK_S, SETTLED_EPOCHS

SLACK_S = 0.05  # by which time tags may make a span seem short
_LONGEST_STEP_S = 30.0  # a longer one is a gap, or so long that the sky changes within a few


def block_s(step_s: float, is_settled: bool = True) -> float:
    """A span longer than this makes a block, for epochs that are `step_s` apart."""
    epochs = SETTLED_EPOCHS if is_settled else BLOCK_EPOCHS
    return max(BLOCK_S, epochs * min(step_s, _LONGEST_STEP_S)) - SLACK_S
