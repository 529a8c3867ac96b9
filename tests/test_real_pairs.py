"""`scintrtk solve`, with its defaults, against the goals for right and wrong fixes on real rover and base pairs."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from support.needs import command, shared

CASES = [
    "galway-ubx", "galway-rtcm", "galway-rinex", "umea", "stromlo",
    "mosaic", "cachoeira", "storm", "nl-35km", "nl-164km",
]  # fmt: skip


@pytest.mark.parametrize("case", CASES)
def test_the_goal_is_met(case):
    environment = os.environ | {"PATH": os.pathsep.join([str(Path(command("scintrtk")).parent), os.environ["PATH"]])}
    result = subprocess.run(
        [sys.executable, shared("tools/score.py"), case], capture_output=True, text=True, env=environment
    )
    assert result.stdout.endswith("all goals met\n"), result.stdout + result.stderr
