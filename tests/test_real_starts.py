"""`scintrtk solve`, with its defaults, against the goals for cold starts on real rover and base pairs."""

import pytest

from support.goals import assert_goal_met

CASES = ["galway-rinex", "umea", "cachoeira", "storm", "nl-35km", "pasaia"]


@pytest.mark.parametrize("case", CASES)
def test_the_goal_is_met(case):
    assert_goal_met("tools/starts.py", case)
