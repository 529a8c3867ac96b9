"""`scintrtk solve`, with its defaults, against the goals for right and wrong fixes on real rover and base pairs."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.needs import command, shared

CASES = [
    "galway-ubx", "galway-rtcm", "galway-rinex", "umea", "stromlo", "mosaic", "cachoeira", "storm",
    "nl-35km", "nl-164km", "pasaia", "slope-april", "slope-june", "slope-static",
]  # fmt: skip
COLD_STARTS = ["galway-rinex", "cachoeira", "storm", "nl-35km", "pasaia"]


def scored(tool, case):
    environment = os.environ | {"PATH": os.pathsep.join([str(Path(command("scintrtk")).parent), os.environ["PATH"]])}
    result = subprocess.run([sys.executable, shared(tool), case], capture_output=True, text=True, env=environment)
    return result.stderr + result.stdout


@pytest.mark.parametrize("case", CASES)
def test_the_goal_is_met(case):
    assert scored("tools/score.py", case).endswith("all goals met\n")


@pytest.mark.parametrize("case", COLD_STARTS)
def test_the_goal_for_cold_starts_is_met(case):
    assert scored("tools/starts.py", case).endswith("all goals met\n")
