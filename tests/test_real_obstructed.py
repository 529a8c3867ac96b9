"""`scintrtk solve`, with its defaults, against the goals for a real site with heavy multipath."""

import pytest

from support.goals import assert_goal_met

CASES = ["slope-april", "slope-june", "slope-static"]


@pytest.mark.parametrize("case", CASES)
def test_the_goal_is_met(case):
    assert_goal_met("tools/score.py", case)
