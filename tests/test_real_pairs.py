"""`scintrtk solve`, with its defaults, against the goals for right and wrong fixes on real rover and base pairs."""

import pytest

from support.goals import assert_goal_met

CASES = [
    "galway-ubx", "galway-rtcm", "galway-rinex", "umea", "stromlo", "mosaic",
    "cachoeira", "storm", "nl-35km", "nl-164km", "pasaia",
]  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_the_goal_is_met(case):
    assert_goal_met("tools/score.py", case)
